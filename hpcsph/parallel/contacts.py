"""Which points touch, and the clusters that they form, across ranks."""

import numpy as np

from hpcsph.arrays import Array
from hpcsph.compiled.lanes import DOUBLE_LANES
from hpcsph.compiled.threads import Threads
from hpcsph.jit import helper, kernel
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.ghosts import GhostPlan
from hpcsph.parallel.routing import Grouping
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
    Points with the same key make no pair.
    """

    def __init__(
        self,
        comm: Communicator,
        threads: Threads,
        points: Array,
        ids: Array,
        horizon: float = 0.0,
        keys: Array | None = None,
    ) -> None:
        self._comm = comm
        tree = build_tree(points, ids, DOUBLE_LANES)
        self.ghosts = GhostPlan(comm, tree, horizon)
        points, self.ids = self.ghosts.extend(points), self.ghosts.extend(ids)
        forest = self.ghosts.forest(tree, points, self.ids)
        keys = self.ids if keys is None else self.ghosts.extend(keys)
        self.pairs = touching_pairs(tree, forest, points, keys, horizon, threads)

    def clusters(
        self, pairs: Array | None = None, tied: tuple[Array, Grouping] | None = None
    ) -> Array:
        """For each owned point, the smallest id that a chain of the pairs leads to.

        Each rank joins its own points and ghosts; labels then cross one border in each round.
        `tied` gives rows, and groups of them that belong together without any pairs.
        """
        root = np.arange(len(self.ids))
        pairs = self.pairs if pairs is None else pairs
        if tied:
            rows, groups = tied
            leader = groups.combine(np.minimum, rows)[groups.member_of]
            pairs = np.concatenate([pairs, np.stack([rows, leader], axis=1)])
        _union_find(pairs, root)
        labels, owned = self.ids.copy(), self.ghosts.owned
        while True:
            smallest = labels.copy()
            np.minimum.at(smallest, root, labels)
            smallest = smallest[root[:owned]]
            if tied:
                smallest[rows] = groups.to_members(groups.min(smallest[rows]))
            changed = np.any(smallest != labels[:owned])
            labels[:owned] = smallest
            if self._comm.size == 1 or not self._comm.any(changed):
                return labels[:owned]
            self.ghosts.refresh(labels)
