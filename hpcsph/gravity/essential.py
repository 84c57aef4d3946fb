"""Locally essential trees: each rank gets only those parts of the others' trees that it opens."""

import numpy as np

from hpcsph.arrays import Array
from hpcsph.gravity.multipoles import (
    SKIP,
    START,
    STOP,
    Sources,
    must_open,
)
from hpcsph.gravity.walk import GROUP_SIZE
from hpcsph.jit import kernel
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.ghosts import boxes_by_rank
from hpcsph.tree.kdtree import Tree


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


def essential_part(sources: Sources, low: Array, high: Array) -> Sources:
    kept, links = np.empty(len(sources.links), np.int64), np.empty_like(sources.links)
    rows = np.empty(len(sources.points), np.int64)
    node_count, row_count = _prune(sources, low, high, kept, links, rows)
    kept, links = kept[:node_count], links[:node_count].copy()
    links[:, SKIP] = np.searchsorted(kept, links[:, SKIP])
    return Sources(sources.points.take(rows[:row_count], axis=0), links, sources.nodes[kept])


def import_sources(comm: Communicator, tree: Tree, sources: Sources) -> Sources:
    """The forest of all that this rank needs from the others."""
    parts = [Sources(*(table[:0] for table in sources))] * comm.size
    for rank, (low, high) in boxes_by_rank(comm, tree, GROUP_SIZE).items():
        if rank != comm.rank:
            parts[rank] = essential_part(sources, low, high)
    rows_out = np.array([len(part.points) for part in parts])
    nodes_out = np.array([len(part.links) for part in parts])
    rows_in, nodes_in = comm.incoming_counts(np.stack([rows_out, nodes_out], axis=1)).T
    points, links, nodes = (np.concatenate(tables) for tables in zip(*parts, strict=True))
    links = comm.exchange(links, nodes_out, nodes_in)
    links[:, START : STOP + 1] += np.repeat(np.cumsum(rows_in) - rows_in, nodes_in)[:, None]
    links[:, SKIP] += np.repeat(np.cumsum(nodes_in) - nodes_in, nodes_in)
    points = comm.exchange(points, rows_out, rows_in)
    return Sources(points, links, comm.exchange(nodes, nodes_out, nodes_in))
