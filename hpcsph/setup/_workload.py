"""How many particles, steps and fragments a run will have, for the forecasts of what it needs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcsph.bodies.plan import BodyPlan, starts_as_spheres
from hpcsph.config.parameters import Parameters, Phase
from hpcsph.declarations import Field
from hpcsph.setup._auto_duration import with_expected_duration
from hpcsph.setup._fields_in_use import fields_by_phase
from hpcsph.setup.forecast import _ejected_part, expected_steps, step_profiles

MERGING = ("merge", "merge-or-bounce")
_EJECTED_IF_GRADED = 0.25  # Of the particles, which crowd about the site.
_LOOSE_IN_DEBRIS = 0.5  # Of an earlier impact. This guess is at worst off by that part.


@dataclass(frozen=True)
class PhaseLoad:
    phase: Phase
    fields: list[Field]
    first: float  # The particles at its start.
    last: float
    steps: float
    duration: float  # It is shorter than the phase's own if `max_steps` ends it.


@dataclass(frozen=True)
class Workload:
    parameters: Parameters
    bodies: Sequence[BodyPlan]
    particles: int
    fragments: float
    phases: list[PhaseLoad]


def _is_debris(body: BodyPlan) -> bool:
    return bool(body.file and body.file.header and body.file.header.impact)


def _loose_particles(parameters: Parameters, bodies: Sequence[BodyPlan]) -> float:
    """Those that end outside the largest remnant. Most of them stay alone."""
    if not parameters.impact:
        return sum(_LOOSE_IN_DEBRIS * body.count if _is_debris(body) else 1 for body in bodies)
    target, impactor = bodies[:2]
    part = _ejected_part(parameters, bodies)
    part = max(part, _EJECTED_IF_GRADED) if target.grading else part
    return impactor.count + part * target.count


def workload(parameters: Parameters, bodies: Sequence[BodyPlan]) -> Workload:
    parameters, count = with_expected_duration(bodies, parameters), sum(b.count for b in bodies)
    loose, present = min(_loose_particles(parameters, bodies), count), float(count)
    # Nothing tells whether the user's own spheres will meet.
    gathers = parameters.impact or not starts_as_spheres(parameters) or any(map(_is_debris, bodies))
    profiles, phases = step_profiles(bodies, parameters).values(), []
    given = fields_by_phase(parameters, bodies), expected_steps(bodies, parameters), profiles
    for phase, fields, steps, (parts, counts) in zip(parameters.phases, *given, strict=True):
        settings, first = phase.settings, present
        duration = settings.duration * float(np.interp(steps, counts, parts) if steps else 0)
        if settings.solver == "nbody" and settings.collisions in MERGING and gathers and steps:
            present = loose
        phases.append(PhaseLoad(phase, fields, first, present, steps, duration))
    return Workload(parameters, bodies, count, loose, phases)
