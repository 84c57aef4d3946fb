"""The state of one material at a pressure and a temperature, found without compiling anything."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from hpcsph.materials._cold_curve import cold_energy
from hpcsph.materials._melting import temperature_at
from hpcsph.materials._uncompiled import uncompiled
from hpcsph.materials.eos import equation_of_state
from hpcsph.materials.eos.tabulated import _energy_in_table
from hpcsph.materials.material import Material
from hpcsph.materials.table import _cold_curve_of, _record

# The density is looked for between these multiples of that at rest.
_THINNEST, _DENSEST = 0.5, 5.0
_FIRST_STEP, _LONGEST_STEP = 1e-4, 0.02
# A table without tension never falls below the pressure of its vapor, so this part of the bulk
# modulus stands for 0 there.
_LEAST_PRESSURE = 1e-6


class State(NamedTuple):
    density: float  # Of the solid between the pores.
    energy: float
    pressure: float  # Of that solid.
    distension: float


class PlainMaterial:
    """Its methods raise ValueError where no density has the pressure."""

    def __init__(self, material: Material) -> None:
        record, eos = _record(material), material.model("eos")
        self._grids = eos.grid(material) if eos.grid else _cold_curve_of(tuple(record.items()))
        self._m = SimpleNamespace(**record, grid_start=0)
        self._under_load = material.model("porosity").loaded_distension

    def temperature(self, state: State) -> float:
        if self._m.is_gas:
            return float(state.energy / self._m.heat_capacity)
        return float(uncompiled(temperature_at)(self._m, self._grids, *state[:2]))

    def _energy(self, density: float, temperature: float) -> float:
        m = self._m
        if m.is_table:
            return float(uncompiled(_energy_in_table)(self._grids, 0, density, temperature))
        heat = m.heat_capacity * (temperature - m.initial_temperature)
        return float(heat + uncompiled(cold_energy)(m, self._grids, 0, density))

    def _solve(self, load: float, energy: Callable[[float, float], float], guess: float) -> State:
        """Walks from the guess until it has passed the pressure, as tables have flat stretches."""
        from scipy.optimize import brentq

        m, evaluate = self._m, uncompiled(equation_of_state)
        distension = uncompiled(self._under_load)(m, load) if self._under_load else 1.0
        pressure = max(
            distension * load, m.is_table * _LEAST_PRESSURE * m.softening * m.bulk_modulus
        )

        def excess(density: float) -> float:
            return float(evaluate(m, self._grids, density, energy(density, pressure))[0] - pressure)

        near, step, sign = guess, _FIRST_STEP, np.sign(excess(guess))
        while sign and np.sign(excess(far := near * (1 - sign * step))) == sign:
            near, step = far, min(2 * step, _LONGEST_STEP)
            if not _THINNEST < near / m.density < _DENSEST:
                raise ValueError
        density = brentq(excess, near, far, rtol=1e-12) if sign else guess
        return State(density, energy(density, pressure), pressure, distension)

    def at(self, pressure: float, temperature: float, near: State | None = None) -> State:
        """A gas without a pressure keeps its own density."""
        m = self._m
        if m.is_gas:
            energy = m.heat_capacity * temperature
            density = pressure / ((m.adiabatic_index - 1) * m.softening * energy)
            return State(density or m.density, energy, pressure, 1.0)
        guess = near.density if near else m.density
        return self._solve(pressure, lambda density, _: self._energy(density, temperature), guess)

    def compressed(self, start: State, pressure: float) -> State:
        """Along the adiabat, du = −P dV, by the trapezoidal rule."""
        if self._m.is_gas:
            density = start.density * (pressure / start.pressure) ** (1 / self._m.adiabatic_index)
            ratio = pressure / start.pressure * start.density / density
            return State(density, start.energy * ratio, pressure, 1.0)

        def energy(density: float, end: float) -> float:
            return start.energy + (start.pressure + end) / 2 * (1 / start.density - 1 / density)

        return self._solve(pressure, energy, start.density)
