"""Fills the datasets of a file that is laid out, from all ranks at once: through the mpio driver
if h5py has it, and else through MPI-IO."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpcsph.errors import SimulationError
from hpcsph.io.atomic import _discard, _rename, partial_path
from hpcsph.numerics.arrays import Array
from hpcsph.parallel import communicator
from hpcsph.parallel.communicator import Communicator, bytes_of

_Blocks = Sequence[tuple[int, Array]]  # Each has its start in the file, and its bytes.
_BYTES_READ_BACK = 1 << 20  # This bounds only the memory.
NOT_AS_WRITTEN = "it does not read back as it was written. The disk may be full."


class _Attempts:
    """A rank whose write failed must still take part in the collective calls that follow."""

    def __init__(self, comm: Communicator) -> None:
        self._comm = comm
        self._causes: list[str] = []

    def __call__(self, call: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        from mpi4py import MPI

        try:
            return call(*arguments, **options)
        except MPI.Exception as error:
            self._causes.append(error.Get_error_string().splitlines()[-1])
        except (OSError, RuntimeError) as error:
            self._causes.append(str(error))

    def check(self) -> None:
        """Raises the first failure on all ranks."""

        def raise_own() -> None:
            if self._causes:
                raise SimulationError(self._causes[0])

        self._comm.together(raise_own)


def uses_mpio(comm: Communicator) -> bool:
    return comm.size > 1 and bool(h5py.get_config().mpi)


def _mpi_name(path: Path) -> str:
    """MPICH and its kin read what is before a colon as a file system; Open MPI does not."""
    from mpi4py import MPI

    is_prefixed = ":" in str(path) and MPI.get_vendor()[0] != "Open MPI"
    return "ufs:" * is_prefixed + str(path)


def _row_bytes(rows: Array) -> int:
    return rows.itemsize * int(np.prod(rows.shape[1:]))


def _write_rows(dataset: Any, rows: Array, first: int) -> None:
    """Collective. The high-level call would hang on a rank without rows."""
    transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    in_file, block = dataset.id.get_space(), rows if len(rows) else np.zeros(1, rows.dtype)
    in_memory = h5py.h5s.create_simple(block.shape)
    if len(rows):
        in_file.select_hyperslab((first,) + (0,) * (rows.ndim - 1), rows.shape)
    else:
        in_file.select_none()
        in_memory.select_none()
    dataset.id.write(in_memory, in_file, np.ascontiguousarray(block), dxpl=transfer)


def _fill_by_driver(
    comm: Communicator, path: Path, columns: Mapping[str, Array], first_rows: Array
) -> None:
    attempt, most_rows = _Attempts(comm), comm.max([len(rows) for rows in columns.values()])
    file = attempt(h5py.File, _mpi_name(path), "r+", driver="mpio", comm=comm.mpi_communicator)
    attempt.check()
    for (dataset, rows), first, most in zip(columns.items(), first_rows, most_rows, strict=True):
        step = max(communicator.MESSAGE_BYTES // _row_bytes(rows), 1)
        for at in range(0, most, step):
            attempt(_write_rows, file[dataset], rows[at : at + step], first + at)
    attempt(file.flush)
    attempt(file.close)
    attempt.check()


def _write_whole(file: Any, offset: int, data: Array) -> None:
    """Open MPI reports a full disk only by a short count in the status."""
    from mpi4py import MPI

    status = MPI.Status()
    file.Write_at_all(offset, data, status)
    if len(data) and (written := status.Get_count(MPI.BYTE)) < len(data):
        raise OSError(f"only {written} of {len(data)} bytes were written. The disk may be full.")


def _fill_by_mpi(comm: Communicator, path: Path, blocks: _Blocks) -> None:
    from mpi4py import MPI

    attempt, step = _Attempts(comm), communicator.MESSAGE_BYTES
    longest = comm.max(np.array([len(data) for _, data in blocks], np.int64))
    file = attempt(MPI.File.Open, comm.mpi_communicator, _mpi_name(path), MPI.MODE_WRONLY)
    attempt.check()
    for (offset, data), length in zip(blocks, longest, strict=True):
        for at in range(0, length, step):
            attempt(_write_whole, file, offset + at, data[at : at + step])
    attempt(file.Sync)
    attempt(file.Close)
    attempt.check()


def _fill_alone(path: Path, blocks: _Blocks) -> None:
    with path.open("r+b") as file:
        for offset, data in blocks:
            file.seek(offset)
            file.write(data.data)
        file.flush()
        os.fsync(file.fileno())


def fill_datasets(
    comm: Communicator,
    path: Path,
    columns: Mapping[str, Array],
    counts: Array,
    offsets: Sequence[int],
) -> None:
    """`counts` has the rows by rank and dataset, and `offsets` the first byte of each dataset."""
    _fill_rows(comm, path, columns, counts[: comm.rank].sum(axis=0), offsets)


def _fill_rows(
    comm: Communicator,
    path: Path,
    columns: Mapping[str, Array],
    first_rows: Array,
    offsets: Sequence[int],
) -> None:
    if uses_mpio(comm):
        _fill_by_driver(comm, path, columns, first_rows)
        return
    blocks = [
        (offset + int(skipped) * _row_bytes(rows), bytes_of(np.ascontiguousarray(rows)))
        for rows, offset, skipped in zip(columns.values(), offsets, first_rows, strict=True)
    ]
    fill_blocks(comm, path, blocks)


def fill_blocks(comm: Communicator, path: Path, blocks: _Blocks) -> None:
    """Every rank gives the same number of blocks, for a file that exists."""
    if comm.size > 1 and comm.mpi_communicator:
        _fill_by_mpi(comm, path, blocks)
    else:
        comm.together(lambda: _fill_alone(path, blocks))


@contextmanager
def appearing(comm: Communicator, path: Path, keep_old_as: Path | None = None) -> Iterator[Path]:
    """Gives all ranks a hidden name to write to. The file gets its own name if they all succeed."""
    partial = comm.broadcast(partial_path(path))

    def publish() -> None:
        if keep_old_as:
            with suppress(FileNotFoundError):
                path.replace(keep_old_as)
        _rename(partial, path)

    try:
        yield partial
        comm.on_root(publish)
    except Exception as error:
        if comm.is_root:
            _discard(partial)
        if isinstance(error, SimulationError):
            error.args = (f"Cannot write {path}: {error}",)
        raise


def write_text_together(
    comm: Communicator, path: Path, pieces: Sequence[bytes | bytearray]
) -> None:
    """The file holds all ranks' first pieces in rank order, then their second ones, and so on."""
    lengths = [len(piece) for piece in pieces]
    totals = comm.sum(lengths)
    starts = np.cumsum(totals) - totals + comm._sum_before(lengths)
    blocks = [
        (int(at), np.frombuffer(piece, np.uint8)) for at, piece in zip(starts, pieces, strict=True)
    ]

    def read_back(partial: Path) -> None:
        with partial.open("rb") as file:
            for offset, data in blocks:
                for at in range(0, len(data), _BYTES_READ_BACK):
                    part = data[at : at + _BYTES_READ_BACK]
                    if os.pread(file.fileno(), len(part), offset + at) != part.tobytes():
                        raise SimulationError(NOT_AS_WRITTEN)

    with appearing(comm, path) as partial:
        comm.on_root(partial.touch)
        fill_blocks(comm, partial, blocks)
        comm.together(lambda: read_back(partial))
