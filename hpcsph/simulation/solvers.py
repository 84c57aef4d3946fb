"""What a run asks of a solver, and the solvers that a phase can name."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from hpcsph.analysis.binding import bound_mass
from hpcsph.compiled.threads import Threads
from hpcsph.compiled.timing import Stopwatch
from hpcsph.config.parameters import Phase
from hpcsph.config.settings import RunSettings
from hpcsph.gravity.solver import SOLID, Gravity
from hpcsph.materials.softening import keep_pressure
from hpcsph.materials.table import material_table
from hpcsph.mechanics.budgets import Budget
from hpcsph.mechanics.impact_site import ImpactSite
from hpcsph.nbody._rubble.solver import RubbleSolver, add_rubble_fields
from hpcsph.nbody._rubble.stiffness import Grains, measure_grains
from hpcsph.nbody.lineage import Lineage
from hpcsph.nbody.soft.contact_list import switch_soft_fields
from hpcsph.nbody.soft.settling import PileSettler
from hpcsph.nbody.soft.solver import SoftSolver
from hpcsph.nbody.soft.stiffness import Scales, measure_scales
from hpcsph.nbody.solver import NbodySolver
from hpcsph.parallel.communicator import Communicator
from hpcsph.particles import Particles
from hpcsph.sph.absorbing import detach
from hpcsph.sph.evaluation import start_optional_fields
from hpcsph.sph.peaks import start_peaks
from hpcsph.sph.settling import SettlingSolver
from hpcsph.sph.solver import SphSolver


class Solver(Protocol):
    """Advances its particles in place. All ranks call each method together."""

    particles: Particles
    stopwatch: Stopwatch

    @property
    def history_stride(self) -> int:
        """How many of the shortest steps count as one for `history_interval`."""

    @property
    def outside_work(self) -> float:
        """The energy that it has put in on purpose."""

    @property
    def timestep(self) -> float:
        """The next step; the shortest, if the particles have steps of their own."""

    @property
    def dissipated(self) -> float:
        """The energy that it has taken out on purpose."""

    def start(self, time: float = 0.0) -> None:
        """Either this or `resume` comes before the first step."""

    def resume(self, state: dict[str, Any]) -> None: ...

    def state(self) -> dict[str, Any]:
        """All that `resume` needs beside the particles, in the types of JSON."""

    def longest_step(self, most_steps: int | None) -> float:
        """What `step` can take, within so many of the shortest steps."""

    def steps_within(self, dt: float) -> int:
        """How many of the shortest steps `step` makes of this one."""

    def step(self, dt: float) -> None: ...

    def budget(self, time: float) -> Budget:
        """The energies and momenta, at this time on the run's clock."""

    def figures(self) -> dict[str, Any]:
        """Its own, for the history and the phase's summary."""

    def outside_view(self) -> Particles:
        """The particles in the inertial frame, for output."""

    def free_scratch(self) -> None:
        """Makes room for other work between two steps."""

    def describe_limit(self) -> str:
        """What sets the step."""


class Context(NamedTuple):
    """What a solver may need of its run."""

    comm: Communicator
    threads: Threads
    run: RunSettings
    lineage: Lineage | None
    site: ImpactSite | None  # With analysis = crater.
    carried: dict[str, Any]  # What solvers hand on to later phases, as JSON.


@dataclass(frozen=True)
class SolverKind:
    make: Callable[[Context, Particles, Phase], Solver]
    # Readies all bodies for a phase, given the phase before it, ahead of its first snapshot.
    prepare: Callable[[Context, Particles, Phase, Phase | None], None]


def _prepare_sph(c: Context, particles: Particles, phase: Phase, previous: Phase | None) -> None:
    materials = material_table(phase.physics.materials.values())
    if previous and previous.physics.boundaries != phase.physics.boundaries:
        detach(particles)
    if previous:
        keep_pressure(particles, material_table(previous.physics.materials.values()), materials)
    start_optional_fields(particles, phase.physics.sph, materials)
    if c.run.provenance:
        start_peaks(particles, materials)


def _make_sph(c: Context, particles: Particles, phase: Phase) -> Solver:
    site, longest = (
        c.site or ImpactSite.from_state(c.carried.get("site")),
        phase.settings.max_timestep,
    )
    return SphSolver(c.comm, c.threads, particles, phase.physics, c.run, longest, site)


def _prepare_spheres(c: Context, spheres: Particles, phase: Phase, _: Phase | None) -> None:
    switch_soft_fields(spheres, phase.settings.is_soft)
    c.carried.pop("grains", None)
    if not phase.settings.is_soft:
        c.carried.pop("scales", None)
    elif "scales" not in c.carried:
        c.carried["scales"] = dataclasses.asdict(measure_scales(c.comm, spheres))


def _prepare_rubble(c: Context, spheres: Particles, phase: Phase, _: Phase | None) -> None:
    if "grains" not in c.carried:
        switch_soft_fields(spheres, False)
        c.carried.pop("scales", None)
        gravity = Gravity(c.comm, c.threads, phase.physics.gravity, SOLID, c.run.precision)
        grains = measure_grains(c.comm, spheres, bound_mass(c.comm, gravity, spheres))
        c.carried["grains"] = dataclasses.asdict(grains)
    add_rubble_fields(spheres)


def _make_rubble(c: Context, spheres: Particles, phase: Phase) -> Solver:
    grains = Grains(**c.carried["grains"])
    return RubbleSolver(c.comm, c.threads, spheres, phase, grains, c.run.precision)


def _make_soft(c: Context, spheres: Particles, phase: Phase) -> Solver:
    kind = PileSettler if phase.settings.settles else SoftSolver
    return kind(c.comm, c.threads, spheres, phase, Scales(**c.carried["scales"]), c.run.precision)


SOLVERS = {
    "relax": SolverKind(
        lambda c, p, phase: SettlingSolver(c.comm, c.threads, p, phase, c.run), _prepare_sph
    ),
    "sph": SolverKind(_make_sph, _prepare_sph),
    "nbody": SolverKind(
        lambda c, p, phase: NbodySolver(c.comm, c.threads, p, phase, c.lineage, c.run.precision),
        _prepare_spheres,
    ),
    "soft": SolverKind(_make_soft, _prepare_spheres),
    "rubble": SolverKind(_make_rubble, _prepare_rubble),
}


def solver_kind(phase: Phase) -> SolverKind:
    settings = phase.settings
    has_contacts = settings.is_soft or settings._is_rubble
    return SOLVERS[settings.collisions if has_contacts else settings.solver]
