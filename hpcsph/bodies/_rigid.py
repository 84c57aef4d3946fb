"""Moves and turns the rows of a file as one body."""

import numpy as np

from hpcsph.compiled.algebra import AS_MATRIX, COLUMN_OF, ROW_OF
from hpcsph.io.foreign.source import Columns
from hpcsph.mechanics.totals import Bulk, bulk_of
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.particles import Particles


def bulk_of_rows(comm: Communicator, rows: Columns) -> Bulk:
    """SPH particles count as points, and have no volume here."""
    names = ("position", "velocity", "mass", "radius", "spin")
    given = {name: rows[name] for name in names if name in rows}
    return bulk_of(comm, Particles("spheres", len(rows["mass"]), **given))


def at_rest(comm: Communicator, rows: Columns) -> Columns:
    """With the center of mass at the origin. The spin stays."""
    bulk = bulk_of_rows(comm, rows)
    moved = {"position": bulk.center, "velocity": bulk.velocity}
    return rows | {name: rows[name] - mean for name, mean in moved.items()}


def turned(rows: Columns, matrix: Array, about: Bulk) -> Columns:
    """The center of mass keeps its place and its velocity."""
    fixed = {"position": about.center, "velocity": about.velocity, "spin": np.zeros(3)}
    new = {
        name: (rows[name] - mean) @ matrix.T + mean for name, mean in fixed.items() if name in rows
    }
    if "deviatoric_stress" in rows:
        tensors = matrix @ rows["deviatoric_stress"][:, AS_MATRIX] @ matrix.T
        new["deviatoric_stress"] = tensors[:, ROW_OF, COLUMN_OF]
    return rows | new


def with_angular_momentum(comm: Communicator, rows: Columns, wanted: Array) -> Columns:
    """Adds the rigid rotation that makes up the difference."""
    bulk = bulk_of_rows(comm, rows)
    extra = np.linalg.pinv(bulk.inertia, hermitian=True) @ (wanted - bulk.angular_momentum)
    new = {"velocity": rows["velocity"] + np.cross(extra, rows["position"] - bulk.center)}
    if "radius" in rows:
        new["spin"] = rows.get("spin", np.zeros_like(rows["position"])) + extra
    return rows | new
