"""fragments.csv: one row for each fragment, the heaviest first."""

import heapq
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hpcsph.arrays import Array
from hpcsph.io.atomic import replacing
from hpcsph.parallel.communicator import Communicator

FILE_NAME = "fragments.csv"
_CHUNK = 2048


def _cell(value: Any) -> str:
    return "" if isinstance(value, float) and math.isnan(value) else str(value)


def write_fragment_list(comm: Communicator, path: Path, columns: Mapping[str, Array]) -> None:
    """Rank 0 merges the ranks' sorted lists as they stream in, holding one chunk of each."""
    rows = np.empty(len(columns["id"]), [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        rows[name] = column
    rows = rows[np.lexsort((rows["id"], -rows["mass"]))]
    counts = comm.gather(len(rows))

    def stream(rank: int) -> Iterator[tuple[float, tuple[Any, ...]]]:
        for at in range(0, counts[rank], _CHUNK):
            chunk = rows[at : at + _CHUNK]
            if rank:
                chunk = np.empty(min(_CHUNK, counts[rank] - at), rows.dtype)
                comm.swap([], [(rank, chunk)])
            yield from zip((-chunk["mass"]).tolist(), chunk.tolist(), strict=True)

    def write() -> None:
        if not comm.is_root:
            for at in range(0, len(rows), _CHUNK):
                comm.swap([(0, rows[at : at + _CHUNK])], [])
            return
        merged = heapq.merge(*(stream(rank) for rank in range(comm.size)))
        try:
            with replacing(path) as file:
                file.write(",".join(columns) + "\n")
                file.writelines(",".join(map(_cell, row)) + "\n" for _, row in merged)
        finally:
            for _ in merged:  # After a failure, the other ranks are still sending.
                pass

    comm.together(write)
