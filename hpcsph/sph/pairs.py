"""The pair sums: a group of particles lies across the lanes and visits its neighbors one by one.

Pressure and viscosity act between all neighbors (T 2.44, 2.45, 2.86). Shear and tension act only
between bonded ones, with the corrected gradient (T 2.60). The heating is the work of these very
forces, so only time stepping changes the total energy.

The sums are several short loops rather than one, which would run out of registers and have too
long a chain of dependent operations for the processor to overlap its iterations.
"""

import math
from typing import NamedTuple

import numpy as np

from hpcsph.arrays import Array, Index
from hpcsph.compiled.algebra import (
    Matrix,
    Symmetric,
    Vector,
    add,
    add_scaled,
    adjugate,
    apply,
    dot,
    rows_of,
    scale,
    scale_symmetric,
    subtract,
    times_symmetric,
    trace,
    vector_at,
)
from hpcsph.compiled.lanes import (
    VECTOR_BYTES,
    any_lane,
    inverse_sqrt,
    lane_count,
    load,
    maximum,
    minimum,
    splat,
    store,
    where,
)
from hpcsph.compiled.scratch import aligned_zeros
from hpcsph.jit import helper, kernel
from hpcsph.particles import SphArrays
from hpcsph.sph import rates as sums
from hpcsph.sph.options import Options
from hpcsph.sph.rows import (
    BOND,
    DENSITY,
    PUSH,
    SOUND_SPEED,
    STATE_COLUMNS,
    TRACTION,
    Rows,
    state_start,
)
from hpcsph.tree.kdtree import MASS, POINT_COLUMNS, POSITION, REACH, VELOCITY
from hpcsph.tree.neighbors import NeighborLists, vector_lanes

_LARGEST_CORRECTION = 20.0  # Of the tensor's trace, which is 3 inside a body and about 6 on a face.
_OWN = POINT_COLUMNS  # Where the state starts in Scratch.own.


class Scratch(NamedTuple):
    origin: Array  # Position and velocity of the group's first particle.
    near: Array  # The listed points, relative to the origin.
    in_range: Array  # Which of them some particle of the group reaches now.
    squared: Array  # For each of those, the lanes' squared distances.
    weight: Array  # And mⱼ (dW/dr)/r, so that mⱼ ∇W = weight × offset.
    own: Array  # The group's rows, transposed.
    sums: Array


def make_scratch(rows: Rows, longest_list: int) -> Scratch:
    real = rows.state.dtype
    lanes = VECTOR_BYTES // real.itemsize
    return Scratch(
        origin=aligned_zeros((1, POINT_COLUMNS)),
        near=aligned_zeros((longest_list, POINT_COLUMNS), real),
        in_range=np.zeros(longest_list + 1, np.uint32),
        squared=aligned_zeros((longest_list + 1, lanes), real),
        weight=aligned_zeros((longest_list, lanes), real),
        own=aligned_zeros((POINT_COLUMNS + STATE_COLUMNS, lanes), real),
        sums=aligned_zeros((sums.ROWS, lanes), real),
    )


@helper
def _load_group(rows: Rows, begin: int, end: int, s: Scratch) -> None:
    """Differences are taken in double precision, and only then rounded."""
    for column in range(REACH):
        s.origin[0, column] = rows.points[begin, column]
    at = state_start(rows)
    for lane in range(lane_count(s.own)):
        i = np.uint64(min(begin + lane, end - 1))
        for column in range(POINT_COLUMNS):
            s.own[column, lane] = rows.points[i, column] - s.origin[0, column]
        for column in range(STATE_COLUMNS):
            s.own[_OWN + column, lane] = rows.state[i, at + column]


@helper
def _find_in_range(rows: Rows, entries: Array, s: Scratch) -> Index:
    """Drops the list's skin, at a tenth of the cost of summing over it."""
    origin, position, h = load(s.origin, 0), vector_lanes(s.own, POSITION), load(s.own, REACH)
    count = np.uint64(0)
    for k in range(len(entries)):
        store(s.near, k, load(rows.points, entries[k]) - origin)
    for k in range(len(entries)):
        offset, support = subtract(position, vector_at(s.near, k, POSITION)), h + s.near[k, REACH]
        squared = dot(offset, offset)
        s.in_range[count] = k
        store(s.squared, count, squared)
        count += np.uint64(any_lane(squared < support * support))
    return np.int64(count)


