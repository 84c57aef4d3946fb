"""The few MPI operations that hpcsph needs, which also work on one rank without MPI."""

import functools
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from hpcsph.errors import InputError, SimulationError
from hpcsph.numerics.arrays import Array

Result = TypeVar("Result")
Blocks = Sequence[tuple[int, Array]]  # Contiguous buffers, each with another rank.

_LAUNCHER_SECONDS = 5  # After an abort, the launcher gets this long to hear of it.
_NAP_SECONDS = 0.002  # A rank that waits sleeps at most this long between two tests.
MESSAGE_BYTES = 1 << 30  # MPI counts are 32-bit.

# SLURM_NTASKS is no sign: it is also set for a plain command inside a batch script.
_LAUNCHER_SIZES = ("SLURM_STEP_NUM_TASKS", "PMI_SIZE", "OMPI_COMM_WORLD_SIZE")


def bytes_of(array: Array) -> Array:
    return array.reshape(-1).view(np.uint8)


def _pieces(array: Array) -> list[Array]:
    data = bytes_of(array)
    return [data[at : at + MESSAGE_BYTES] for at in range(0, len(data), MESSAGE_BYTES)]


@functools.cache
def _duplicate_key() -> int:
    from mpi4py import MPI

    return int(MPI.Comm.Create_keyval(delete_fn=lambda _comm, _key, own: own.Free()))


def _own_duplicate(given: Any) -> Any:
    """On it no message of the caller's can meet one of ours. It lasts as long as the original."""
    if (own := given.Get_attr(_duplicate_key())) is None:
        given.Set_attr(_duplicate_key(), own := given.Dup())
    return own


def _mark_shared(comm: "Communicator", error: BaseException) -> None:
    """Notes that all ranks raise this error."""
    vars(error)["_ranks"] = comm.size


def _is_shared(comm: "Communicator", error: BaseException) -> bool:
    return bool(vars(error).get("_ranks", 1) >= comm.size)


