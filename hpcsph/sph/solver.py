"""One SPH step, and what is kept from one step to the next."""

import contextlib
import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from hpcsph.compiled.threads import Threads
from hpcsph.config._defaults import completed
from hpcsph.config.parameters import Physics
from hpcsph.config.settings import RunSettings, SphSettings
from hpcsph.errors import SimulationError
from hpcsph.fields import ACCELERATION, DENSITY_RATE, LONGEST_STEP
from hpcsph.gravity._long_step import pull_at_midstep
from hpcsph.gravity._point_masses import Pull
from hpcsph.gravity.balance import _remove_net_force
from hpcsph.gravity.solver import Gravity
from hpcsph.gravity.surroundings import Surroundings
from hpcsph.materials.fracture import draw_flaws
from hpcsph.materials.temperature import thermometer
from hpcsph.mechanics.budgets import Budget, _record_removed, budget_of
from hpcsph.mechanics.impact_site import ImpactSite
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.particles import Particles
from hpcsph.sph import frames, individual_steps, predictor_corrector
from hpcsph.sph._damage_limiter import limit_crack_rates
from hpcsph.sph.absorbing import AbsorbingSides, push_back
from hpcsph.sph.boundaries import Walls
from hpcsph.sph.evaluation import Evaluator
from hpcsph.sph.integrators import take_step
from hpcsph.sph.late_stage import LateStage, _LateStageControl
from hpcsph.sph.peaks import note_temperatures
from hpcsph.sph.timestep import BROKEN, CRITERIA, STEPS_PER_CROSSING
from hpcsph.sph.vectorized.neighborhood import Neighborhood, drop_anchors
from hpcsph.tree._list_life import ListOwner

# None of these sets the accuracy, and tests/sph/test_late_stage.py shows that β does not depend on
# them. The step grows by at most this factor, since its criteria look only at the present rates.
_STEP_GROWTH = 1.5
# The lists are made for so many steps, or so many times the shortest time in which a particle
# crosses a neighbor's kernel. Longer lives need fewer rebuilds, but make longer lists.
_LIST_LIFE_STEPS, _LIST_LIFE_CROSSINGS = 100, 2
_FIRST_SPEED = 0.1  # The first lists allow for this part of the speed unit, even at rest.


class Limit(NamedTuple):
    """The longest step that this rank allows, and what sets it."""

    step: float
    criterion: int
    row: int


@dataclass
class SphClock:
    """What a checkpoint needs beside the particles."""

    time: float = 0.0  # On the run's clock, for the surroundings.
    timestep: float = LONGEST_STEP
    list_age: float = 0.0
    horizon: float = 0.0
    gravity_left: float = 0.0  # Time for which the present gravity still serves.
    gravity_step: float = 0.0
    dissipated: float = 0.0  # Energy that has been taken out on purpose.
    speed_unit: float | None = None  # That of the pair sums, which follows from the first state.
    steps: int = 0
    drift: list[float] | None = None  # Of the center of mass, as the last step began.
    net_gravity: list[float] | None = None  # The force that was taken from the present gravity.
    removed_momentum: dict[str, list[float]] = field(default_factory=dict)  # As in `Budget`.


