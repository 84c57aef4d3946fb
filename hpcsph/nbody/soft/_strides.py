"""The long steps of gravity, each of which holds many steps of soft contacts."""

import dataclasses
import math
from dataclasses import dataclass, field

import numpy as np

from hpcsph.compiled.threads import Threads
from hpcsph.compiled.timing import Stopwatch
from hpcsph.config.parameters import Phase
from hpcsph.gravity._long_step import pull_at_midstep
from hpcsph.gravity._point_masses import Pull
from hpcsph.gravity.balance import balance
from hpcsph.gravity.solver import SOLID, Gravity
from hpcsph.gravity.surroundings import Surroundings
from hpcsph.mechanics.budgets import Budget, _record_removed, budget_of
from hpcsph.nbody.soft._settings import SoftSphereSettings
from hpcsph.parallel.communicator import Communicator
from hpcsph.particles import Particles

_LONGEST_STRIDE = 1000  # One step of gravity holds at most so many of the contacts.
_ROUND_OFF = 1e-9  # A step that is too long by this part is not divided.


@dataclass
class SoftClock:
    time: float = 0.0
    elapsed: float = 0.0  # This counts from the start of the stage.
    strides: int = 0
    stride: float = 0.0  # The length of the last step of gravity.
    longest_stride: int = 1  # This counts steps of the contacts.
    list_age: float = 0.0
    horizon: float = 0.0
    dissipated: float = 0.0
    outside_work: float = 0.0
    stored: float = 0.0
    overlap: float = 0.0  # The deepest, at the end of the last stride.
    deepest_overlap: float = 0.0  # It is the deepest at any check so far.
    # It is laid out as in `Budget`.
    removed_momentum: dict[str, list[float]] = field(default_factory=dict)


class StrideSolver:
    """What the solvers of soft spheres and of rubble share."""

    _pulls_at_midstep = True
    _other_pull: Pull | None = None
    clock: SoftClock
    timestep: float

    def __init__(
        self, comm: Communicator, threads: Threads, spheres: Particles, phase: Phase, precision: str
    ) -> None:
        self.comm, self.threads, self.particles = comm, threads, spheres
        self._settings: SoftSphereSettings = phase.settings
        self.gravity = Gravity(comm, threads, phase.physics.gravity, SOLID, precision)
        self.surroundings, self.stopwatch = Surroundings(phase.physics.surroundings), Stopwatch()

    @property
    def dissipated(self) -> float:
        return self.clock.dissipated

    @property
    def outside_work(self) -> float:
        return self.clock.outside_work

    @property
    def history_stride(self) -> int:
        return self.clock.longest_stride

    def longest_step(self, most_steps: int | None) -> float:
        return self.timestep * min(self.clock.longest_stride, most_steps or _LONGEST_STRIDE)

    def steps_within(self, dt: float) -> int:
        return max(math.ceil(dt / self.timestep * (1 - 2 * _ROUND_OFF)), 1)

    def budget(self, time: float) -> Budget:
        s = self.particles
        outside = self.surroundings.potential(s["position"], time)
        budget = budget_of(self.comm, self.gravity, s, outside)
        potential, removed = budget.potential + self.clock.stored, dict(self.clock.removed_momentum)
        return dataclasses.replace(budget, potential=potential, removed_momentum=removed)

    def outside_view(self) -> Particles:
        return self.particles

    def _couple(self, pull: Pull) -> None:
        self._other_pull = pull

    def _start_clock(self, time: float, density: float) -> None:
        stride = self._settings._gravity_step(density) / self.timestep
        self.clock.time, self.clock.longest_stride = time, int(min(max(stride, 1), _LONGEST_STRIDE))

    def _refresh_gravity(self, dt: float) -> None:
        """The pull comes with its trend, since a steady one would rock a turning pile."""
        s, clock = self.particles, self.clock
        if not (self.gravity.enabled or self.surroundings.acts):
            return
        middle = np.empty_like(s["position"])
        pull = pull_at_midstep(self.comm, self.gravity, s, dt, middle)
        if self.gravity.settings.method == "tree":
            force = balance(self.comm, middle, s["mass"], pull)
            _record_removed(clock.removed_momentum, "gravity", force * dt)
        if self.surroundings.acts:
            time = clock.time + 0.5 * dt * (not self._settings.settles)
            pull = pull + self.surroundings.acceleration(middle, s["velocity"], time)
        if self._other_pull:
            pull = pull + self._other_pull(s, dt / 2)
        if clock.stride:
            s["gravity_rate"] = (pull - s["gravity"]) / (0.5 * (dt + clock.stride))
        s["gravity"] = pull
