"""The analysis with which a run ended, read back from its folder."""

import csv
import itertools
from pathlib import Path
from typing import Any

import numpy as np

from hpcsph.analysis.fragments import FRAGMENT, as_columns
from hpcsph.analysis.matter import Matter
from hpcsph.analysis.outcome import Outcome
from hpcsph.analysis.shapes import CLASSES
from hpcsph.errors import InputError
from hpcsph.io import fragment_list
from hpcsph.numerics.arrays import Array
from hpcsph.output.folder import OutputFolder
from hpcsph.parsing._disk import is_present
from hpcsph.parsing.text import unreadable
from hpcsph.version import VERSION

_CHUNK = 8192  # This bounds only the memory.
_WORDS = ("shape_class", "binary_kind")
_WHOLE = ("id", "particles", "primary", "other_body", "shape_resolved", "spin_resolved")


def stored_figures(folder: Path, time: float | None) -> dict[str, Any] | None:
    """If the run is finished at this time. Another version may have had other figures."""
    summary = OutputFolder(folder).read_summary() if folder.is_dir() else {}
    if summary.get("status") != "finished" or summary.get("version") != VERSION:
        return None
    if "spins" not in summary["analysis"] and summary["analysis"]["fragments"]:
        return None
    is_usable = summary["analysis"]["time"] == time and is_present(folder / fragment_list.FILE_NAME)
    return dict(summary["analysis"]) if is_usable else None


def _column(name: str, cells: tuple[str, ...]) -> Array:
    if name in _WORDS or name in _WHOLE:
        return np.array(cells, str if name in _WORDS else np.int64)
    return np.array([cell or "nan" for cell in cells], float)


def _heaviest_columns(path: Path, most: int) -> dict[str, Array]:
    with path.open(encoding="utf-8", newline="") as file:
        names, rows, parts = next(csv.reader(file)), itertools.islice(csv.reader(file), most), []
        while chunk := list(itertools.islice(rows, _CHUNK)):
            cells = zip(names, zip(*chunk, strict=True), strict=True)
            parts.append({name: _column(name, column) for name, column in cells})
    return {name: np.concatenate([part[name] for part in parts]) for name in names}


def stored_outcome(folder: Path, figures: dict[str, Any], matter: Matter, most: int) -> Outcome:
    """Its table has at `most` so many fragments, and it tells no particle's fragment."""
    path = folder / fragment_list.FILE_NAME
    try:
        columns = _heaviest_columns(path, most)
        is_own = columns.pop("other_body", 0 * columns["id"]) == 0
        columns = {name: column[is_own] for name, column in columns.items()}
        table = np.zeros(is_own.sum(), FRAGMENT)
        table["shape"] = [CLASSES.index(name) for name in columns["shape_class"]]
        for name, place in as_columns(table).items():
            place[...] = columns.pop(name)
        if len(is_own) < most and len(table) != figures["fragments"]:
            raise ValueError
    except OSError as error:
        raise unreadable(path, error) from None
    except (ValueError, KeyError, StopIteration):
        raise InputError(
            f"{path}: is damaged or edited. Remove it to have the last snapshot analyzed anew."
        ) from None
    return Outcome(figures, table, matter, np.zeros(0, np.int64), columns)
