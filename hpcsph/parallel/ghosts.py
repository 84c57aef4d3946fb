"""Ghosts: copies of other ranks' particles that may come within reach of this rank's own."""

import numpy as np

from hpcsph.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.tree.kdtree import POINT_COLUMNS, Tree, build_tree, covering_boxes, join_trees
from hpcsph.tree.neighbors import mark_reachable

_BOXES_PER_RANK = 32
_GHOST_LEAF = 8


def other_ranks_boxes(
    comm: Communicator, tree: Tree, smallest: int = 1
) -> dict[int, tuple[Array, Array]]:
    """The low and high corners of a few boxes around the points of each other occupied rank."""
    if comm.size == 1:
        return {}
    mine = np.full((2, _BOXES_PER_RANK, POINT_COLUMNS), np.nan)
    boxes = covering_boxes(tree, _BOXES_PER_RANK, smallest)
    mine[:, : len(boxes)] = boxes.swapaxes(0, 1)
    everyone = comm.gather(mine)
    counts = (~np.isnan(everyone[:, 0, :, 0])).sum(axis=1)
    return {
        rank: (everyone[rank, 0, :count], everyone[rank, 1, :count])
        for rank, count in enumerate(counts)
        if count and rank != comm.rank
    }


class GhostPlan:
    """Which rows go to which rank. Once it is made, only values travel."""

    def __init__(self, comm: Communicator, tree: Tree, horizon: float) -> None:
        self._comm = comm
        self.owned = len(tree.points)
        self._outgoing = np.zeros(comm.size, np.int64)
        exports = [np.empty(0, np.int64)]
        marked = np.zeros(self.owned, np.bool_)
        for rank, (low, high) in other_ranks_boxes(comm, tree).items():
            mark_reachable(tree, low, high, horizon, marked)
            exports.append(np.flatnonzero(marked))
            self._outgoing[rank] = len(exports[-1])
            marked[exports[-1]] = False
        self._exports = np.concatenate(exports)
        self._incoming = comm.incoming_counts(self._outgoing)
        self.count = int(self._incoming.sum())

    def refresh(self, table: Array) -> None:
        """Fills the ghosts' rows, which follow the owned ones."""
        if self._comm.size > 1:
            outgoing = table.take(self._exports, axis=0)
            self._comm.exchange(outgoing, self._outgoing, self._incoming, table[self.owned :])

    def extend(self, owned_rows: Array) -> Array:
        """The owned rows followed by the ghosts'."""
        if self._comm.size == 1:
            return owned_rows
        table = np.empty((self.owned + self.count, *owned_rows.shape[1:]), owned_rows.dtype)
        table[: self.owned] = owned_rows
        self.refresh(table)
        return table

    def forest(self, tree: Tree, points: Array, ids: Array) -> Tree:
        """The owned tree and one over the ghosts, given `extend`ed points and ids."""
        return join_trees([tree, build_tree(points[self.owned :], ids[self.owned :], _GHOST_LEAF)])
