"""Phases that end too soon for the impact, or that would never end; and steps that are too long."""

import math
from collections.abc import Iterator, Sequence

from hpcsph.bodies.arrangement import _gap_between
from hpcsph.bodies.plan import BodyPlan
from hpcsph.config.document import Document, Section
from hpcsph.config.parameters import Parameters
from hpcsph.gravity.surroundings import time_of_periapsis
from hpcsph.parsing.wording import format_time
from hpcsph.setup._auto_duration import with_expected_duration
from hpcsph.setup.forecast import expected_steps

_MANY_STEPS, _MOST_STEPS = 5e7, 1e11  # At a millisecond each, these take 14 h and three years.
_STABLE_COURANT = 0.3  # Above it noise may grow in intact rock.
_STABLE_BY_SIGNAL = 0.24  # The limit with the signal speed, which docs/method.md derives.


def _of_length(parameters: Parameters, section: Section, steps: int) -> Iterator[str]:
    problem = f"takes about {steps:.1g} steps. Check the units, or give max_steps."
    if steps > _MOST_STEPS and not parameters.run.wall_time:
        raise section.error("duration", f"{problem} The limit is {_MOST_STEPS:g}.")
    if steps > _MANY_STEPS:
        yield section.describe("duration", problem)


def _of_impact(
    parameters: Parameters, document: Document, plans: Sequence[BodyPlan]
) -> Iterator[str]:
    assert parameters.impact
    on_clock = [phase for phase in parameters.phases if not phase.settings.settles]
    sph = [phase for phase in on_clock if phase.settings.particle_kind == "sph"]
    time, hands_off = sum(phase.settings.duration for phase in sph), len(sph) < len(on_clock)
    if not sph or not (time or (hands_off and on_clock[-1].settings.duration)):
        return
    target, impactor = plans[:2]
    # The bodies are fastest when they touch, so they cannot do so any sooner than this.
    contact = _gap_between(target, impactor) / parameters.impact.speed
    material = sph[0].physics.materials.get(target.settings.material or "")
    stiffness = (
        material.softening * (material.constants.get("bulk_modulus") or 0) if material else 0
    )
    section = document.section(f"phase.{sph[-1].name}")
    if time < contact:
        sequel = "So the impact happens between hard spheres" if hands_off else "There is no impact"
        yield section.describe(
            "duration",
            f"ends SPH at {format_time(time)}, and the bodies touch at {format_time(contact)} or "
            f"later. {sequel}. Make it longer, or the separation smaller.",
        )
    elif hands_off and stiffness:
        speed = max(math.sqrt(stiffness * target.volume / target.mass), parameters.impact.speed)
        if time < (crossed := contact + 2 * target.radius / speed):
            yield section.describe(
                "duration",
                f"hands off at {format_time(time)}, and the shock has crossed {target.name} only "
                f"at about {format_time(crossed)}. Make it longer.",
            )


def _of_flyby(parameters: Parameters, document: Document) -> Iterator[str]:
    on_clock = [phase for phase in parameters.phases if not phase.settings.settles]
    if on_clock and (outside := on_clock[-1].physics.surroundings).periapsis:
        end, closest = sum(p.settings.duration for p in on_clock), time_of_periapsis(outside)
        if end < closest:
            yield document.section(f"phase.{on_clock[-1].name}").describe(
                "duration",
                f"ends the run at {format_time(end)}, before the periapsis at "
                f"{format_time(closest)}. Make it longer, or start_distance smaller.",
            )


def _of_courant(parameters: Parameters, document: Document) -> Iterator[str]:
    for phase in parameters.phases:
        sph, materials = phase.physics.sph, phase.physics.materials
        cracks = any(
            "weibull_k" in materials[name].constants
            for body in parameters.bodies.values()
            if not body.damage
            for name in body.materials
        )
        is_measured = not sph.has_stages and sph.kernel != "gaussian"
        by_signal = sph.courant_speed == "signal" and not sph.has_stages
        limit = _STABLE_BY_SIGNAL if by_signal else _STABLE_COURANT
        is_limited = phase.settings.particle_kind == "sph" and (
            by_signal or (cracks and is_measured)
        )
        if is_limited and sph.courant > limit:
            own = document.section(f"phase.{phase.name}")
            is_own = "sph.courant" in own.entries
            section, key = (own, "sph.courant") if is_own else (document.section("sph"), "courant")
            harm = "grow in intact rock and shatter it ahead of any shock" if cracks else "grow"
            yield section.describe(key, f"is above {limit}, where noise may {harm}. Lower it.")


def warnings(
    parameters: Parameters, document: Document, plans: Sequence[BodyPlan]
) -> Iterator[str]:
    parameters = with_expected_duration(plans, parameters)
    for phase, steps in zip(parameters.phases, expected_steps(plans, parameters), strict=True):
        yield from _of_length(parameters, document.section(f"phase.{phase.name}"), steps)
    if parameters.impact:
        yield from _of_impact(parameters, document, plans)
    yield from _of_flyby(parameters, document)
    yield from _of_courant(parameters, document)
