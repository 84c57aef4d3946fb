"""The equations of state. Each gives the pressure and the sound speed of the solid material."""

import math

from hpcsph.arrays import Array
from hpcsph.jit import helper
from hpcsph.materials.custom import custom_state
from hpcsph.materials.table import MaterialRecord, code_of
from hpcsph.materials.tabulated import look_up
from hpcsph.materials.tillotson import tillotson

TILLOTSON, IDEAL_GAS = code_of("eos", "tillotson"), code_of("eos", "ideal-gas")
_LINEAR, _MURNAGHAN = code_of("eos", "linear"), code_of("eos", "murnaghan")


@helper
def equation_of_state(
    m: MaterialRecord, grids: Array, density: float, energy: float
) -> tuple[float, float]:
    if m.eos == TILLOTSON:
        pressure, sound_speed = tillotson(m, density, energy)
    elif m.eos == IDEAL_GAS:
        specific = (m.adiabatic_index - 1.0) * max(energy, 0.0)
        pressure, sound_speed = specific * density, math.sqrt(m.adiabatic_index * specific)
    elif m.eos == _LINEAR:
        pressure, sound_speed = m.bulk_modulus * (density / m.density - 1.0), m.sound_speed
    elif m.eos == _MURNAGHAN:
        power = (density / m.density) ** m.murnaghan_exponent
        pressure = m.bulk_modulus / m.murnaghan_exponent * (power - 1.0)
        sound_speed = m.sound_speed * math.sqrt(max(power * m.density / density, 0.25))
    elif m.address:
        pressure, sound_speed = custom_state(m.address, density, energy)
        sound_speed = max(sound_speed, 0.01 * m.sound_speed)
    else:
        pressure, sound_speed = look_up(grids, m.grid_start, density, energy)
        sound_speed = max(sound_speed, 0.01 * m.sound_speed)
    return m.softening * pressure, m.root_softening * sound_speed
