"""Locally essential trees: each rank gets only those parts of the others' trees that it opens.

All ranks know all roots, and join them in a top tree. A rank asks only those whose roots it must
open; the rest act through the top tree's nodes.
"""

import numpy as np

from hpcsph.arrays import Array
from hpcsph.config.settings import GravitySettings
from hpcsph.gravity.multipoles import SKIP, START, STOP, Sources, must_open, sources_over
from hpcsph.gravity.walk import GROUP_SIZE
from hpcsph.jit import kernel
from hpcsph.parallel.boxes import BOXES_PER_RANK, occupied_rows, send_boxes
from hpcsph.parallel.communicator import Communicator
from hpcsph.tree.kdtree import Tree, covering_boxes


@kernel
def _prune(
    sources: Sources, low: Array, high: Array, kept: Array, links: Array, rows: Array
) -> tuple[int, int]:
    """Lists the nodes and points that targets in the boxes need. Skips keep their old numbers."""
    nodes = sources.nodes
    node = node_count = row_count = 0
    while node < len(nodes):
        opens = False
        for box in range(len(low)):
            if must_open(nodes, node, low, high, box):
                opens = True
                break
        skip = sources.links[node, SKIP]
        kept[node_count], links[node_count, START], links[node_count, SKIP] = node, row_count, skip
        if opens and skip == node + 1:
            for j in range(sources.links[node, START], sources.links[node, STOP]):
                rows[row_count] = j
                row_count += 1
        links[node_count, STOP] = row_count
        node_count += 1
        node = node + 1 if opens else skip
    return node_count, row_count


def _essential_part(sources: Sources, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """The rows of its points, its links, and the rows of its nodes."""
    kept, links = np.empty(len(sources.links), np.int64), np.empty_like(sources.links)
    rows = np.empty(len(sources.points), np.int64)
    node_count, row_count = _prune(sources, low, high, kept, links, rows)
    kept, links = kept[:node_count].copy(), links[:node_count].copy()
    links[:, SKIP] = np.searchsorted(kept, links[:, SKIP])
    return rows[:row_count].copy(), links, kept


def _divide_ranks(
    comm: Communicator, boxes: Array, sources: Sources, settings: GravitySettings
) -> tuple[Array, Array]:
    """The other ranks whose roots the boxes open, and the nodes that stand for all the rest."""
    ranks, roots = occupied_rows(comm, sources.nodes)
    if not len(boxes):
        return ranks[:0], roots[:0]
    top, order = sources_over(roots, settings.order, settings.opening_angle)
    rows, links, kept = _essential_part(top, boxes[:, 0].copy(), boxes[:, 1].copy())
    is_closed = (links[:, SKIP] == np.arange(len(links)) + 1) & (links[:, START] == links[:, STOP])
    near = ranks[order[rows]]
    return near[near != comm.rank], top.nodes[kept[is_closed]]


def import_sources(
    comm: Communicator, tree: Tree, sources: Sources, settings: GravitySettings
) -> Sources:
    """The forest of all that this rank needs from the others."""
    boxes = covering_boxes(tree, BOXES_PER_RANK, GROUP_SIZE)
    near, far = _divide_ranks(comm, boxes, sources, settings)
    requests = send_boxes(comm, np.tile(boxes, (len(near), 1, 1)), near.repeat(len(boxes)))
    outgoing, none = np.zeros((comm.size, 2), np.int64), np.empty(0, np.int64)
    parts = [(none, sources.links[:0], none)]
    for rank, _, low, high in requests:
        parts.append(_essential_part(sources, low, high))
        outgoing[rank] = len(parts[-1][0]), len(parts[-1][1])
    (rows_out, nodes_out), (rows_in, nodes_in) = outgoing.T, comm.incoming_counts(outgoing).T
    rows, links, kept = (np.concatenate(tables) for tables in zip(*parts, strict=True))
    links = comm.exchange(links, nodes_out, nodes_in)
    links[:, START : STOP + 1] += np.repeat(np.cumsum(rows_in) - rows_in, nodes_in)[:, None]
    links[:, SKIP] += np.repeat(np.cumsum(nodes_in) - nodes_in, nodes_in)
    far_links = np.zeros((len(far), 3), np.int64)
    far_links[:, SKIP] = len(links) + 1 + np.arange(len(far))
    points = comm.exchange(sources.points.take(rows, axis=0), rows_out, rows_in)
    nodes = comm.exchange(sources.nodes.take(kept, axis=0), nodes_out, nodes_in)
    return Sources(points, np.concatenate([links, far_links]), np.concatenate([nodes, far]))
