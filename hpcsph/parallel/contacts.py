"""Which points touch, and the clusters that they form, across ranks."""

import numpy as np

from hpcsph.arrays import Array
from hpcsph.compiled.lanes import DOUBLE_LANES
from hpcsph.compiled.threads import Threads
from hpcsph.jit import helper, kernel
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.ghosts import GhostPlan
from hpcsph.tree.kdtree import build_tree
from hpcsph.tree.neighbors import touching_pairs


@helper
def _root(parent: Array, row: int) -> int:
    while parent[row] != row:
        parent[row] = parent[parent[row]]
        row = parent[row]
    return row


@kernel
def _union_find(pairs: Array, parent: Array) -> None:
    for k in range(len(pairs)):
        a, b = _root(parent, pairs[k, 0]), _root(parent, pairs[k, 1])
        parent[max(a, b)] = min(a, b)
    for row in range(len(parent)):
        parent[row] = _root(parent, row)


class Contacts:
    """`pairs` holds (owned row, owned or ghost row) for all points that touch before the horizon.

    Each pair is there twice, once for each of its members, on the rank that owns that member.
    """

    def __init__(
        self, comm: Communicator, threads: Threads, points: Array, ids: Array, horizon: float = 0.0
    ) -> None:
        self._comm = comm
        tree = build_tree(points, ids, DOUBLE_LANES)
        self.ghosts = GhostPlan(comm, tree, horizon)
        points, self.ids = self.ghosts.extend(points), self.ghosts.extend(ids)
        forest = self.ghosts.forest(tree, points, self.ids)
        self.pairs = touching_pairs(tree, forest, points, self.ids, horizon, threads)

    def clusters(self, pairs: Array | None = None) -> Array:
        """For each owned point, the smallest id that a chain of the pairs leads to.

        Each rank joins its own points and ghosts; labels then cross one border in each round.
        """
        root = np.arange(len(self.ids))
        _union_find(self.pairs if pairs is None else pairs, root)
        labels, owned = self.ids.copy(), self.ghosts.owned
        while True:
            smallest = labels.copy()
            np.minimum.at(smallest, root, labels)
            changed = np.any(smallest[root[:owned]] != labels[:owned])
            labels[:owned] = smallest[root[:owned]]
            if self._comm.size == 1 or not self._comm.any(changed):
                return labels[:owned]
            self.ghosts.refresh(labels)
