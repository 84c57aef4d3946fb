"""The hydro step, two cores, and ten times the particles."""

from pathlib import Path

import numpy as np

import hpcsph
from benchmarks.lockstep import seconds_in_step
from benchmarks.states import FRICTION, STATES
from benchmarks.suite import Suite
from benchmarks.timing import THESIS, Job, microseconds, on_cores

_STEPS = {"phase.impact.max_steps": 300}
# The pores leave the bulk density as it is.
_POROSITY = {
    f"material.basalt.{key}": value
    for key, value in {
        "porosity": "p-alpha", "density": 3375, "distension": 1.25,
        "elastic_pressure": 2e8, "solid_pressure": 2e9,
    }.items()
}  # fmt: skip
_SUGIURA = {
    f"sph.{key}": value
    for key, value in {
        "kernel": "gaussian", "smoothing": "constant", "continuity": "volume",
        "heating": "symmetric", "integrator": "leapfrog", "viscosity_alpha": 1, "viscosity_beta": 2,
    }.items()
}  # fmt: skip


def hydro(suite: Suite) -> None:
    """Without gravity, and with the rebuilds of the lists."""
    for state in STATES:
        theirs, file = np.nan, suite.states.parameters(state)
        if suite.opensph:
            seconds = 1.5 * (1e5 / suite.particles) ** (1 / 3)
            theirs = suite.opensph.hydro_step(suite.opensph_file(state), seconds)
        for precision in ("double", "mixed"):
            changes = _STEPS | THESIS | {"run.precision": precision, "gravity.method": "none"}
            phase = Job(suite.folder / "run", changes, file=file).finish()
            suite.table.add(f"hydro step, {state}, {precision} (µs)", microseconds(phase), theirs)
            suite.table.add_parts(f"  {state}, {precision}", phase, phase["step_seconds"])


def friction(suite: Suite) -> None:
    """The step of real studies. OpenSPH has no porosity, so only hpcsph pays for that."""
    file, theirs = suite.states.parameters("friction"), np.nan
    if peer := suite.opensph:
        bodies = peer.bodies(suite.folder / "friction.ssf", suite.particles, friction=True)
        state = peer.with_state(bodies, suite.states.fields("friction"))
        theirs = peer.hydro_step(state, 2 * (1e5 / suite.particles) ** (1 / 3), adaptive=True)
    changes = _STEPS | THESIS | {"gravity.method": "none"} | FRICTION
    ours = microseconds(Job(suite.folder / "run", changes | _POROSITY, file=file).finish())
    suite.table.add("step with friction, porosity and adaptive h (µs)", ours, theirs)
    fewer = {"phase.impact.max_steps": 100}  # Its steps cost far more.
    ours = microseconds(Job(suite.folder / "run", changes | _SUGIURA | fewer, file=file).finish())
    suite.table.add("step with friction in the scheme of Sugiura et al. (µs)", ours)


def schemes(suite: Suite) -> None:
    """A step of the default scheme over one of the thesis's, from the same states."""
    for state in (*STATES, "friction"):
        changes = _STEPS | {"gravity.method": "none"} | (FRICTION if state == "friction" else {})
        file = suite.states.parameters(state)
        new, old = (
            microseconds(Job(suite.folder / "run", changes | {"sph.scheme": s}, file=file).finish())
            for s in ("reconstructed", "sevecek-2021")
        )
        suite.table.add(f"step of the default scheme over the thesis's, {state}", new / old)


def two_cores(suite: Suite) -> None:
    """With gravity. Two separate runs at once show how much the machine itself gives.

    Held in step, they show what it gives to any code whose ranks need each other's last step.
    """
    for state in STATES:
        file = suite.states.parameters(state)

        def seconds(*layouts: tuple[int, int], file: Path = file) -> float:
            jobs = [
                Job(suite.folder / f"run{k}", _STEPS | {"run.threads": threads}, ranks, file)
                for k, (ranks, threads) in enumerate(layouts)
            ]
            return max(float(job.finish()["step_seconds"]) for job in jobs)

        with on_cores(2):
            ranks, alone, threads = seconds((2, 1)), seconds((1, 1)), seconds((1, 2))
            beside = seconds((1, 1), (1, 1))
            in_step = seconds_in_step(file, suite.folder, _STEPS)
        suite.table.add(f"efficiency of 2 ranks, {state}", alone / ranks / 2)
        suite.table.add(f"efficiency of 2 threads, {state}", alone / threads / 2)
        suite.table.add(f"efficiency of 2 separate runs, {state}", alone / beside)
        suite.table.add(f"efficiency of 2 separate runs in step, {state}", alone / in_step)
        suite.table.add(f"2 ranks over 2 separate runs, {state}", beside / ranks / 2)
        suite.table.add(f"2 ranks over 2 separate runs in step, {state}", in_step / ranks / 2)


def size(suite: Suite) -> None:
    """A few steps of every phase, with the hand-off, the files and the last analysis."""
    steps = {"settle": 3, "impact": 60, "reaccumulate": 2}
    changes = {f"phase.{name}.max_steps": count for name, count in steps.items()}
    for precision in ("mixed", "double"):
        few, many = (
            Job(
                suite.folder / "run",
                changes | {"body.target.particles": count, "run.precision": precision},
            ).finish()
            for count in (suite.particles, 10 * suite.particles)
        )
        growth = microseconds(many) / microseconds(few)
        suite.table.add(f"cost of a particle among ten times as many, early, {precision}", growth)
        added = (many["peak_bytes"] - few["peak_bytes"]) / (many["particles"] - few["particles"])
        suite.table.add(f"peak bytes for each added particle, {precision}", added)
        own = few["peak_bytes"] - added * few["particles"]
        suite.table.add(f"a rank's own memory, {precision} (MB)", own / 1e6)
    costs = []
    for factor in (1, 10):
        result = hpcsph.run(
            {
                "run": {"threads": 1},
                "body.all": {},
                "sph": {"smoothing": "constant"},
                "phase.late": {"solver": "sph", "duration": 200, "max_steps": 30},
            },
            bodies={"all": suite.states.refined("late", factor)},
            output=suite.folder / "run",
            overwrite=True,
            quiet=True,
        )
        costs.append(microseconds(result.summary["phases"][0]))
    suite.table.add("cost of a particle among ten times as many, late, mixed", costs[1] / costs[0])
