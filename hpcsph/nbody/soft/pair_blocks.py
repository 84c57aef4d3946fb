"""The loop over contacts. A block of pairs lies across the lanes, with its springs beside it.

Pairs that touch when the list is made come first, so that in a quiet pile most blocks either work
in every lane or are skipped after one test of the distances.
"""

from typing import NamedTuple

import numpy as np

from hpcsph.compiled.algebra import add, add_scaled, cross, dot, scale, subtract
from hpcsph.compiled.gathers import PAIR_LANES, gather, scatter_add
from hpcsph.compiled.jit import kernel
from hpcsph.compiled.lanes import any_lane, inverse_sqrt, maximum, minimum, splat, where
from hpcsph.compiled.registers import load_register, store_register, store_vector, vector_lanes
from hpcsph.compiled.scratch import aligned_zeros
from hpcsph.compiled.subnormals import flush_subnormals, restore_mode
from hpcsph.compiled.threads import Threads
from hpcsph.fields import CONTACT_COLUMNS, FORGIVEN, ROLLING, SLIDING, TWISTING
from hpcsph.nbody.soft import contact_law as c
from hpcsph.nbody.soft.contact_law import TINY, ContactLaw
from hpcsph.nbody.soft.verlet import (
    FORCE,
    LOAD_COLUMNS,
    POSITION,
    ROW_COLUMNS,
    SPIN,
    TORQUE,
    VELOCITY,
)
from hpcsph.numerics.arrays import Array

# The rows of a block: its memory, and then three constants.
_DAMPING, _CONTACT_RADIUS, _STIFFNESS, _BLOCK_ROWS = range(CONTACT_COLUMNS, CONTACT_COLUMNS + 4)
_LOST, _STORED, _TOUCHING, _DEEPEST, _TALLY_ROWS = range(5)
_NEAR = 4.0  # A pair within so many margins is likely to touch soon. This affects only the speed.


class Span(NamedTuple):
    """Pairs that one thread takes in order."""

    pairs: Array  # These are rows of the list of pairs.
    share: float = 1.0  # Of the energy, which is a half for pairs that two ranks have.
    is_rough: bool = True


class Tally(NamedTuple):
    stored: float  # The normal springs and the cohesion hold this energy.
    touching: float
    deepest: float  # This overlap is in units of the smaller radius.


