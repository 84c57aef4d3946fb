"""The Johnson-Cook yield surface of metals, which harden with strain and with its rate.

    Y = (A + B εⁿ) (1 + C ln(ε̇/ε̇₀)) (1 − T*ᵐ)

Y limits √(3 J₂), and ε is the equivalent plastic strain. ε̇ is the whole equivalent strain rate,
which in plastic flow is nearly the plastic one; below ε̇₀ it counts as ε̇₀. The homologous
temperature T* is u/u_melt, as for a constant specific heat, with u = 0 at room temperature.
"""

import math

from hpcsph.compiled.jit import helper
from hpcsph.declarations import FACTOR, MODULUS, POSITIVE, STRESS, Field
from hpcsph.materials.model import (
    Constant,
    Constants,
    MaterialRecord,
    Response,
    SolidState,
    SphArrays,
    StrengthModel,
)
from hpcsph.materials.strain_measures import PLASTIC_INCREMENT, SHEAR_RATE
from hpcsph.materials.strength.common import _MELTING, MELT_ENERGY, SHEAR_MODULUS
from hpcsph.numerics.arrays import Index
from hpcsph.parsing.values import Number


@helper
def yield_surface(m: MaterialRecord, p: SphArrays, i: Index, solid: SolidState) -> float:
    strain, rate = 0.0, 0.0
    if len(p.plastic_strain):  # New bodies have neither field yet.
        strain = p.plastic_strain[i]
    if len(p.strain_rate):
        rate = p.strain_rate[i] / math.sqrt(3.0)
    hardened = m.initial_yield + m.hardening_modulus * strain**m.hardening_exponent
    by_rate = 1.0 + m.rate_sensitivity * math.log(max(rate / m.reference_strain_rate, 1.0))
    by_heat = 1.0 - (max(solid.energy, 0.0) / m.melt_energy) ** m.thermal_exponent
    return float(hardened * by_rate * by_heat / math.sqrt(3.0))


@helper
def harden(_m: MaterialRecord, p: SphArrays, i: Index, _response: Response, _dt: float) -> None:
    p.plastic_strain[i] += p.plastic_increment[i]


def _plastic_work(material: Constants) -> float:
    """The integral of A + B εⁿ up to ε = 1."""
    return float(
        material.initial_yield + material.hardening_modulus / (1 + material.hardening_exponent)
    )


MODEL = StrengthModel(
    name="johnson-cook",
    constants=(
        SHEAR_MODULUS,
        MELT_ENERGY,
        *_MELTING,
        Constant(
            "initial_yield",
            MODULUS,
            "The yield stress before any plastic strain, which is Johnson and Cook's A.",
        ),
        Constant(
            "hardening_modulus",
            STRESS,
            "The coefficient of strain hardening, which is Johnson and Cook's B.",
        ),
        Constant(
            "hardening_exponent",
            Number(above=0, most=1),
            "The exponent of strain hardening, which is Johnson and Cook's n.",
        ),
        Constant(
            "rate_sensitivity",
            FACTOR,
            "The coefficient of the logarithm of the strain rate, which is Johnson and Cook's C.",
        ),
        Constant(
            "reference_strain_rate",
            Number("1/s", above=0),
            "The strain rate above which Johnson and Cook's yield stress rises with the rate.",
            1.0,
        ),
        Constant(
            "thermal_exponent",
            POSITIVE,
            "The exponent of thermal softening, which is Johnson and Cook's m.",
        ),
    ),
    fields=(
        Field("plastic_strain", "", "Equivalent plastic strain", "PlasticStrains"),
        PLASTIC_INCREMENT,
        SHEAR_RATE,
    ),
    yield_surface=yield_surface,
    advance=harden,
    plastic_work=_plastic_work,
)
