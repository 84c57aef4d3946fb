"""How many steps each phase will take, and when.

The speed of sound sets the least number. Shocks and shear add to it, since a step may strain a
particle only so much. The factors here were fitted to the shipped examples.
"""

import math
from collections.abc import Sequence

import numpy as np

from hpcsph.bodies.arrangement import _gap_between
from hpcsph.bodies.plan import BodyPlan
from hpcsph.config._defaults import with_defaults
from hpcsph.config.parameters import Parameters, Phase
from hpcsph.materials.scaling import disruption_threshold
from hpcsph.numerics.arrays import Array
from hpcsph.setup._auto_duration import with_expected_duration
from hpcsph.setup.steps import crater_step_rate, quiet_step, sound_speed_of

# These enter only the forecast of the steps, and no result. The rate of strain in a front is
# this part of its jump of speed over h.
_FRONT, _RECONSTRUCTED_FRONT = 0.35, 0.5
_EXPANSION = 2.0  # That of an impact's debris is this over its age.
# The shock in the target slows with its age too, but its rate grows with the resolution.
_DECAYING_FRONT = 1.1
_SHATTERING = 0.02  # An impact that ejects this part of its target breaks all of it.
_STRAIN_PER_STRESS = 0.05  # A solid may strain by this part of `derivative_factor` in one step.
# Parts of a phase, closer toward its start.
_TIMES = np.unique(np.concatenate([np.linspace(0, 1, 41), np.geomspace(1e-9, 1, 91)]))
_MOST = 1e300  # It stands for a count without end.

Profile = tuple[list[float], list[float]]  # Parts of a stage's duration, and the steps until then.


def _ejected_part(parameters: Parameters, bodies: Sequence[BodyPlan]) -> float:
    """Of the target's mass, by the linear law of Benz and Asphaug 1999.

    Their threshold is a mean over the angles, and so is taken to hold at 45°.
    """
    if not (impact := parameters.impact) or parameters.run.dimensions < 3:
        return 0.0
    target, impactor = bodies[:2]
    energy = 0.5 * impactor.mass / target.mass * impact.speed**2
    ratio = energy / disruption_threshold(target.radius, target.mass / target.volume)
    return min(0.5 * ratio * math.cos(math.radians(impact.angle)) / math.sqrt(0.5), 1.0)


def _shatters(bodies: Sequence[BodyPlan], parameters: Parameters, phase: Phase) -> bool:
    """Whether the impact leaves nothing but rubble without friction, which flows like a fluid."""
    materials = [phase.physics.materials[k] for body in bodies for k in body.settings.materials]
    return (
        not phase.settings.settles
        and all(m.strength == "von-mises" and m.fracture != "none" for m in materials)
        and bool(materials)
        and _ejected_part(parameters, bodies) > _SHATTERING
    )


def _crossed_at(bodies: Sequence[BodyPlan], parameters: Parameters, phase: Phase) -> float:
    """When an impact's wave has run through the target."""
    assert parameters.impact
    contact = _gap_between(*bodies[:2]) / parameters.impact.speed
    return contact + 2 * bodies[0].radius / sound_speed_of(bodies[0], phase)


def _wall_speed(body: BodyPlan, phase: Phase) -> float:
    """With which it runs into a wall, or collapses along one."""
    walls, given = phase.physics.boundaries, body.settings
    material = phase.physics.materials.get(given.material or "")
    is_loose = given.damage == 1 or (material and not material.has_strength)
    squared = 0.0
    for axis, pull in enumerate(phase.physics.surroundings.uniform_gravity):
        if set(walls.sides[axis]) - {"open", "periodic"}:
            height = 2 * body.interior.shape.half_size[axis] if body.interior else 2 * body.radius
            squared += (given.velocity or body.drift)[axis] ** 2 + 2 * abs(pull) * height * bool(
                is_loose
            )
    return math.sqrt(squared)


