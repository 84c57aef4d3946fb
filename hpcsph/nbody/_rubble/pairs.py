"""A table of pairs that can grow while in use, laid out for the contact loop of soft spheres."""

from typing import NamedTuple

import numpy as np

from hpcsph.compiled.algebra import norm, subtract, vector_at
from hpcsph.compiled.gathers import PAIR_LANES
from hpcsph.compiled.jit import helper, kernel
from hpcsph.compiled.scratch import aligned_zeros
from hpcsph.declarations import NO_PARTNER
from hpcsph.fields import CONTACT_COLUMNS, FORGIVEN, SLIDING
from hpcsph.nbody.soft.contact_law import ContactLaw
from hpcsph.nbody.soft.pair_blocks import (
    _BLOCK_ROWS,
    _CONTACT_RADIUS,
    _DAMPING,
    _LOST,
    _STIFFNESS,
    _STORED,
    _TALLY_ROWS,
    _TOUCHING,
    _sum_contacts,
)
from hpcsph.nbody.soft.verlet import POSITION
from hpcsph.numerics.arrays import Array

RADIUS = POSITION + 3
_END = -1


class Spheres(NamedTuple):
    """A rank's own spheres, and then its ghosts."""

    owned: int
    rows: Array  # They are laid out as in soft/verlet.py, with a spare one at the end.
    ids: Array
    keys: Array  # Spheres with the same key are of one boulder, and make no pair.
    inertia: Array  # The mass that sets the stiffness of its contacts.
    frequency: float  # That of every contact, in rad/s.
    damping_ratio: float
    shape_parameter: float
    margin: float  # This is as in `ContactLaw`.


class Table(NamedTuple):
    length: Array  # Its one element counts the pairs.
    first: Array  # This is the row of the smaller sphere, which holds the pair's memory.
    second: Array
    blocks: Array
    was_near: Array
    head: Array  # The last pair of each first sphere. `before` chains it to the others.
    before: Array


def empty_table(spheres: Spheres, pairs: int) -> Table:
    count, spare = pairs // PAIR_LANES + 1, len(spheres.ids)
    first, second = np.full((2, count * PAIR_LANES), spare, np.uint32)
    blocks = aligned_zeros((count * _BLOCK_ROWS, PAIR_LANES))
    blocks[_STIFFNESS::_BLOCK_ROWS] = 1.0  # The lanes that are left over divide by it too.
    chains = np.full(spare, _END, np.int32), np.empty(len(first), np.int32)
    return Table(np.zeros(1, np.int64), first, second, blocks, np.ones(count, np.bool_), *chains)


def with_room(table: Table, spheres: Spheres) -> Table:
    """The same table, or a longer copy if it is full."""
    if table.length[0] < len(table.first):
        return table
    longer = empty_table(spheres, 2 * len(table.first))
    for new, old in zip(longer, table, strict=True):
        new[: len(old)] = old
    return longer


@helper
def depth_of(s: Spheres, i: int, j: int) -> float:
    offset = subtract(vector_at(s.rows, i, POSITION), vector_at(s.rows, j, POSITION))
    return float(s.rows[i, RADIUS] + s.rows[j, RADIUS] - norm(offset))


@helper
def holds(s: Spheres, i: int, j: int) -> bool:
    """Two ranks that share a pair see it the same way round, and so agree to the last bit."""
    own, other = s.rows[i, RADIUS], s.rows[j, RADIUS]
    return bool(own < other or (own == other and s.ids[i] < s.ids[j]))


@helper
def is_listed(table: Table, i: int, j: int) -> bool:
    pair = table.head[i]
    while pair != _END and table.second[pair] != j:
        pair = table.before[pair]
    return bool(pair != _END)


@helper
def append(table: Table, s: Spheres, i: int, j: int) -> None:
    pair = table.length[0]
    table.length[0] = pair + 1
    table.first[pair], table.second[pair] = i, j
    table.before[pair], table.head[i] = table.head[i], pair
    at, lane = pair // PAIR_LANES * _BLOCK_ROWS, pair % PAIR_LANES
    reduced_mass = s.inertia[i] * s.inertia[j] / (s.inertia[i] + s.inertia[j])
    own, other = s.rows[i, RADIUS], s.rows[j, RADIUS]
    table.blocks[at + _STIFFNESS, lane] = reduced_mass * s.frequency**2
    table.blocks[at + _DAMPING, lane] = 2.0 * s.damping_ratio * reduced_mass * s.frequency
    table.blocks[at + _CONTACT_RADIUS, lane] = s.shape_parameter * own * other / (own + other)


