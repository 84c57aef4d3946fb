"""Particle tables and snapshots, read alike."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hpcsph.arrays import Array
from hpcsph.io.hdf5 import is_hdf5
from hpcsph.io.snapshot import read_snapshot, snapshot_path
from hpcsph.io.tables import open_table, table_batches

_BATCH = 200_000


class ParticleFile:
    """Gives the rows of either kind of file under the names of the particle fields."""

    def __init__(self, path: Path) -> None:
        self.path = snapshot_path(path)
        self._table = None if is_hdf5(self.path) else open_table(self.path)
        self.header = None
        if self._table:
            self.count = self._table.count
        else:
            snapshot = read_snapshot(self.path, slice(0))
            self.count, self.header = snapshot.total, snapshot.header
        self.fields = set(self.read(0, 0))

    def batches(self, begin: int, end: int) -> Iterator[dict[str, Array]]:
        if self._table is None:
            for at in range(begin, max(end, begin + 1), _BATCH):
                yield read_snapshot(self.path, slice(at, min(at + _BATCH, end))).fields
            return
        for columns in table_batches(self._table, begin, end):
            position = np.stack([columns.pop(name) for name in ("x", "y", "z")], axis=1)
            velocity = np.stack([columns.pop(name) for name in ("vx", "vy", "vz")], axis=1)
            yield columns | {"position": position, "velocity": velocity}

    def read(self, begin: int, end: int) -> dict[str, Array]:
        batches = list(self.batches(begin, end))
        return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
