"""The temperature, and the melt and vapor that go with it.

A table has its own. Otherwise it is T₀ + (u − u_cold − u_shear)/c_v, where u_cold is the work of
compressing cold matter along its adiabat, and u_shear that of its elastic shear. An ideal gas has
T = u/c_v. Only a table has latent heat.
"""

from typing import NamedTuple

import numpy as np

from hpcsph.compiled.algebra import second_invariant, symmetric_at
from hpcsph.compiled.jit import helper, kernel
from hpcsph.materials._cold_curve import POINTS, cold_energy, integrate_cold_curve
from hpcsph.materials.eos.tabulated import _heat_in_table, temperature_in_table
from hpcsph.materials.model import MaterialRecord, SphArrays, SphParticles
from hpcsph.materials.response import modulus_factor
from hpcsph.materials.strength import shear_share
from hpcsph.materials.table import Materials
from hpcsph.numerics.arrays import Array, Index

_PHASE_FIELDS = ("entropy", "melt_fraction", "vapor_fraction")


class Thermometer(NamedTuple):
    materials: Materials
    cold_energy: Array  # Each material has a row, along its cold curve.


@kernel
def _integrate_cold_curves(materials: Materials, energy: Array) -> None:
    for k in range(len(energy)):
        integrate_cold_curve(materials.records[k], materials.grids, energy[k])


def thermometer(materials: Materials) -> Thermometer:
    energy = np.zeros((len(materials.records), POINTS))
    _integrate_cold_curves(materials, energy)
    return Thermometer(materials, energy)


@helper
def _stored_energy(
    t: Thermometer, m: MaterialRecord, p: SphArrays, i: Index, density: float
) -> float:
    cold = cold_energy(m, t.cold_energy[p.material[i]], 0, density)
    factor, squared = modulus_factor(p, i), second_invariant(symmetric_at(p.stress, i, 0))
    if squared == 0.0 or m.shear_modulus == 0.0:
        return float(factor * cold)
    acting = squared * shear_share(m, p.crack[i] * p.crack[i] * p.crack[i])
    return float(factor * cold + acting / (2.0 * factor * m.shear_modulus * density))


@helper
def temperature(t: Thermometer, p: SphArrays, i: Index) -> float:
    m, energy = t.materials.records[p.material[i]], p.energy[i]
    density = p.density[i] * (p.distension[i] if len(p.distension) else 1.0)
    if m.is_table:
        return temperature_in_table(t.materials.grids, m.grid_start, density, energy)
    if m.is_gas:
        return float(max(energy, 0.0) / m.heat_capacity)
    heat = energy - _stored_energy(t, m, p, i, density)
    return float(m.initial_temperature + max(heat, 0.0) / m.heat_capacity)


@kernel
def _measure_all(t: Thermometer, p: SphArrays, found: Array) -> None:
    for i in range(np.uint64(len(found))):
        found[i] = temperature(t, p, i)


def temperatures_of(particles: SphParticles, materials: Materials) -> Array:
    _measure_all(thermometer(materials), particles.arrays(), found := np.empty(len(particles)))
    return found


@helper
def _lever(value: float, starts: float, ends: float) -> float:
    """The part that has changed its phase."""
    return 1.0 if value >= ends else max(value - starts, 0.0) / max(ends - starts, 1e-9)


@helper
def _note_heat(t: Thermometer, p: SphArrays, i: Index) -> None:
    """Vapor has melted too. Without an entropy, a particle is all of one phase."""
    m, energy = t.materials.records[p.material[i]], p.energy[i]
    density = p.density[i] * (p.distension[i] if len(p.distension) else 1.0)
    if m.has_entropy and len(p.entropy):
        now, entropy = _heat_in_table(t.materials.grids, m.grid_start, density, energy)
        p.entropy[i] = entropy
        p.melt_fraction[i] = _lever(entropy, m.melting_starts, m.melting_ends)
        p.vapor_fraction[i] = _lever(entropy, m.boiling_starts, m.boiling_ends)
    else:
        now = temperature(t, p, i)
        if len(p.entropy):
            is_vapor = m.is_gas > 0 or (energy > m.vaporization_energy and density < m.density)
            p.melt_fraction[i], p.vapor_fraction[i] = is_vapor or now >= m.melting_point, is_vapor
    p.temperature[i], p.peak_temperature[i] = now, max(p.peak_temperature[i], now)


@kernel
def _note_all(t: Thermometer, p: SphArrays) -> None:
    for i in range(np.uint64(len(p.energy))):
        _note_heat(t, p, i)


def _start_heat(particles: SphParticles, materials: Materials) -> None:
    """The particles must have the fields of the temperature and of its peak."""
    for name in _PHASE_FIELDS:
        particles.switch(name, bool(materials.records["has_entropy"].any()))
    _note_all(thermometer(materials), particles.arrays())
