"""The Barnes-Hut walk: one for each group of targets, then vector loops over what it found."""

import numpy as np

from hpcsph.arrays import Array
from hpcsph.compiled.lanes import DOUBLE_LANES, load, splat, store
from hpcsph.compiled.scratch import aligned_zeros
from hpcsph.compiled.threads import Threads
from hpcsph.gravity.forces import add_multipole, add_point, add_softened_point
from hpcsph.gravity.multipoles import (
    OPEN_RADIUS,
    SKIP,
    START,
    STOP,
    TOUCH_RADIUS,
    Sources,
    distance_squared_to_box,
)
from hpcsph.jit import helper, kernel
from hpcsph.tree.kdtree import POINT_COLUMNS, POSITION, REACH, Tree
from hpcsph.tree.neighbors import transpose_points, vector_lanes

GROUP_SIZE = 32
_FAR_NODES, _FAR_LEAVES, _NEAR_LEAVES = 0, 1, 2


@helper
def _walk(tree: Tree, group: int, sources: Sources, lists: Array) -> tuple[int, int, int]:
    nodes, links, reach = sources.nodes, sources.links, tree.high[group, REACH]
    node = far_nodes = far_leaves = near_leaves = 0
    while node < len(links):
        squared = distance_squared_to_box(nodes, node, tree.low, tree.high, group)
        touches = squared <= (nodes[node, TOUCH_RADIUS] + reach) ** 2
        opens = touches or squared <= nodes[node, OPEN_RADIUS] ** 2
        is_leaf = links[node, SKIP] == node + 1
        if not opens or (is_leaf and links[node, START] == links[node, STOP]):
            lists[_FAR_NODES, far_nodes] = node
            far_nodes += 1
            node = links[node, SKIP]
            continue
        lists[_NEAR_LEAVES, near_leaves] = lists[_FAR_LEAVES, far_leaves] = node
        near_leaves += is_leaf and touches
        far_leaves += is_leaf and not touches
        node += 1
    return far_nodes, far_leaves, near_leaves


@kernel
def _add_fields(
    groups: Array, tree: Tree, sources: Sources, lists: Array, own: Array, fields: Array
) -> None:
    points, links = sources.points, sources.links
    for group in groups:
        far_nodes, far_leaves, near_leaves = _walk(tree, group, sources, lists)
        end = tree.stop[group]
        for begin in range(tree.start[group], end, DOUBLE_LANES):
            transpose_points(tree.points, begin, end, own, 0)
            target, reach = vector_lanes(own, POSITION), load(own, REACH)
            zero = splat(reach, 0.0)
            field = (zero, zero, zero), zero
            for k in range(far_nodes):
                field = add_multipole(field, target, sources.nodes, lists[_FAR_NODES, k])
            for k in range(far_leaves):
                leaf = lists[_FAR_LEAVES, k]
                for j in range(np.uint64(links[leaf, START]), np.uint64(links[leaf, STOP])):
                    field = add_point(field, target, points, j)
            for k in range(near_leaves):
                leaf = lists[_NEAR_LEAVES, k]
                for j in range(np.uint64(links[leaf, START]), np.uint64(links[leaf, STOP])):
                    field = add_softened_point(field, target, reach, points, j)
            store(own, 0, field[0][0])
            store(own, 1, field[0][1])
            store(own, 2, field[0][2])
            store(own, 3, field[1])
            for lane in range(min(DOUBLE_LANES, end - begin)):
                for column in range(4):
                    fields[tree.order[begin + lane], column] += own[column, lane]


def _target_groups(tree: Tree) -> Array:
    """The topmost nodes of at most GROUP_SIZE points."""
    small = np.flatnonzero(tree.stop - tree.start <= GROUP_SIZE)
    return small[np.unique(tree.start[small], return_index=True)[1]]


def add_fields(tree: Tree, sources: Sources, threads: Threads, fields: Array) -> None:
    """Adds the acceleration and potential of the sources to the rows of the tree's points."""
    groups = _target_groups(tree)

    def evaluate(begin: int, end: int) -> None:
        lists = np.empty((3, len(sources.links) + 1), np.uint32)
        own = aligned_zeros((POINT_COLUMNS, DOUBLE_LANES))
        _add_fields(groups[begin:end], tree, sources, lists, own, fields)

    threads.map(evaluate, len(groups))
