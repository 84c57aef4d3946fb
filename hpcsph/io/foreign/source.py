"""What the readers of all kinds of particle file have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hpcsph.arrays import Array
from hpcsph.errors import InputError

Columns = dict[str, Array]  # Under the names of the particle fields, in SI.

_POSITIVE = ("mass", "radius", "density", "smoothing_length")
_WHOLE = ("id", "body", "material", "aggregate")


class Source(ABC):
    """It is opened on one rank and sent to the others, so it holds a layout and no open file."""

    path: Path
    format: str
    count: int
    time: float | None = None
    materials: Sequence[str] = ()  # The names for a column "material".
    left_out: str = ""  # What the file holds besides particles.

    @abstractmethod
    def read(self, begin: int, end: int) -> Columns: ...


def checked(path: Path | str, columns: Columns, first_row: int) -> Columns:
    result = {}
    for name, values in columns.items():
        bad = ~np.isfinite(values)
        if name in _POSITIVE:
            bad |= values <= 0
        elif name in _WHOLE:
            bad |= (values != np.round(values)) | (values < -(name == "aggregate"))
        elif name == "damage":
            bad |= (values < 0) | (values > 1 + 1e-6)
        if bad.any():
            row = np.argwhere(bad)[0, 0]
            raise InputError(
                f"{path}: the {name} of row {first_row + row + 1} is {values[row]}. Mend it."
            )
        result[name] = np.ascontiguousarray(values, np.int64 if name in _WHOLE else np.float64)
    if "damage" in result:
        result["damage"] = result["damage"].clip(0, 1)
    return result
