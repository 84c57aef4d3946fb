"""Evaluates the materials, and packs all that a neighbor needs to know of a particle in one row.

A row is what travels to ghosts. It starts like a point of the tree, in double precision, with h as
the reach; the rest is in the precision of the pair sums. All is in the units of Options.
"""

from typing import NamedTuple

import numpy as np

from hpcsph.arrays import Array
from hpcsph.compiled.algebra import (
    Symmetric,
    put_symmetric,
    put_vector,
    rows_of,
    scale,
    scale_symmetric,
    symmetric_at,
    times_symmetric,
    vector_at,
)
from hpcsph.compiled.lanes import lane_count
from hpcsph.compiled.scratch import aligned_zeros
from hpcsph.jit import helper, kernel
from hpcsph.materials.fracture import crack_growth
from hpcsph.materials.strength import damaged_pressure, is_solid, shear_share, yielded_stress
from hpcsph.materials.table import MaterialRecord
from hpcsph.materials.tillotson import tillotson
from hpcsph.particles import CRACK_RATE, SphArrays
from hpcsph.sph.options import Options
from hpcsph.tree.kdtree import MASS, POINT_COLUMNS, POSITION, REACH, VELOCITY

# Counted from the end of the point. PUSH is P/ρ² under compression; TRACTION is the 3 × 3 matrix
# (S C + tension)/ρ², which acts only between bonded particles.
DENSITY, SOUND_SPEED, PUSH, BOND, TRACTION, STATE_COLUMNS = 0, 1, 2, 3, 4, 13

# Two particles are bonded if their BONDs are equal or have the product 0. Intact rock has 1 + its
# body's number; rubble has 0 and so grips any solid; a fluid has NaN and grips nothing.
RUBBLE_BOND, FLUID_BOND = 0.0, np.nan
_RUBBLE_DAMAGE = 0.99


class Rows(NamedTuple):
    """Two views of the same memory."""

    points: Array
    state: Array


def make_rows(count: int, precision: str) -> Rows:
    real = np.dtype(np.float32 if precision == "mixed" else np.float64)
    points = aligned_zeros((count, POINT_COLUMNS + 2 * real.itemsize))
    return Rows(points, points.view(real))


@helper
def state_start(rows: Rows) -> int:
    return lane_count(rows.state)  # A point is as long as a vector.


@helper
def _material_state(
    m: MaterialRecord, density: float, energy: float, damage: float, stress: Symmetric
) -> tuple[bool, float, float, Symmetric]:
    """Whether it is solid; its pressure with damage applied, sound speed, and yielded stress."""
    pressure, sound_speed = tillotson(m, density, energy)
    if not is_solid(m, damage, energy):
        return False, max(pressure, 0.0), sound_speed, (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    stress = yielded_stress(m, stress, pressure, damage, energy)
    return True, damaged_pressure(pressure, damage), sound_speed, stress


@kernel
def evaluate_materials(
    begin: int, end: int, p: SphArrays, table: Array, o: Options, rows: Rows, rates: Array
) -> None:
    at = state_start(rows)
    per_length, per_speed = 1.0 / o.length_unit, 1.0 / o.speed_unit
    per_density = 1.0 / o.density_unit
    for i in range(np.uint64(begin), np.uint64(end)):
        m, density, h = table[p.material[i]], p.density[i], p.smoothing_length[i]
        damage = p.crack[i] * p.crack[i] * p.crack[i]
        solid, pressure, sound_speed, stress = _material_state(
            m, density, p.energy[i], damage, symmetric_at(p.stress, i, 0)
        )
        put_symmetric(p.stress, i, 0, stress)
        stress = scale_symmetric(shear_share(m, damage), stress)
        rates[i, CRACK_RATE] = 0.0
        if solid and o.fracture:
            growth = crack_growth(m, vector_at(p.flaws, i, 0), stress, pressure, damage)
            rates[i, CRACK_RATE] = growth / (2.0 * h)

        put_vector(rows.points, i, POSITION, scale(per_length, vector_at(p.position, i, 0)))
        put_vector(rows.points, i, VELOCITY, scale(per_speed, vector_at(p.velocity, i, 0)))
        rows.points[i, REACH] = h * per_length
        rows.points[i, MASS] = p.mass[i] * per_density * per_length**3
        weight = o.density_unit * per_speed * per_speed / (density * density)
        bond = RUBBLE_BOND if damage >= _RUBBLE_DAMAGE else 1.0 + p.body[i]
        rows.state[i, at + DENSITY] = density * per_density
        rows.state[i, at + SOUND_SPEED] = sound_speed * per_speed
        rows.state[i, at + PUSH] = weight * max(pressure, 0.0)
        rows.state[i, at + BOND] = bond if solid else FLUID_BOND
        correction = symmetric_at(p.correction, i, 0)
        x, y, z = times_symmetric(rows_of(scale_symmetric(weight, stress)), correction)
        tension = -weight * min(pressure, 0.0)
        put_vector(rows.state, i, at + TRACTION, (x[0] + tension, x[1], x[2]))
        put_vector(rows.state, i, at + TRACTION + 3, (y[0], y[1] + tension, y[2]))
        put_vector(rows.state, i, at + TRACTION + 6, (z[0], z[1], z[2] + tension))


@kernel
def evaluate_for_output(p: SphArrays, table: Array, pressure: Array, stress: Array) -> None:
    for i in range(len(pressure)):
        m, damage = table[p.material[i]], p.crack[i] * p.crack[i] * p.crack[i]
        _, pressure[i], _, yielded = _material_state(
            m, p.density[i], p.energy[i], damage, symmetric_at(p.stress, i, 0)
        )
        put_symmetric(stress, i, 0, scale_symmetric(shear_share(m, damage), yielded))