@helper
def _recall(table: Table, s: Spheres, partners: Array, springs: Array, depth: float) -> None:
    """Gives the last pair its memory. One that overlaps without any came so, and is forgiven."""
    pair = table.length[0] - 1
    at, lane = pair // PAIR_LANES * _BLOCK_ROWS, pair % PAIR_LANES
    table.blocks[at + FORGIVEN, lane] = max(depth, 0.0)
    for slot in range(len(partners)):
        if partners[slot] == s.ids[table.second[pair]]:
            for column in range(CONTACT_COLUMNS):
                table.blocks[at + column, lane] = springs[slot, column]


@kernel
def fill(
    table: Table,
    s: Spheres,
    pairs: Array,
    memory: tuple[Array, ...],
    ghosts_memory: tuple[Array, ...],
) -> None:
    """Pairs that touch come first, so that a block works in all its lanes or in none."""
    for wants_near in (True, False):
        for k in range(len(pairs)):
            i, j = pairs[k, 0], pairs[k, 1]
            if not holds(s, i, j):
                if j < s.owned:  # A pair of two own spheres comes twice.
                    continue
                i, j = j, i
            depth = depth_of(s, i, j)
            if wants_near != (depth > -s.margin * (s.rows[i, RADIUS] + s.rows[j, RADIUS])):
                continue
            append(table, s, i, j)
            if wants_near:
                (partners, springs), row = memory, i
                if i >= s.owned:
                    (partners, springs), row = ghosts_memory, i - s.owned
                _recall(table, s, partners[row], springs[row], depth)


@kernel
def remember(table: Table, s: Spheres, partners: Array, springs: Array, used: Array) -> None:
    """Writes the memory of the pairs that touch to the `used` slots of the spheres that hold it."""
    for pair in range(table.length[0]):
        i, j = table.first[pair], table.second[pair]
        at, lane = pair // PAIR_LANES * _BLOCK_ROWS, pair % PAIR_LANES
        if i >= s.owned or used[i] == partners.shape[1]:
            continue
        # Friction begins with the dashpot, up to half a step before the spheres touch.
        if depth_of(s, i, j) <= 0.0 and table.blocks[at + SLIDING, lane] == 0.0:
            continue
        partners[i, used[i]] = s.ids[j]
        for column in range(CONTACT_COLUMNS):
            springs[i, used[i], column] = table.blocks[at + column, lane]
        used[i] += 1


def save(tables: tuple[Table, ...], s: Spheres, partners: Array, springs: Array) -> None:
    partners[...], used = NO_PARTNER, np.zeros(s.owned, np.int64)
    for table in tables:
        remember(table, s, partners, springs, used)


class ContactSums:
    """Adds the loads of a rank's own pairs, and then of those that it shares with another."""

    _SHARES = np.array([1.0, 0.5])

    def __init__(self, law: ContactLaw) -> None:
        self._constants = np.array([law], float)
        self._tallies = aligned_zeros((2 * _TALLY_ROWS, PAIR_LANES)).reshape(2, _TALLY_ROWS, -1)

    def add_loads(
        self, tables: tuple[Table, ...], rows: Array, loads: Array, dt: float, with_tally: bool
    ) -> None:
        for table, tallies in zip(tables, self._tallies, strict=True):
            span = np.array([0, -(table.length[0] // -PAIR_LANES)])
            pairs = table.first, table.second, table.blocks, table.was_near
            _sum_contacts(
                0, 1, span, *pairs, rows, loads, tallies, self._constants, dt, dt, with_tally
            )

    def totals(self) -> Array:
        """The energy that is lost, that which is stored, and the number of contacts."""
        return np.asarray(self._SHARES @ self._tallies.sum(axis=2))[[_LOST, _STORED, _TOUCHING]]
