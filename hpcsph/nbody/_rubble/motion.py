"""Moves the spheres that are in no boulder.

Those with a listed pair take the steps of the contacts. Any other is in free fall, and so stays
where the list began until it gets a pair or the list ends.
"""

from typing import NamedTuple

from hpcsph.compiled.algebra import add_scaled, put_vector, vector_at
from hpcsph.compiled.jit import helper, kernel
from hpcsph.nbody.soft.verlet import POSITION, VELOCITY, _kick_and_drift_one
from hpcsph.numerics.arrays import Array

# The values of `Motion.state`.
FALLING, STEPPED, IN_BOULDER = 0, 1, 2


class Motion(NamedTuple):
    position: Array
    velocity: Array
    spin: Array
    mass: Array
    radius: Array
    gravity: Array
    gravity_rate: Array
    state: Array
    stepped: Array  # Its first `length[0]` elements are the rows in that state.
    length: Array
    begun: float  # When the list began, counted from the middle of gravity's step.


@helper
def _fall(m: Motion, i: int, age: float, dt: float) -> None:
    """This is the sum of the Verlet scheme's steps, so it does not matter which spheres fall."""
    rate = vector_at(m.gravity_rate, i, 0)
    pull, v = add_scaled(vector_at(m.gravity, i, 0), m.begun, rate), vector_at(m.velocity, i, 0)
    mean = add_scaled(add_scaled(v, 0.5 * age, pull), (age * age - dt * dt) / 6.0, rate)
    put_vector(m.position, i, 0, add_scaled(vector_at(m.position, i, 0), age, mean))
    put_vector(m.velocity, i, 0, add_scaled(v, age, add_scaled(pull, 0.5 * age, rate)))


@helper
def wake(m: Motion, rows: Array, i: int, age: float, dt: float) -> None:
    """Lets a falling sphere join the steps, at the end of a drift."""
    if i < len(m.state) and m.state[i] == FALLING:
        _fall(m, i, age, dt)
        v, rate = vector_at(m.velocity, i, 0), vector_at(m.gravity_rate, i, 0)
        put_vector(rows, i, POSITION, vector_at(m.position, i, 0))
        put_vector(rows, i, VELOCITY, v)
        pull = add_scaled(vector_at(m.gravity, i, 0), m.begun + age, rate)
        put_vector(m.velocity, i, 0, add_scaled(v, -0.5 * dt, pull))  # The closing kick is due.
        m.state[i], m.stepped[m.length[0]] = STEPPED, i
        m.length[0] += 1


@kernel
def kick_and_drift(
    m: Motion, rows: Array, loads: Array, age: float, ended: float, begun: float
) -> None:
    fields = m.position, m.velocity, m.spin, m.mass, m.radius, m.gravity, m.gravity_rate
    for k in range(m.length[0]):
        _kick_and_drift_one(m.stepped[k], fields, rows, loads, m.begun + age, ended, begun)


@kernel
def end_fall(m: Motion, age: float, dt: float) -> None:
    for i in range(len(m.state)):
        if m.state[i] == FALLING:
            _fall(m, i, age, dt)
