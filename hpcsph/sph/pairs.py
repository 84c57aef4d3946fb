"""The pair sums: a group of particles lies across the lanes and visits its neighbors one by one.

Pressure and viscosity act between all neighbors (T 2.44, 2.45, 2.86). Shear and tension act only
between bonded ones, with the corrected gradient (T 2.60). The heating is the work of these very
forces, so only time stepping changes the total energy.
"""

import math
from typing import NamedTuple

import numpy as np

from hpcsph.arrays import Array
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
    Lanes,
    any_lane,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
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
    own: Array  # The group's rows, transposed.
    sums: Array


def make_scratch(rows: Rows, longest_list: int) -> Scratch:
    real = rows.state.dtype
    lanes = VECTOR_BYTES // real.itemsize
    return Scratch(
        origin=aligned_zeros((1, POINT_COLUMNS)),
        near=aligned_zeros((longest_list, POINT_COLUMNS), real),
        in_range=np.zeros(longest_list + 1, np.uint32),
        own=aligned_zeros((POINT_COLUMNS + STATE_COLUMNS, lanes), real),
        sums=aligned_zeros((sums.ROWS, lanes), real),
    )


@helper
def _load_group(rows: Rows, begin: int, end: int, s: Scratch) -> None:
    """Differences are taken in double precision, and only then rounded."""
    for column in range(REACH):
        s.origin[0, column] = rows.points[begin, column]
    at = state_start(rows)
    for lane in range(VECTOR_BYTES // s.own.itemsize):
        i = np.uint64(min(begin + lane, end - 1))
        for column in range(POINT_COLUMNS):
            s.own[column, lane] = rows.points[i, column] - s.origin[0, column]
        for column in range(STATE_COLUMNS):
            s.own[_OWN + column, lane] = rows.state[i, at + column]


@helper
def _find_in_range(rows: Rows, entries: Array, s: Scratch) -> int:
    """Drops the list's skin, at a tenth of the cost of summing over it."""
    origin, position, h = load(s.origin, 0), vector_lanes(s.own, POSITION), load(s.own, REACH)
    count = np.uint64(0)
    for k in range(len(entries)):
        store(s.near, k, load(rows.points, entries[k]) - origin)
    for k in range(len(entries)):
        offset, support = subtract(position, vector_at(s.near, k, POSITION)), h + s.near[k, REACH]
        s.in_range[count] = k
        count += np.uint64(any_lane(dot(offset, offset) < support * support))
    return np.int64(count)


@helper
def _kernel_slope(squared: Lanes, support: Lanes) -> Lanes:
    """(dW/dr)/r of the cubic spline (T 2.33), whose support is 2h = hᵢ + hⱼ."""
    distance = sqrt(squared + 1e-18)
    both = 1.0 / (support * distance)
    inverse = both * distance
    outer = maximum(1.0 - distance * inverse, 0.0)
    inner = maximum(outer + outer - 1.0, 0.0)
    return (inner * inner - outer * outer) * (48.0 / math.pi * both) * (inverse * inverse * inverse)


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
def _sum_group(rows: Rows, entries: Array, count: int, solid: bool, o: Options, s: Scratch) -> None:
    own, near, state, at = s.own, s.near, rows.state, state_start(rows)
    position, velocity = vector_lanes(own, POSITION), vector_lanes(own, VELOCITY)
    h, density, push = load(own, REACH), load(own, _OWN + DENSITY), load(own, _OWN + PUSH)
    sound_speed, bond = load(own, _OWN + SOUND_SPEED), load(own, _OWN + BOND)
    compression = heat = zero = splat(h, 0.0)
    acceleration = gradient_sum = nothing = zero, zero, zero
    flow, moments = (nothing, nothing, nothing), nothing + nothing
    for n in range(count):
        k = s.in_range[n]
        j = entries[k]
        offset = subtract(position, vector_at(near, k, POSITION))
        motion = subtract(velocity, vector_at(near, k, VELOCITY))
        squared, parting, support = dot(offset, offset), dot(motion, offset), h + near[k, REACH]
        weight = _kernel_slope(squared, support) * near[k, MASS]  # mⱼ ∇W = weight × offset

        # T 2.86 with one division. `twice_mu` is 2μ of T 2.83.
        densities, top = density + state[j, at + DENSITY], support * minimum(parting, 0.0)
        ratio = top / ((squared + 0.0025 * support * support) * densities)
        twice_mu, sounds = ratio * densities, sound_speed + state[j, at + SOUND_SPEED]
        viscosity = ratio * (0.5 * o.viscosity_beta * twice_mu - 0.5 * o.viscosity_alpha * sounds)

        squeeze = weight * parting
        compression += squeeze
        heat += squeeze * viscosity
        force = weight * (zero - state[j, at + PUSH] - push - viscosity)
        acceleration = add_scaled(acceleration, force, offset)
        if solid:
            other = state[j, at + BOND]
            gradient = scale(where((bond == other) | (bond * other == 0.0), weight, 0.0), offset)
            x, y, z = gradient
            acceleration = add_scaled(acceleration, x, _column(state, j, at + TRACTION))
            acceleration = add_scaled(acceleration, y, _column(state, j, at + TRACTION + 1))
            acceleration = add_scaled(acceleration, z, _column(state, j, at + TRACTION + 2))
            gradient_sum = add(gradient_sum, gradient)
            flow = _add_outer(flow, motion, gradient)
            moments = _add_parallel_outer(moments, offset, gradient)

    at = _OWN + TRACTION
    traction = vector_lanes(own, at), vector_lanes(own, at + 3), vector_lanes(own, at + 6)
    work = dot(traction[0], flow[0]) + dot(traction[1], flow[1]) + dot(traction[2], flow[2])
    _store_vector(s.sums, sums.ACCELERATION, add(acceleration, apply(traction, gradient_sum)))
    store(s.sums, sums.HEATING, push * compression + 0.5 * heat - work)
    # Intact rock is not stretched by what it has no bond with.
    bonded = flow[0][0] + flow[1][1] + flow[2][2]
    unloaded = (bond > 0.0) & (push == 0.0)
    store(s.sums, sums.COMPRESSION, where(unloaded, maximum(compression, bonded), compression))
    per_density, one = -1.0 / density, zero + 1.0
    correction = one, zero, zero, one, zero, one
    if o.correction_tensor:
        correction = _bounded_inverse(scale_symmetric(per_density, moments))
    _store_vector(s.sums, sums.CORRECTION, (correction[0], correction[1], correction[2]))
    _store_vector(s.sums, sums.CORRECTION + 3, (correction[3], correction[4], correction[5]))
    flow = times_symmetric(flow, scale_symmetric(per_density, correction))
    _store_vector(s.sums, sums.VELOCITY_GRADIENT, flow[0])
    _store_vector(s.sums, sums.VELOCITY_GRADIENT + 3, flow[1])
    _store_vector(s.sums, sums.VELOCITY_GRADIENT + 6, flow[2])


@helper
def _column(state: Array, j: int, at: int) -> Vector:
    return state[j, at], state[j, at + 3], state[j, at + 6]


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
        _sum_group(rows, entries, count, solid, o, s)
        # In units of about a nanosecond; the domains are cut by it.
        cost = 150 + (100 + len(entries) + count * (10 if solid else 5)) // (end - begin)
        for lane in range(end - begin):
            i = np.uint64(begin + lane)
            sums.write_rates(s.sums, lane, s.own[_OWN + BOND, lane] >= 0.0, p, i, table, o, rates)
            p.cost[i] = cost
