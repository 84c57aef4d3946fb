"""Materials as an array of records, which kernels can read.

A record has the same layout whichever models a run uses, so that no choice needs a new compilation.
"""

import dataclasses
import functools
import math
from collections.abc import Iterable, Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from hpcsph.materials._cold_curve import POINTS, integrate_cold_curve
from hpcsph.materials._uncompiled import uncompiled
from hpcsph.materials.material import ALL_MODELS, CONSTANTS, FAMILIES, THERMAL_KEYS, Material
from hpcsph.materials.model import Model
from hpcsph.numerics.arrays import Array
from hpcsph.parsing.values import Choice, Count, Flag, Number

_CHOICES = {
    field.name: list(field.metadata["kind"].options.values())
    for field in dataclasses.fields(Material)
    if isinstance(field.metadata["kind"], Choice)
}
_NUMBERS = [name for name, c in CONSTANTS.items() if isinstance(c.kind, Number | Count | Flag)]
_DERIVED = list(dict.fromkeys(name for model in ALL_MODELS for name in model.derived))
# With a melting curve no true energy may count as melt, yet the yield surfaces need a finite scale.
_NEVER_MELTS = 1e30


class Materials(NamedTuple):
    records: Array
    grids: Array  # The tabulated equations of state and the cold curves, end to end.

    def of(self, key: str, material: Array) -> Array:
        """A constant for each particle."""
        return np.asarray(self.records[key][material])

    def models_in_use(self) -> Iterator[tuple[Model, Array]]:
        """Each, with a mask of the materials that have it."""
        for key, family in FAMILIES.items():
            for code in np.unique(self.records[key]):
                yield family.models[code], self.records[key] == code


def code_of(key: str, choice: str) -> int:
    """The number that stands for a choice in the table."""
    return _CHOICES[key].index(choice)


def _traits(material: Material) -> dict[str, float]:
    """What the solver asks of any material, whatever its models are."""
    eos, strength, constants = material.model("eos"), material.model("strength"), material.constants
    bulk, shear = constants.get("bulk_modulus") or 0.0, constants.get("shear_modulus") or 0.0
    softening, density = material.softening, material.rest_density
    has_curve = material._has_melting_curve

    def unless_infinite(formula: Any) -> float:
        return float(formula(material)) if formula else math.inf

    return {
        "density": density,
        "distension": material.initial_distension,
        "softening": softening,
        "root_softening": math.sqrt(softening),
        "shear_modulus": softening * shear,
        # Young's modulus (Ševeček 2021, Eq. 2.123) is not softened, so that softened rock
        # breaks at the same stress.
        "youngs_modulus": 9 * bulk * shear / (3 * bulk + shear) if shear else 0.0,
        "sound_speed": math.sqrt(bulk / density),
        "shear_speed": math.sqrt(softening * shear / density),
        "melt_energy": _NEVER_MELTS if has_curve else constants.get("melt_energy") or math.inf,
        "has_melting_curve": has_curve,
        "is_table": material.eos == "table",
        "vaporization_energy": unless_infinite(eos.vaporization_energy),
        "plastic_work": unless_infinite(strength.plastic_work),
        "is_gas": eos.is_gas,
        "has_strength": strength.is_solid,
        "has_friction": strength.has_friction,
        **{key: getattr(material, key) for key in THERMAL_KEYS},
        "is_broken": material.model("fracture").is_broken,
    }


def _record(material: Material) -> dict[str, float]:
    """The constants of models that are off are 0, so that kernels need not ask."""
    constants = material.constants
    chosen = {key: material.model(key).name for key in FAMILIES}
    record: dict[str, float] = {
        key: code_of(key, chosen.get(key, getattr(material, key))) for key in _CHOICES
    }
    record |= {key: constants.get(key) or 0.0 for key in (*_NUMBERS, *_DERIVED)}
    for model in material.models:
        record |= {key: formula(material) for key, formula in model.derived.items()}
    return record | _traits(material)


@functools.lru_cache(maxsize=64)
def _cold_curve_of(record: tuple[tuple[str, float], ...]) -> Array:
    """Of a material without a table."""
    uncompiled(integrate_cold_curve)(
        SimpleNamespace(**dict(record)), None, curve := np.zeros(POINTS)
    )
    return curve


def material_table(materials: Iterable[Material]) -> Materials:
    rows, grids = [], [np.empty(0)]
    for material in materials:
        record, start = _record(material), sum(map(len, grids))
        rows.append(record | {"grid_start": start})
        if read_grid := material.model("eos").grid:
            grids.append(read_grid(material))
        elif material._has_melting_curve:
            grids.append(_cold_curve_of(tuple(record.items())))
    whole = [*_CHOICES, "grid_start"]
    layout = np.dtype(
        [(key, np.int64 if key in whole else np.float64) for key in rows[0]], align=True
    )
    return Materials(np.array([tuple(row.values()) for row in rows], layout), np.concatenate(grids))