class Communicator:
    """Wraps a duplicate of an mpi4py communicator; without one, a single rank."""

    def __init__(self, mpi_communicator: Any = None) -> None:
        self.rank: int = mpi_communicator.Get_rank() if mpi_communicator else 0
        self.size: int = mpi_communicator.Get_size() if mpi_communicator else 1
        self.is_root = self.rank == 0
        self.node_size, self.mpi_communicator = 1, mpi_communicator
        # It is called ahead of each reduction, which all ranks reach together, and may raise.
        self._watch: Callable[[], None] | None = None
        if self.size > 1:
            from mpi4py import MPI

            mpi_communicator = self.mpi_communicator = _own_duplicate(mpi_communicator)
            self._mpi, self._comm = MPI, mpi_communicator
            self._for_failures = _own_duplicate(mpi_communicator)
            node = mpi_communicator.Split_type(MPI.COMM_TYPE_SHARED)
            self.node_size = node.Get_size()
            crowded = self.node_size > (os.cpu_count() or 1)
            crowded |= os.environ.get("HPCSPH_SHARED_CORES", "0") not in ("", "0")
            node.Free()
            self._crowded: bool = mpi_communicator.allreduce(crowded, MPI.LOR)

    def _wait(self, requests: list[Any]) -> None:
        """MPI spins while it waits, which starves the other ranks when they outnumber the cores.

        Yielding would not help: MPICH gives each rank a session of its own, and Linux lets a
        process yield only within its session. Sleeping for a tenth of the time that has passed
        lengthens a wait by at most that part.
        """
        if self._crowded:
            began = time.monotonic()
            while not self._mpi.Request.Testall(requests):
                time.sleep(min((time.monotonic() - began) / 10, _NAP_SECONDS))
        else:
            self._mpi.Request.Waitall(requests)

    def _collective(self, name: str, *arguments: Any) -> None:
        if self._crowded:
            self._wait([getattr(self._comm, "I" + name.lower())(*arguments)])
        else:
            getattr(self._comm, name)(*arguments)

    def _reduce(self, values: Any, operation: str) -> Any:
        result = np.array(values, order="C")
        if self.size > 1:
            self._collective("Allreduce", self._mpi.IN_PLACE, result, getattr(self._mpi, operation))
        return result if result.ndim else result.item()

    def _reduce_watched(self, values: Any, operation: str) -> Any:
        if self._watch:
            self._watch()
        return self._reduce(values, operation)

    def sum(self, values: Any) -> Any:
        return self._reduce_watched(values, "SUM")

    def min(self, values: Any) -> Any:
        return self._reduce_watched(values, "MIN")

    def max(self, values: Any) -> Any:
        return self._reduce_watched(values, "MAX")

    def any(self, flag: bool | np.bool_) -> bool:
        return bool(self.max(int(flag)))

    def _sum_before(self, values: Any) -> Array:
        """The sum over the ranks before this one. Unlike `gather`, it does not grow with them."""
        mine = np.array(values, np.int64)
        before = np.zeros_like(mine)
        if self.size > 1:
            self._collective("Exscan", mine, before, self._mpi.SUM)
        return before * (not self.is_root)  # MPI leaves that of rank 0 undefined.

    def barrier(self) -> None:
        if self.size > 1:
            self._collective("Barrier")

    def gather(self, values: Any) -> Array:
        """Every rank's small array, stacked in rank order, on every rank."""
        mine = np.array(values, order="C")
        everyone = np.empty((self.size, *mine.shape), mine.dtype)
        everyone[self.rank] = mine
        if self.size > 1:
            self._collective("Allgather", bytes_of(mine), bytes_of(everyone))
        return everyone

    def _gather_pickles(self, item: Result) -> list[Result]:
        """mpi4py's own collectives for objects all spin while they wait."""
        mine = pickle.dumps(item, pickle.HIGHEST_PROTOCOL)
        sizes = self.gather(len(mine))
        everyone = np.empty(sizes.sum(), np.uint8)
        self._collective("Allgatherv", mine, [everyone, sizes])
        return [pickle.loads(part.data) for part in np.split(everyone, sizes.cumsum()[:-1])]

    def gather_objects(self, item: Result) -> list[Result]:
        if self.size == 1:
            return [item]
        if self._crowded:
            return self._gather_pickles(item)
        self.barrier()
        return list(self._comm.allgather(item))

    def broadcast(self, item: Result, root: int = 0) -> Result:
        if self.size == 1:
            return item
        received: Any
        if self._crowded:
            received = self._gather_pickles(item if self.rank == root else None)[root]
        else:
            self.barrier()
            received = self._comm.bcast(item, root)
        return item if self.rank == root else received

    def together(self, job: Callable[[], Result]) -> Result:
        """Runs a job that does not communicate; an explained failure is raised on all ranks."""
        failure: Exception | None = None
        try:
            result = job()
        except (InputError, SimulationError, OSError) as error:
            failure = error
        first = self._reduce(self.size if failure is None else self.rank, "MIN")
        if first < self.size:
            shared = self.broadcast(failure, first)
            if isinstance(shared, OSError):
                place = f"{shared.filename}: " if shared.filename else ""
                shared = SimulationError(f"{place}{shared.strerror or shared}")
                shared.__cause__ = failure
            assert shared
            _mark_shared(self, shared)
            raise shared
        return result

    def on_root(self, job: Callable[[], Result]) -> Result:
        """Runs a job on rank 0 and gives all ranks its result, or its explained failure."""
        result: Any = self.together(lambda: job() if self.is_root else None)
        return self.broadcast(result)

    def share_of(self, total: int) -> tuple[int, int]:
        """This rank's range when `total` items are dealt out evenly."""
        return total * self.rank // self.size, total * (self.rank + 1) // self.size

    def incoming_counts(self, outgoing: ArrayLike) -> Array:
        sent = np.array(outgoing, np.int64)
        incoming = sent.copy()
        if self.size > 1:
            self._collective("Alltoall", sent, incoming)
        return incoming

    def start_swap(self, sends: Blocks, gets: Blocks) -> list[Any]:
        """Returns the requests. The buffers must be left alone until those have ended."""
        requests = [self._comm.Irecv(part, rank) for rank, data in gets for part in _pieces(data)]
        requests += [self._comm.Isend(part, rank) for rank, data in sends for part in _pieces(data)]
        return requests

    def advance(self, requests: list[Any]) -> None:
        """Many MPI libraries start to move a long message only within a call such as this."""
        if requests:
            self._mpi.Request.Testall(requests)

    def finish(self, requests: list[Any]) -> None:
        if requests:
            self._wait(requests)

    def swap(self, sends: Blocks, gets: Blocks) -> None:
        """Sends and fills contiguous buffers, each paired with another rank."""
        self.finish(self.start_swap(sends, gets))

    def start_exchange(
        self, rows: Array, outgoing: Array, incoming: Array, out: Array
    ) -> list[Any]:
        """Like `exchange`, for `finish` to end. The requests keep the rows alive."""

        def blocks(table: Array, counts: Array) -> dict[int, Array]:
            ends = np.cumsum(counts)
            return {int(r): table[ends[r] - counts[r] : ends[r]] for r in np.flatnonzero(counts)}

        sends, gets = blocks(np.ascontiguousarray(rows), outgoing), blocks(out, incoming)
        if self.rank in sends:
            gets.pop(self.rank)[...] = sends.pop(self.rank)
        return self.start_swap(list(sends.items()), list(gets.items()))

    def exchange(
        self, rows: Array, outgoing: Array, incoming: Array, out: Array | None = None
    ) -> Array:
        """Sends `outgoing[r]` consecutive rows to each rank r; returns arrivals in rank order."""
        if out is None:
            out = np.empty((int(incoming.sum()), *rows.shape[1:]), rows.dtype)
        self.finish(self.start_exchange(rows, outgoing, incoming, out))
        return out

    def _all_fail(self, seconds: float) -> bool:
        """Whether every rank calls this within so long, wherever the others may be waiting."""
        arrival, deadline = self._for_failures.Ibarrier(), time.monotonic() + seconds
        while not arrival.Test():
            if time.monotonic() > deadline:
                return False
            time.sleep(_NAP_SECONDS)
        return True

    def abort(self, code: int) -> None:
        """Ends every rank, for a failure that the others cannot know of."""
        if self.size > 1:
            sys.stdout.flush()
            sys.stderr.flush()
            self._comm.Abort(code)
            # MPICH may return from Abort before its launcher has heard of it. If this rank left at
            # once, the launcher would report the others' deaths in place of the code.
            time.sleep(_LAUNCHER_SECONDS)
            os._exit(code)


