"""The domains, the ghost plan and the neighbor lists, which are made and dropped together.

All three follow from the particles' `anchor` and `weight` and from the horizon, so a resumed run
gets back the very lists that it had.
"""

import numpy as np

from hpcsph.compiled.lanes import VECTOR_BYTES
from hpcsph.compiled.threads import Threads
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.ghosts import GhostPlan
from hpcsph.parallel.migration import rebalance
from hpcsph.particles import Particles
from hpcsph.sph.rows import make_rows
from hpcsph.tree.kdtree import VELOCITY, build_tree, make_points
from hpcsph.tree.neighbors import build_lists

_SKIN = 0.2  # How far, in h, a particle may stray from a straight line.
_WIDEST_GROUP = 24.0  # In reaches. Lone ejecta must not widen a list, or cost it its precision.


def drop_anchors(particles: Particles) -> None:
    reach = (1 + _SKIN) * particles["smoothing_length"]
    particles.swap("anchor", make_points(particles["position"], reach, particles["velocity"]))
    particles["weight"] = np.maximum(particles["cost"], 1)


class Neighborhood:
    """Moves and sorts the particles. Valid until the horizon, while none strays from its anchor."""

    def __init__(
        self,
        comm: Communicator,
        threads: Threads,
        particles: Particles,
        horizon: float,
        precision: str,
    ) -> None:
        rebalance(comm, particles, particles["anchor"][:, :VELOCITY], particles["weight"])
        lanes = VECTOR_BYTES // make_rows(0, precision).state.itemsize
        tree = build_tree(particles["anchor"], particles["id"], lanes, _WIDEST_GROUP)
        particles.keep(tree.order).swap("anchor", tree.points)
        tree = tree._replace(order=np.arange(len(particles)))
        self.ghosts = ghosts = GhostPlan(comm, tree, horizon)
        forest = ghosts.forest(tree, ghosts.extend(tree.points), ghosts.extend(particles["id"]))
        self.lists = build_lists(tree, forest, horizon, threads)
        self.longest_list = int(np.diff(self.lists.offsets).max(initial=1))
        self.crossing_time: float = comm.min(self.lists.crossing_time)
        self.rows = make_rows(len(particles) + ghosts.count, precision)
