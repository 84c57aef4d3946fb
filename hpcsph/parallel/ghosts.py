"""The ghost exchange. Ghosts are copies of other ranks' particles that may come within reach."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hpcsph.compiled.jit import kernel
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.boxes import BOXES_PER_RANK, occupied_rows, send_boxes
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.images import NO_IMAGES, Images
from hpcsph.tree.kdtree import (
    POINT_COLUMNS,
    POSITION,
    REACH,
    VELOCITY,
    Tree,
    build_tree,
    covering_boxes,
    join_trees,
)
from hpcsph.tree.neighbors import mark_reachable, touching_boxes

_GHOST_LEAF = 8  # This affects only the speed.


def _seen_from(boxes: Array, flip: Array, shift: Array) -> Array:
    """The boxes that hold the points whose images are in the given boxes."""
    signs, origin = np.ones(POINT_COLUMNS), np.zeros(POINT_COLUMNS)
    signs[POSITION:REACH], origin[POSITION:VELOCITY] = np.tile(flip, 2), shift
    return np.sort(signs * (boxes - origin), axis=1)


def _requests(
    comm: Communicator, tree: Tree, horizon: float, images: Images, own: Array | None
) -> Iterator[tuple[int, int, Array, Array]]:
    """Who needs which image of this rank's points, and around which boxes."""
    ranks, domains = occupied_rows(comm, np.stack([tree.low[:1], tree.high[:1]], axis=1))
    own, asked = covering_boxes(tree, BOXES_PER_RANK) if own is None else own, []
    for image, (flip, shift) in enumerate(zip(images.flip, images.shift, strict=True)):
        boxes = _seen_from(own, flip, shift) if image else own
        touches = touching_boxes(boxes, domains, horizon) & ((ranks != comm.rank) | (image > 0))
        box, domain = np.nonzero(touches)
        asked.append((boxes[box], ranks[domain], np.full(len(box), image)))
    return send_boxes(comm, *map(np.concatenate, zip(*asked, strict=True)))


# Indexing by a list in NumPy would copy it to 64 bits, at twice the list's memory.
@kernel
def _mark_rows(rows: Array, marks: Array) -> None:
    for row in rows:
        marks[row] = True


@kernel
def _renumber(rows: Array, numbers: Array) -> None:
    for k in range(len(rows)):
        rows[k] = numbers[rows[k]]


def _counts_within(counts: Array, mask: Array) -> Array:
    """How many rows of the mask lie in each of these consecutive blocks."""
    return np.diff(np.searchsorted(np.flatnonzero(mask), np.cumsum(counts)), prepend=0)


class GhostPlan:
    """Which rows go to which rank. Once it is made, only values travel.

    A rank also sends to itself the particles whose images beyond a wall it needs.
    """

    def __init__(
        self,
        comm: Communicator,
        tree: Tree,
        horizon: float,
        images: Images = NO_IMAGES,
        *,
        _around: Array | None = None,
    ) -> None:
        """This rank gets the ghosts around the given boxes, or else around all of its points."""
        self._comm, self.images, self.owned = comm, images, len(tree.points)
        self._is_idle = comm.size == 1 and len(images.flip) == 1
        self._outgoing = np.zeros(comm.size, np.int64)
        exports, kinds = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        marked = np.zeros(self.owned, np.bool_)
        requests = () if self._is_idle else _requests(comm, tree, horizon, images, _around)
        for rank, image, low, high in requests:
            mark_reachable(tree, low, high, horizon, marked)
            exports.append(np.flatnonzero(marked))
            kinds.append(np.full(len(exports[-1]), image))
            self._outgoing[rank] += len(exports[-1])
            marked[exports[-1]] = False
        self.exports = np.concatenate(exports)
        self._incoming = comm.incoming_counts(self._outgoing)
        self.image = np.zeros(self._incoming.sum(), np.int64)
        if len(images.flip) > 1:
            comm.exchange(np.concatenate(kinds), self._outgoing, self._incoming, self.image)

    @property
    def count(self) -> int:
        return len(self.image)

    @property
    def imaged(self) -> Array:
        """The rows that are images."""
        return self.owned + np.flatnonzero(self.image)

    def drop_unlisted(self, entries: Array) -> None:
        """Keeps the ghosts that are among these rows, which are renumbered in place.

        The ghosts were chosen by boxes, and so a fifth of them come near no particle.
        """
        if self._is_idle:
            return
        is_listed = np.zeros(self.owned + self.count, np.bool_)
        _mark_rows(entries, is_listed)
        is_listed[: self.owned] = True
        _renumber(entries, np.cumsum(is_listed) - 1)
        stays = is_listed[self.owned :]
        is_wanted = self._comm.exchange(stays, self._incoming, self._outgoing)
        self.exports, self.image = self.exports[is_wanted], self.image[stays]
        self._outgoing = _counts_within(self._outgoing, is_wanted)
        self._incoming = _counts_within(self._incoming, stays)

    def refresh(self, table: Array) -> None:
        """Fills the ghosts' rows, which follow the owned ones, with copies of their originals."""
        self._comm.finish(self.start_refresh(table))

    def start_refresh(self, table: Array) -> list[Any]:
        """Returns requests for the communicator to `finish`. Meanwhile the owned rows are free."""
        if self._is_idle:
            return []
        outgoing, ghosts = table.take(self.exports, axis=0), table[self.owned :]
        return self._comm.start_exchange(outgoing, self._outgoing, self._incoming, ghosts)

    def report(self, marks: Array) -> None:
        """Marks each owned row of which a ghost is marked, on any rank."""
        if not self._is_idle:
            returned = self._comm.exchange(marks[self.owned :], self._incoming, self._outgoing)
            marks[self.exports[returned]] = True

    def extend_points(self, owned_points: Array) -> Array:
        """Like `extend`, with the images where they are and moving as they do."""
        points, rows = self.extend(owned_points), self.imaged
        image = self.image[rows - self.owned]
        points[rows, :REACH] *= np.tile(self.images.flip[image], 2)
        points[rows, :VELOCITY] += self.images.shift[image]
        return points

    def extend(self, owned_rows: Array) -> Array:
        """The owned rows followed by the ghosts'."""
        if self._is_idle:
            return owned_rows
        table = np.empty((self.owned + self.count, *owned_rows.shape[1:]), owned_rows.dtype)
        table[: self.owned] = owned_rows
        self.refresh(table)
        return table

    def forest(self, tree: Tree, points: Array, ids: Array) -> Tree:
        """The owned tree and one over the ghosts, given `extend`ed points and ids."""
        return join_trees([tree, build_tree(points[self.owned :], ids[self.owned :], _GHOST_LEAF)])
