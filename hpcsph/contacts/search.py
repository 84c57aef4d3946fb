"""Which points touch, and the clusters that they form, across ranks."""

import numpy as np
from numpy.typing import DTypeLike

from hpcsph.compiled.jit import helper, kernel
from hpcsph.compiled.lanes import DOUBLE_LANES
from hpcsph.compiled.threads import Threads
from hpcsph.contacts._wide_points import boxes_around, touched_across_ranks
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.ghosts import GhostPlan
from hpcsph.parallel.routing import Grouping
from hpcsph.tree.kdtree import REACH, build_tree, set_reaches
from hpcsph.tree.neighbors import touched_points, touching_pairs

_FEW_CHANGES = 0.2  # Beyond this part of the points, a whole search is faster.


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


def is_touched(
    comm: Communicator, threads: Threads, points: Array, ids: Array, horizon: float
) -> Array:
    """Which points touch any other before the horizon. Crowds cost less so than as `Contacts`."""
    if comm.size == 1:
        tree = build_tree(points, ids, DOUBLE_LANES)
        return touched_points(tree, tree, horizon, threads)
    return touched_across_ranks(comm, threads, points, horizon)


class Contacts:
    """`pairs` holds (owned row, owned or ghost row) for all points that touch before the horizon.

    Each pair is there twice, once for each of its members, on the rank that owns that member.
    Points with the same key make no pair. With `among`, the pairs in which no point is of that mask
    may be left out.
    """

    def __init__(
        self,
        comm: Communicator,
        threads: Threads,
        points: Array,
        ids: Array,
        horizon: float = 0.0,
        keys: Array | None = None,
        among: Array | None = None,
        row_type: DTypeLike = np.int64,
    ) -> None:
        self._comm, self._threads, self._horizon = comm, threads, horizon
        self._row_type = row_type
        self._tree, self._own_ids = build_tree(points, ids, DOUBLE_LANES), ids
        if among is not None and self._are_many(among):
            among = None
        self.pairs = self._search(points, keys, among)

    def _are_many(self, chosen: Array) -> bool:
        count, total = self._comm.sum([chosen.sum(), len(chosen)])
        return bool(count > _FEW_CHANGES * total)

    def _search(self, points: Array, keys: Array | None, changed: Array | None = None) -> Array:
        """Makes the ghosts, and finds all pairs, or only those of the `changed` points."""
        tree = self._tree
        around = boxes_around(tree) if self._comm.size > 1 else None
        self.ghosts = ghosts = GhostPlan(self._comm, tree, self._horizon, _around=around)
        points, self.ids = ghosts.extend(points), ghosts.extend(self._own_ids)
        forest = ghosts.forest(tree, points, self.ids)
        keys = self.ids if keys is None else ghosts.extend(keys)
        sources = forest, points, keys, self._horizon, self._threads, self._row_type
        if changed is None:
            return touching_pairs(tree, *sources)
        rows = np.flatnonzero(changed := ghosts.extend(changed))
        few = build_tree(points[rows], self.ids[rows], 1)  # They lie too far apart to share lists.
        few = few._replace(order=rows[few.order])
        pairs = touching_pairs(few, *sources)
        back = pairs[~changed[pairs[:, 1]], ::-1]
        pairs = np.concatenate([pairs, back])
        return pairs[pairs[:, 0] < ghosts.owned]

    def widen(self, points: Array, keys: Array, changed: Array) -> None:
        """For the same points, of which the `changed` ones reach farther or have new keys."""
        set_reaches(self._tree, points[:, REACH].copy())
        if self._are_many(changed):
            self.pairs = self._search(points, keys)
            return
        stale = self.ghosts.extend(changed)
        kept = self.pairs[~(stale[self.pairs[:, 0]] | stale[self.pairs[:, 1]])]
        remote = np.flatnonzero(kept[:, 1] >= len(changed))
        partners, found = self.ids[kept[remote, 1]], self._search(points, keys, changed)
        # The partners are among the new ghosts too, in another order.
        order = len(changed) + np.argsort(self.ids[len(changed) :])
        kept[remote, 1] = order[np.searchsorted(self.ids[order], partners)]
        self.pairs = np.concatenate([kept, found])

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