@kernel
def _sum_contacts(
    first_span: int,
    last_span: int,
    spans: Array,
    first: Array,
    second: Array,
    blocks: Array,
    was_near: Array,
    rows: Array,
    loads: Array,
    tallies: Array,
    constants: Array,
    dt: float,
    weight: float,
    with_tally: bool,
) -> None:
    """Adds to the loads. The present power is dissipated for the time `weight`."""
    mode = flush_subnormals()
    for span in range(first_span, last_span):
        k = constants[span]
        shared = ContactLaw(k[0], k[1], k[2], k[3], k[4], k[5], k[6], k[7])
        has_torques = shared.rolling_friction > 0.0 or shared.twisting_friction > 0.0
        power = stored = touching = deepest = splat(load_register(tallies, 0), 0.0)
        for block in range(spans[span], spans[span + 1]):
            at, lane = block * _BLOCK_ROWS, block * PAIR_LANES
            own, other = gather(rows, first, lane, POSITION), gather(rows, second, lane, POSITION)
            offset, radii = subtract(own[:3], other[:3]), own[3] + other[3]
            squared, within = dot(offset, offset), (1.0 + shared.margin) * radii
            is_near = any_lane(squared < within * within)
            if not (is_near or was_near[block]):  # One more pass lets the springs go.
                continue
            was_near[block] = is_near

            law = ContactLaw(load_register(blocks, at + _STIFFNESS), *shared[1:])
            per_distance = inverse_sqrt(squared + TINY)
            normal, depth = scale(per_distance, offset), radii - squared * per_distance
            motion = subtract(
                gather(rows, first, lane, VELOCITY)[:3], gather(rows, second, lane, VELOCITY)[:3]
            )
            parting = dot(motion, normal)
            # An overlap that the spheres came with pushes nothing, and is given up as they part.
            allowed = load_register(blocks, at + FORGIVEN)
            forgiven = minimum(allowed, maximum(depth, 0.0))
            store_register(blocks, at + FORGIVEN, forgiven)
            overlap = depth - forgiven
            part = where(forgiven < allowed, 0.0, c.part_in_contact(overlap, parting, dt))
            # A fast pair beyond the margin must not depend on whether its block is skipped.
            part = where(squared < within * within, part, 0.0)
            overlap, damping = maximum(overlap, 0.0), load_register(blocks, at + _DAMPING)
            dashpot = part * damping * parting
            push = law.stiffness * overlap - dashpot
            load, contact_radius = maximum(push, 0.0), load_register(blocks, at + _CONTACT_RADIUS)
            cohesion = c.cohesive_force(law, contact_radius)

            # Both arms end at one point, which keeps the angular momentum.
            own_arm, other_arm = own[3] - 0.5 * depth, other[3] - 0.5 * depth
            own_spin = gather(rows, first, lane, SPIN)[:3]
            other_spin = gather(rows, second, lane, SPIN)[:3]
            rim = cross(normal, add_scaled(scale(own_arm, own_spin), other_arm, other_spin))
            slip = add_scaled(add(motion, rim), 0.0 - parting, normal)
            turn = (0.5 * dt) * dot(add(own_spin, other_spin), normal)
            stretch = c.turned_with_pair(vector_lanes(blocks, at + SLIDING), normal, turn)
            friction, stretch = c.sliding_friction(law, stretch, slip, damping, load, dt)
            store_vector(blocks, at + SLIDING, stretch)
            power += dashpot * parting - dot(friction, slip)
            lever = cross(friction, normal)
            own_torque, other_torque = scale(own_arm, lever), scale(other_arm, lever)

            if has_torques:
                relative = scale(contact_radius, subtract(own_spin, other_spin))
                twist = dot(relative, normal)
                roll = add_scaled(relative, 0.0 - twist, normal)
                stretch = c.turned_with_pair(vector_lanes(blocks, at + ROLLING), normal, turn)
                rolling, stretch = c.rolling_resistance(law, stretch, roll, damping, load, dt)
                store_vector(blocks, at + ROLLING, stretch)
                wound = load_register(blocks, at + TWISTING)
                twisting, wound = c.twisting_resistance(law, wound, twist, damping, load, dt)
                store_register(blocks, at + TWISTING, wound)
                resistance = add_scaled(rolling, twisting, normal)
                power -= dot(resistance, relative)
                own_torque = add_scaled(own_torque, contact_radius, resistance)
                other_torque = add_scaled(other_torque, 0.0 - contact_radius, resistance)

            force = add_scaled(friction, push - part * cohesion, normal)
            scatter_add(loads, first, lane, FORCE, force)
            scatter_add(loads, first, lane, TORQUE, own_torque)
            scatter_add(loads, second, lane, FORCE, scale(-1.0, force))
            scatter_add(loads, second, lane, TORQUE, other_torque)
            if with_tally:
                stored += overlap * ((0.5 * law.stiffness) * overlap - cohesion)
                touching += where(depth > 0.0, splat(depth, 1.0), 0.0)
                deepest = maximum(deepest, overlap / (own[3] + TINY))
        row = span * _TALLY_ROWS
        store_register(tallies, row + _LOST, load_register(tallies, row + _LOST) + weight * power)
        if with_tally:
            store_register(tallies, row + _STORED, stored)
            store_register(tallies, row + _TOUCHING, touching)
            store_register(tallies, row + _DEEPEST, deepest)
    restore_mode(mode)


