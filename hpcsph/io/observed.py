"""The sizes of an observed family: diameters in km, alone or with their cumulative counts."""

import re
from pathlib import Path

import numpy as np

from hpcsph.arrays import Array
from hpcsph.errors import InputError
from hpcsph.io.tables import CELL_ERROR, split_cells, text_lines

_DIAMETER = re.compile(r"(d|diam\w*)[\s_]*([\[(]?km[\])]?)?")
_COUNT = re.compile(r"n|count|cumul\w*( count)?|n ?\(.*\)")
# What a title does not look like, and a row with a broken cell does.
_BROKEN_ROW = re.compile(r"^[-+.\d#]|^n/?an?\b|[,;\t|][\s\"]*[\d.]+\W*$", re.IGNORECASE)


def _named_columns(line: str) -> tuple[str, list[int]] | None:
    """The delimiter and the places of diameter and count, if the line is a header with them."""
    delimiter = next((mark for mark in "\t;,|" if mark in line), "")
    names = [cell.strip().lower() for cell in split_cells(line, delimiter)] if delimiter else []
    sizes, counts = (
        [k for k, n in enumerate(names) if p.fullmatch(n)] for p in (_DIAMETER, _COUNT)
    )
    return (
        (delimiter, sizes + counts)
        if len(sizes) == 1 and (counts or len(names) > 2 or sizes[0])
        else None
    )


def _numbers(line: str) -> list[float] | None:
    text = re.split(r"\s#", line)[0].replace('"', "").strip()
    if re.search(r"[;\t|]|\d +[-+.\d]", text):  # Then a comma between digits is a decimal one.
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    try:
        return [
            float(cell.lower().replace("d", "e")) for cell in re.split(r"[\s,;|]+", text) if cell
        ]
    except ValueError:
        return None


def read_family(path: Path) -> tuple[Array, Array]:
    """Diameters in meters, falling, and how many members are at least so large."""
    rows: list[list[float]] = []
    header = None
    for number, line in text_lines(path):
        text, values = line.strip(' \t"'), _numbers(line)
        if values == [] or (text.startswith("#") and not CELL_ERROR.match(text)):
            continue
        if header:
            cells = split_cells(line, header[0])
            # Between commas, a comma in a cell stays one, and so makes a number too many.
            glue = "," if header[0] == "," else ";"
            values = _numbers("".join(cells[k].strip() + glue for k in header[1] if k < len(cells)))
            values = values if values and len(values) == len(header[1]) else None
        elif values is None and not rows and not _BROKEN_ROW.search(text):  # A title or a header.
            header = _named_columns(line)
            continue
        if (
            not values
            or len(values) > 2
            or len(values) != len((rows or [values])[0])
            or not all(0 <= v < 1e300 for v in values)
        ):
            raise InputError(
                f"{path}, line {number}: is not like the rows of a family. Give a diameter in km "
                "on each line, alone or followed by the cumulative count."
            )
        rows.append(values)
    table = np.array([row for row in rows if all(row)])  # Rows with 0 only close the curve.
    if not len(table):
        raise InputError(f"{path}: lists no sizes. Give a diameter in km on each line.")
    table = table[np.lexsort((table[:, -1], -table[:, 0]))]
    count = table[:, 1] if table.shape[1] == 2 else np.arange(1.0, len(table) + 1)
    if (np.diff(count) < 0).any() or (count != count.round()).any():
        raise InputError(
            f"{path}: its second column is no cumulative count. Give the diameter in km first, "
            "with a point for decimals, and then how many members are at least so large."
        )
    return 1e3 * table[:, 0], count
