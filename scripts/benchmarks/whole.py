"""A whole impact and a whole family on 2 cores, from the command to the last file.

Neither code settles the target first.
"""

import functools
import shutil
from pathlib import Path
from typing import Any

import numpy as np

import hpcsph
from benchmarks.opensph import GRID, HASH_GRID, LONGER_STEPS, Node
from benchmarks.states import only_impact
from benchmarks.suite import Suite
from benchmarks.timing import Job, on_cores
from hpcsph.config.former_steps import FORMER_GRAVITY_STEP, FORMER_STEPS

_SMALL = 21000
_TWO_DAYS, _NBODY_STEP = 2 * 86400.0, 70.0  # Those of the family example.
_PEERS: dict[str, Node] = {
    "longer steps": LONGER_STEPS,
    "longer steps and its grid": LONGER_STEPS | GRID,
    "longer steps and its hash grid": LONGER_STEPS | HASH_GRID,
}
# The hash grid is the faster of the two grids in the first steps of the large impact.
_LARGE_PEERS = {name: _PEERS[name] for name in ("longer steps", "longer steps and its hash grid")}


def _bound_mass(path: Path) -> float:
    return float(hpcsph.analyze(path).figures["largest_bound"]["mass_fraction"])


def _target(particles: int) -> dict[str, Any]:
    return {"body.target.particles": particles, "body.target.equilibrium": "none"}


def _our_impact(folder: Path, particles: int, steps: Node | None = None) -> tuple[float, float]:
    """Seconds, and the bound mass."""
    changes = _target(particles) | (steps or {})
    seconds = Job(folder / "run", changes, 2, only_impact(folder)).finish()["seconds"]
    return seconds, _bound_mass(folder / "run")


@functools.cache
def _with_short_steps(folder: Path, particles: int) -> float:
    steps: Node = {f"sph.{key}": value for key, value in FORMER_STEPS.items()}
    return _our_impact(folder, particles, steps | {"gravity.max_timestep": FORMER_GRAVITY_STEP})[1]


def _impact(suite: Suite, particles: int, peers: dict[str, Node]) -> float:
    """Returns the seconds of OpenSPH with its defaults, whose state it leaves as impact.ssf."""
    title, table, first = f"whole impact of {particles}", suite.table, np.nan
    short = _with_short_steps(suite.folder, particles)
    ours, bound = _our_impact(suite.folder, particles)
    table.add(f"{title}: bound mass less that with short steps", bound - short)
    if not suite.opensph:
        table.add(f"{title} (s)", ours)
        return first
    first, last = suite.opensph.whole_impact(particles)
    theirs = _bound_mass(shutil.copyfile(last, suite.folder / "impact.ssf"))
    table.add(f"{title}, beside OpenSPH's defaults (s)", ours, first)
    table.add(f"{title}: bound mass", bound, theirs)
    for name, settings in peers.items():
        ours = _our_impact(suite.folder, particles)[0]
        seconds, last = suite.opensph.whole_impact(particles, settings)
        table.add(f"{title}, beside OpenSPH with {name} (s)", ours, seconds)
        table.add(
            "  OpenSPH's bound mass with " + name + f" at {particles}, less its first",
            _bound_mass(last) - theirs,
        )
    return first


def large_impact(suite: Suite) -> None:
    with on_cores(2):
        _impact(suite, suite.particles, _LARGE_PEERS)


def family(suite: Suite) -> None:
    """A small impact, alone and with two days of its debris. The spheres merge in both codes."""
    with on_cores(2):
        theirs = _impact(suite, _SMALL, _PEERS)
        changes = _target(_SMALL) | {"phase.settle.duration": 0}
        ours = Job(suite.folder / "run", changes, 2).finish()["seconds"]
        ends = [suite.folder / "run"]
        if suite.opensph:
            start = suite.folder / "impact.ssf"
            seconds, last = suite.opensph.reaccumulation(start, _TWO_DAYS, _NBODY_STEP)
            suite.table.add("OpenSPH's two days of debris (s)", seconds)
            theirs, ends = theirs + seconds, [*ends, last]
    suite.table.add("whole family (s)", ours, theirs)
    masses = [hpcsph.read(path)["mass"] for path in ends]
    suite.table.add("  its largest sphere, over all mass", *(m.max() / m.sum() for m in masses))
