"""The contacts of rubble, which all last equally long, whatever the masses of their spheres."""

import math
from dataclasses import dataclass

import numpy as np

from hpcsph.constants import G
from hpcsph.nbody.soft._settings import SoftSphereSettings
from hpcsph.nbody.soft.contact_law import ContactLaw, damping_ratio
from hpcsph.nbody.soft.stiffness import FORCE_PER_PRESSURE, PACKING, _with_stiffness
from hpcsph.parallel.communicator import Communicator
from hpcsph.particles import Particles

# Debris that gravity hardly binds still collides. It is taken to have a remnant of this part.
LEAST_REMNANT = 0.1
# With 12 contacts, the dashpots are stable in the longest step up to this damping ratio.
_STABLE_DAMPING = 0.25


@dataclass(frozen=True)
class Grains:
    """Of all spheres when the first phase of rubble began. Later phases keep the stiffness."""

    count: float
    mass: float  # This and the radius are geometric means.
    radius: float
    remnant: float  # The mass of the heaviest pile that is to be expected.

    @property
    def density(self) -> float:
        """Of a pile."""
        return PACKING * self.mass / (4 / 3 * math.pi * self.radius**3)

    @property
    def central_pressure(self) -> float:
        radius = math.cbrt(0.75 * self.remnant / (math.pi * self.density))
        return 2 / 3 * math.pi * G * (self.density * radius) ** 2


def measure_grains(comm: Communicator, s: Particles, bound_mass: float) -> Grains:
    sums = len(s), s["mass"].sum(), np.log(s["mass"]).sum(), np.log(s["radius"]).sum()
    count, total, *logarithms = comm.sum(sums).tolist()
    mass, radius = (math.exp(x / count) for x in logarithms)
    return Grains(count, mass, radius, max(bound_mass, LEAST_REMNANT * total))


def rubble_law(grains: Grains, settings: SoftSphereSettings) -> ContactLaw:
    """Its stiffness is that of two typical spheres. Each pair has its own."""
    stress = FORCE_PER_PRESSURE * grains.central_pressure
    stress += settings.shape_parameter**2 * settings.contact_cohesion
    law = _with_stiffness(settings, stress * grains.radius / settings.max_overlap)
    # A sphere at the escape speed crosses this gap in half a step.
    return law._replace(margin=math.sqrt(settings.max_overlap) / 8)


def contact_frequency(grains: Grains, settings: SoftSphereSettings) -> float:
    return math.sqrt(2 * rubble_law(grains, settings).stiffness / grains.mass)


def rubble_step(grains: Grains, settings: SoftSphereSettings) -> float:
    caution = max(1, damping_ratio(settings.restitution_normal) / _STABLE_DAMPING)
    return math.pi / contact_frequency(grains, settings) / (caution * settings.steps_per_contact)
