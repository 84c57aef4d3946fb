"""The drift of the leapfrog, with collisions, across ranks.

Each sphere gets a tube around its straight path. Spheres whose tubes touch form a cluster, and one
rank resolves each cluster in time order. If a bounce or a merger takes a sphere out of its tube,
the tube is widened; should it then touch another, the drift is done again. The result is that of
one queue over all spheres, whatever the number of ranks.
"""

from typing import NamedTuple

import numpy as np

from hpcsph.arrays import Array
from hpcsph.compiled.threads import Threads
from hpcsph.nbody.encounters import Rules
from hpcsph.nbody.events import resolve_collisions
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.contacts import Contacts
from hpcsph.parallel.routing import Route, home_rank
from hpcsph.particles import Particles
from hpcsph.tree.kdtree import make_points

_FIRST_TUBE = 1.05  # In radii.
_SPARE_WIDTH = 1.5  # A widened tube allows this many times the stray that was seen.
_CHANGED = ("position", "velocity", "spin", "mass", "radius", "members")


class DriftReport(NamedTuple):
    dissipated: float
    bounces: int
    candidates: int  # Pairs whose tubes touched.


def _resolve_clusters(
    comm: Communicator, spheres: Particles, contacts: Contacts, rules: Rules, span: float
) -> tuple[Array, dict[str, Array], Array]:
    """The rows that are in a cluster, their fields at the end, and their ledger."""
    homes, rows = home_rank(contacts.clusters(), comm), np.unique(contacts.pairs[:, 0])
    route = Route(comm, homes[rows])
    guests = spheres.select(rows).transform(route.send)
    order = np.argsort(guests["id"])
    guests.keep(order)
    pair_ids = Route(comm, homes[contacts.pairs[:, 0]]).send(contacts.ids[contacts.pairs])
    pairs = np.minimum(np.searchsorted(guests["id"], pair_ids), len(guests) - 1)
    # Tubes that graze within round-off may be seen from one side only, and hold no collision.
    pairs = pairs[guests["id"][pairs[:, 1]] == pair_ids[:, 1]]
    ledger = resolve_collisions(guests, pairs, rules, span)
    back = np.argsort(order)
    fields = {name: route.answer(guests[name][back]) for name in _CHANGED}
    return rows, fields, route.answer(ledger[back])


def drift(
    comm: Communicator, threads: Threads, spheres: Particles, rules: Rules, span: float
) -> DriftReport:
    tube, known = _FIRST_TUBE * spheres["radius"], 0
    rows, ledger = np.empty(0, np.int64), np.empty((0, 3))
    fields: dict[str, Array] = {}
    while True:
        points = make_points(spheres["position"], tube, spheres["velocity"])
        contacts = Contacts(comm, threads, points, spheres["id"], span)
        candidates = comm.sum(len(contacts.pairs))
        if candidates == known:
            break
        known = candidates
        rows, fields, ledger = _resolve_clusters(comm, spheres, contacts, rules, span)
        radius, excursion = spheres["radius"][rows], ledger[:, 0]
        outside = excursion > tube[rows]
        if not comm.any(outside.any()):
            break
        tube[rows[outside]] = (radius + _SPARE_WIDTH * (excursion - radius))[outside]
    spheres["position"] += span * spheres["velocity"]
    for name, values in fields.items():
        spheres[name][rows] = values
    if not spheres["mass"].all():
        spheres.keep(spheres["mass"] > 0)
    dissipated, bounces = comm.sum(ledger[:, 1:].sum(axis=0))
    return DriftReport(float(dissipated), int(bounces) // 2, known // 2)