class SphSolver(ListOwner[Neighborhood, SphClock]):
    """Advances the particles in place. Call `start` or `resume` before the first `step`.

    In between they may be in a frame of the solver's own; `outside_view` has them as others do.
    """

    is_settling = is_graded = False
    history_stride, outside_work, _pulls_at_midstep = 1, 0.0, True
    _other_pull: Pull | None = None

    def __init__(
        self,
        comm: Communicator,
        threads: Threads,
        particles: Particles,
        physics: Physics,
        run: RunSettings,
        max_timestep: float | None = None,
        site: ImpactSite | None = None,
    ) -> None:
        """`max_timestep` bounds the individual steps; the caller bounds the shortest one. The late
        stage uses the `site` of an impact to tell the ejecta from the crater's flow."""
        physics = completed(physics, self.is_settling, self.is_graded)
        if physics.sph._follows_flow:
            particles.switch("modulus_factor", True)
        self.comm, self.threads, self.particles, self._run = comm, threads, particles, run
        self._settings, self._outside = physics.sph, Surroundings(physics.surroundings)
        self.gravity = Gravity(comm, threads, physics.gravity, physics.sph.kernel, run.precision)
        self.surroundings = Surroundings(physics.surroundings, in_frame=not self.is_settling)
        self._walls, self._absorbing = Walls(physics.boundaries), AbsorbingSides(physics.boundaries)
        self._absorbing.switch_fields(particles)
        self._levels = physics.sph.step_levels or 0
        individual_steps.switch_fields(particles, self._levels > 0)
        particles.switch("second_derivatives", physics.sph._extrapolates_rates)
        self._resets_momentum = bool(self._levels and physics.sph.reset_momentum)
        self._max_timestep = max_timestep or np.inf
        self._dt = self._absorbed_power = 0.0
        self.evaluations = 0  # Of this rank's particles, since the solver was made.
        self.evaluator = Evaluator(
            comm, threads, particles, physics, run.dimensions, fracture=not self.is_settling
        )
        self.materials, self.options = self.evaluator.materials, self.evaluator.options
        models = (material.model("fracture") for material in physics.materials.values())
        can_crack = self.options.fracture and any(model.crack_growth for model in models)
        self._limits_damage = physics.sph.damage_limiter and can_crack
        self.clock, self.stopwatch = SphClock(), self.evaluator.stopwatch
        self._thermometer = thermometer(self.materials) if particles.has("temperature") else None
        self._limit = Limit(np.inf, 0, 0)
        self._limiting_particle = (-1, [0.0, 0.0, 0.0])
        self._cause: str | None = None  # Of the step, if that is no single particle.
        self._stale = False
        self._late: _LateStageControl | None = None
        if physics.sph._follows_flow:
            given = physics, self.materials, run.dimensions, site
            self._late = _LateStageControl(comm, particles, *given)

    @property
    def neighborhood(self) -> Neighborhood:
        return self._lists

    @property
    def timestep(self) -> float:
        return self.clock.timestep

    @property
    def dissipated(self) -> float:
        return self.clock.dissipated

    def start(self, time: float = 0.0) -> None:
        p, comm = self.particles, self.comm
        self.clock.time, self.clock.speed_unit = time, self.options.speed_unit
        if self._late:
            self._late.start()
            self._adopt_viscosity(self._late.viscosity_settings)
        if self.surroundings.rotates:
            frames.enter_rotating_frame(p, self.surroundings.frame_spin, time)
        self._walls.bring_back(p, 0.0)
        self._draw_flaws()
        if self._levels:
            individual_steps.activate_all(p)
        fastest = comm.max(np.abs(p["velocity"] - self._mean_velocity()).max(initial=0))
        smallest = comm.min(p["smoothing_length"].min(initial=np.inf))
        self._rebuild(smallest / max(2 * fastest, _FIRST_SPEED * self.options.speed_unit))
        for _ in range(2):  # The second time with the correction tensors of the first.
            self.clock.timestep = LONGEST_STEP
            self.evaluate()
            self.correct(0.0)
        if self.gravity.enabled:
            self._refresh_gravity(min(self.timestep, self.gravity.settings.max_timestep))
            self.clock.gravity_left = 0.0
        else:
            p["gravity"] = 0.0
        if self._absorbing.exist and not comm.any(p["wall_damping"].any()):
            support = 2 * self.options.reach
            counts = self._absorbing.attach(p, self.materials, self._run.dimensions, support)
            if not self.is_settling:  # Then only one of the bodies is here.
                self._absorbing.check_touched(comm.sum(counts))
            push_back(0, len(p), p.arrays(), p["rates"])

    def resume(self, state: dict[str, Any]) -> None:
        if self._late:
            self._late.resume(LateStage(**state["flow"]))
            self._adopt_viscosity(self._late.viscosity_settings)
        self.clock = SphClock(**state.get("sph", state))
        self.clock.speed_unit = unit = self.clock.speed_unit or self.options.speed_unit
        self.options = self.evaluator.options = self.options._replace(speed_unit=unit)
        self._lists = self._make_lists()

    def state(self) -> dict[str, Any]:
        clock = dataclasses.asdict(self.clock)
        return {"flow": dataclasses.asdict(self._late.state), "sph": clock} if self._late else clock

    def figures(self) -> dict[str, Any]:
        return {}

    def outside_view(self) -> Particles:
        if not (self.surroundings.rotates or self._walls.is_periodic):
            return self.particles
        view = self.particles.copy() if self._walls.exist else self.particles.view()
        self._walls.bring_back(view, 0.0)
        frames.leave_rotating_frame(view, self.surroundings.frame_spin, self.clock.time)
        return view

    def free_scratch(self) -> None:
        """Makes room for other work between two steps. The next one takes it back."""
        if self._has_lists:
            self.neighborhood.free_rows()

    def budget(self, time: float) -> Budget:
        return self._budget_of(self.outside_view(), time)

    def _budget_of(self, p: Particles, time: float) -> Budget:
        budget = budget_of(self.comm, self.gravity, p, self._outside.potential(p["position"], time))
        return dataclasses.replace(budget, removed_momentum=dict(self.clock.removed_momentum))

    def longest_step(self, most_steps: int | None) -> float:
        return self.timestep

    def steps_within(self, dt: float) -> int:
        return 1

    def step(self, dt: float) -> None:
        if self._walls.exist:
            self._walls.bring_back(self.particles, self.particles.size)
        if self.gravity.enabled and self.clock.gravity_left < 0.5 * dt:
            with self.stopwatch("gravity"):
                self._refresh_gravity(dt)
        self.clock.gravity_left -= dt
        self._dt, self.clock.steps = dt, self.clock.steps + 1
        if self.clock.net_gravity:
            impulse = dt * np.array(self.clock.net_gravity)
            _record_removed(self.clock.removed_momentum, "gravity", impulse)
        with self._keeping_momentum() if self._resets_momentum else contextlib.nullcontext():
            if self._other_pull:
                self._step_with(self._other_pull(self.particles, dt / 2), dt)
            else:
                take_step(self, self._settings, dt)
        if self._absorbing.exist:
            self.clock.dissipated += dt * self.comm.sum(self._absorbed_power)
        if self._late:
            self._advance_late_stage(self._late, dt)

    def predict(self, dt: float, elapsed: float | None = None) -> None:
        """`elapsed` is for a caller that has moved the particles itself."""
        clock, elapsed = self.clock, dt if elapsed is None else elapsed
        clock.list_age += elapsed
        clock.time += 0.0 if self.is_settling else elapsed
        with self.stopwatch("predict"):
            arguments = (self.particles.arrays(), self.options, dt, elapsed, clock.list_age)
            displaced = any(
                self.threads.map(predictor_corrector.predict, len(self.particles), *arguments)
            )
        # Ending the lists a step early lets the next step see the fast particles that come.
        self._stale = displaced or self._lists_end_within(elapsed)

    def evaluate(self) -> None:
        """The rates of the present state."""
        p = self.particles
        self._renew_stale_lists()
        if self._settings.density == "summation":
            self.evaluator.sum_density(self._neighborhood_for_new_h)
        rates = self.neighborhood.new_rates
        self.evaluations += self._choose_active() if self._levels else len(p)
        self.evaluator.evaluate(self.neighborhood, rates)
        if self.surroundings.acts:
            with self.stopwatch("surroundings"):
                pull = self.surroundings.acceleration(p["position"], p["velocity"], self.clock.time)
                rates[:, ACCELERATION:DENSITY_RATE] += pull
        if self._absorbing.exist:
            self._absorbed_power = sum(self.threads.map(push_back, len(p), p.arrays(), rates))
        if self._walls.exist:
            self._walls.freeze(p, 2 * self.options.reach, rates)

    def correct(self, dt: float, sets_timestep: bool = True) -> None:
        """Takes over the new rates, and chooses the next step."""
        p, near = self.particles, self.neighborhood
        with self.stopwatch("correct"):
            arrays, planned = p.arrays(), min(self.clock.timestep, self._max_timestep)
            if self._limits_damage and self.clock.timestep < LONGEST_STEP:
                given = (arrays, self.materials, near.new_rates, dt, planned)
                self.threads.map(limit_crack_rates, len(p), *given)
            arguments = (arrays, self.materials, self.options, near.rows, near.new_rates, dt)
            rest = near.lists.is_lone, planned
            limits = self.threads.map(predictor_corrector.correct, len(p), *arguments, *rest)
            self._limit = Limit(*min(limits))
            if len(p):  # Its row may be another's by the time that it is asked for.
                row = self._limit.row
                self._limiting_particle = int(p["id"][row]), p["position"][row].tolist()
        if self._levels and dt:
            with self.stopwatch("individual steps"):
                individual_steps.activate_neighbors(self.threads, p, near, dt)
        with self.stopwatch("waiting for ranks"):
            allowed = self.comm.min(-1.0 if self._limit.criterion == BROKEN else self._limit.step)
        if allowed < 0:
            self._check_finite("stress", "energy", "density", "velocity", "position", "rates")
            raise SimulationError(f"The step failed on {self.describe_limit()}.")
        if sets_timestep:
            # The lists know nothing of what comes after the horizon, such as a cold impactor.
            crossing = min(near.crossing_time / STEPS_PER_CROSSING, self.clock.horizon)
            self.clock.timestep = min(allowed, crossing, _STEP_GROWTH * self.clock.timestep)
            self._cause = "the speed of approach" if crossing < allowed else None

    def evaluate_work(self) -> None:
        self.evaluator.evaluate_work(self.neighborhood, self.particles["rates"])

    def advance_slow_fields(self, dt: float) -> None:
        """Those that are advanced once in a step, whatever the integrator."""
        self.evaluator.advance_slow_fields(self.neighborhood, dt)
        if self._thermometer:
            with self.stopwatch("provenance"):
                given = (self.particles.arrays(), self._thermometer)
                self.threads.map(note_temperatures, len(self.particles), *given)

    def renew_lists(self) -> None:
        """Cuts the domains anew too."""
        crossing = _LIST_LIFE_CROSSINGS * self.neighborhood.crossing_time
        self._rebuild(min(_LIST_LIFE_STEPS * self.clock.timestep, crossing))

    def describe_limit(self) -> str:
        """Which particle and criterion set the step."""
        own = self._limit.step, self._limiting_particle, self._limit.criterion
        _, (who, position), criterion = min(self.comm.gather_objects(own))
        if self._cause and criterion != BROKEN:
            return self._cause
        place = ", ".join(f"{x:.3g}" for x in position[: self._run.dimensions])
        return f"the {CRITERIA[criterion]} of particle {who}, at ({place}) m"

    def _advance_late_stage(self, late: _LateStageControl, dt: float) -> None:
        with self.stopwatch("late stage"):
            share = late.state.viscosity_share
            has_widened = late.advance(dt, self.clock.time)
            if late.state.viscosity_share != share:
                self._adopt_viscosity(late.viscosity_settings)
        if has_widened:
            with self.stopwatch("neighbor lists"):
                self.renew_lists()

    def _adopt_viscosity(self, settings: SphSettings) -> None:
        alpha, courant = settings.viscosity_alpha, settings.fluid_courant(self._run.dimensions)
        self.options = self.options._replace(viscosity_alpha=alpha, fluid_courant=courant)
        self.evaluator.options = self.options

    def _couple(self, pull: Pull) -> None:
        self._other_pull = pull

    def _step_with(self, pull: Array, dt: float) -> None:
        """Adds a pull to gravity for one step. Every integrator gives each particle all of it."""
        p, comm, clock = self.particles, self.comm, self.clock
        if self._resets_momentum and clock.drift:
            mean = comm.sum(p["mass"] @ pull) / comm.sum(p["mass"].sum())
            clock.drift = (clock.drift + dt * mean).tolist()
        p.swap("own_gravity", p.swap("gravity", p["gravity"] + pull))  # It migrates with the rest.
        take_step(self, self._settings, dt)
        p.swap("gravity", p["own_gravity"])
        p.switch("own_gravity", False)

    def _remove(self, rows: Array) -> None:
        """The forces of those that go must not act on, or the momentum would change."""
        self.particles.keep(~rows)
        self.renew_lists()
        self.clock.gravity_left = 0.0
        if not self._levels:  # Otherwise most particles are within a step of their own.
            self.evaluate()
            self.correct(0.0, sets_timestep=False)

    @contextlib.contextmanager
    def _keeping_momentum(self) -> Iterator[None]:
        """Removes the momentum that the particles gain meanwhile, and records it. What others give
        them between two steps, as particles of another kind do, stays."""
        comm, p, clock = self.comm, self.particles, self.clock
        with self.stopwatch("individual steps"):
            clock.drift = individual_steps.mass_center_velocity(comm, p).tolist()
        yield
        with self.stopwatch("individual steps"):
            error = individual_steps.restore_momentum(comm, p, clock.drift)
            _record_removed(clock.removed_momentum, "steps", error)

    def _choose_active(self) -> int:
        # At the start no time has passed, and all are active.
        longest = min(2**self._levels * self._dt, self._max_timestep) if self._dt else -1.0
        if self.gravity.enabled:
            longest = min(longest, self.clock.gravity_step or np.inf)
        with self.stopwatch("individual steps"):
            arguments = (self.particles, self.neighborhood, self._dt, longest, self.clock.steps)
            return individual_steps.choose_active(self.threads, *arguments)

    def _mean_velocity(self) -> Any:
        velocity = self.particles["velocity"]
        return self.comm.sum(velocity.sum(axis=0)) / self.comm.sum(len(velocity))

    def _draw_flaws(self) -> None:
        p = self.particles
        bodies = self.comm.max(p["body"].max(initial=0)) + 1
        sizes = self.comm.sum(np.bincount(p["body"], minlength=bodies))[p["body"]]
        volume = p["mass"] / self.materials.of("density", p["material"])  # Without the pores.
        records = self.materials.records
        p["flaws"] = draw_flaws(self._run.seed, p["id"], volume, sizes, records, p["material"])

    def _renew_stale_lists(self) -> None:
        with self.stopwatch("neighbor lists"):
            if self.comm.any(self._stale):
                self.renew_lists()

    def _neighborhood_for_new_h(self) -> Neighborhood:
        arguments = (self.particles.arrays(), self.options, self.clock.list_age)
        self._stale = any(
            self.threads.map(predictor_corrector.find_displaced, len(self.particles), *arguments)
        )
        self._renew_stale_lists()
        return self.neighborhood

    def _set_anchors(self) -> None:
        self._check_finite("density", "energy", "velocity", "position", "smoothing_length")
        drop_anchors(self.particles, self.options.reach)
        self._stale = False

    def _make_lists(self) -> Neighborhood:
        layout = (self._run.precision, self.evaluator._columns, self.options.length_unit)
        return Neighborhood(
            self.comm, self.threads, self.particles, self.clock.horizon, self._walls, *layout
        )

    def _refresh_gravity(self, dt: float) -> None:
        """Finds the pull for gravity's next step, which is a whole number of steps of dt."""
        p, clock, settings = self.particles, self.clock, self.gravity.settings
        clock.gravity_left = dt * max(1, int(clock.gravity_step / dt))
        self.free_scratch()
        # A run needs the most memory here, so the positions take the place of the old pull.
        p["gravity"] = pull_at_midstep(self.comm, self.gravity, p, clock.gravity_left, p["gravity"])
        pull = np.sqrt(np.einsum("ij,ij->i", p["gravity"], p["gravity"]))
        urgency = self.comm.max((pull / p.size).max(initial=1e-300))
        clock.gravity_step = min(settings.timestep_factor * urgency**-0.5, settings.max_timestep)
        if self._settings.remove_net_gravity:
            clock.net_gravity = _remove_net_force(self.comm, p["mass"], p["gravity"]).tolist()
        if self._walls.exist:
            self._walls.freeze(p, 2 * self.options.reach, p["rates"])

    def _check_finite(self, *names: str) -> None:
        self.comm.together(lambda: self.particles.check_finite(*names))
