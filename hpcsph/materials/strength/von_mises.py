"""The von Mises yield surface, which does not depend on pressure (Ševeček 2021, Eq. 2.108)."""

import math

from hpcsph.compiled.jit import helper
from hpcsph.materials.model import MaterialRecord, SolidState, SphArrays, StrengthModel
from hpcsph.materials.strength.common import (
    _MELTING,
    _OHNAKA_FACTOR,
    MELT_ENERGY,
    SHEAR_MODULUS,
    YIELD_LIMIT,
    thermal_softening,
)
from hpcsph.numerics.arrays import Index


@helper
def von_mises(m: MaterialRecord, energy: float) -> float:
    """The largest √J₂."""
    return float(thermal_softening(m, energy) * m.yield_limit / math.sqrt(3.0))


@helper
def yield_surface(m: MaterialRecord, _p: SphArrays, _i: Index, solid: SolidState) -> float:
    return von_mises(m, solid.energy)


MODEL = StrengthModel(
    name="von-mises",
    constants=(SHEAR_MODULUS, YIELD_LIMIT, MELT_ENERGY, *_MELTING, _OHNAKA_FACTOR),
    yield_surface=yield_surface,
    plastic_work=lambda material: material.yield_limit,
)
