"""Splits each SPH particle into several, which have its state and share its mass."""

import numpy as np

from hpcsph.bodies._rigid import bulk_of_rows, with_angular_momentum
from hpcsph.bodies.shapes import ball_radius
from hpcsph.compiled.threads import Threads
from hpcsph.config.settings import RunSettings
from hpcsph.contacts.search import Contacts
from hpcsph.io.foreign.source import Columns
from hpcsph.numerics.arrays import Array
from hpcsph.numerics.randomness import uniform
from hpcsph.parallel.bisection import assign_domains
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.routing import Route
from hpcsph.tree.kdtree import make_points

# The children push each other apart as the points of blue noise do, within so many spacings.
_RANGE = 1.6
_SKIN = 0.4  # The pairs are listed so many spacings beyond that, and anew for each round.
_ROUNDS, _STEPS = 4, 12
_MOBILITY = 0.4  # A step moves a child by at most so many spacings for each neighbor.


def _in_cells(offset: Array, width: Array) -> Array:
    """Puts each family's center on its parent, and gives it the root mean square `width`."""
    offset = offset - offset.mean(axis=1, keepdims=True)
    spread = np.sqrt((offset**2).sum(axis=(1, 2)) / offset.shape[1])
    return np.asarray(offset * (width / spread)[:, None, None])


def _relaxed(
    comm: Communicator, center: Array, offset: Array, width: Array, spacing: Array, ids: Array
) -> Array:
    for _ in range(_ROUNDS):
        points = make_points((center + offset).reshape(-1, 3), (_RANGE + _SKIN) / 2 * spacing)
        contacts = Contacts(comm, Threads(), points, ids)
        (i, j), extend = contacts.pairs.T, contacts.ghosts.extend
        reach = _RANGE * (spacing[i] + extend(spacing)[j]) / 2
        for _ in range(_STEPS):
            position = extend((center + offset).reshape(-1, 3))
            apart = position[i] - position[j]
            distance = np.sqrt(np.einsum("ij,ij->i", apart, apart))
            push = np.maximum(1 - distance / reach, 0) ** 2 / np.maximum(distance, 1e-9 * reach)
            force = np.stack([np.bincount(i, push * x, len(ids)) for x in apart.T], axis=1)
            move = _MOBILITY * spacing[:, None] * force
            offset = _in_cells(offset + move.reshape(offset.shape), width)
    return offset


def split(
    comm: Communicator, rows: Columns, volume: Array, count: int, run: RunSettings, relax: bool
) -> Columns:
    """Child k of particle i gets the id i `count` + k."""
    before, dimensions = bulk_of_rows(comm, rows), run.dimensions
    if comm.size > 1:
        route = Route(comm, assign_domains(comm, rows["position"], np.ones(len(volume)), comm.size))
        rows = {name: route.send(values) for name, values in sorted(rows.items())}
        volume = route.send(volume)
    children = {name: values.repeat(count, axis=0) for name, values in rows.items()}
    ids = children["id"] = (count * rows["id"][:, None] + np.arange(count)).ravel()
    children["mass"], finer = children["mass"] / count, count ** (-1 / dimensions)
    if "smoothing_length" in rows:
        children["smoothing_length"] = finer * children["smoothing_length"]
    cell, center = volume ** (1 / dimensions), rows["position"][:, None]
    # As balls of their volumes, the children then have the second moment of their parent's ball.
    share = dimensions / (dimensions + 2) * (1 - finer**2)
    width = np.sqrt(share) * ball_radius(1.0, dimensions) * cell
    draws = [(uniform(run.seed, f"child {x}", ids) - 0.5) * (x < dimensions) for x in range(3)]
    offset = _in_cells(np.stack(draws, axis=1).reshape(-1, count, 3), width)
    if relax:
        offset = _relaxed(comm, center, offset, width, finer * cell.repeat(count), ids)
    children["position"] = (center + offset).reshape(-1, 3)
    children["velocity"] = children["velocity"] + np.cross(before.spin, offset.reshape(-1, 3))
    return with_angular_momentum(comm, children, before.angular_momentum)
