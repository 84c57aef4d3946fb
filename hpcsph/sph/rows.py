"""Evaluates the materials, and packs all that a neighbor needs to know of a particle in one row.

A row is what travels to ghosts. It starts like a point of the tree, in double precision, with half
the support as the reach. The rest is in the precision of the pair sums, and all in Options' units.
"""

from typing import Any, NamedTuple

import numpy as np

from hpcsph.arrays import Array, Index
from hpcsph.compiled.algebra import (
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
from hpcsph.compiled.subnormals import flush_subnormals, restore_mode
from hpcsph.config.settings import MOST_BODIES
from hpcsph.fields import CRACK_RATE
from hpcsph.jit import helper, kernel
from hpcsph.materials.fracture import crack_growth
from hpcsph.materials.response import respond
from hpcsph.materials.strength import VISCOUS
from hpcsph.materials.table import Materials
from hpcsph.particles import SphArrays
from hpcsph.sph.options import Options
from hpcsph.tree.kdtree import MASS, POINT_COLUMNS, POSITION, REACH, VELOCITY

# Counted from the end of the point. PUSH is P/ρ² under compression; TRACTION is the 3 × 3 matrix
# (S C + tension)/ρ², which acts only between bonded particles.
DENSITY, SOUND_SPEED, PUSH, BOND, TRACTION, STATE_COLUMNS = 0, 1, 2, 3, 4, 13

# Two particles are bonded if their BONDs are equal or have the product 0. Each intact body or
# boulder has its own; rubble has 0 and so grips any solid; a fluid has NaN and grips nothing.
RUBBLE_BOND, FLUID_BOND = 0.0, np.nan
_RUBBLE_DAMAGE = 0.99


# The extra columns, of the optional terms. KIND is the material, or NaN for rubble. LAG is the
# velocity at which the viscosity was found, less that of the point.
KIND, ENERGY, ALPHA, BALSARA, VIBRATION, LAG, DENSITY_SLOPE = 0, 1, 2, 3, 4, 5, 8
ARTIFICIAL_STRESS, EXTRA_COLUMNS = 11, 17


class Rows(NamedTuple):
    points: Array
    state: Array  # Another view of the same memory.
    extra: Array


def real_type(precision: str) -> np.dtype[Any]:
    return np.dtype(np.float32 if precision == "mixed" else np.float64)


def make_rows(count: int, precision: str, with_extras: bool) -> Rows:
    real = real_type(precision)
    points = aligned_zeros((count, POINT_COLUMNS + 2 * real.itemsize))
    return Rows(points, points.view(real), np.zeros((count * with_extras, EXTRA_COLUMNS), real))


@helper
def state_start(rows: Rows) -> int:
    return lane_count(rows.state)  # A point is as long as a vector.


@helper
def write_point(p: SphArrays, i: Index, o: Options, rows: Rows) -> None:
    per_length = 1.0 / o.length_unit
    per_volume = per_length * (per_length if o.dimensions > 1 else 1.0)
    per_volume *= per_length if o.dimensions > 2 else 1.0
    put_vector(rows.points, i, POSITION, scale(per_length, vector_at(p.position, i, 0)))
    put_vector(rows.points, i, VELOCITY, scale(1.0 / o.speed_unit, vector_at(p.velocity, i, 0)))
    rows.points[i, REACH] = p.smoothing_length[i] * (o.reach * per_length)
    rows.points[i, MASS] = p.mass[i] * (per_volume / o.density_unit)


@kernel
def evaluate_materials(
    begin: int, end: int, p: SphArrays, materials: Materials, o: Options, rows: Rows, rates: Array
) -> None:
    at, per_speed, per_density = state_start(rows), 1.0 / o.speed_unit, 1.0 / o.density_unit
    mode = flush_subnormals()
    for i in range(np.uint64(begin), np.uint64(end)):
        m, density = materials.records[p.material[i]], p.density[i]
        damage = p.crack[i] * p.crack[i] * p.crack[i]
        solid, pressure, sound_speed, distension, stress, share = respond(m, materials.grids, p, i)
        put_symmetric(p.stress, i, 0, stress)
        if len(p.distension):
            p.distension[i] = distension
        stress = scale_symmetric(share, stress)
        rates[i, CRACK_RATE] = 0.0
        if solid and o.fracture:
            in_matrix = scale_symmetric(distension, stress)
            flaws = vector_at(p.flaws, i, 0)
            growth = crack_growth(m, flaws, in_matrix, distension * pressure, damage)
            rates[i, CRACK_RATE] = growth / (2.0 * o.reach * p.smoothing_length[i])

        write_point(p, i, o, rows)
        weight = o.density_unit * per_speed * per_speed / (density * density)
        bond = 1.0 + p.body[i] + (MOST_BODIES * p.piece[i] if len(p.piece) else 0)
        if damage >= _RUBBLE_DAMAGE or m.strength == VISCOUS:
            bond = RUBBLE_BOND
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
    restore_mode(mode)
