"""The rows of a file after some have been chosen, turned or split."""

import numpy as np

from hpcsph.io.foreign.source import Columns
from hpcsph.io.particle_files import ParticleFile
from hpcsph.io.snapshot import SnapshotHeader
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.routing import Route
from hpcsph.parallel.sorting import sort_across_ranks


def _in_even_shares(comm: Communicator, rows: Columns) -> Columns:
    """In the order of the ids, so that nothing depends on which rank has made a row."""
    layout = [(name, values.dtype, values.shape[1:]) for name, values in sorted(rows.items())]
    table = np.empty(len(rows["id"]), layout)
    for name, values in rows.items():
        table[name] = values
    table = sort_across_ranks(comm, table, rows["id"], rows["id"])
    counts = comm.gather(len(table))
    ends = comm.gather(comm.share_of(int(counts.sum()))[1])
    places = counts[: comm.rank].sum() + np.arange(len(table))
    table = Route(comm, np.searchsorted(ends, places, side="right")).send(table)
    return {name: table[name].copy() for name in sorted(rows)}


class CarriedFile(ParticleFile):
    """It holds this rank's share. All ranks must make it together, from any rows that they have."""

    is_unloaded = False  # It still needs the pressure of its own weight.
    was_softened = False  # Its densities are those of other moduli than the new run's.
    origins: Columns | None = None  # This rank's share of the lineage of its spheres.
    remarks: tuple[str, ...] = ()

    def __init__(self, file: ParticleFile, rows: Columns, header: SnapshotHeader | None) -> None:
        vars(self).update(vars(file))
        self._rows, self.header, self.fields = _in_even_shares(self._comm, rows), header, set(rows)
        self.count = self._comm.sum(len(rows["id"]))

    @property
    def notes(self) -> list[str]:
        return [*super().notes, *self.remarks]

    def read_share(self) -> Columns:
        return dict(self._rows)