def _is_interactive_shell() -> bool:
    """`srun -n 4 --pty bash` sets the variables of four ranks, for commands that run alone.

    The tasks of a further `srun` inherit its variables, but not its terminal.
    """
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    try:
        os.close(os.open("/dev/tty", os.O_RDONLY))
    except OSError:
        return False
    return True


def _ask_for_thread_level() -> None:
    """No thread of ours calls MPI. mpi4py would ask that all may, which some libraries lack and
    others pay for with locks. MPI4PY_RC_THREAD_LEVEL still overrides this."""
    import mpi4py

    if "mpi4py.MPI" not in sys.modules and mpi4py.rc.thread_level == "multiple":
        is_main = threading.current_thread() is threading.main_thread()
        mpi4py.rc.thread_level = "funneled" if is_main else "serialized"


def world() -> Communicator:
    """All ranks that were launched together; a single rank where there is no MPI library."""
    try:
        _ask_for_thread_level()
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError):
        communicator, cause = Communicator(), "mpi4py found no MPI library"
        remedy = "Load your site's MPI module, or install the extra `mpich`."
    else:
        communicator, cause = Communicator(MPI.COMM_WORLD), "each believes that it is alone"
        remedy = (
            "Use the launcher of the MPI library that mpi4py loads: "
            "often `srun --mpi=pmi2` for MPICH and `srun --mpi=pmix` for Open MPI. Within a job, "
            "`hpcsph doctor --srun-flag` finds it."
        )
    for variable in _LAUNCHER_SIZES:
        launched = os.environ.get(variable, "")
        if (
            communicator.size == 1
            and launched.isdecimal()
            and int(launched) > 1
            and not (variable != "OMPI_COMM_WORLD_SIZE" and _is_interactive_shell())
        ):
            raise InputError(f"{launched} ranks were started ({variable}), but {cause}. {remedy}")
    return communicator
