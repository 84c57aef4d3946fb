"""The Barnes-Hut walk: one for each group of targets, then vector loops over what it found."""

from typing import NamedTuple

import numpy as np

from hpcsph.arrays import Array
from hpcsph.compiled.algebra import dot, subtract, vector_at
from hpcsph.compiled.lanes import DOUBLE_LANES, any_lane, load, maximum, minimum, splat, store
from hpcsph.compiled.scratch import aligned_zeros
from hpcsph.compiled.threads import Threads
from hpcsph.gravity.forces import (
    Field,
    add_multipole,
    add_point,
    add_softened_point,
    add_solid_point,
    add_spread_point,
)
from hpcsph.gravity.multipoles import (
    SKIP,
    START,
    STOP,
    Sources,
    must_open,
)
from hpcsph.jit import helper, kernel
from hpcsph.tree.kdtree import POINT_COLUMNS, POSITION, REACH, Tree
from hpcsph.tree.neighbors import transpose_points, vector_lanes

GROUP_SIZE = 32


class Softening(NamedTuple):
    solid: bool  # Uniform spheres, in place of a kernel.
    series: Array  # Of the kernel, or empty for the cubic spline.


class _Scratch(NamedTuple):
    own: Array  # The targets, transposed.
    box: Array  # Their lowest and highest corner.
    far_nodes: Array
    leaves: Array
    far_points: Array
    near_points: Array
    solid: bool  # These two are the softening's.
    series: Array


@helper
def _walk(tree: Tree, group: int, sources: Sources, s: _Scratch) -> tuple[int, int]:
    links = sources.links
    node = far_nodes = leaves = 0
    while node < len(links):
        is_leaf = links[node, SKIP] == node + 1
        is_pruned = is_leaf and links[node, START] == links[node, STOP]
        if must_open(sources.nodes, node, tree.low, tree.high, group) and not is_pruned:
            s.leaves[leaves] = node
            leaves += is_leaf
            node += 1
        else:
            s.far_nodes[far_nodes] = node
            far_nodes += 1
            node = links[node, SKIP]
    return far_nodes, leaves


@helper
def _sum_leaves(field: Field, sources: Sources, leaves: int, s: _Scratch) -> Field:
    """Sorts the group's opened leaves again for the targets in the lanes, which need fewer."""
    points, links = sources.points, sources.links
    target, reach = vector_lanes(s.own, POSITION), load(s.own, REACH)
    low, high, far, near = s.box[:1], s.box[1:], np.uint64(0), np.uint64(0)
    for k in range(leaves):
        leaf = s.leaves[k]
        if not must_open(sources.nodes, leaf, low, high, 0):
            field = add_multipole(field, target, sources.nodes, leaf)
            continue
        for j in range(np.uint64(links[leaf, START]), np.uint64(links[leaf, STOP])):
            offset, support = (
                subtract(target, vector_at(points, j, POSITION)),
                reach + points[j, REACH],
            )
            touches = any_lane(dot(offset, offset) < support * support)
            s.far_points[far] = s.near_points[near] = j
            far, near = far + np.uint64(not touches), near + np.uint64(touches)
    for k in range(np.int64(far)):
        field = add_point(field, target, points, s.far_points[k])
    for k in range(np.int64(near)):
        if s.solid:
            field = add_solid_point(field, target, reach, points, s.near_points[k])
        elif len(s.series):
            field = add_spread_point(field, target, reach, points, s.near_points[k], s.series)
        else:
            field = add_softened_point(field, target, reach, points, s.near_points[k])
    return field


@kernel
def _add_fields(groups: Array, tree: Tree, sources: Sources, s: _Scratch, fields: Array) -> None:
    for group in groups:
        far_nodes, leaves = _walk(tree, group, sources, s)
        for begin in range(tree.start[group], tree.stop[group], DOUBLE_LANES):
            end = min(begin + DOUBLE_LANES, tree.stop[group])
            transpose_points(tree.points, begin, end, s.own, 0)
            low = high = load(tree.points, begin)
            for i in range(begin + 1, end):
                low, high = minimum(low, load(tree.points, i)), maximum(high, load(tree.points, i))
            store(s.box, 0, low)
            store(s.box, 1, high)
            target, zero = vector_lanes(s.own, POSITION), splat(low, 0.0)
            field = (zero, zero, zero), zero
            for k in range(far_nodes):
                field = add_multipole(field, target, sources.nodes, s.far_nodes[k])
            field = _sum_leaves(field, sources, leaves, s)
            store(s.own, 0, field[0][0])
            store(s.own, 1, field[0][1])
            store(s.own, 2, field[0][2])
            store(s.own, 3, field[1])
            for lane in range(end - begin):
                for column in range(4):
                    fields[tree.order[begin + lane], column] += s.own[column, lane]


def _target_groups(tree: Tree) -> Array:
    """The topmost nodes of at most GROUP_SIZE points."""
    small = np.flatnonzero(tree.stop - tree.start <= GROUP_SIZE)
    covered = np.maximum.accumulate(np.append(0, tree.stop[small]))[:-1]
    return small[tree.start[small] >= covered]


def add_fields(
    tree: Tree, sources: Sources, softening: Softening, threads: Threads, fields: Array
) -> None:
    """Adds the acceleration and potential of the sources to the rows of the tree's points."""
    groups = _target_groups(tree)

    def evaluate(begin: int, end: int) -> None:
        far_nodes, leaves = np.empty((2, len(sources.links) + 1), np.uint32)
        far_points, near_points = np.empty((2, len(sources.points) + 1), np.uint32)
        own, box = aligned_zeros((POINT_COLUMNS, DOUBLE_LANES)), aligned_zeros((2, POINT_COLUMNS))
        scratch = _Scratch(own, box, far_nodes, leaves, far_points, near_points, *softening)
        _add_fields(groups[begin:end], tree, sources, scratch, fields)

    threads.map(evaluate, len(groups))
