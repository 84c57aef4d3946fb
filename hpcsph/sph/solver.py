"""One SPH step, and what is kept from one step to the next."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcsph.arrays import Array
from hpcsph.compiled.threads import Threads
from hpcsph.config.parameters import Physics
from hpcsph.config.settings import RunSettings
from hpcsph.errors import SimulationError
from hpcsph.gravity.solver import Gravity
from hpcsph.materials.fracture import draw_flaws
from hpcsph.materials.table import material_table
from hpcsph.parallel.communicator import Communicator
from hpcsph.particles import RATE_COLUMNS, Particles
from hpcsph.sph.integrator import correct, predict
from hpcsph.sph.neighborhood import Neighborhood, drop_anchors
from hpcsph.sph.options import make_options
from hpcsph.sph.pairs import make_scratch, sum_pairs
from hpcsph.sph.rows import evaluate_for_output, evaluate_materials
from hpcsph.sph.timestep import BROKEN, CRITERIA
from hpcsph.timing import Stopwatch

_STEP_GROWTH = 1.5
_STEPS_PER_CROSSING = 4  # So that no fast particle jumps into another's kernel.
_LIST_LIFE_STEPS, _LIST_LIFE_CROSSINGS = 100, 2


@dataclass
class SphClock:
    """What a checkpoint needs beside the particles."""

    timestep: float = np.inf
    list_age: float = 0.0
    horizon: float = 0.0
    gravity_left: float = 0.0  # Time for which the present gravity still serves.
    gravity_step: float = 0.0
    dissipated: float = 0.0  # Energy that has been taken out on purpose.


def output_fields(particles: Particles, physics: Physics) -> dict[str, Array]:
    """The fields that only snapshots have."""
    pressure, stress = np.empty(len(particles)), np.empty((len(particles), 6))
    table = material_table(physics.materials.values())
    evaluate_for_output(particles.arrays(), table, pressure, stress)
    return {"pressure": pressure, "damage": particles["crack"] ** 3, "deviatoric_stress": stress}


class SphSolver:
    """Advances the particles in place. Call `start` or `resume` before the first `step`."""

    def __init__(
        self,
        comm: Communicator,
        threads: Threads,
        particles: Particles,
        physics: Physics,
        run: RunSettings,
        fracture: bool = True,
    ) -> None:
        self.comm, self.threads, self.particles, self._run = comm, threads, particles, run
        self.gravity = Gravity(comm, threads, physics.gravity)
        self.table = material_table(physics.materials.values())
        self.clock, self.stopwatch = SphClock(), Stopwatch()
        self._limit = (np.inf, 0, 0)
        length, density = comm.max(
            [
                particles[f"initial_{name}"].max(initial=0)
                for name in ("smoothing_length", "density")
            ]
        )
        speed = self.table["sound_speed"].max()
        self.options = make_options(physics.sph, length, speed, density, fracture)

    @property
    def timestep(self) -> float:
        return self.clock.timestep

    @property
    def dissipated(self) -> float:
        return self.clock.dissipated

    def start(self) -> None:
        p, comm = self.particles, self.comm
        self._draw_flaws()
        velocity = np.concatenate([p["velocity"], -p["velocity"]], axis=1)
        spread = np.linalg.norm(
            comm.max(velocity.max(axis=0, initial=-np.inf)).reshape(2, 3).sum(0)
        )
        smallest = comm.min(p["smoothing_length"].min(initial=np.inf))
        self._rebuild(smallest / max(spread, 0.1 * self.options.speed_unit))
        for _ in range(2):  # The second time with the correction tensors of the first.
            self.clock.timestep = np.inf
            self._evaluate_and_correct(0.0)
        self._refresh_gravity(self.timestep)
        self.clock.gravity_left = 0.0

    def resume(self, state: dict[str, Any]) -> None:
        self.clock = SphClock(**state)
        self._make_neighborhood()

    def state(self) -> dict[str, Any]:
        return dataclasses.asdict(self.clock)

    def step(self, dt: float) -> None:
        clock = self.clock
        if self.gravity.enabled and clock.gravity_left < 0.5 * dt:
            with self.stopwatch("gravity"):
                self._refresh_gravity(dt)
        clock.gravity_left -= dt
        clock.list_age += dt
        with self.stopwatch("predict"):
            arguments = (self.particles.arrays(), self.options, dt, clock.list_age)
            strayed = any(self.threads.map(predict, len(self.particles), *arguments))
        with self.stopwatch("neighbor lists"):
            if clock.list_age + dt > clock.horizon or self.comm.any(strayed):
                crossing = _LIST_LIFE_CROSSINGS * self.neighborhood.crossing_time
                self._rebuild(min(_LIST_LIFE_STEPS * clock.timestep, crossing))
        self._evaluate_and_correct(dt)

    def describe_limit(self) -> str:
        """Which particle and criterion set the step."""
        step, criterion, row = self._limit
        who = int(self.particles["id"][row]) if len(self.particles) else -1
        _, who, criterion = min(self.comm.gather_objects((step, who, criterion)))
        return f"the {CRITERIA[criterion]} of particle {who}"

    def _draw_flaws(self) -> None:
        p = self.particles
        bodies = self.comm.max(p["body"].max(initial=0)) + 1
        sizes = self.comm.sum(np.bincount(p["body"], minlength=bodies))[p["body"]]
        volume = p["mass"] / self.table["density"][p["material"]]
        p["flaws"] = draw_flaws(self._run.seed, p["id"], volume, sizes, self.table, p["material"])

    def _rebuild(self, horizon: float) -> None:
        self._check_finite("density", "energy", "velocity", "position", "smoothing_length")
        drop_anchors(self.particles)
        self.clock.list_age, self.clock.horizon = 0.0, float(horizon)
        self._make_neighborhood()

    def _make_neighborhood(self) -> None:
        self.__dict__.pop("neighborhood", None)  # Frees the old lists first.
        self.neighborhood = Neighborhood(
            self.comm, self.threads, self.particles, self.clock.horizon, self._run.precision
        )
        self._new_rates = np.empty((len(self.particles), RATE_COLUMNS))

    def _refresh_gravity(self, dt: float) -> None:
        """Gravity at the middle of a longer step of its own (T 2.146, 2.147)."""
        p, clock, settings = self.particles, self.clock, self.gravity.settings
        self._check_finite("velocity", "position")
        clock.gravity_left = dt * max(1, int(clock.gravity_step / dt))
        middle = p["position"] + 0.5 * clock.gravity_left * p["velocity"]
        p["gravity"] = self.gravity.field(middle, p["mass"], p.size, p["id"])[0]
        pull = np.sqrt(np.einsum("ij,ij->i", p["gravity"], p["gravity"]))
        urgency = self.comm.max((pull / p.size).max(initial=1e-300))
        clock.gravity_step = min(settings.timestep_factor * urgency**-0.5, settings.max_timestep)

    def _evaluate_and_correct(self, dt: float) -> None:
        near, threads, count = self.neighborhood, self.threads, len(self.particles)
        shared = (self.particles.arrays(), self.table, self.options)

        def sum_groups(begin: int, end: int) -> None:
            scratch = make_scratch(near.rows, near.longest_list)
            sum_pairs(begin, end, near.lists, near.rows, *shared, scratch, self._new_rates)

        with self.stopwatch("materials"):
            threads.map(evaluate_materials, count, *shared, near.rows, self._new_rates)
        with self.stopwatch("ghosts"):
            near.ghosts.refresh(near.rows.points)
        with self.stopwatch("pair sums"):
            threads.map(sum_groups, len(near.lists.first) - 1)
        with self.stopwatch("correct"):
            self._limit = min(threads.map(correct, count, *shared, near.rows, self._new_rates, dt))
            self._new_rates = self.particles.swap("rates", self._new_rates)
        with self.stopwatch("waiting for ranks"):
            allowed = self.comm.min(-1.0 if self._limit[1] == BROKEN else self._limit[0])
        if allowed < 0:
            self._check_finite("stress", "energy", "density", "velocity", "position", "rates")
            raise SimulationError(f"The step failed on {self.describe_limit()}.")
        crossing = near.crossing_time / _STEPS_PER_CROSSING
        self.clock.timestep = min(allowed, crossing, _STEP_GROWTH * self.clock.timestep)

    def _check_finite(self, *names: str) -> None:
        self.comm.together(lambda: self.particles.check_finite(*names))
