"""What acts on a target and its debris from outside: the surroundings, and other bodies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hpcsph.config.parameters import Physics
from hpcsph.config.settings import SurroundingsSettings
from hpcsph.constants import G
from hpcsph.gravity.surroundings import Surroundings
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.parsing._body_values import PART_OF_FRAGMENT

NO_OTHER_BODY = 2**31 - 1
POINT_MASS = np.dtype(
    [("mass", float), ("diameter", float), ("position", float, 3), ("velocity", float, 3)]
)
_SAMPLES = 16  # Of the time since the impact, in the quadrature along a path.
_FLIGHT_ITERATIONS = 3


def target_parts(bodies: Sequence[str]) -> int:
    """How many BodyIDs the first body has, given the run's names. A file may bring several."""
    sections = [name.partition("/")[0] for name in bodies]
    return sections.count(sections[0])


def _first_parts(bodies: Sequence[str], has_impact: bool) -> int:
    """How many BodyIDs count as the first body. A fragment is one body, whatever it came from."""
    return target_parts(bodies) if has_impact or f"/{PART_OF_FRAGMENT}" in bodies[0] else 1


def first_other_body(bodies: Sequence[str]) -> int:
    """The least BodyID that is neither the target's nor the impactor's, given the run's names."""
    sections = [name.partition("/")[0] for name in bodies]
    others = list(dict.fromkeys(sections))[2:]
    return sections.index(others[0]) if others else NO_OTHER_BODY


@dataclass(frozen=True)
class Outside:
    settings: SurroundingsSettings = field(default_factory=SurroundingsSettings)
    time: float = 0.0
    has_walls: bool = False  # They hold the target still, whatever pulls on it.
    has_gravity: bool = False
    bodies: Array = field(default_factory=lambda: np.zeros(0, POINT_MASS))
    _point_masses: Mapping[str, Array] = field(default_factory=dict)  # The run's own.

    @classmethod
    def of(cls, physics: Physics, time: float) -> "Outside":
        kinds = {kind for side in physics.boundaries.sides for kind in side}
        has_gravity = physics.gravity.method != "none"
        return cls(physics.surroundings, time, bool(kinds - {"open", "periodic"}), has_gravity)

    def with_bodies(self, table: Array) -> "Outside":
        """`table` has at least the columns of `POINT_MASS`, and is the same on every rank."""
        tables: list[Any] = [table]
        if points := self._point_masses:
            tables.append({**points, "diameter": 2 * points["radius"]})
        bodies = np.zeros(sum(len(part["mass"]) for part in tables), POINT_MASS)
        for name in POINT_MASS.names or ():
            bodies[name] = np.concatenate([part[name] for part in tables])
        return replace(self, bodies=bodies[: len(bodies) * self.has_gravity])

    def _with_point_masses(self, points: Mapping[str, Array]) -> "Outside":
        """They stay among the `bodies`, whichever others are given later."""
        return replace(self, _point_masses=points).with_bodies(np.zeros(0, POINT_MASS))

    def _landed(self, drift: Array) -> tuple[float, Array]:
        """The mass of the ejecta that point masses have taken up, and the momentum that they had
        then, relative to a target that moves at `drift`."""
        if not (points := self._point_masses):
            return 0.0, np.zeros(3)
        mass = float(points["ejecta_mass"].sum())
        return mass, points["ejecta_momentum"].sum(axis=0) - mass * drift

    def with_bodies_from(self, comm: Communicator, p: Any, first: int) -> "Outside":
        """Each body of SPH particles from the BodyID `first` on becomes a point mass."""
        if first == NO_OTHER_BODY:
            return self
        rows = p["body"] >= first
        number, mass = p["body"][rows] - first, p["mass"][rows]
        count = comm.max(number.max(initial=-1)) + 1
        columns = [np.ones(len(mass)), 1 / p["density"][rows]]
        columns += [*p["position"][rows].T, *p["velocity"][rows].T]
        sums = comm.sum(np.array([np.bincount(number, mass * x, count) for x in columns], float)).T
        sums = sums[sums[:, 0] > 0]
        table = np.zeros(len(sums), POINT_MASS)
        table["mass"], table["diameter"] = sums[:, 0], np.cbrt(6 / np.pi * sums[:, 1])
        table["position"], table["velocity"] = np.hsplit(sums[:, 2:] / sums[:, :1], 2)
        return self.with_bodies(table)

    @property
    def acts(self) -> bool:
        return bool(len(self.bodies) or Surroundings(self.settings).acts)

    def tide(self, position: Array, mass: float) -> float:
        """Σ M/d³ of all that is heavier than a body there. Its Hill radius is ∛(mass/3 tide)."""
        heavier = self.bodies[self.bodies["mass"] > mass]
        distance = np.linalg.norm(heavier["position"] - position, axis=1)
        tide = float((heavier["mass"] / np.maximum(distance, heavier["diameter"] / 2) ** 3).sum())
        if self.settings.outside_mass:
            attraction, place = Surroundings(self.settings)._outside_mass(self.time)
            tide += attraction / G / float(np.linalg.norm(place - position)) ** 3
        return tide

    def _pull(self, position: Array, velocity: Array, ago: float) -> Array:
        """On matter that has come along a straight line to where it is now."""
        position = position - ago * velocity
        total = Surroundings(self.settings).acceleration(position, velocity, self.time - ago)
        for body in self.bodies:
            offset = body["position"] - ago * body["velocity"] - position
            distance = np.maximum(np.linalg.norm(offset, axis=1), body["diameter"] / 2)
            total += G * body["mass"] * offset / distance[:, None] ** 3
        return total

    def deflection(self, origin: Array, drift: Array, offset: Array, motion: Array) -> Array:
        """What it has added to the velocity of ejecta relative to the target, to first order.

        They left `origin`, which moves at `drift`. `offset` and `motion` are relative to that.
        """
        change = np.zeros_like(motion)
        if not (self.acts and self.time and len(motion)):
            return change
        step, distance = self.time / _SAMPLES, np.linalg.norm(offset, axis=1)
        position, velocity = (
            np.vstack([offset + origin, origin]),
            np.vstack([motion + drift, drift]),
        )
        for _ in range(_FLIGHT_ITERATIONS):
            flight = distance / (np.linalg.norm(motion - change / 2, axis=1) + 1e-100)
            change = np.zeros_like(motion)
            for k in range(_SAMPLES):
                pull = self._pull(position, velocity, (k + 0.5) * step)
                relative = pull[:-1] - pull[-1] * (not self.has_walls)
                change += np.clip(flight - k * step, 0, step)[:, None] * relative
        return change


NOTHING = Outside()