def _strain_rate(
    bodies: Sequence[BodyPlan], parameters: Parameters, phase: Phase, time: Array
) -> Array:
    """The greatest anywhere, at these times of the run."""
    eta, rate = phase.physics.sph.eta, np.zeros(len(time))
    front = _RECONSTRUCTED_FRONT if phase.physics.sph.reconstruction else _FRONT
    if impact := parameters.impact:
        target, impactor = bodies[:2]
        age = time - _gap_between(target, impactor) / impact.speed
        first = front * impact.speed / (eta * min(target.finest, impactor.spacing))
        across = impactor.radius / target.spacing * (time < _crossed_at(bodies, parameters, phase))
        decay = np.maximum(_EXPANSION, _DECAYING_FRONT * front * across * (not target.grading))
        rate = (age > 0) / (1 / first + np.abs(age) / decay)
    pressures = [body.settings.pressure for body in bodies if body.settings.pressure]
    for body in bodies:
        speed, h = np.full(len(time), _wall_speed(body, phase)), eta * body.spacing
        if pressures and body.settings.pressure == min(pressures):  # The others drive a shock in.
            driver = max(bodies, key=lambda other: other.settings.pressure or 0)
            if phase.physics.materials[driver.settings.material or ""].is_gas:
                speed += sound_speed_of(driver, phase) * (1 - min(pressures) / max(pressures))
        if energy := body.settings.blast_energy:  # Sedov's radius is (E t²/ρ) to this power.
            power, age = 1 / (body.dimensions + 2), time + time[1]
            speed += 2 * power * (energy * body.volume / body.mass * age**2) ** power / age
        rate = np.maximum(rate, front * speed / h)
    return rate


def _largest_strain(phase: Phase) -> float:
    sph, is_solid = phase.physics.sph, any(m.has_strength for m in phase.physics.materials.values())
    of_state = sph.largest_change * (_STRAIN_PER_STRESS if is_solid else 1)
    return min(sph.divergence_factor or math.inf, of_state or math.inf)


def _steps_until(
    bodies: Sequence[BodyPlan], parameters: Parameters, phase: Phase, start: float
) -> Array:
    settings = phase.settings
    time, quiet = (
        start + settings.duration * _TIMES,
        [1 / quiet_step(bodies, body, phase) for body in bodies],
    )
    rate = np.full(len(time), sum(quiet) if settings.settles else max(quiet))
    if settings.solver == "sph" and settings.duration:
        if _shatters(bodies, parameters, phase):
            flowing = max(1 / quiet_step(bodies, body, phase, _is_rubble=True) for body in bodies)
            rate[time > _crossed_at(bodies, parameters, phase)] = flowing
        late_mach = phase.physics.sph.late_mach
        if bodies[0].grading and late_mach:
            rate = crater_step_rate(bodies[0], phase, late_mach, time)
            rate = np.maximum(rate, 1 / (settings.max_timestep or math.inf))
        rate = np.maximum(
            rate, _strain_rate(bodies, parameters, phase, time) / _largest_strain(phase)
        )
    return np.append(0, np.cumsum(np.diff(time) * (rate[1:] + rate[:-1]) / 2))


def step_profiles(bodies: Sequence[BodyPlan], parameters: Parameters) -> dict[str, Profile]:
    """For each phase by its name, whatever its `max_steps`."""
    profiles, start = {}, 0.0
    parameters = with_expected_duration(bodies, with_defaults(parameters, bool(bodies[0].grading)))
    for phase in parameters.phases:
        with np.errstate(all="ignore"):  # A duration may mean never.
            steps = np.nan_to_num(_steps_until(bodies, parameters, phase, start), nan=_MOST).clip(
                max=_MOST
            )
        profiles[phase.name] = _TIMES.tolist(), steps.tolist()
        start += phase.settings.duration * (not phase.settings.settles)
    return profiles


def expected_steps(bodies: Sequence[BodyPlan], parameters: Parameters) -> list[int]:
    counts = []
    for phase, (_, steps) in zip(
        parameters.phases, step_profiles(bodies, parameters).values(), strict=True
    ):
        most, stages = phase.settings.max_steps, len(bodies) if phase.settings.settles else 1
        counts.append(math.ceil(steps[-1] if most is None else min(steps[-1], most * stages)))
    return counts