@helper
def _weigh(count: int, s: Scratch) -> None:
    """The cubic spline (T 2.33), whose support is 2h = hᵢ + hⱼ."""
    h = load(s.own, REACH)
    for n in range(count):
        k, squared = s.in_range[n], load(s.squared, n)
        per_distance, per_support = inverse_sqrt(squared + 1e-18), 1.0 / (h + s.near[k, REACH])
        outer = maximum(1.0 - squared * per_support * per_distance, 0.0)
        inner = maximum(outer + outer - 1.0, 0.0)
        area = per_support * per_support
        factor = area * area * s.near[k, MASS] * (48.0 / math.pi) * per_distance
        store(s.weight, n, (inner * inner - outer * outer) * factor)


@helper
def _add_outer(m: Matrix, a: Vector, b: Vector) -> Matrix:
    return add_scaled(m[0], a[0], b), add_scaled(m[1], a[1], b), add_scaled(m[2], a[2], b)


@helper
def _add_parallel_outer(s: Symmetric, a: Vector, b: Vector) -> Symmetric:
    rest = s[3] + a[1] * b[1], s[4] + a[1] * b[2], s[5] + a[2] * b[2]
    return add_scaled((s[0], s[1], s[2]), a[0], b) + rest


@helper
def _bounded_inverse(moments: Symmetric) -> Symmetric:
    """T 2.58, scaled down as a whole where the neighbors are few or lie in a plane.

    Any multiple of the inverse sees no strain in a rotation and keeps the angular momentum.
    """
    cofactors = adjugate(moments)
    determinant = dot(rows_of(moments)[0], rows_of(cofactors)[0])
    divisor = maximum(maximum(determinant, trace(cofactors) * (1 / _LARGEST_CORRECTION)), 1e-4)
    return scale_symmetric(1.0 / divisor, cofactors)


@helper
def _store_vector(table: Array, row: int, v: Vector) -> None:
    store(table, row, v[0])
    store(table, row + 1, v[1])
    store(table, row + 2, v[2])


@helper
def _sum_pressure(rows: Rows, entries: Array, count: int, o: Options, s: Scratch) -> None:
    own, near, state, at = s.own, s.near, rows.state, state_start(rows)
    position, velocity = vector_lanes(own, POSITION), vector_lanes(own, VELOCITY)
    h, density, push = load(own, REACH), load(own, _OWN + DENSITY), load(own, _OWN + PUSH)
    sound_speed = load(own, _OWN + SOUND_SPEED)
    compression = heat = zero = splat(h, 0.0)
    repulsion = zero, zero, zero
    for n in range(count):
        k, weight = s.in_range[n], load(s.weight, n)
        j = entries[k]
        offset = subtract(position, vector_at(near, k, POSITION))
        parting = dot(subtract(velocity, vector_at(near, k, VELOCITY)), offset)
        # T 2.86, with the division off the critical path.
        support, densities = h + near[k, REACH], density + state[j, at + DENSITY]
        ratio = support / ((load(s.squared, n) + 0.0025 * support * support) * densities)
        linear = 0.5 * o.viscosity_alpha * (sound_speed + state[j, at + SOUND_SPEED])
        twice_mu_per_density = ratio * minimum(parting, 0.0)
        quadratic = 0.5 * o.viscosity_beta * densities
        viscosity = twice_mu_per_density * (quadratic * twice_mu_per_density - linear)
        squeeze = weight * parting
        compression += squeeze
        heat += squeeze * viscosity
        repulsion = add_scaled(repulsion, weight * (push + state[j, at + PUSH] + viscosity), offset)
    _store_vector(s.sums, sums.ACCELERATION, scale(-1.0, repulsion))
    store(s.sums, sums.COMPRESSION, compression)
    store(s.sums, sums.HEATING, push * compression + 0.5 * heat)


