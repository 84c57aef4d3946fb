"""Refuses a run that cannot fit in the memory of its nodes."""

import contextlib
import os
import resource
from pathlib import Path

from hpcsph.errors import InputError
from hpcsph.io.checkpoint import LATEST
from hpcsph.parallel.communicator import Communicator

BYTES_PER_PARTICLE = 1200  # A small run needs about 1100 at its peak, and a large one less.
BYTES_PER_SOFT_SPHERE = 4000  # The peak comes while the contacts are listed.
BYTES_PER_RANK = 300e6  # Python, its libraries and the kernels take this much.
_LEAST_BYTES_PER_PARTICLE = 500  # No run needs less, so none that would fit is refused.


def _control_group_limits() -> list[int]:
    """SLURM and containers set these, at any level above the process."""
    limits = []
    for line in Path("/proc/self/cgroup").read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        if controllers in ("", "memory"):
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for level in (Path(path), *Path(path).parents):
                with contextlib.suppress(OSError, ValueError):
                    limits.append(
                        int(Path(f"/sys/fs/cgroup/{controllers}{level}/{name}").read_text())
                    )
    return limits


def node_memory() -> float:
    """Bytes that this job may use on this node."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with contextlib.suppress(OSError, ValueError):
        limits += _control_group_limits()
    with contextlib.suppress(KeyError, ValueError):
        limits.append(2**20 * int(os.environ["SLURM_MEM_PER_NODE"]))
    return min(limit for limit in limits if limit > 0)


def _available(comm: Communicator) -> float:
    own_limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    share = min(node_memory() / comm.node_size, own_limit if own_limit > 0 else float("inf"))
    return float(comm.size * comm.min(share))


def _check_checkpoint_fits(comm: Communicator, folder: Path) -> None:
    """Ahead of reading it. A run needs at least what its checkpoint holds."""

    def size() -> int:
        with contextlib.suppress(OSError):  # The reading of it will say what is wrong.
            return (folder / LATEST).stat().st_size
        return 0

    if (stored := comm.on_root(size)) > (available := _available(comm)):
        raise InputError(
            f"{folder / LATEST}: holds {stored / 1e9:.3g} GB, and these ranks have "
            f"{available / 1e9:.3g} GB. Resume with more nodes or memory."
        )


def check_memory(comm: Communicator, particles: int) -> None:
    available = _available(comm)
    if particles * _LEAST_BYTES_PER_PARTICLE > available:
        needed = particles * BYTES_PER_PARTICLE
        raise InputError(
            f"{particles:.3g} particles need about {needed / 1e9:.3g} GB, and these ranks have "
            f"{available / 1e9:.3g} GB. Use more nodes or memory, or fewer particles."
        )
