"""Materials as an array of records, which kernels can read."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from hpcsph.arrays import Array
from hpcsph.config.settings import Material
from hpcsph.config.values import Choice, Number

MaterialRecord = Any  # One row of the table: the numbers of Material, and those of _derived.

_FIELDS = dataclasses.fields(Material)
_CHOICES = {
    field.name: list(field.metadata["kind"].options)
    for field in _FIELDS
    if isinstance(field.metadata["kind"], Choice)
}
_NUMBERS = [field.name for field in _FIELDS if isinstance(field.metadata["kind"], Number)]


def code_of(key: str, choice: str) -> int:
    """The number that stands for a choice in the table."""
    return _CHOICES[key].index(choice)


def _derived(material: Material) -> dict[str, float]:
    bulk = material.bulk_modulus
    shear = (material.shear_modulus or 0.0) if material.strength != "none" else 0.0
    return {
        "shear_modulus": shear,
        "youngs_modulus": 9 * bulk * shear / (3 * bulk + shear),  # T 2.123
        "crack_speed": 0.4 * math.sqrt((bulk + 4 / 3 * shear) / material.density),  # T 2.125
        "sound_speed": math.sqrt(bulk / material.density),
        "shear_speed": math.sqrt(shear / material.density),
    }


def material_table(materials: Iterable[Material]) -> Array:
    rows = [
        {key: code_of(key, getattr(material, key)) for key in _CHOICES}
        | {key: getattr(material, key) or 0.0 for key in _NUMBERS}
        | _derived(material)
        for material in materials
    ]
    layout = [(key, np.int64 if key in _CHOICES else np.float64) for key in rows[0]]
    return np.array([tuple(row.values()) for row in rows], np.dtype(layout, align=True))
