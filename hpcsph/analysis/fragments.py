"""Fragments and the largest remnant."""

import math
from typing import Any

import numpy as np

from hpcsph.analysis.binding import bound_rows
from hpcsph.arrays import Array
from hpcsph.compiled.threads import Threads
from hpcsph.gravity.solver import Gravity
from hpcsph.materials.states import rest_density
from hpcsph.materials.table import Materials
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.contacts import Contacts
from hpcsph.parallel.merging import merge_groups, merge_overlapping
from hpcsph.parallel.migration import rebalance
from hpcsph.parallel.routing import Grouping
from hpcsph.parallel.totals import bulk_of
from hpcsph.particles import Particles, as_spheres
from hpcsph.tree.kdtree import make_points

LINKING_LENGTH = 1.5  # In mean spacings of the uncompressed material.


def _describe(comm: Communicator, spheres: Particles, method: str, unit: float) -> dict[str, Any]:
    bulk = bulk_of(comm, spheres, as_points=method == "linked")
    # That of a sphere, as a merger would have; a cloud's own changes as it falls together.
    spin = bulk.angular_momentum / (0.4 * bulk.mass * bulk.radius**2)
    if method == "linked":
        spin = bulk.spin
    rate = float(np.linalg.norm(spin))
    return {
        "method": method,
        "mass": bulk.mass,
        "mass_fraction": bulk.mass / unit,
        "diameter": 2 * bulk.radius,
        "particles": comm.sum(spheres["members"].sum()),
        "position": bulk.center.tolist(),
        "velocity": bulk.velocity.tolist(),
        "angular_momentum": bulk.angular_momentum.tolist(),
        "spin": spin.tolist(),
        "spin_period": 2 * math.pi / rate if rate > 1e-15 else None,
    }


def _heaviest(comm: Communicator, mass: Array, labels: Array) -> int:
    top = comm.max(mass.max(initial=0.0))
    return int(comm.min(labels[mass == top].min(initial=np.iinfo(np.int64).max)))


def bound_mass(comm: Communicator, gravity: Gravity, particles: Particles) -> float:
    return float(comm.sum(particles["mass"][bound_rows(comm, gravity, particles)].sum()))


def sphere_fragments(
    comm: Communicator, threads: Threads, spheres: Particles, target_mass: float
) -> tuple[Particles, dict[str, Any]]:
    """The spheres with all overlaps merged (thesis 5.2.2), and the largest of them."""
    fragments = merge_overlapping(comm, threads, spheres.copy())
    largest = fragments["id"] == _heaviest(comm, fragments["mass"], fragments["id"])
    return fragments, _describe(comm, fragments.select(largest), "sphere", target_mass)


def sph_fragments(
    comm: Communicator,
    threads: Threads,
    gravity: Gravity,
    particles: Particles,
    materials: Materials,
    dimensions: int,
    target_mass: float,
) -> tuple[Particles, dict[str, Any]]:
    """Friends-of-friends groups as spheres, and the largest remnant.

    That is the largest group if it is mostly intact and so held by its strength, or if there is
    no gravity. Otherwise it is the bound mass, which need not have fallen together yet.
    """
    p = particles.copy()
    rebalance(comm, p, p["position"], np.ones(len(p)))
    spheres = as_spheres(p, rest_density(materials, p))
    reach = LINKING_LENGTH / 2 * spheres.volume ** (1 / dimensions)
    labels = Contacts(comm, threads, make_points(p["position"], reach), p["id"]).clusters()
    groups = Grouping(comm, labels)
    fragments = merge_groups(groups, spheres)
    largest = labels == _heaviest(comm, fragments["mass"], groups.labels)
    mass = p["mass"][largest]
    broken, total = comm.sum([mass @ p["crack"][largest] ** 3, mass.sum()])
    if gravity.enabled and broken > 0.5 * total:
        bound = spheres.select(bound_rows(comm, gravity, p))
        if comm.any(len(bound) > 0):
            return fragments, _describe(comm, bound, "bound", target_mass)
    return fragments, _describe(comm, spheres.select(largest), "linked", target_mass)