@helper
def _sum_shear(rows: Rows, entries: Array, count: int, o: Options, s: Scratch) -> None:
    own, near, state, at = s.own, s.near, rows.state, state_start(rows)
    position, velocity = vector_lanes(own, POSITION), vector_lanes(own, VELOCITY)
    bond, acceleration = load(own, _OWN + BOND), vector_lanes(s.sums, sums.ACCELERATION)
    zero = splat(bond, 0.0)
    gradient_sum = nothing = zero, zero, zero
    for n in range(count):
        k = s.in_range[n]
        j = entries[k]
        other = state[j, at + BOND]
        weight = where((bond == other) | (bond * other == 0.0), load(s.weight, n), 0.0)
        store(s.weight, n, weight)
        gradient = scale(weight, subtract(position, vector_at(near, k, POSITION)))
        traction = (
            vector_at(state, j, at + TRACTION),
            vector_at(state, j, at + TRACTION + 3),
            vector_at(state, j, at + TRACTION + 6),
        )
        acceleration = add(acceleration, apply(traction, gradient))
        gradient_sum = add(gradient_sum, gradient)
    flow, moments = (nothing, nothing, nothing), nothing + nothing
    for n in range(count):
        k = s.in_range[n]
        offset = subtract(position, vector_at(near, k, POSITION))
        gradient = scale(load(s.weight, n), offset)
        flow = _add_outer(flow, subtract(velocity, vector_at(near, k, VELOCITY)), gradient)
        moments = _add_parallel_outer(moments, offset, gradient)

    at = _OWN + TRACTION
    traction = vector_lanes(own, at), vector_lanes(own, at + 3), vector_lanes(own, at + 6)
    work = dot(traction[0], flow[0]) + dot(traction[1], flow[1]) + dot(traction[2], flow[2])
    _store_vector(s.sums, sums.ACCELERATION, add(acceleration, apply(traction, gradient_sum)))
    store(s.sums, sums.HEATING, load(s.sums, sums.HEATING) - work)
    # Intact rock is not stretched by what it has no bond with.
    bonded = flow[0][0] + flow[1][1] + flow[2][2]
    unloaded = (bond > 0.0) & (load(own, _OWN + PUSH) == 0.0)
    compression = load(s.sums, sums.COMPRESSION)
    store(s.sums, sums.COMPRESSION, where(unloaded, maximum(compression, bonded), compression))
    per_density, one = -1.0 / load(own, _OWN + DENSITY), zero + 1.0
    correction = one, zero, zero, one, zero, one
    if o.correction_tensor:
        correction = _bounded_inverse(scale_symmetric(per_density, moments))
    _store_vector(s.sums, sums.CORRECTION, (correction[0], correction[1], correction[2]))
    _store_vector(s.sums, sums.CORRECTION + 3, (correction[3], correction[4], correction[5]))
    flow = times_symmetric(flow, scale_symmetric(per_density, correction))
    _store_vector(s.sums, sums.VELOCITY_GRADIENT, flow[0])
    _store_vector(s.sums, sums.VELOCITY_GRADIENT + 3, flow[1])
    _store_vector(s.sums, sums.VELOCITY_GRADIENT + 6, flow[2])


@kernel
def sum_pairs(
    first_group: int,
    last_group: int,
    lists: NeighborLists,
    rows: Rows,
    p: SphArrays,
    table: Array,
    o: Options,
    s: Scratch,
    rates: Array,
) -> None:
    for group in range(first_group, last_group):
        begin, end = lists.first[group], lists.first[group + 1]
        entries = lists.entries[lists.offsets[group] : lists.offsets[group + 1]]
        _load_group(rows, begin, end, s)
        count = _find_in_range(rows, entries, s)
        solid = any_lane(load(s.own, _OWN + BOND) >= 0.0)
        _weigh(count, s)
        _sum_pressure(rows, entries, count, o, s)
        if solid:
            _sum_shear(rows, entries, count, o, s)
        # In units of about a nanosecond; the domains are cut by it.
        cost = 150 + (100 + len(entries) + count * (10 if solid else 5)) // (end - begin)
        for lane in range(end - begin):
            i = np.uint64(begin + lane)
            sums.write_rates(s.sums, lane, s.own[_OWN + BOND, lane] >= 0.0, p, i, table, o, rates)
            p.cost[i] = cost
