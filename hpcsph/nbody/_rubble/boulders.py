"""Aggregates as rigid bodies among the soft spheres, for one step of gravity."""

from typing import NamedTuple

import numpy as np

from hpcsph.compiled.algebra import (
    AS_MATRIX,
    add,
    add_scaled,
    cross,
    put_vector,
    subtract,
    symmetric_at,
    vector_at,
)
from hpcsph.compiled.jit import kernel
from hpcsph.nbody.aggregates import Aggregates
from hpcsph.nbody.rotation import NO_TURN, rotate, spin_from, turn_freely
from hpcsph.nbody.soft.verlet import FORCE, LOAD_COLUMNS, POSITION, SPIN, TORQUE, VELOCITY
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.routing import Grouping
from hpcsph.particles import Particles

# The columns of `_Bodies.pull`, and of `_Bodies.rates`.
_PULL, _PULL_RATE, _TIDE = 0, 3, 6
_SPIN, _NEXT_VELOCITY, _NEXT_SPIN, _RATE_COLUMNS = 0, 3, 6, 9


class _Bodies(NamedTuple):
    mass: Array
    position: Array
    velocity: Array
    momentum: Array  # It is the angular momentum about the center.
    turn: Array  # This is the quaternion since the start of the step.
    inverse_inertia: Array  # It is that at the start of the step.
    pull: Array  # Gravity's force, the rate of that, and its torque.
    rates: Array


class _Members(NamedTuple):
    rows: Array
    body: Array
    arm: Array  # It is that at the start of the step.
    position: Array
    velocity: Array
    spin: Array


@kernel
def _sum_loads(b: _Bodies, m: _Members, loads: Array, sums: Array) -> None:
    for k in range(len(m.rows)):
        i, g = m.rows[k], m.body[k]
        force = vector_at(loads, i, FORCE)
        arm = subtract(vector_at(m.position, i, 0), vector_at(b.position, g, 0))
        torque = add(vector_at(loads, i, TORQUE), cross(arm, force))
        put_vector(sums, g, 0, add(vector_at(sums, g, 0), force))
        put_vector(sums, g, 3, add(vector_at(sums, g, 3), torque))


@kernel
def _advance(b: _Bodies, sums: Array, since_gravity: float, ended: float, begun: float) -> None:
    kick, ahead = 0.5 * (ended + begun), 0.5 * begun
    for g in range(len(b.mass)):
        pull = add_scaled(
            vector_at(b.pull, g, _PULL), since_gravity, vector_at(b.pull, g, _PULL_RATE)
        )
        force, torque = add(pull, vector_at(sums, g, 0)), vector_at(sums, g, 3)
        torque = add(torque, vector_at(b.pull, g, _TIDE))
        v = add_scaled(vector_at(b.velocity, g, 0), kick / b.mass[g], force)
        momentum = add_scaled(vector_at(b.momentum, g, 0), kick, torque)
        inverse = symmetric_at(b.inverse_inertia, g, 0)
        q = b.turn[g, 0], b.turn[g, 1], b.turn[g, 2], b.turn[g, 3]
        q = turn_freely(q, inverse, momentum, begun)
        b.turn[g, 0], b.turn[g, 1], b.turn[g, 2], b.turn[g, 3] = q
        put_vector(b.position, g, 0, add_scaled(vector_at(b.position, g, 0), begun, v))
        put_vector(b.velocity, g, 0, v)
        put_vector(b.momentum, g, 0, momentum)
        put_vector(b.rates, g, _SPIN, spin_from(q, inverse, momentum))
        put_vector(b.rates, g, _NEXT_VELOCITY, add_scaled(v, ahead / b.mass[g], force))
        put_vector(
            b.rates, g, _NEXT_SPIN, spin_from(q, inverse, add_scaled(momentum, ahead, torque))
        )


@kernel
def _place_members(b: _Bodies, m: _Members, rows: Array, loads: Array, has_drifted: bool) -> None:
    for k in range(len(m.rows)):
        i, g = m.rows[k], m.body[k]
        q = b.turn[g, 0], b.turn[g, 1], b.turn[g, 2], b.turn[g, 3]
        arm = rotate(q, vector_at(m.arm, k, 0))
        if has_drifted:
            x, spin = add(vector_at(b.position, g, 0), arm), vector_at(b.rates, g, _NEXT_SPIN)
            put_vector(m.position, i, 0, x)
            put_vector(rows, i, POSITION, x)
            put_vector(
                rows, i, VELOCITY, add(vector_at(b.rates, g, _NEXT_VELOCITY), cross(spin, arm))
            )
            put_vector(rows, i, SPIN, spin)
            for column in range(LOAD_COLUMNS):
                loads[i, column] = 0.0
        else:
            spin = vector_at(b.rates, g, _SPIN)
            put_vector(m.velocity, i, 0, add(vector_at(b.velocity, g, 0), cross(spin, arm)))
            put_vector(m.spin, i, 0, spin)


class Boulders:
    """Each rank that has a sphere of a boulder moves its own copy of the whole."""

    def __init__(self, comm: Communicator, p: Particles, stride: float) -> None:
        bonded = Aggregates(comm, p)
        rows, motion, number = bonded.rows, bonded.motion, bonded.number
        # A boulder's own gravity has no torque at the positions where it was found.
        arm = bonded.arm + stride / 2 * (p["velocity"][rows] - motion["velocity"][number])
        force, rate = (
            p["mass"][rows, None] * p[name][rows] for name in ("gravity", "gravity_rate")
        )
        inverse = np.empty_like(motion["inertia"])
        inverse[:, AS_MATRIX] = np.linalg.inv(motion["inertia"][:, AS_MATRIX])
        self._bodies = _Bodies(
            **{name: motion[name].copy() for name in ("mass", "position", "velocity", "momentum")},
            turn=np.tile(NO_TURN, (len(motion), 1)),
            inverse_inertia=inverse,
            pull=bonded.sum(np.hstack([force, rate, np.cross(arm, force)])),
            rates=np.zeros((len(motion), _RATE_COLUMNS)),
        )
        self._members = _Members(rows, number, bonded.arm, p["position"], p["velocity"], p["spin"])
        self._split = np.flatnonzero(np.bincount(number, minlength=len(motion)) < motion["count"])
        is_any_split = comm.any(len(self._split) > 0)
        self._ranks = Grouping(comm, motion["label"][self._split]) if is_any_split else None
        # N spheres have up to about N^(2/3) contacts, which share their mass.
        self.inertia = p["mass"].copy()
        self.inertia[rows] *= np.cbrt(motion["count"])[number]

    def kick_and_drift(
        self, rows: Array, loads: Array, since_gravity: float, ended: float, begun: float
    ) -> None:
        """As for the free spheres in soft/verlet.py."""
        bodies, members = self._bodies, self._members
        sums = np.zeros((len(bodies.mass), 6))
        _sum_loads(bodies, members, loads, sums)
        if self._ranks:
            sums[self._split] = self._ranks.share(np.add, sums[self._split])
        _advance(bodies, sums, since_gravity, ended, begun)
        _place_members(bodies, members, rows, loads, begun > 0)
