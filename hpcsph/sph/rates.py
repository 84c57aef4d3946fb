"""From one particle's pair sums to its time derivatives, in SI."""

from hpcsph import fields as columns
from hpcsph.arrays import Array, Index
from hpcsph.compiled.algebra import (
    Matrix,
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
from hpcsph.materials.table import MaterialRecord
from hpcsph.particles import SphArrays
from hpcsph.sph.groups import (
    ACCELERATION,
    COMPRESSION,
    CORRECTION,
    HEATING,
    VELOCITY_GRADIENT,
    lane_vector,
)
from hpcsph.sph.options import Options


@helper
def velocity_gradient(sums: Array, lane: int, unit: float) -> Matrix:
    x, y, z = VELOCITY_GRADIENT, VELOCITY_GRADIENT + 3, VELOCITY_GRADIENT + 6
    return (
        lane_vector(sums, x, lane, unit),
        lane_vector(sums, y, lane, unit),
        lane_vector(sums, z, lane, unit),
    )


@helper
def write_rates(
    sums: Array,
    lane: int,
    solid: bool,
    p: SphArrays,
    i: Index,
    m: MaterialRecord,
    o: Options,
    rates: Array,
) -> None:
    frequency = o.speed_unit / o.length_unit
    acceleration = lane_vector(sums, ACCELERATION, lane, o.speed_unit * frequency)
    put_vector(rates, i, columns.ACCELERATION, acceleration)
    rates[i, columns.DENSITY_RATE] = o.density_unit * frequency * sums[COMPRESSION, lane]
    rates[i, columns.ENERGY_RATE] = o.speed_unit**2 * frequency * sums[HEATING, lane]
    spin, stress_rate = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    if solid:
        gradient = velocity_gradient(sums, lane, frequency)
        spin = axial_vector(gradient)
        stress_rate = scale_symmetric(2.0 * m.shear_modulus, deviator(symmetric_part(gradient)))
        if o.stress_rotation and m.shear_modulus:
            turning = rotation_rate(symmetric_at(p.stress, i, 0), spin)
            stress_rate = add_symmetric(stress_rate, 1.0, turning)
        upper = lane_vector(sums, CORRECTION, lane, 1.0)
        put_symmetric(p.correction, i, 0, upper + lane_vector(sums, CORRECTION + 3, lane, 1.0))
    put_symmetric(rates, i, columns.STRESS_RATE, stress_rate)
    put_vector(p.spin, i, 0, spin)
