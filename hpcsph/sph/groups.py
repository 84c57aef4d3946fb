"""A group of particles across the lanes, with its neighbors ready to be visited.

A group shares one list. Where it is wider than a register, its parts take the lanes in turn.
"""

from typing import NamedTuple

import numpy as np

from hpcsph.arrays import Array, Index
from hpcsph.compiled.algebra import Vector, dot, subtract, vector_at
from hpcsph.compiled.lanes import Lanes, any_lane, store
from hpcsph.compiled.lanes import load as load_point
from hpcsph.compiled.registers import REGISTER_BYTES, lane_count, load, vector_lanes
from hpcsph.compiled.scratch import aligned_zeros
from hpcsph.jit import helper
from hpcsph.sph.rows import EXTRA_COLUMNS, STATE_COLUMNS, Rows, state_start
from hpcsph.tree.kdtree import POINT_COLUMNS, POSITION, REACH, VELOCITY

# Where the state and the extra columns start in Scratch.own.
OWN, OWN_EXTRA = POINT_COLUMNS, POINT_COLUMNS + STATE_COLUMNS
# Rows of Scratch.sums. Only the optional terms use those from CURL on.
ACCELERATION, COMPRESSION, HEATING, CORRECTION, VELOCITY_GRADIENT = 0, 3, 4, 5, 11
CURL, DIVERGENCE, DENSITY_SLOPE, VIBRATION_LAPLACIAN, _SUM_ROWS = 20, 23, 24, 27, 28


class Scratch(NamedTuple):
    origin: Array  # Position and velocity of the group's first particle.
    near: Array  # The listed points, relative to the origin.
    in_range: Array  # Which of them some particle in the lanes reaches now.
    squared: Array  # For each of those, the lanes' squared distances.
    weight: Array  # And mⱼ (dW/dr)/r, so that mⱼ ∇W = weight × offset.
    profile: Array  # And the kernel's own profile; later, the weight between bonded particles.
    own: Array  # The rows of the particles in the lanes, transposed.
    sums: Array


def make_scratch(rows: Rows, longest_list: int) -> Scratch:
    real = rows.state.dtype
    lanes = REGISTER_BYTES // real.itemsize
    squared, weight, profile = aligned_zeros((3, longest_list + 1, lanes), real)
    return Scratch(
        origin=aligned_zeros((1, POINT_COLUMNS)),
        near=aligned_zeros((longest_list, POINT_COLUMNS), real),
        in_range=np.zeros(longest_list + 1, np.uint32),
        squared=squared,
        weight=weight,
        profile=profile,
        own=aligned_zeros((OWN_EXTRA + EXTRA_COLUMNS, lanes), real),
        sums=aligned_zeros((_SUM_ROWS, lanes), real),
    )


@helper
def load_neighbors(rows: Rows, first: int, entries: Array, s: Scratch) -> None:
    """Differences are taken in double precision, and only then rounded."""
    for column in range(REACH):
        s.origin[0, column] = rows.points[first, column]
    origin = load_point(s.origin, 0)
    for k in range(len(entries)):
        store(s.near, k, load_point(rows.points, entries[k]) - origin)


@helper
def load_lanes(rows: Rows, begin: int, end: int, s: Scratch) -> None:
    at = state_start(rows)
    for lane in range(lane_count(s.own)):
        i = np.uint64(min(begin + lane, end - 1))
        for column in range(POINT_COLUMNS):
            s.own[column, lane] = rows.points[i, column] - s.origin[0, column]
        for column in range(STATE_COLUMNS):
            s.own[OWN + column, lane] = rows.state[i, at + column]


@helper
def offset_to(s: Scratch, k: Index) -> Vector:
    """rᵢ − rⱼ"""
    return subtract(vector_lanes(s.own, POSITION), vector_at(s.near, k, POSITION))


@helper
def motion_to(s: Scratch, k: Index) -> Vector:
    """vᵢ − vⱼ"""
    return subtract(vector_lanes(s.own, VELOCITY), vector_at(s.near, k, VELOCITY))


@helper
def support_with(s: Scratch, k: Index) -> Lanes:
    return load(s.own, REACH) + s.near[k, REACH]


@helper
def find_in_range(entries: Array, s: Scratch) -> Index:
    """Drops the list's skin, at a tenth of the cost of summing over it."""
    position, reach = vector_lanes(s.own, POSITION), load(s.own, REACH)
    count = np.uint64(0)
    for k in range(len(entries)):
        offset = subtract(position, vector_at(s.near, k, POSITION))
        squared, support = dot(offset, offset), reach + s.near[k, REACH]
        s.in_range[count] = k
        store(s.squared, count, squared)
        count += np.uint64(any_lane(squared < support * support))
    return np.int64(count)


@helper
def store_vector(table: Array, row: int, v: Vector) -> None:
    store(table, row, v[0])
    store(table, row + 1, v[1])
    store(table, row + 2, v[2])


@helper
def add_to(table: Array, row: int, lanes: Lanes) -> None:
    store(table, row, load(table, row) + lanes)


@helper
def lane_vector(table: Array, row: int, lane: int, unit: float) -> Vector:
    return unit * table[row, lane], unit * table[row + 1, lane], unit * table[row + 2, lane]
