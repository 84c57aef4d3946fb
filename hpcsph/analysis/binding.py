"""The particles that gravity holds together."""

import itertools

import numpy as np

from hpcsph.arrays import Array
from hpcsph.constants import G
from hpcsph.gravity.solver import Gravity
from hpcsph.parallel.bisection import weighted_quantiles
from hpcsph.parallel.communicator import Communicator
from hpcsph.particles import Particles

_MASS_GRAINS = 2**40


def median_velocity(comm: Communicator, particles: Particles) -> Array:
    """Component by component, weighted by mass."""
    velocity, mass = particles["velocity"], particles["mass"]
    grains = np.ceil(mass / comm.sum(mass.sum()) * _MASS_GRAINS).astype(np.int64)
    window = comm.min(velocity.min(0, initial=np.inf)), comm.max(velocity.max(0, initial=-np.inf))
    component, weights = np.tile(np.arange(3), len(mass)), np.repeat(grains, 3)
    return weighted_quantiles(
        comm, velocity.ravel(), component, weights, window, np.full(3, 0.5), None
    )


def bound_rows(comm: Communicator, gravity: Gravity, particles: Particles) -> Array:
    """Drops the particles with positive energy in the frame of the rest, until none is left.

    The first frame is the median velocity, which fast ejecta do not pull away from the remnant.
    """
    rows, frame = np.arange(len(particles)), median_velocity(comm, particles)
    for attempt in itertools.count():
        mass, velocity = particles["mass"][rows], particles["velocity"][rows]
        potential = gravity.field(
            particles["position"][rows], mass, particles.size[rows], particles["id"][rows]
        )[1]
        if particles.kind == "spheres":  # A merger holds what it is made of.
            potential -= G * mass / particles["radius"][rows]
        bound = 0.5 * ((velocity - frame) ** 2).sum(axis=1) + potential < 0
        rows, total = rows[bound], comm.sum(mass[bound].sum())
        if total == 0 or (attempt and not comm.any(not bound.all())):
            break
        frame = comm.sum(mass[bound] @ velocity[bound]) / total
    return rows
