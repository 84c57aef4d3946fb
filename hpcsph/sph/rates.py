"""From one particle's pair sums to its time derivatives, in SI."""

from hpcsph import particles as columns
from hpcsph.arrays import Array, Index
from hpcsph.compiled.algebra import (
    Vector,
    add_symmetric,
    axial_vector,
    deviator,
    put_symmetric,
    put_vector,
    rotation_rate,
    scale_symmetric,
    symmetric_at,
    symmetric_part,
)
from hpcsph.jit import helper
from hpcsph.particles import SphArrays
from hpcsph.sph.options import Options

# Rows of the sums, which have a column for each particle of a group.
ACCELERATION, COMPRESSION, HEATING, CORRECTION, VELOCITY_GRADIENT, ROWS = 0, 3, 4, 5, 11, 20


@helper
def _vector(sums: Array, row: int, lane: int, unit: float) -> Vector:
    return unit * sums[row, lane], unit * sums[row + 1, lane], unit * sums[row + 2, lane]


@helper
def write_rates(
    sums: Array,
    lane: int,
    solid: bool,
    p: SphArrays,
    i: Index,
    table: Array,
    o: Options,
    rates: Array,
) -> None:
    frequency = o.speed_unit / o.length_unit
    acceleration = _vector(sums, ACCELERATION, lane, o.speed_unit * frequency)
    put_vector(rates, i, columns.ACCELERATION, acceleration)
    rates[i, columns.DENSITY_RATE] = o.density_unit * frequency * sums[COMPRESSION, lane]
    rates[i, columns.ENERGY_RATE] = o.speed_unit**2 * frequency * sums[HEATING, lane]
    spin, stress_rate = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    if solid:
        gradient = (
            _vector(sums, VELOCITY_GRADIENT, lane, frequency),
            _vector(sums, VELOCITY_GRADIENT + 3, lane, frequency),
            _vector(sums, VELOCITY_GRADIENT + 6, lane, frequency),
        )
        spin, shear_modulus = axial_vector(gradient), table[p.material[i]].shear_modulus
        stress_rate = scale_symmetric(2.0 * shear_modulus, deviator(symmetric_part(gradient)))
        if o.stress_rotation:
            turning = rotation_rate(symmetric_at(p.stress, i, 0), spin)
            stress_rate = add_symmetric(stress_rate, 1.0, turning)
        upper = _vector(sums, CORRECTION, lane, 1.0)
        put_symmetric(p.correction, i, 0, upper + _vector(sums, CORRECTION + 3, lane, 1.0))
    put_symmetric(rates, i, columns.STRESS_RATE, stress_rate)
    put_vector(p.spin, i, 0, spin)
