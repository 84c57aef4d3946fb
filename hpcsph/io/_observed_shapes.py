"""The spin periods and the axis ratios of observed asteroids."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcsph.errors import InputError, warn
from hpcsph.io._family_file import UNKNOWN, Catalog
from hpcsph.io.observed import _diameters
from hpcsph.numerics.arrays import Array
from hpcsph.parsing.tables import TextTable, _columns, find_table

# Of several columns with a period, that of the earlier form serves. JPL's `per` is the orbit's.
_PERIODS = [
    re.compile(form) for form in (r"(rot\w*|spin|sid\w*)[ _.]*p(er(iod)?)?|p_?rot", "period", "p")
]
_RATIO = re.compile(r"([abc])\s*(?:/|:|_?over_?|_)\s*([abc])")
_AXIS = re.compile(r"([abc])")
_SHAPE_FORM = "Give columns b/a and c/a, or a/b and b/c, or the axes a, b and c."


def _numbers(table: TextTable, places: list[int]) -> Array:
    """A row for each of the table's, with NaN where a value is not known."""
    rows = list(table.rows())
    table, values = table.with_marks(rows, places), np.full((len(rows), len(places)), np.nan)
    for k, (line, cells) in enumerate(rows):
        table.check_width((line, cells), len(table.columns) * (table.delimiter == " "))
        for column, place in enumerate(places):
            if not UNKNOWN.fullmatch(cell := "".join(cells[place : place + 1]).strip()):
                values[k, column] = table.number(line, table.columns[place].title, cell)
        if (values[k] < 0).any():
            raise table.error(line, "has a value below 0. Mend it.")
    return np.where(values > 0, values, np.nan)


def _known(path: Path, values: Array, what: str) -> Array:
    is_known = np.isfinite(values).all(axis=1)
    if not is_known.any():
        raise InputError(f"{path}: has no row with {what}. Add some.")
    if left_out := (~is_known).sum():
        warn(f"{path}: {left_out} of {len(values)} rows lack {what}, and are left out.")
    return values[is_known]


def _is_period(name: str) -> str | None:
    return next((form.pattern for form in _PERIODS if form.fullmatch(name.lower())), None)


def read_spins(path: Path) -> Array:
    """Rows of the diameter and the period, in SI. A period without a unit is in hours."""
    catalog = Catalog(path)
    titles = (f"{c.name} [{c.unit}]" if c.unit else c.title for c in catalog.table.columns)
    table = replace(catalog.table, columns=tuple(_columns(titles, _is_period)))
    keys = [column.key for column in table.columns]
    place = next((keys.index(form.pattern) for form in _PERIODS if form.pattern in keys), None)
    if place is None:
        raise InputError(f"{path}: has no spin periods. Add a column named period, in hours.")
    cells = catalog.cells(place)
    table = table.with_marks(catalog.rows, [place])
    periods = [
        np.nan if UNKNOWN.fullmatch(cell) else table.number(line, "the period", cell)
        for (line, _), cell in zip(catalog.rows, cells, strict=True)
    ]
    # A negative period stands for a retrograde spin.
    values = np.c_[_diameters(catalog, True), np.abs(periods) * table.factor(place, "s", "h")]
    return _known(path, np.where(values > 0, values, np.nan), "a size and a period")


def _shape_meaning(name: str) -> str | None:
    match = _RATIO.fullmatch(name.lower()) or _AXIS.fullmatch(name.lower())
    return "/".join(match.groups()) if match else None


def read_axis_ratios(path: Path) -> Array:
    """Rows of b/a and c/a."""
    table = find_table(
        path, _shape_meaning, lambda columns, _: sum(bool(c.key) for c in columns) > 1
    )
    places = table.places() if table else {}
    # Beside ratios, `a` is likely to be that of the orbit.
    keys = [key for key in places if "/" in key] or list(places)
    # The logarithm of each column is a sum of those of the axes, and a is taken as 1.
    signs = np.array([[(key[0] == x) - (key[2:] == x) for x in "abc"] for key in keys], float)
    signs = signs.reshape(-1, 3)[:, int(any("/" in key for key in keys)) :]
    if not table or np.linalg.matrix_rank(signs) < signs.shape[1]:
        raise InputError(f"{path}: has no axis ratios. {_SHAPE_FORM}")
    values = _numbers(table, [places[key] for key in keys])
    if signs.shape[1] == 3:
        values *= [table.factor(places[key], "km") for key in keys]
    logarithms = np.log(_known(path, values, "a whole shape")) @ np.linalg.pinv(signs).T
    axes = np.exp(np.pad(logarithms, ((0, 0), (3 - signs.shape[1], 0))))
    axes = -np.sort(-axes, axis=1)  # A shape model may have c along the spin, and so above b.
    return np.asarray(axes[:, 1:] / axes[:, :1])
