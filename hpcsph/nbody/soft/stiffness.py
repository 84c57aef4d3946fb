"""The stiffness and the step of soft spheres, from the speeds and loads that they will meet."""

import math
from dataclasses import dataclass

import numpy as np

from hpcsph.config.parameters import Phase
from hpcsph.constants import G
from hpcsph.nbody.soft._settings import SoftSphereSettings
from hpcsph.nbody.soft.contact_law import ContactLaw, damping_ratio
from hpcsph.parallel.communicator import Communicator
from hpcsph.particles import Particles

PACKING = 0.64  # This is the random close packing (O'Hern et al. 2003).
# A contact's mean force is 4π P r²/(φ Z) by the virial theorem, with the packing φ and Z contacts
# for each sphere. This is its factor for Z = 5.
FORCE_PER_PRESSURE = 4.0
_SLOWEST = 1e-3  # This speed in m/s serves spheres on which nothing sets a scale.
_STABLE_DAMPING = 0.4  # Above this ratio the dashpots of a dense pile set the step.


@dataclass(frozen=True)
class Scales:
    """Of all spheres when the first soft phase began, so that later phases keep the stiffness."""

    mass: float
    volume: float
    lightest: float
    radius: float  # The largest that is the smaller one of some pair.
    inertia: float  # The largest reduced mass over the square of the smaller radius.
    closing_speed: float
    # These have one value for each axis.
    low: tuple[float, ...]
    high: tuple[float, ...]
    speed: tuple[float, ...]

    @property
    def pile_radius(self) -> float:
        return float((0.75 * self.volume / PACKING / math.pi) ** (1 / 3))

    @property
    def central_pressure(self) -> float:
        return 3 * G * self.mass**2 / (8 * math.pi * self.pile_radius**4)


def measure_scales(comm: Communicator, s: Particles) -> Scales:
    mass, radius = s["mass"], s["radius"]
    count, total, volume = comm.sum([len(s), mass.sum(), s.volume.sum()])
    center, drift = comm.sum([mass @ s["position"], mass @ s["velocity"]]) / total
    heaviest = comm.max(mass.max(initial=0))
    # It may be a boulder among grains, or stand for the ground, and is never the smaller one.
    is_other = (s["id"] != comm.max(s["id"][mass == heaviest].max(initial=-1))) | (count == 1)
    offset = s["position"] - center
    inward = -np.einsum("ij,ij->i", offset, s["velocity"] - drift)
    inward /= np.linalg.norm(offset, axis=1) + radius * 1e-9
    return Scales(
        mass=total,
        volume=volume,
        lightest=comm.min(mass.min(initial=np.inf)),
        radius=comm.max(radius[is_other].max(initial=0)),
        inertia=comm.max((mass / (1 + mass / heaviest) / radius**2)[is_other].max(initial=0)),
        closing_speed=2 * comm.max(inward.max(initial=0)),
        low=tuple(comm.min(s["position"].min(axis=0, initial=np.inf))),
        high=tuple(comm.max(s["position"].max(axis=0, initial=-np.inf))),
        speed=tuple(comm.max(np.abs(s["velocity"]).max(axis=0, initial=0))),
    )


def _expected_loads(scales: Scales, phase: Phase) -> tuple[float, float]:
    """The fastest collision and the highest pressure."""
    physics, speed, pressure = phase.physics, scales.closing_speed, 0.0
    if physics.gravity.method != "none":
        speed = max(speed, math.sqrt(2 * G * scales.mass / scales.pile_radius))
        pressure = scales.central_pressure
    walls = physics.boundaries
    for axis, pull in enumerate(physics.surroundings.uniform_gravity):
        if walls.low and walls.high and set(walls.sides[axis]) != {"open"}:
            fall = (
                scales.high[axis] - walls.low[axis]
                if pull < 0
                else walls.high[axis] - scales.low[axis]
            )
            height = scales.high[axis] - scales.low[axis] + 2 * scales.radius
            # Against a wall the reduced mass is twice that of two equal spheres.
            speed = max(speed, math.sqrt(2 * (scales.speed[axis] ** 2 + 2 * abs(pull * fall))))
            pressure += PACKING * scales.mass / scales.volume * abs(pull) * height
    return speed or max(*scales.speed, _SLOWEST), pressure


def contact_law(scales: Scales, phase: Phase) -> ContactLaw:
    """Stiff enough that neither speed, nor pressure, nor cohesion exceeds `max_overlap`."""
    settings: SoftSphereSettings = phase.settings
    speed, pressure = _expected_loads(scales, phase)
    stress = FORCE_PER_PRESSURE * pressure + settings.shape_parameter**2 * settings.contact_cohesion
    stiffness = settings.stiffness or max(
        scales.inertia * ((settings.fastest_speed or speed) / settings.max_overlap) ** 2,
        stress * scales.radius / settings.max_overlap,
    )
    return _with_stiffness(settings, stiffness)


def _with_stiffness(settings: SoftSphereSettings, stiffness: float) -> ContactLaw:
    return ContactLaw(
        stiffness=stiffness,
        damping_ratio=damping_ratio(settings.restitution_normal),
        static_friction=settings.static_friction,
        rolling_friction=settings.rolling_friction,
        twisting_friction=settings.twisting_friction,
        cohesion=settings.contact_cohesion,
        shape_parameter=settings.shape_parameter,
        margin=settings.max_overlap / 4,
    )


def contact_step(law: ContactLaw, lightest: float, steps_per_contact: int) -> float:
    duration = math.pi * math.sqrt(lightest / 2 / law.stiffness)
    return duration / steps_per_contact / max(1, law.damping_ratio / _STABLE_DAMPING)
