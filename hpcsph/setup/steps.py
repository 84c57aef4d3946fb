"""The steps of bodies that are at rest, and of a crater's late stage."""

import math
from collections.abc import Sequence

import numpy as np

from hpcsph.bodies.plan import BodyPlan
from hpcsph.config.parameters import Phase
from hpcsph.constants import G
from hpcsph.nbody._rubble.stiffness import Grains, rubble_step
from hpcsph.nbody.soft.stiffness import PACKING, Scales, contact_law, contact_step
from hpcsph.numerics.arrays import Array

_FIRST_FLOW = 3e3  # In m/s. The late stage begins once a flow is a part of about this.


def crater_step_rate(target: BodyPlan, phase: Phase, late_mach: float, time: Array) -> Array:
    """The speed of sound follows the flow's, which is about the crater's size over the time."""
    assert target.grading
    sph = phase.physics.sph
    step_per_time = late_mach * sph.courant * sph.eta * target.grading.slope
    rate = 1 / (target.finest * sph.courant / _FIRST_FLOW + step_per_time * time)
    if phase.physics.gravity.method != "none":
        sound_speed = math.sqrt(2 * G * target.mass / target.radius) / late_mach
        rate = rate + sound_speed / (sph.courant * sph.eta * target.spacing)
    return np.asarray(rate)


def sound_speed_of(body: BodyPlan, phase: Phase) -> float:
    """Of its stiffest material."""
    materials, speeds = phase.physics.materials, []
    for name in body.settings.materials or list(materials)[:1]:
        material = materials[name]
        squared = material.softening * (material.bulk_modulus or 0.0) / material.density
        if material.is_gas:
            gamma, given = material.adiabatic_index, body.settings
            squared = (given.pressure or 0.0) * body.volume / body.mass
            squared = gamma * (squared + (gamma - 1) * (given.energy or 0.0))
        speeds.append(math.sqrt(max(squared, 1e-300)))
    return max(speeds)


def estimated_scales(bodies: Sequence[BodyPlan]) -> Scales:
    """Of soft spheres at rest. A lattice or a file is taken as equal spheres, packed at random."""
    sizes = []
    for body in bodies:
        spheres = body.interior.spheres if body.interior else None
        even = np.array([(0.75 * PACKING * body.volume / body.count / math.pi) ** (1 / 3)])
        radii = spheres.tile_radii if spheres else even
        masses = body.mass / body.count * radii**3 / np.mean(radii**3)
        sizes.append((masses.min(), radii.max(), masses.max() / 2 / radii.max() ** 2))
    lightest, radius, inertia = zip(*sizes, strict=True)
    reach = max(body.radius for body in bodies)
    return Scales(
        mass=sum(body.mass for body in bodies),
        volume=PACKING * sum(body.volume for body in bodies),
        lightest=min(lightest),
        radius=max(radius),
        inertia=max(inertia),
        closing_speed=0.0,
        low=tuple(np.subtract(bodies[0].position_shift, reach)),
        high=tuple(np.add(bodies[0].position_shift, reach)),
        speed=(0.0, 0.0, 0.0),
    )


def _soft_step(bodies: Sequence[BodyPlan], phase: Phase) -> float:
    scales = estimated_scales(bodies)
    return contact_step(
        contact_law(scales, phase), scales.lightest, phase.settings.steps_per_contact
    )


def _estimated_grains(bodies: Sequence[BodyPlan]) -> Grains:
    """The remnant is taken to have half of all mass. The step goes as its cube root."""
    count, mass, volume = np.sum([(b.count, b.mass, b.volume) for b in bodies], axis=0).tolist()
    return Grains(
        count, mass / count, math.cbrt(0.75 / math.pi * PACKING * volume / count), mass / 2
    )


def quiet_step(
    bodies: Sequence[BodyPlan], body: BodyPlan, phase: Phase, _is_rubble: bool = False
) -> float:
    """The step that one of the bodies allows while it is at rest."""
    settings, sph = phase.settings, phase.physics.sph
    if settings.is_soft:
        step = _soft_step(bodies, phase)
    elif settings._is_rubble:
        step = rubble_step(_estimated_grains(bodies), settings)
    elif settings.particle_kind == "spheres":
        step = settings._gravity_step(body.mass / body.volume)
    else:
        materials = [phase.physics.materials[name] for name in body.settings.materials]
        flows = _is_rubble or (materials and not any(m.has_strength for m in materials))
        squares = [m.softening * m.constants.get("shear_modulus", 0) / m.density for m in materials]
        speeds = sound_speed_of(body, phase), None if flows else math.sqrt(max(squares, default=0))
        step = sph.eta * body.finest * sph._quiet_step(body.dimensions, *speeds)
    return min(step, settings.max_timestep or math.inf)
