"""The force of a contact: springs and dashpots, capped by friction.

The normal and tangential parts follow Schwartz et al. 2012. Rolling, twisting and cohesion follow
Zhang et al. 2017 and 2018. `normal` points from the second sphere to the first, which the forces
and torques act on. All values are lanes, one for each contact, but for the law's coefficients.
"""

import math
from typing import NamedTuple

from hpcsph.compiled.algebra import Vector, add_scaled, cross, dot, scale
from hpcsph.compiled.jit import helper
from hpcsph.compiled.lanes import Lanes, inverse_sqrt, maximum, minimum, where

# With this part of the normal spring and dashpot, a contact swings as fast along the surface as
# across it.
_TANGENTIAL_SHARE = 2 / 7
TINY = 1e-290  # It keeps a quotient finite where its divisor is 0.


class ContactLaw(NamedTuple):
    stiffness: float  # This is k_N.
    damping_ratio: float  # It is 1 at the critical damping.
    static_friction: float
    rolling_friction: float
    twisting_friction: float
    cohesion: float
    shape_parameter: float  # β: a contact's radius over the pair's reduced radius.
    margin: float  # Pairs with a wider gap, over the sum of their radii, cannot touch in this step.


def damping_ratio(restitution: float) -> float:
    if restitution == 0:
        return 1.0
    return -math.log(restitution) / math.hypot(math.pi, math.log(restitution))


@helper
def part_in_contact(overlap: Lanes, parting_speed: Lanes, dt: float) -> Lanes:
    """Of the step around now. The dashpot and the cohesion jump when a contact begins or ends, and
    without this the restitution would depend on where in a step that happens."""
    travel = maximum(parting_speed, 0.0 - parting_speed) * dt + TINY
    return minimum(maximum(0.5 + overlap / travel, 0.0), 1.0)


@helper
def cohesive_force(law: ContactLaw, contact_radius: Lanes) -> Lanes:
    """The stress times the effective area 4 (β r)²."""
    return (4.0 * law.cohesion) * contact_radius * contact_radius


@helper
def turned_with_pair(spring: Vector, normal: Vector, twist: Lanes) -> Vector:
    """Into the present plane of the contact, and by the pair's own turn about the normal."""
    return add_scaled(
        add_scaled(spring, 0.0 - dot(spring, normal), normal), twist, cross(normal, spring)
    )


@helper
def _spring_and_slider(
    stretch: Vector, rate: Vector, stiffness: Lanes, damping: Lanes, limit: Lanes
) -> tuple[Vector, Vector]:
    """The resistance, and the stretch that is left after any slip."""
    x, y, z = trial = add_scaled(scale(0.0 - stiffness, stretch), 0.0 - damping, rate)
    squared = dot(trial, trial)
    slips = squared > limit * limit
    share = where(slips, limit * inverse_sqrt(squared + TINY), 1.0)
    held = share * (-1.0 / stiffness)
    return scale(share, trial), (
        where(slips, held * x, stretch[0]),
        where(slips, held * y, stretch[1]),
        where(slips, held * z, stretch[2]),
    )


@helper
def sliding_friction(
    law: ContactLaw, stretch: Vector, slip: Vector, damping: Lanes, load: Lanes, dt: float
) -> tuple[Vector, Vector]:
    """The tangential force, up to Coulomb's μ_S times the load, and the spring's new stretch."""
    return _spring_and_slider(
        add_scaled(stretch, dt, slip),
        slip,
        _TANGENTIAL_SHARE * law.stiffness,
        _TANGENTIAL_SHARE * damping,
        law.static_friction * load,
    )


@helper
def rolling_resistance(
    law: ContactLaw, stretch: Vector, roll: Vector, damping: Lanes, load: Lanes, dt: float
) -> tuple[Vector, Vector]:
    """The torque over the contact's radius. `roll` is the relative spin times that radius."""
    stretch = add_scaled(stretch, dt, roll)
    return _spring_and_slider(stretch, roll, law.stiffness, damping, law.rolling_friction * load)


@helper
def twisting_resistance(
    law: ContactLaw, stretch: Lanes, twist: Lanes, damping: Lanes, load: Lanes, dt: float
) -> tuple[Lanes, Lanes]:
    """Likewise, about the normal."""
    stiffness, stretch = 2.0 * _TANGENTIAL_SHARE * law.stiffness, stretch + dt * twist
    trial = (0.0 - stiffness) * stretch - (2.0 * _TANGENTIAL_SHARE) * damping * twist
    limit = (law.twisting_friction * law.static_friction) * load
    resistance = minimum(maximum(trial, 0.0 - limit), limit)
    return resistance, where(resistance == trial, stretch, resistance * (-1.0 / stiffness))
