"""Whole runs, from the command to the last file.

An impact and a family run on 2 cores, and neither code settles the target first. OpenSPH has its
fastest settings, with steps about as long as ours.
"""

import functools
import os
import shutil
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import hpcsph
from benchmarks.opensph import HASH_GRID, LONGER_STEPS, Node
from benchmarks.states import only_impact
from benchmarks.suite import Suite
from benchmarks.timing import THESIS, Job, on_cores
from hpcsph.cli.commands import EXAMPLES
from hpcsph.config.former_steps import FORMER_GRAVITY_STEP, FORMER_STEPS

_SMALL = 21000
_TWO_DAYS, _NBODY_STEP = 2 * 86400.0, 70.0  # Those of the family example.
_SHORT_STEPS: Node = {f"sph.{key}": value for key, value in FORMER_STEPS.items()}
_SHORT_STEPS["gravity.max_timestep"] = FORMER_GRAVITY_STEP


def bound_mass(path: Path) -> float:
    return float(hpcsph.analyze(path).figures["largest_bound"]["mass_fraction"])


def _target(particles: int) -> dict[str, Any]:
    return {"body.target.particles": particles, "body.target.equilibrium": "none"}


def _our_impact(folder: Path, particles: int, changes: Node) -> dict[str, Any]:
    return Job(folder / "run", _target(particles) | changes, 2, only_impact(folder)).finish()


@functools.cache
def _with_short_steps(folder: Path, particles: int) -> float:
    _our_impact(folder, particles, THESIS | _SHORT_STEPS)
    return bound_mass(folder / "run")


def _impact(suite: Suite, particles: int, settings: Node) -> float:
    """Returns the seconds of OpenSPH with these settings, whose state it leaves as impact.ssf."""
    table, theirs, their_bound = suite.table, np.nan, np.nan
    short = _with_short_steps(suite.folder, particles)
    default = _our_impact(suite.folder, particles, {})["seconds"]
    ours, bound = _our_impact(suite.folder, particles, THESIS), bound_mass(suite.folder / "run")
    if suite.opensph:
        theirs, last = suite.opensph.whole_impact(particles, settings)
        their_bound = bound_mass(shutil.copyfile(last, suite.folder / "impact.ssf"))
    table.add(f"impact of {particles} (s)", ours["seconds"], theirs)
    table.add(f"impact of {particles}, default scheme (s)", default, theirs)
    table.add(f"  bound mass of {particles}", bound, their_bound)
    table.add(f"  change from short steps, {particles}", bound - short)
    table.add_parts(f"  {particles}", ours, ours["seconds"])
    table.add(f"  {particles}: outside the steps", 1 - ours["step_seconds"] / ours["seconds"])
    return theirs


def large_impact(suite: Suite) -> None:
    """At this size, OpenSPH's hash grid is faster than its tree."""
    with on_cores(2):
        _impact(suite, suite.particles, LONGER_STEPS | HASH_GRID)


def family(suite: Suite) -> None:
    """A small impact, alone and with two days of its debris. The spheres merge in both codes."""
    with on_cores(2):
        theirs = _impact(suite, _SMALL, LONGER_STEPS)
        changes = _target(_SMALL) | THESIS | {"phase.settle.duration": 0}
        ours = Job(suite.folder / "run", changes, 2).finish()["seconds"]
        ends = [suite.folder / "run"]
        if suite.opensph:
            start = suite.folder / "impact.ssf"
            seconds, last = suite.opensph.reaccumulation(start, _TWO_DAYS, _NBODY_STEP)
            theirs, ends = theirs + seconds, [*ends, last]
    suite.table.add("whole family (s)", ours, theirs)
    masses = [hpcsph.read(path)["mass"] for path in ends]
    suite.table.add("  its largest sphere, over all mass", *(m.max() / m.sum() for m in masses))


def compilation(suite: Suite) -> None:
    """The quickstart example with an empty kernel cache, and then with a full one."""
    shutil.rmtree(cache := suite.folder / "cache", ignore_errors=True)
    with mock.patch.dict(os.environ, HPCSPH_CACHE_DIR=str(cache)):
        first, second = (
            Job(suite.folder / "run", {}, file=EXAMPLES / "quickstart.ini").finish()["seconds"]
            for _ in range(2)
        )
    suite.table.add("compilation in the first run (s)", first - second)
