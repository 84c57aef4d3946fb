"""Asteroid collisions with solid SPH and N-body reaccumulation, on MPI ranks."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcsph.errors import InputError, SimulationError
from hpcsph.version import VERSION

if TYPE_CHECKING:  # Imported on use, so that `--help` is quick.
    from hpcsph.io.snapshot import Snapshot
    from hpcsph.simulation.launch import Result
    from hpcsph.simulation.setup import Source

__version__ = VERSION
__all__ = ["InputError", "SimulationError", "load", "run"]


def run(
    parameters: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    comm: Any = None,
    output: str | PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
) -> Result:
    """Runs a parameter file, or a dict of its sections, as `hpcsph run` does.

    All ranks of `comm`, an mpi4py communicator, must call this; by default that is all ranks.
    `overrides` maps "section.key" to a value. Raises InputError or SimulationError on all ranks.
    """
    from hpcsph.parallel.communicator import Communicator, world
    from hpcsph.simulation.launch import launch

    changes = dict(overrides or {})
    if output is not None:
        changes["run.output"] = Path(output)
    ranks = world() if comm is None else Communicator(comm)
    return launch(ranks, parameters, changes, resume, overwrite, quiet)


def load(path: str | PathLike[str]) -> Snapshot:
    """A snapshot, or the last one of a run's folder. Its fields are NumPy arrays, in SI."""
    from hpcsph.io.snapshot import read_snapshot, snapshot_path

    return read_snapshot(snapshot_path(Path(path)))
