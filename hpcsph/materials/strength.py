"""Yielding, and what damage does to the stress (thesis 2.8)."""

import math

from hpcsph.compiled.algebra import Symmetric, scale_symmetric, second_invariant
from hpcsph.jit import helper
from hpcsph.materials.table import MaterialRecord, code_of

_NONE, _ELASTIC = code_of("strength", "none"), code_of("strength", "elastic")
_DRUCKER_PRAGER, VISCOUS = code_of("strength", "drucker-prager"), code_of("strength", "viscous")


@helper
def is_solid(m: MaterialRecord, damage: float, energy: float) -> bool:
    """Whether the material can carry shear or tension at some pressure."""
    if m.strength == _NONE or (m.strength != _ELASTIC and energy >= m.melt_energy):
        return False
    return damage < 1.0 or (m.strength == _DRUCKER_PRAGER and m.dry_friction > 0.0)


@helper
def damaged_pressure(pressure: float, damage: float) -> float:
    return pressure if pressure >= 0.0 else (1.0 - damage) * pressure  # T 2.118


@helper
def shear_share(m: MaterialRecord, damage: float) -> float:
    """T 2.119. With friction, damage acts through the yield strength instead (T 2.113)."""
    return 1.0 if m.strength == _DRUCKER_PRAGER else 1.0 - damage


@helper
def _largest_root_j2(
    m: MaterialRecord,
    pressure: float,
    damage: float,
    energy: float,
    shaking: float,
    flow_stress: float,
) -> float:
    unmelted = 1.0 - max(energy, 0.0) / m.melt_energy  # T 2.109
    if m.strength != _DRUCKER_PRAGER:
        return unmelted * m.yield_limit / math.sqrt(3.0)  # T 2.108
    load, headroom = max(pressure, 0.0), m.yield_limit - m.cohesion
    friction = m.internal_friction * load
    intact = m.cohesion + friction * headroom / (headroom + friction)  # T 2.111
    rubble = min(m.dry_friction * load, intact)  # T 2.112; breaking rock never strengthens it.
    rubble = min(m.dry_friction * max(load - shaking, 0.0) + flow_stress, rubble)  # T 2.115
    return unmelted * (intact + damage * (rubble - intact))


@helper
def yielded_stress(
    m: MaterialRecord,
    stress: Symmetric,
    pressure: float,
    damage: float,
    energy: float,
    shaking: float,
    flow_stress: float,
) -> Symmetric:
    """The radial return of a solid's stress to its yield surface."""
    if m.strength == _ELASTIC:
        return stress
    limit = _largest_root_j2(m, pressure, damage, energy, shaking, flow_stress)
    j2 = second_invariant(stress)
    return scale_symmetric(limit / math.sqrt(j2), stress) if j2 > limit * limit else stress
