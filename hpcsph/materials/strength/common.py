"""What several strength models share."""

from hpcsph.compiled.jit import helper
from hpcsph.declarations import ENERGY_LIMIT, MODULUS, POSITIVE, STRESS_LIMIT, Condition
from hpcsph.materials.model import Constant, MaterialRecord
from hpcsph.parsing.values import Choice, Number

SHEAR_MODULUS = Constant("shear_modulus", MODULUS, "The shear modulus μ.")
YIELD_LIMIT = Constant(
    "yield_limit",
    STRESS_LIMIT,
    "The highest yield stress. It limits √(3 J₂) with `von-mises`, and √J₂ with `drucker-prager`.",
)
MELT_ENERGY = Constant(
    "melt_energy",
    ENERGY_LIMIT,
    "The specific energy at which the material melts, and has lost all its strength.",
)
_SIMON: Condition = {"melting_curve": ("simon",)}
_MELTING = (
    Constant(
        "melting_curve",
        Choice("none", "simon"),
        "With `simon`, the strength falls toward a [melting curve](materials.md#the-melting-curve) "
        "in place of `melt_energy`. That is the default in a body that has a `temperature`.",
        "none",
    ),
    Constant(
        "simon_pressure",
        STRESS_LIMIT,
        "The pressure a of Simon's melting curve. By default the melting point is the same at all "
        "pressures.",
        1e99,
        _SIMON,
    ),
    Constant(
        "simon_exponent", Number(least=0.5), "The exponent c of Simon's melting curve.", 1.0, _SIMON
    ),
)
_OHNAKA_FACTOR = Constant(
    "ohnaka_factor",
    POSITIVE,
    "The factor ξ in the loss of strength toward the melting curve. With a larger one, that comes "
    "later and more suddenly.",
    1.2,
    _SIMON | {"strength": ("von-mises", "drucker-prager")},
)


@helper
def thermal_softening(m: MaterialRecord, energy: float) -> float:
    """The strength falls linearly to 0 at melting (Ševeček 2021, Eq. 2.109).

    Melt counts as a fluid, and so never reaches a yield surface.
    """
    return float(1.0 - max(energy, 0.0) / m.melt_energy)
