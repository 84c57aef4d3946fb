"""What the original particles of a fragment were like when SPH ended. One rank reads this."""

from pathlib import Path

import numpy as np

from hpcsph.io import lineage_file
from hpcsph.io.foreign.source import Columns
from hpcsph.io.snapshot import list_snapshots, read_snapshot
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.parsing._disk import is_present

_SAME_MASS = 1e-5  # A snapshot may be in single precision.


def _rows_of(table: Columns, ids: Array) -> Columns:
    """In the order of the sorted ids; nothing unless it has them all."""
    rows = np.flatnonzero(np.isin(table["id"], ids)) if table else np.zeros(0, int)
    if len(rows) != len(ids):
        return {}
    rows = rows[np.argsort(table["id"][rows])]
    return {name: values[rows] for name, values in table.items()}


def members_of(snapshot: Path, fragment: int, mass: float) -> Columns:
    """Nothing, unless this is the last snapshot of a finished run that has kept them."""
    folder = snapshot.parent.parent
    path = folder / lineage_file.FILE_NAME
    if snapshot.parent.name != "snapshots" or not is_present(path):
        return {}
    listed = list_snapshots(folder)
    ids, fragments = lineage_file.read_lineage(path)
    if listed[-1].path != snapshot or not len(ids := ids[fragments == fragment]):
        return {}
    members = _rows_of(lineage_file.read_provenance(Communicator(), path), ids)
    if of_sph := [one.path for one in listed if one.kind == "sph"]:
        members |= _rows_of(read_snapshot(of_sph[-1]).fields, ids)
    return members if members and abs(members["mass"].sum() / mass - 1) < _SAME_MASS else {}
