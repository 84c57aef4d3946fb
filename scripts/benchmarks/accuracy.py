"""The time that each code needs for a bound mass near the converged one.

Both codes climb the same ladder of resolutions, in turn and on 2 cores. No exact answer is known,
so the reference is a run of hpcsph with over three times the particles of the last rung.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.opensph import HASH_GRID, LONGER_STEPS, Impact
from benchmarks.states import only_impact
from benchmarks.suite import Suite
from benchmarks.timing import Job, on_cores
from benchmarks.whole import bound_mass

# These are the three of the validation `convergence` that OpenSPH can run to their end cheaply.
# It has no porosity, and the bound mass of a fluid is final only after some hundred seconds.
IMPACTS = {
    "solid": Impact(duration=50),
    "steep": Impact(duration=50, kilometers=16, angle=15),
    "friction": Impact(duration=50, has_friction=True),
}
_RUNGS, _REFERENCE = (0.1, 0.3, 1, 3), 10  # These multiply the suite's particles.
_TOLERANCE = 0.02
_HASH_GRID_FROM = 100_000  # From this count on, OpenSPH's hash grid is faster than its tree.


class Rung(NamedTuple):
    seconds: float
    bound_mass: float


def seconds_to_accuracy(ladder: Sequence[Rung], reference: float) -> float:
    """Those of the coarsest run from which on all are near the reference, or infinity.

    A series can turn, so a coarse run that is near by chance does not count.
    """
    seconds = math.inf
    for rung in reversed(ladder):
        if abs(rung.bound_mass - reference) > _TOLERANCE:
            break
        seconds = rung.seconds
    return seconds


def _ours(suite: Suite, impact: Impact, particles: int) -> Rung:
    changes = {
        "body.target.particles": particles,
        "body.impactor.diameter": 1e3 * impact.kilometers,
        "impact.angle": impact.angle,
        "material.basalt.strength": "drucker-prager" if impact.has_friction else "von-mises",
        "sph.smoothing": "adaptive",
        "phase.impact.duration": impact.duration,
    }
    phase = Job(suite.folder / "run", changes, 2, only_impact(suite.folder)).finish()
    return Rung(phase["seconds"], phase["bound_mass_fraction"])


def _theirs(suite: Suite, impact: Impact, particles: int) -> Rung:
    if not suite.opensph:
        return Rung(np.nan, np.nan)
    settings = LONGER_STEPS | (HASH_GRID if particles >= _HASH_GRID_FROM else {})
    seconds, last = suite.opensph.whole_impact(particles, settings, impact)
    return Rung(seconds, bound_mass(last))


def accuracy(suite: Suite) -> None:
    """A code that is never near the reference counts with its last rung, as a lower bound."""
    for name, impact in IMPACTS.items():
        ours, theirs = [], []
        with on_cores(2):
            for count in (round(factor * suite.particles) for factor in _RUNGS):
                ours.append(_ours(suite, impact, count))
                theirs.append(_theirs(suite, impact, count))
                suite.table.add(f"{name} {count} (s)", ours[-1].seconds, theirs[-1].seconds)
                suite.table.add(f"{name} {count}", ours[-1].bound_mass, theirs[-1].bound_mass)
            finest = _ours(suite, impact, _REFERENCE * suite.particles)
        suite.table.add(f"{name} reference (s)", finest.seconds)
        suite.table.add(f"{name} reference", finest.bound_mass)
        our_time = seconds_to_accuracy([*ours, finest], finest.bound_mass)
        their_time = seconds_to_accuracy(theirs, finest.bound_mass)
        if math.isinf(their_time):
            suite.table.add(f"{name}, and OpenSPH at least (s)", our_time, theirs[-1].seconds)
        else:
            suite.table.add(f"{name} (s)", our_time, their_time)
