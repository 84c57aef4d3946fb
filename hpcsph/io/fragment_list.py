"""fragments.csv: one row for each fragment, the heaviest first."""

import heapq
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hpcsph.arrays import Array
from hpcsph.errors import InputError
from hpcsph.io.atomic import replacing
from hpcsph.parallel.communicator import Communicator
from hpcsph.particles import Particles

FILE_NAME = "fragments.csv"
_COLUMNS = "id,particles,mass,diameter,x,y,z,vx,vy,vz,spin_x,spin_y,spin_z"
_ROW = np.dtype([("id", np.int64), ("particles", np.int64), ("values", np.float64, 11)])
_CHUNK = 2048


def _sorted_rows(fragments: Particles) -> Array:
    rows = np.empty(len(fragments), _ROW)
    rows["id"], rows["particles"] = fragments["id"], fragments["members"]
    vectors = [fragments[name] for name in ("position", "velocity", "spin")]
    rows["values"] = np.column_stack([fragments["mass"], 2 * fragments["radius"], *vectors])
    return rows[np.lexsort((fragments["id"], -fragments["mass"]))]


def write_fragment_list(comm: Communicator, path: Path, fragments: Particles) -> None:
    """Rank 0 merges the ranks' sorted lists as they stream in, holding one chunk of each."""
    rows = _sorted_rows(fragments)
    counts = comm.gather(len(rows))

    def stream(rank: int) -> Iterator[tuple[float, int, int, list[float]]]:
        for at in range(0, counts[rank], _CHUNK):
            chunk = rows[at : at + _CHUNK]
            if rank:
                chunk = np.empty(min(_CHUNK, counts[rank] - at), _ROW)
                comm.swap([], [(rank, chunk)])
            columns = (chunk[name].tolist() for name in ("id", "particles", "values"))
            yield from zip((-chunk["values"][:, 0]).tolist(), *columns, strict=True)

    def write() -> None:
        if not comm.is_root:
            for at in range(0, len(rows), _CHUNK):
                comm.swap([(0, rows[at : at + _CHUNK])], [])
            return
        merged = heapq.merge(*(stream(rank) for rank in range(comm.size)))
        try:
            with replacing(path) as file:
                file.write(_COLUMNS + "\n")
                for _, number, particles, values in merged:
                    file.write(f"{number},{particles},{','.join(map(repr, values))}\n")
        finally:
            for _ in merged:  # After a failure, the other ranks are still sending.
                pass

    comm.together(write)


def read_fragment_list(folder: Path) -> dict[str, Array]:
    path = folder / FILE_NAME
    try:
        table = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)
        return dict(zip(_COLUMNS.split(","), table.T, strict=True))
    except (OSError, ValueError):
        raise InputError(f"{path}: is missing or damaged. Finish the run with --resume.") from None
