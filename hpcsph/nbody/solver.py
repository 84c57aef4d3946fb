"""Kick-drift-kick leapfrog for hard spheres."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcsph.compiled.threads import Threads
from hpcsph.config.parameters import Phase
from hpcsph.constants import G
from hpcsph.gravity.solver import Gravity
from hpcsph.gravity.surroundings import Surroundings
from hpcsph.nbody.drift import drift
from hpcsph.nbody.encounters import make_rules
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.migration import rebalance
from hpcsph.particles import Particles
from hpcsph.timing import Stopwatch

_REBALANCE_STEPS = 8
# A drift is cut into stretches that keep the candidate pairs for each sphere between these.
_FEW_CANDIDATES, _MANY_CANDIDATES = 4, 16


@dataclass
class NbodyClock:
    time: float = 0.0
    timestep: float = math.inf
    stretch: float = math.inf
    steps: int = 0
    dissipated: float = 0.0
    bounces: int = 0


class NbodySolver:
    """Advances the spheres in place. Call `start` or `resume` before the first `step`."""

    def __init__(
        self, comm: Communicator, threads: Threads, spheres: Particles, phase: Phase
    ) -> None:
        self.comm, self.threads, self.particles = comm, threads, spheres
        self.gravity = Gravity(comm, threads, phase.physics.gravity)
        self.surroundings = Surroundings(phase.physics.surroundings)
        self._settings = phase.settings
        self._rules = make_rules(phase.settings, self.gravity.enabled)
        self.clock, self.stopwatch = NbodyClock(), Stopwatch()

    @property
    def timestep(self) -> float:
        return self.clock.timestep

    @property
    def dissipated(self) -> float:
        return self.clock.dissipated

    def start(self, time: float = 0.0) -> None:
        s, self.clock.time = self.particles, time
        self._rebalance()
        self._find_gravity()
        self.clock.stretch = self._crossing_time()
        # No orbit about a sphere is faster than its surface's. Mergers get no denser.
        densest = self.comm.max((s["mass"] / s.volume).max(initial=0.0))
        self.clock.timestep = self._settings.timestep_factor / math.sqrt(G * densest)

    def resume(self, state: dict[str, Any]) -> None:
        self.clock = NbodyClock(**state)

    def state(self) -> dict[str, Any]:
        return dataclasses.asdict(self.clock)

    def step(self, dt: float) -> None:
        s = self.particles
        s["velocity"] += 0.5 * dt * s["gravity"]
        with self.stopwatch("collisions"):
            self._drift(dt)
        self.clock.steps += 1
        self.clock.time += dt
        if self.clock.steps % _REBALANCE_STEPS == 0:
            with self.stopwatch("domains"):
                self._rebalance()
        with self.stopwatch("gravity"):
            self._find_gravity()
        s["velocity"] += 0.5 * dt * s["gravity"]

    def outside_view(self) -> Particles:
        return self.particles

    def describe_limit(self) -> str:
        return "the densest sphere"

    def _crossing_time(self) -> float:
        """In which a typical sphere moves by its own diameter, relative to the rest."""
        s, comm = self.particles, self.comm
        count = comm.sum(len(s))
        motion = s["velocity"] - comm.sum(s["velocity"].sum(axis=0)) / count
        speed, radius = comm.sum([np.linalg.norm(motion, axis=1).sum(), s["radius"].sum()])
        # A power of two does not change with the order of the sums.
        return float(2.0 ** round(math.log2(2 * radius / speed))) if speed > 0 else math.inf

    def _drift(self, dt: float) -> None:
        clock, s = self.clock, self.particles
        if self._settings.collisions == "none":
            s["position"] += dt * s["velocity"]
            return
        left = dt
        while left > 0:
            pieces = max(1, math.ceil(left / clock.stretch))
            span = left / pieces
            report = drift(self.comm, self.threads, s, self._rules, span)
            left = left - span if pieces > 1 else 0.0
            clock.dissipated += report.dissipated
            clock.bounces += report.bounces
            crowding = report.candidates / self.comm.sum(len(s))
            if crowding > _MANY_CANDIDATES:  # Overlaps stay, however short the stretch.
                clock.stretch = max(span / 2, min(self._crossing_time(), span))
            elif crowding < _FEW_CANDIDATES:
                clock.stretch = max(clock.stretch, 2 * span)

    def _rebalance(self) -> None:
        s = self.particles
        rebalance(self.comm, s, s["position"], np.ones(len(s)))

    def _find_gravity(self) -> None:
        s = self.particles
        self.comm.together(lambda: s.check_finite("position", "velocity"))
        s["gravity"] = self.gravity.field(s["position"], s["mass"], s["radius"], s["id"])[0]
        if self.surroundings.acts:
            s["gravity"] += self.surroundings.acceleration(
                s["position"], s["velocity"], self.clock.time
            )
