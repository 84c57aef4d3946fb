"""What two spheres do when they meet (thesis 5.2.2). Both must stand at the same moment."""

import math
from typing import NamedTuple

import numpy as np

from hpcsph.arrays import Array
from hpcsph.compiled.algebra import (
    Vector,
    add,
    add_scaled,
    cross,
    dot,
    norm,
    put_vector,
    scale,
    subtract,
    vector_at,
)
from hpcsph.config.settings import PhaseSettings
from hpcsph.constants import G
from hpcsph.jit import helper, kernel
from hpcsph.particles import Particles, SphereArrays


class Rules(NamedTuple):
    merges: bool
    bounces: bool
    restitution_normal: float
    restitution_tangential: float
    speed_limit: float
    spin_limit: float
    gravitational_constant: float  # For the books on energy: 0 in a run without gravity.


def make_rules(settings: PhaseSettings, has_gravity: bool) -> Rules:
    return Rules(
        merges="merge" in settings.collisions,
        bounces="bounce" in settings.collisions,
        restitution_normal=settings.restitution_normal,
        restitution_tangential=settings.restitution_tangential,
        speed_limit=settings.merge_speed_limit,
        spin_limit=settings.merge_spin_limit,
        gravitational_constant=G * has_gravity,
    )


@helper
def _inertia(s: SphereArrays, i: int) -> float:
    return 0.4 * s.mass[i] * s.radius[i] * s.radius[i]


@helper
def _merger(s: SphereArrays, i: int, j: int, offset: Vector) -> tuple[float, float, Vector]:
    """Mass, radius and spin, given j's position relative to i."""
    mass, radius = s.mass[i] + s.mass[j], (s.radius[i] ** 3 + s.radius[j] ** 3) ** (1 / 3)
    motion = subtract(vector_at(s.velocity, j, 0), vector_at(s.velocity, i, 0))
    momentum = scale(s.mass[i] * s.mass[j] / mass, cross(offset, motion))
    momentum = add_scaled(momentum, _inertia(s, i), vector_at(s.spin, i, 0))
    momentum = add_scaled(momentum, _inertia(s, j), vector_at(s.spin, j, 0))
    return mass, radius, scale(1.0 / (0.4 * mass * radius * radius), momentum)


@helper
def may_merge(s: SphereArrays, i: int, j: int, offset: Vector, rules: Rules) -> bool:
    if not (rules.merges and rules.bounces):
        return rules.merges
    motion = subtract(vector_at(s.velocity, j, 0), vector_at(s.velocity, i, 0))
    escape_squared = 2.0 * G * (s.mass[i] + s.mass[j]) / (s.radius[i] + s.radius[j])
    if dot(motion, motion) >= rules.speed_limit**2 * escape_squared:  # T 5.2
        return False
    mass, radius, spin = _merger(s, i, j, offset)
    return bool(dot(spin, spin) < rules.spin_limit**2 * G * mass / radius**3)  # T 5.3


@helper
def _internal_energy(s: SphereArrays, i: int, j: int) -> float:
    """Of the spins and of the motion about the pair's center of mass."""
    motion = subtract(vector_at(s.velocity, j, 0), vector_at(s.velocity, i, 0))
    first, second = vector_at(s.spin, i, 0), vector_at(s.spin, j, 0)
    twice = s.mass[i] * s.mass[j] / (s.mass[i] + s.mass[j]) * dot(motion, motion)
    return 0.5 * (twice + _inertia(s, i) * dot(first, first) + _inertia(s, j) * dot(second, second))


@helper
def merge(s: SphereArrays, i: int, j: int, rules: Rules) -> float:
    """Sphere i takes in sphere j. Returns the energy that leaves the books."""
    offset = subtract(vector_at(s.position, j, 0), vector_at(s.position, i, 0))
    # The softened potential of overlapping spheres levels off at about this distance.
    distance = max(norm(offset), (s.radius[i] + s.radius[j]) / 2.8)
    binding = rules.gravitational_constant * s.mass[i] * s.mass[j] / distance
    before = _internal_energy(s, i, j) - binding
    mass, radius, spin = _merger(s, i, j, offset)
    share, velocity = s.mass[j] / mass, vector_at(s.velocity, i, 0)
    motion = subtract(vector_at(s.velocity, j, 0), velocity)
    put_vector(s.position, i, 0, add_scaled(vector_at(s.position, i, 0), share, offset))
    put_vector(s.velocity, i, 0, add_scaled(velocity, share, motion))
    put_vector(s.spin, i, 0, spin)
    s.mass[i], s.radius[i] = mass, radius
    s.members[i] += s.members[j]
    s.mass[j], s.members[j] = 0.0, 0
    return before - 0.5 * _inertia(s, i) * dot(spin, spin)


@helper
def _push(s: SphereArrays, i: int, lever: Vector, impulse: Vector) -> None:
    put_vector(s.velocity, i, 0, add_scaled(vector_at(s.velocity, i, 0), 1.0 / s.mass[i], impulse))
    turn = cross(lever, impulse)
    put_vector(s.spin, i, 0, add_scaled(vector_at(s.spin, i, 0), 1.0 / _inertia(s, i), turn))


@helper
def bounce(s: SphereArrays, i: int, j: int, normal_share: float, tangential_share: float) -> float:
    """Takes the two coefficients of restitution. Returns the energy that is dissipated."""
    before = _internal_energy(s, i, j)
    offset = subtract(vector_at(s.position, j, 0), vector_at(s.position, i, 0))
    normal, reach = scale(1.0 / norm(offset), offset), s.radius[i] + s.radius[j]
    # Both levers end in one point, even in an overlap, which keeps the angular momentum.
    lever_i, lever_j = scale(s.radius[i] / reach, offset), scale(-s.radius[j] / reach, offset)
    slip = subtract(
        add(vector_at(s.velocity, j, 0), cross(vector_at(s.spin, j, 0), lever_j)),
        add(vector_at(s.velocity, i, 0), cross(vector_at(s.spin, i, 0), lever_i)),
    )
    closing = scale(dot(slip, normal), normal)
    give = 1.0 / s.mass[i] + 1.0 / s.mass[j]
    turning = dot(lever_i, lever_i) / _inertia(s, i) + dot(lever_j, lever_j) / _inertia(s, j)
    impulse = scale((1.0 + normal_share) / give, closing)
    impulse = add_scaled(
        impulse, (1.0 - tangential_share) / (give + turning), subtract(slip, closing)
    )
    _push(s, i, lever_i, impulse)
    _push(s, j, lever_j, scale(-1.0, impulse))
    return before - _internal_energy(s, i, j)


@kernel
def _judge_pairs(s: SphereArrays, pairs: Array, rules: Rules, verdicts: Array) -> None:
    for k in range(len(pairs)):
        i, j = pairs[k, 0], pairs[k, 1]
        if s.id[i] > s.id[j]:  # Both ranks of a pair must round alike.
            i, j = j, i
        offset = subtract(vector_at(s.position, j, 0), vector_at(s.position, i, 0))
        verdicts[k] = may_merge(s, i, j, offset, rules)


def pairs_may_merge(spheres: Particles, pairs: Array, rules: Rules) -> Array:
    verdicts = np.empty(len(pairs), np.bool_)
    _judge_pairs(spheres.arrays(), pairs, rules, verdicts)
    return verdicts


def below_spin_limit(spheres: Particles, rules: Rules) -> Array:
    limit = rules.spin_limit if rules.bounces else math.inf
    breakup = np.sqrt(G * spheres["mass"] / spheres["radius"] ** 3)
    return np.linalg.norm(spheres["spin"], axis=1) < limit * breakup
