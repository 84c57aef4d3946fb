"""Tables of numbers without a header row of ours: OpenSPH's text, and pkdgrav's .bt."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from hpcsph.arrays import Array
from hpcsph.errors import InputError
from hpcsph.io.foreign.source import Columns, Source, checked
from hpcsph.io.tables import text_lines

_SOLAR_MASS, _AU, _YEAR_OVER_TWO_PI = 1.9884e30, 149597870700.0, 365.25 * 86400 / (2 * math.pi)
# Field, first column, width and unit.
_PKDGRAV = (
    ("mass", 2, 1, _SOLAR_MASS),
    ("radius", 3, 1, _AU),
    ("position", 4, 3, _AU),
    ("velocity", 7, 3, _AU / _YEAR_OVER_TWO_PI),
    ("spin", 10, 3, 1 / _YEAR_OVER_TWO_PI),
)
_PKDGRAV_COLORS = (3, 13)  # Of the first body, and of the others.
_OPENSPH = {
    "position": [f"Position [{x}]" for x in "xyz"],
    "velocity": [f"Velocity [{x}]" for x in "xyz"],
    "mass": ["Particle mass"],
    "smoothing_length": ["Smoothing length"],
    "density": ["Density"],
    "energy": ["Specific energy"],
    "pressure": ["Pressure"],
    "damage": ["Damage"],
    "id": ["Particle index"],
}
_NAME_BREAK = re.compile(r"\s{2,}|(?<=\])\s*|(?<=[a-z])(?=[A-Z])")


class _Numbers(Source):
    def _open(self, path: Path, width: int) -> None:
        """Goes through all lines, so that a broken one is found before any is used."""
        self.path, self._width = path, width
        self.count, ends_whole = sum(1 for _ in self._lines()), self._ends_whole()
        if not self.count or not ends_whole:
            raise InputError(
                f"{path}: is empty, or is cut off within its last line. Copy it again."
            )

    def _ends_whole(self) -> bool:
        """A last line without its end is whole if it is as long as the one before."""
        with self.path.open("rb") as file:
            file.seek(max(self.path.stat().st_size - 4096, 0))
            *earlier, last = file.read().replace(b"\0", b"").split(b"\n")
        return (
            not last.strip()
            or not earlier
            or len(last) >= len(earlier[-1].rstrip())
            or self._width == 14
        )

    def _lines(self) -> Iterator[tuple[int, list[str]]]:
        for number, line in text_lines(self.path):
            if (words := line.split()) and not words[0].startswith("#"):
                if len(words) != self._width:
                    raise InputError(
                        f"{self.path}, line {number}: has {len(words)} values, where this "
                        f"{self.format} file needs {self._width}. It may be cut off."
                    )
                yield number, words

    def _table(self, begin: int, end: int) -> Array:
        rows = []
        for number, words in itertools.islice(self._lines(), begin, end):
            try:
                rows.append([float(word.lower().replace("d", "e")) for word in words])
            except ValueError:
                raise InputError(
                    f"{self.path}, line {number}: holds what is no number. Mend it."
                ) from None
        return np.array(rows).reshape(-1, self._width)


class Pkdgrav(_Numbers):
    format = "pkdgrav .bt"

    def __init__(self, path: Path) -> None:
        self._open(path, 14)
        self._id_column = int(all(words[1].isdecimal() for _, words in self._lines()))

    def read(self, begin: int, end: int) -> Columns:
        table = self._table(begin, end)
        columns = {
            n: unit * (table[:, at : at + 3] if width > 1 else table[:, at])
            for n, at, width, unit in _PKDGRAV
        }
        return checked(self.path, columns | {"id": table[:, self._id_column]}, begin)


def write_pkdgrav(path: Path, batches: Iterable[Columns]) -> None:
    with path.open("w") as file:
        done = 0
        for columns in batches:
            values = np.column_stack(
                [columns[name] / unit for name, _, _, unit in _PKDGRAV]
            ).tolist()
            colors = np.where(columns.get("body", 0 * columns["id"]) == 0, *_PKDGRAV_COLORS)
            for number, row, color in zip(
                columns["id"].tolist(), values, colors.tolist(), strict=True
            ):
                file.write(f"{done} {number} {' '.join(f'{x:.16e}' for x in row)} {color}\n")
                done += 1


def opensph_heading(path: Path) -> list[str]:
    """Its comment lines, or none if it is not OpenSPH's text."""
    lines = (line for _, line in itertools.islice(text_lines(path), 20))
    comments = list(itertools.takewhile(lambda line: line.startswith("#"), lines))
    return comments if comments and "Position [x]" in comments[-1] else []


class OpensphText(_Numbers):
    format = "OpenSPH text"

    def __init__(self, path: Path) -> None:
        heading = opensph_heading(path)
        # A name that fills its 20 characters runs into the one before.
        names = [n for n in _NAME_BREAK.split(heading[-1].strip("# ")) if n]
        self._places = {
            field: [names.index(title) for title in titles]
            for field, titles in _OPENSPH.items()
            if set(titles) <= set(names)
        }
        if missing := [
            name for name in ("position", "velocity", "mass") if name not in self._places
        ]:
            raise InputError(f"{path}: has no {missing[0]}. Save it with that quantity.")
        if moment := re.search(r"time = ([-+.e\d]+)", " ".join(heading)):
            self.time = float(moment[1])
        self._open(path, len(names))

    def read(self, begin: int, end: int) -> Columns:
        table = self._table(begin, end)
        columns = {
            name: table[:, at if len(at) > 1 else at[0]] for name, at in self._places.items()
        }
        if "damage" in columns:  # The file has its cube root.
            columns["damage"] = columns["damage"].clip(-9, 9) ** 3
        return checked(self.path, columns, begin)
