"""The Drucker-Prager yield surface: strength that grows with pressure, by friction."""

from hpcsph.compiled.jit import helper
from hpcsph.declarations import FACTOR, STRESS
from hpcsph.materials.fluidization import fluidizing_stresses
from hpcsph.materials.model import Constant, MaterialRecord, SolidState, SphArrays, StrengthModel
from hpcsph.materials.strength.common import (
    _MELTING,
    _OHNAKA_FACTOR,
    MELT_ENERGY,
    SHEAR_MODULUS,
    YIELD_LIMIT,
    thermal_softening,
)
from hpcsph.numerics.arrays import Index
from hpcsph.parsing.values import Choice

_RUBBLE_CURVES = ("coulomb", "lundborg")
_LUNDBORG = _RUBBLE_CURVES.index("lundborg")


@helper
def drucker_prager(
    m: MaterialRecord,
    pressure: float,
    damage: float,
    energy: float,
    vibration_pressure: float,
    viscous_stress: float,
    rubble_cohesion: float = 0.0,
) -> float:
    """The largest √J₂. Here `yield_limit` caps √J₂ itself, and not √(3 J₂) as with von Mises."""
    load, headroom = max(pressure, 0.0), m.yield_limit - m.cohesion
    friction = m.internal_friction * load
    # Intact rock hardens with pressure, from its cohesion up to the von Mises limit
    # (Ševeček 2021, Eq. 2.111).
    intact = m.cohesion + friction * headroom / (headroom + friction)
    # Acoustic fluidization lifts part of the load, and leaves a viscous stress (Eq. 2.115).
    fluidized = m.dry_friction * max(load - vibration_pressure, 0.0) + viscous_stress
    # Rubble has dry friction (Eq. 2.112). Tension uses up its cohesion, toward the cone's apex.
    cohesion = max(rubble_cohesion + m.dry_friction * min(pressure, 0.0), 0.0)
    sliding = min(m.dry_friction * load, fluidized)
    if m.rubble_curve == _LUNDBORG and cohesion < m.yield_limit:
        # It levels off at the same limit as intact rock (Lundborg 1968).
        sliding /= 1.0 + sliding / (m.yield_limit - cohesion)
    # Breaking rock never strengthens it.
    rubble = min(cohesion + sliding, intact)
    # Damage leads from the one to the other (Eq. 2.113).
    return float(thermal_softening(m, energy) * (intact + damage * (rubble - intact)))


@helper
def yield_surface(m: MaterialRecord, p: SphArrays, i: Index, solid: SolidState) -> float:
    vibration_pressure = viscous = 0.0
    if len(p.vibration):
        vibration_pressure, viscous = fluidizing_stresses(
            m, solid, p.vibration[i], p.strain_rate[i]
        )
    return drucker_prager(
        m,
        solid.pressure,
        solid.damage,
        solid.energy,
        vibration_pressure,
        viscous,
        solid.rubble_cohesion,
    )


MODEL = StrengthModel(
    name="drucker-prager",
    constants=(
        SHEAR_MODULUS,
        YIELD_LIMIT,
        MELT_ENERGY,
        *_MELTING,
        _OHNAKA_FACTOR,
        Constant("cohesion", STRESS, "The shear strength of intact rock at zero pressure."),
        Constant("internal_friction", FACTOR, "The coefficient of friction of intact rock."),
        Constant(
            "dry_friction",
            FACTOR,
            "The coefficient of friction of fully damaged rock, which is the tangent of its "
            "friction angle.",
        ),
        Constant(
            "damaged_cohesion",
            STRESS,
            "The shear strength of fully damaged rock at zero pressure.",
            0.0,
        ),
        Constant(
            "rubble_curve",
            Choice(*_RUBBLE_CURVES),
            "How the strength of fully damaged rock grows with the pressure: in a straight line "
            "until it meets that of intact rock, or leveling off toward `yield_limit`.",
            "coulomb",
        ),
    ),
    ordered=(("cohesion", "yield_limit"),),
    derived={"rubble_has_strength": lambda m: bool(m.dry_friction or m.damaged_cohesion)},
    yield_surface=yield_surface,
    has_friction=True,
    plastic_work=lambda material: material.yield_limit,
)
