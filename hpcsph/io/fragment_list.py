"""fragments.csv: one row for each fragment, the heaviest first. All ranks sort and write it."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hpcsph.io.collective import write_text_together
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.sorting import sort_across_ranks

FILE_NAME = "fragments.csv"
_CHUNK = 2048  # This bounds only the memory.


def _is_missing(value: Any) -> bool:
    return isinstance(value, float) and math.isnan(value)


def _cells(column: Array) -> list[str]:
    cells = list(map(str, column.tolist()))
    for row in np.flatnonzero(np.isnan(column)) if column.dtype.kind == "f" else ():
        cells[row] = ""
    return cells


def _sorted_rows(comm: Communicator, columns: Mapping[str, Array]) -> Array:
    rows = np.empty(len(columns["id"]), [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        rows[name] = column
    return sort_across_ranks(comm, rows, -rows["mass"], rows["id"].copy())


def write_fragment_list(comm: Communicator, path: Path, columns: Mapping[str, Array]) -> None:
    rows = _sorted_rows(comm, columns)
    text = bytearray(f"{','.join(columns)}\n".encode() * comm.is_root)
    for at in range(0, len(rows), _CHUNK):
        cells = [_cells(rows[name][at : at + _CHUNK]) for name in columns]
        text += ("\n".join(map(",".join, zip(*cells, strict=True))) + "\n").encode()
    write_text_together(comm, path, [text])


def write_fragment_json(comm: Communicator, path: Path, columns: Mapping[str, Array]) -> None:
    """One object, with a list for each column."""
    rows, pieces = _sorted_rows(comm, columns), []
    follows_others = comm._sum_before(len(rows)) and len(rows)
    for number, name in enumerate(columns):
        opening = f"{'], ' if number else '{'}{json.dumps(name)}: ["
        values = json.dumps([None if _is_missing(x) else x for x in rows[name].tolist()])[1:-1]
        pieces.append((opening * comm.is_root + ", " * bool(follows_others) + values).encode())
    write_text_together(comm, path, [*pieces, b"]}" * comm.is_root])