class PairBlocks:
    """The pairs of some rows, with their memory. The first of a pair is its smaller sphere.

    A wall is a row without a radius and of infinite mass. The first `parallel` spans must share no
    rows. `position` only orders the pairs.
    """

    def __init__(
        self,
        law: ContactLaw,
        pairs: Array,
        memory: Array,
        spans: list[Span],
        parallel: int,
        position: Array,
        radius: Array,
        mass: Array,
    ) -> None:
        # The last row is for the lanes that are left over.
        self.rows = aligned_zeros((len(radius) + 1, ROW_COLUMNS))
        self.loads = aligned_zeros((len(radius) + 1, LOAD_COLUMNS))
        self.rows[:-1, POSITION + 3] = radius
        i, j = pairs.T
        offset, radii = position[i] - position[j], radius[i] + radius[j]
        is_far = np.einsum("ij,ij->i", offset, offset) > ((1 + _NEAR * law.margin) * radii) ** 2
        self._place, edges = np.empty(len(pairs), np.int64), [0]
        for span in spans:
            order = span.pairs[np.argsort(is_far[span.pairs], kind="stable")]
            self._place[order] = edges[-1] * PAIR_LANES + np.arange(len(order))
            edges.append(edges[-1] - len(order) // -PAIR_LANES)
        self._spans, self._parallel, count = np.array(edges), parallel, edges[-1]
        self._first, self._second = np.full((2, count * PAIR_LANES), len(radius), np.uint32)
        self._first[self._place], self._second[self._place] = i, j
        values = np.zeros((count * PAIR_LANES, _BLOCK_ROWS))
        reduced_mass = mass[i] / (1 + mass[i] / mass[j])
        reduced_radius = radius[i] * np.where(radius[j] > 0, radius[j] / radii, 1.0)
        damping = 2 * law.damping_ratio * np.sqrt(law.stiffness * reduced_mass)
        values[self._place, :_STIFFNESS] = np.column_stack(
            [memory, damping, law.shape_parameter * reduced_radius]
        )
        values[:, _STIFFNESS] = law.stiffness
        self._blocks = aligned_zeros((count * _BLOCK_ROWS, PAIR_LANES))
        by_block = self._blocks.reshape(count, _BLOCK_ROWS, PAIR_LANES).swapaxes(1, 2)
        by_block[...] = values.reshape(by_block.shape)
        self._was_near = np.ones(count, np.bool_)
        self._tallies = aligned_zeros((len(spans) * _TALLY_ROWS, PAIR_LANES))
        self._shares = np.array([span.share for span in spans])
        smooth = law._replace(
            static_friction=0, rolling_friction=0, twisting_friction=0, cohesion=0
        )
        self._constants = np.array([law if span.is_rough else smooth for span in spans], float)

    def memory(self) -> Array:
        """In the order of the pairs."""
        block, lane = np.divmod(self._place, PAIR_LANES)
        return self._blocks.reshape(-1, _BLOCK_ROWS, PAIR_LANES)[block, :CONTACT_COLUMNS, lane]

    def add_loads(self, threads: Threads, dt: float, weight: float, with_tally: bool) -> None:
        arguments = (
            self._spans, self._first, self._second, self._blocks, self._was_near, self.rows,
            self.loads, self._tallies, self._constants, dt, weight, with_tally,
        )  # fmt: skip
        done = self._parallel if threads.count > 1 else 0
        if done:
            threads.map(_sum_contacts, done, *arguments, smallest=1)
        _sum_contacts(done, len(self._shares), *arguments)

    def take_lost_energy(self) -> float:
        """The work against dashpots and friction since the last call."""
        lost = self._tallies[_LOST::_TALLY_ROWS]
        total = float(self._shares @ lost.sum(axis=1))
        lost[:] = 0.0
        return total

    def tally(self) -> Tally:
        """As of the last sum that was asked for one."""
        stored, touching, deepest = (
            self._tallies[row::_TALLY_ROWS] for row in (_STORED, _TOUCHING, _DEEPEST)
        )
        return Tally(
            float(self._shares @ stored.sum(axis=1)),
            float(self._shares @ touching.sum(axis=1)),
            float(deepest.max()),
        )
