"""The value of `snapshot_fields`, and which fields each use of a snapshot needs."""

import re
from collections.abc import Iterable

from hpcsph.fields import SPH_FIELDS, SPHERE_FIELDS
from hpcsph.parsing.text import nearest

ALL = ("all",)
# Without these, no fragment could be found and no picture drawn. Spheres need all of theirs.
_BASIC = ("position", "velocity", "mass", "id", "body", "material", "distension")
FOR_ANALYSIS = ("density", "energy", "damage", "piece")
FOR_CRATER = ("initial_position",)
FOR_PROVENANCE = ("initial_depth", "temperature", "peak_temperature", "peak_pressure")
_SETS = {"basic": (), "analysis": (*FOR_ANALYSIS, *FOR_CRATER, *FOR_PROVENANCE)}
_STORED = [field for field in (*SPH_FIELDS, *SPHERE_FIELDS) if field.dataset]
_SPELLINGS = (
    {name: name for name in (*ALL, *_SETS)}
    | {field.name: field.name for field in _STORED}
    | {field.dataset.lower(): field.name for field in _STORED}
)


class FieldList:
    def parse(self, text: str) -> tuple[str, ...]:
        words = re.findall(r"""[^\s,;()\[\]"']+""", text.lower().replace("-", "_"))
        if not words:
            raise ValueError(f"{text!r} names no field. Write as in density, damage.")
        for word in words:
            if word not in _SPELLINGS:
                guess = nearest(word, _SPELLINGS)
                raise ValueError(f"{word!r} is no field of a snapshot. Did you mean {guess}?")
        names = tuple(dict.fromkeys(_SPELLINGS[word] for word in words))
        if names != ALL and ALL[0] in names:
            raise ValueError(f"{text!r} has all beside other names. Give either.")
        return names

    def format(self, value: tuple[str, ...]) -> str:
        return ", ".join(value)

    def describe(self) -> str:
        return "`all`, `analysis`, `basic`, or names of fields"


def omitted_of(present: Iterable[str], chosen: tuple[str, ...]) -> list[str]:
    """Those of an SPH particle's fields that the setting leaves out."""
    kept = {*_BASIC, *(name for word in chosen for name in _SETS.get(word, (word,)))}
    return [name for name in present if chosen != ALL and name not in kept]
