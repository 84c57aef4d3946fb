"""Keeps a remnant from drawing the debris of all ranks to its own.

A rank asks for ghosts by boxes, and a box reaches as far as the widest of its points. A remnant's
sphere of influence can hold most of the debris, so such points are kept out of the boxes.
"""

import numpy as np

from hpcsph.compiled.lanes import DOUBLE_LANES
from hpcsph.compiled.threads import Threads
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.boxes import BOXES_PER_RANK
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.ghosts import GhostPlan
from hpcsph.tree.kdtree import REACH, Tree, build_tree, covering_boxes, join_trees
from hpcsph.tree.neighbors import touched_points

# None of these changes a result.
_WIDE = 4  # A point is wide if it has this many times the median reach of its rank's.
_SHARED = 256  # At most so many of the widest points are copied to all ranks.
_CLASSES_PER_OCTAVE, _CLASSES = 4, 64  # Reaches are counted in such classes, from the widest down.


def _tree_of(points: Array) -> Tree:
    return build_tree(points, np.arange(len(points)), DOUBLE_LANES)


def boxes_around(tree: Tree) -> Array:
    """Like `covering_boxes`, but each of the few wide points is a box of its own."""
    reach = tree.points[:, REACH]
    rows = np.flatnonzero(reach > _WIDE * (np.median(reach) if len(reach) else 0))
    if not len(rows):
        return covering_boxes(tree, BOXES_PER_RANK)
    rows = rows[np.argsort(-reach[rows])[:BOXES_PER_RANK]]
    others = covering_boxes(_tree_of(np.delete(tree.points, rows, axis=0)), BOXES_PER_RANK)
    return np.concatenate([others, tree.points[rows, None].repeat(2, axis=1)])


def _are_widest(comm: Communicator, reach: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):  # These go into the last class.
        octaves = np.log2(comm.max(reach.max(initial=0)) / reach)
    classes = np.fmin(_CLASSES_PER_OCTAVE * octaves, _CLASSES - 1).astype(np.int64)
    as_wide = np.cumsum(comm.sum(np.bincount(classes, minlength=_CLASSES)))
    return np.asarray(as_wide[classes] <= _SHARED)


def touched_across_ranks(
    comm: Communicator, threads: Threads, points: Array, horizon: float
) -> Array:
    """Which points touch any other before the horizon.

    The widest points go to all ranks, which say whether they are touched. The others ask for ghosts
    only if neither those nor the points of their own rank touch them.
    """

    def among(tree: Tree, others: Tree) -> Array:
        return touched_points(tree, join_trees([tree, others]), horizon, threads)

    is_wide, touched = _are_widest(comm, points[:, REACH]), np.empty(len(points), np.bool_)
    shares, narrow = comm.gather_objects(points[is_wide]), points[~is_wide]
    wide, own = _tree_of(np.concatenate(shares)), _tree_of(narrow)
    first = sum(map(len, shares[: comm.rank]))
    touched[is_wide] = comm.max(among(wide, own).astype(np.int8))[first:][: is_wide.sum()]
    found = among(own, wide)
    asking = _tree_of(narrow[~found])
    plan = GhostPlan(comm, own, horizon, _around=covering_boxes(asking, BOXES_PER_RANK))
    ghosts = _tree_of(plan.extend(narrow)[len(narrow) :])
    # A point skips the source with its own row, so the ghosts' rows must follow those that ask.
    ghosts = ghosts._replace(order=ghosts.order + len(asking.order))
    found[~found] = touched_points(asking, ghosts, horizon, threads)
    touched[~is_wide] = found
    return touched
