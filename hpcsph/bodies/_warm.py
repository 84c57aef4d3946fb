"""A body that has a `temperature`: its density, energy and pressure along the radius.

The sphere of the body's volume is put into hydrostatic equilibrium, with the densities that its
heat and its weight give it. Another shape has the same state on each of its smaller copies.
"""

import math
from dataclasses import replace

import numpy as np

from hpcsph.bodies.shapes import Shape, ball_radius
from hpcsph.config.parameters import Parameters
from hpcsph.config.settings import BodySettings
from hpcsph.constants import G
from hpcsph.materials._plain_state import PlainMaterial, State
from hpcsph.numerics.arrays import Array

_NODES = 65  # With so many in each layer, the trapezoidal rule is good to about 1e-4.
_TOLERANCE, _MOST_ROUNDS = 1e-7, 200
_HALVINGS = 14  # They place a particle along the radius to 6e-5.


class WarmProfile:
    """Raises ValueError with the problem and its remedy."""

    def __init__(self, body: BodySettings, shape: Shape, parameters: Parameters) -> None:
        assert body.temperature
        physics, self._heat = parameters.phases[0].physics, body.temperature
        names, reaches = zip(*(body.layers or ()), (body.material or "", 1.0), strict=True)
        self._names = [*names, *[body.matrix or ""] * bool(body.matrix)]
        self._shape, self._is_sphere = shape, body.shape == "sphere"
        self._size, self._body = ball_radius(shape.volume, shape.dimensions), body
        has_weight = body.equilibrium != "none" and physics.gravity.method != "none"
        self._gravity, self._spin = G * has_weight, body._spin_rate * has_weight
        knots = [place for place, _ in self._heat.points]
        self._places = [
            np.union1d(np.linspace(low, high, _NODES), np.clip(knots, low, high))
            for low, high in zip((0.0, *reaches), reaches, strict=False)
        ]
        materials = [physics.materials[name] for name in self._names]
        plain = [
            PlainMaterial(replace(m, density=body.density) if body.density else m)
            for m in materials
        ]
        self._pressures = [np.full(len(s), body.pressure or 0.0) for s in self._places]
        for _ in range(_MOST_ROUNDS):
            self._find_states(plain)
            before, self._pressures = self._pressures, self._hydrostatic()
            central = self._pressures[0][0]
            if abs(central - before[0][0]) <= _TOLERANCE * central:
                return
        raise ValueError(
            "has no equilibrium that could be found. Make the body smaller or stiffer."
        )

    def _column(
        self, number: int, plain: PlainMaterial, pressures: Array, temperatures: Array
    ) -> list[State]:
        """From the top down. After the first, a temperature that is NaN means the adiabat."""
        states: list[State] = []
        for pressure, temperature in zip(pressures[::-1], temperatures[::-1], strict=True):
            try:
                if math.isnan(temperature):
                    states.append(plain.compressed(states[-1], pressure))
                else:
                    states.append(plain.at(pressure, temperature, states[-1] if states else None))
            except ValueError:
                where = "on its adiabat" if math.isnan(temperature) else f"at {temperature:.4g} K"
                raise ValueError(
                    f"{self._names[number]} has {pressure:.3g} Pa {where} at no density near its "
                    "own, and may be vapor there. Change the temperature, or add a pressure."
                ) from None
        return states[::-1]

    def _find_states(self, plain: list[PlainMaterial]) -> None:
        """`_states` has rows of the bulk density, the energy and the distension for each part."""
        columns, found, top = [], [], self._heat.points[-1][1]
        for number, places in reversed(list(enumerate(self._places))):
            temperatures = np.array([self._heat.at(place) for place in places])
            if self._heat.is_adiabatic:
                temperatures = np.append(np.full(len(places) - 1, np.nan), top)
            columns.append(
                self._column(number, plain[number], self._pressures[number], temperatures)
            )
            if self._heat.is_adiabatic:
                temperatures = np.array([plain[number].temperature(state) for state in columns[-1]])
            found.append(temperatures)
            top = temperatures[0]
        columns.reverse()
        if self._body.matrix:
            pressures, temperatures = np.concatenate(self._pressures), np.concatenate(found[::-1])
            columns.append(self._column(-1, plain[-1], pressures, temperatures))
        self._states = [
            np.array([(s.density / s.distension, s.energy, s.distension) for s in column]).T
            for column in columns
        ]

    def _nodes(self, part: int) -> Array:
        return self._places[part] if part < len(self._places) else np.concatenate(self._places)

    def _mixed_densities(self) -> list[Array]:
        """In each layer, with its share of the matrix or of the voids."""
        body, densities = self._body, [state[0] for state in self._states[: len(self._places)]]
        if share := body.matrix_fraction:
            matrix = np.split(
                self._states[-1][0], np.cumsum([len(s) for s in self._places[:-1]], dtype=int)
            )
            densities = [a + share * (b - a) for a, b in zip(densities, matrix, strict=True)]
        return [(1 - body.void_fraction) * density for density in densities]

    def _hydrostatic(self) -> list[Array]:
        """dP/dr = −ρ (G M/r² − ⅔ ω² r), which is integrated down from the surface."""
        radius = self._size * np.concatenate(self._places)
        density = np.concatenate(self._mixed_densities())
        shells = 4 / 3 * math.pi * np.diff(radius**3) * (density[1:] + density[:-1]) / 2
        pull = self._gravity * np.append(0.0, np.cumsum(shells) / radius[1:] ** 2)
        slope = density * (pull - 2 / 3 * self._spin**2 * radius)
        weights = np.diff(radius) * (slope[1:] + slope[:-1]) / 2
        pressure = np.maximum(np.append(np.cumsum(weights[::-1])[::-1], 0.0), 0.0)
        ends = np.cumsum([len(places) for places in self._places[:-1]], dtype=int)
        return np.split(pressure + (self._body.pressure or 0.0), ends)

    def _mean(self, places: Array, values: Array) -> float:
        volumes = np.diff(places**self._shape.dimensions)
        return float(volumes @ (values[1:] + values[:-1]) / 2 / (volumes.sum() or 1.0))

    @property
    def mean_density(self) -> float:
        return self._mean(np.concatenate(self._places), np.concatenate(self._mixed_densities()))

    def part_density(self, part: int) -> float:
        """The mean. The parts are the layers from the core outward, and then the matrix."""
        return self._mean(self._nodes(part), self._states[part][0])

    def _place_of(self, position: Array) -> Array:
        """The least scale at which the shape holds each point."""
        if self._is_sphere:
            return np.asarray(np.linalg.norm(position, axis=1) / self._size)
        place = np.full(len(position), 0.5)
        for halving in range(2, _HALVINGS + 2):
            place += np.where(self._shape.contains(position / place[:, None]), -1, 1) * 0.5**halving
        return place

    def columns(self, position: Array, part: Array) -> dict[str, Array]:
        place, found = self._place_of(position), np.empty((3, len(part)))
        for number, states in enumerate(self._states):
            rows = part == number
            found[:, rows] = [np.interp(place[rows], self._nodes(number), row) for row in states]
        names = ["density", "energy", "distension"]
        has_pores = any((states[2] > 1).any() for states in self._states)
        return dict(zip(names[: 2 + has_pores], found, strict=False))

    def pressure(self, position: Array) -> Array:
        nodes = np.concatenate(self._places), np.concatenate(self._pressures)
        return np.asarray(np.interp(self._place_of(position), *nodes))
