"""The velocity Verlet scheme for soft spheres, and the rows that their contacts read."""

import numpy as np

from hpcsph.compiled.algebra import Vector, add, add_scaled, cross, put_vector, scale, vector_at
from hpcsph.compiled.jit import helper, kernel
from hpcsph.constants import SPHERE_INERTIA
from hpcsph.numerics.arrays import Array, Index

# Each part is padded to four columns. The radius follows the position.
POSITION, VELOCITY, SPIN, ROW_COLUMNS = 0, 4, 8, 12
FORCE, TORQUE, LOAD_COLUMNS = 0, 4, 8
# Spheres in a thread's piece of work. It is fixed, so that sums do not depend on the threads.
CHUNK = 8192


def chunks_of(count: int) -> int:
    return -(count // -CHUNK)


@helper
def _kick_and_drift_one(
    i: Index,
    fields: tuple[Array, ...],
    rows: Array,
    loads: Array,
    since_gravity: float,
    ended: float,
    begun: float,
) -> Vector:
    """Returns the pull of gravity on the sphere."""
    position, velocity, spin, mass, radius, gravity, gravity_rate = fields
    kick, ahead = 0.5 * (ended + begun), 0.5 * begun
    gyration = SPHERE_INERTIA * radius[i] * radius[i]
    per_inertia = 1.0 / (mass[i] * gyration)
    pull = add_scaled(vector_at(gravity, i, 0), since_gravity, vector_at(gravity_rate, i, 0))
    acceleration = add_scaled(pull, gyration * per_inertia, vector_at(loads, i, FORCE))
    spin_rate = scale(per_inertia, vector_at(loads, i, TORQUE))
    v = add_scaled(vector_at(velocity, i, 0), kick, acceleration)
    w = add_scaled(vector_at(spin, i, 0), kick, spin_rate)
    put_vector(velocity, i, 0, v)
    put_vector(spin, i, 0, w)
    if begun:
        x = add_scaled(vector_at(position, i, 0), begun, v)
        put_vector(position, i, 0, x)
        put_vector(rows, i, POSITION, x)
        put_vector(rows, i, VELOCITY, add_scaled(v, ahead, acceleration))
        put_vector(rows, i, SPIN, add_scaled(w, ahead, spin_rate))
        for column in range(LOAD_COLUMNS):
            loads[i, column] = 0.0
    return pull


@kernel
def kick_and_drift(
    first_chunk: int,
    last_chunk: int,
    position: Array,
    velocity: Array,
    spin: Array,
    mass: Array,
    radius: Array,
    gravity: Array,
    gravity_rate: Array,
    rows: Array,
    loads: Array,
    turning: Array,
    since_gravity: float,
    ended: float,
    begun: float,
) -> None:
    """Gives the closing half kick of a step of the length `ended`, and starts one of `begun`.

    The rows get the velocities that are expected at that step's end, which keeps the dashpots of
    second order. `turning` gains the angular momentum that gravity gives to each chunk.
    """
    fields = position, velocity, spin, mass, radius, gravity, gravity_rate
    for chunk in range(first_chunk, last_chunk):
        torque = (0.0, 0.0, 0.0)
        for i in range(np.uint64(chunk * CHUNK), np.uint64(min((chunk + 1) * CHUNK, len(mass)))):
            x = vector_at(position, i, 0)
            pull = _kick_and_drift_one(i, fields, rows, loads, since_gravity, ended, begun)
            torque = add_scaled(torque, mass[i], cross(x, pull))
        kick = 0.5 * (ended + begun)
        put_vector(turning, chunk, 0, add(vector_at(turning, chunk, 0), scale(kick, torque)))
