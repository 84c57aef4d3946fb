"""The friction angle and the cohesion of the first body's packing, and the limits that follow."""

import math
from typing import Any

from hpcsph.bodies.jamming import jammed_tile
from hpcsph.config.document import Document
from hpcsph.constants import G
from hpcsph.mechanics import continuum_limits
from hpcsph.nbody.soft.stiffness import FORCE_PER_PRESSURE, contact_law
from hpcsph.nbody.soft.triaxial import Peak, triaxial_test
from hpcsph.setup.inputs import Setup
from hpcsph.setup.steps import estimated_scales

_MEAN_PRESSURE = 0.4  # In a uniform sphere P goes as 1 − r²/R², whose mean is 2/5.
_LEAST_OVERLAP = 2e-3  # Stiffer grains give the same strength, and only take longer.


def measure_strength(setup: Setup, document: Document) -> dict[str, Any]:
    """By triaxial compression of the tile that the body is cut from, at its mean pressure."""
    parameters, plan = setup.parameters, setup.bodies[0]
    body, spheres = plan.settings, plan.interior.spheres if plan.interior else None
    phase = next(
        (
            phase
            for phase in parameters.phases
            if phase.settings.is_soft or phase.settings._is_rubble
        ),
        None,
    )
    if not spheres:
        raise document.section(f"body.{plan.name}").error(
            "packing", "must be random, for a friction angle to be measured. Set it so."
        )
    if not phase:
        raise document.section(f"phase.{parameters.phases[-1].name}").error(
            "collisions", "must be soft, for a friction angle to be measured. Set it so."
        )
    tile = jammed_tile(parameters.run.seed, body.size_ratio, body.size_exponent)
    radius, density = spheres.tile_radii, plan.mass / plan.volume
    unit = radius[0] / tile.radii[0]
    mass = density * (unit * tile.side) ** 3 * radius**3 / (radius**3).sum()
    pressure = _MEAN_PRESSURE * 2 / 3 * math.pi * G * (density * plan.radius) ** 2
    law = contact_law(estimated_scales(setup.bodies), phase)
    stress = FORCE_PER_PRESSURE * pressure + law.shape_parameter**2 * law.cohesion
    law = law._replace(stiffness=min(law.stiffness, stress * radius.mean() / _LEAST_OVERLAP))

    def peak(cohesion: float) -> Peak:
        sample = unit * tile.side, unit * tile.points, radius, mass
        return triaxial_test(law._replace(cohesion=cohesion), pressure, *sample)

    dry = peak(0.0)
    angle, cohesion = continuum_limits.friction_angle(dry.pressure, dry.deviator), 0.0
    if law.cohesion:
        stuck = peak(law.cohesion)
        cohesion = max(continuum_limits.cohesion(angle, stuck.pressure, stuck.deviator), 0.0)
    spin = continuum_limits.critical_spin(angle, cohesion / pressure)
    return {
        "friction_angle": math.degrees(angle),
        "cohesion": cohesion,
        "pressure": pressure,
        "strain_at_peak": dry.strain,
        "packing": dry.packing,
        "contacts_per_sphere": dry.contacts_per_sphere,
        "critical_spin_over_breakup": spin,
        "critical_period": 2 * math.pi / (spin * math.sqrt(4 / 3 * math.pi * G * density)),
        "tidal_limit": continuum_limits.mohr_coulomb_tidal_limit(angle, cohesion / pressure),
        "drucker_prager_tidal_limit": continuum_limits.tidal_limit(angle, cohesion / pressure),
    }
