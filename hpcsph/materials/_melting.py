"""Strength that falls toward a melting curve.

    T_m = T_m0 (1 + P/a)^(1/c)      Simon and Glatzel 1929
    Y = Y_cold tanh(ξ (T_m/T − 1))  Ohnaka 1995

The yield surfaces know only the energy, of which 1 − u/`melt_energy` is their factor. So they are
given the energy that has the same factor.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from hpcsph.compiled.jit import helper
from hpcsph.materials._cold_curve import cold_energy
from hpcsph.materials.eos.tabulated import temperature_in_table
from hpcsph.materials.material import Material
from hpcsph.materials.model import MaterialRecord
from hpcsph.numerics.arrays import Array

_COLDEST = 1e-3  # In K. It keeps the formula from dividing by zero.


@helper
def temperature_at(m: MaterialRecord, grids: Array, density: float, energy: float) -> float:
    """Without the elastic energy of shear, which is a few kelvins at most in warm rock."""
    if m.is_table:
        return temperature_in_table(grids, m.grid_start, density, energy)
    heat = energy - cold_energy(m, grids, m.grid_start, density)
    return float(m.initial_temperature + max(heat, 0.0) / m.heat_capacity)


@helper
def melting_temperature(m: MaterialRecord, pressure: float) -> float:
    rise = 1.0 + max(pressure, 0.0) / m.simon_pressure
    return float(m.melting_point * math.exp(math.log(rise) / m.simon_exponent))


@helper
def equivalent_energy(
    m: MaterialRecord, grids: Array, density: float, energy: float, pressure: float
) -> float:
    now = max(temperature_at(m, grids, density, energy), _COLDEST)
    melting = melting_temperature(m, pressure)
    if m.thermal_exponent:  # Johnson and Cook have their own law, in the homologous temperature.
        room = m.initial_temperature
        return float(m.melt_energy * (now - room) / max(melting - room, _COLDEST))
    return float(m.melt_energy * (1.0 - math.tanh(m.ohnaka_factor * (melting / now - 1.0))))


def coolness(fields: Mapping[str, Array], materials: Sequence[Material]) -> Array:
    """The part of its strength that heat has left each particle, once the pressure is released."""

    def constant(name: str, default: float) -> Array:
        return np.array([m.constants.get(name) or default for m in materials])[fields["material"]]

    left = 1 - fields["energy"] / constant("melt_energy", math.inf)
    if "temperature" in fields:
        has_curve = np.array([m._has_melting_curve for m in materials])[fields["material"]]
        melting = np.array([m.melting_point for m in materials])[fields["material"]]
        margin = melting / np.maximum(fields["temperature"], _COLDEST) - 1
        left = np.where(has_curve, np.tanh(constant("ohnaka_factor", 1.0) * margin), left)
    return np.asarray(left.clip(0, 1))
