"""Particle files of every kind, read alike. The kind is told from the content."""

import hashlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hpcsph.errors import InputError, warn
from hpcsph.io import tables
from hpcsph.io._named_numbers import NamedNumbers
from hpcsph.io._series_folder import last_run
from hpcsph.io.foreign import _gadget, flat_hdf5, opensph, text
from hpcsph.io.foreign.source import Columns, Source, checked
from hpcsph.io.hdf5 import checksum, is_hdf5, reading
from hpcsph.io.snapshot import (
    GROUPS,
    SnapshotHeader,
    checksum_note,
    read_snapshot,
    snapshot_fields,
    snapshot_path,
)
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.parsing.text import nearest, unreadable

_BATCH = 200_000  # This bounds only the memory.
_SHAPES = {field.name: field.shape for kind in GROUPS for field in snapshot_fields(kind)}


class _Snapshot(Source):
    """Its rows are those of the particles, without the point masses."""

    def __init__(self, path: Path) -> None:
        snapshot = read_snapshot(path, slice(0))
        self.path, self.count, self.header = path, snapshot.total, snapshot.header
        self.format = f"snapshot, written by hpcsph {self.header.version}"
        self.time, self.materials = self.header.time, self.header.materials
        self.checksums, self.point_masses = snapshot.checksums, snapshot.point_masses
        self._skipped = np.zeros(0, np.int64)
        if self.point_masses and snapshot.kind == "spheres":
            self._skipped = self.point_masses["row"]
            self.count -= len(self._skipped)
            for name, total in self.checksums.items():
                stored = self.header._as_stored(name, self.point_masses[name])
                self.checksums[name] = (total - int(checksum(stored))) % 2**64

    def read(self, begin: int, end: int) -> Columns:
        particles_before = self._skipped - np.arange(len(self._skipped))
        begin, end = (at + int(np.searchsorted(particles_before, at)) for at in (begin, end))
        fields = read_snapshot(self.path, slice(begin, end)).fields
        if len(skipped := self._skipped[(self._skipped >= begin) & (self._skipped < end)]):
            return {name: np.delete(rows, skipped - begin, axis=0) for name, rows in fields.items()}
        return fields


class Arrays(Source):
    """A body from a program's own arrays. One number stands for all particles.

    The arrays stay on the rank that was given them. The others get a copy without any rows.
    """

    format = "arrays"

    def __init__(
        self,
        name: str,
        arrays: Mapping[str, Any],
        header: SnapshotHeader | None = None,
        point_masses: dict[str, Array] | None = None,
    ) -> None:
        where, known = f"The arrays of {name}", list(_SHAPES)
        self.header, self.point_masses = header, point_masses or {}
        if not isinstance(arrays, Mapping):
            raise InputError(
                f"{where}: must map the names of fields to arrays. Give a dict, or what load, read "
                "or analyze returns."
            )
        for key in set(arrays) - set(known):
            raise InputError(
                f"{where}: unknown field {key!r}. Did you mean {nearest(str(key), known)}?"
            )
        if "position" not in arrays or "mass" not in arrays:
            raise InputError(f"{where}: need a position and a mass. Add them.")
        beyond_tables = sorted(set(arrays) - {*tables.VECTORS, *tables.SCALARS})
        for key in ("density", "smoothing_length") if "radius" not in arrays else ():
            if beyond_tables and key not in arrays:  # The file that keeps them must have it.
                raise InputError(f"{where}: have {beyond_tables[0]}, and so need {key}. Add it.")
        self.count, columns = 0, {}
        for key, given in ({"position": 0.0, "velocity": 0.0} | dict(arrays)).items():
            try:
                values = np.asarray(given)
                if key == "position":
                    self.count = len(np.atleast_2d(values))
                    if values.shape != (self.count, 3) or not self.count:
                        raise ValueError
                if key == "material" and isinstance(given, NamedNumbers) and given.names:
                    self.materials = given.names
                    if values.max() >= len(given.names):
                        raise ValueError
                elif key == "material":
                    self.materials, values = tables.material_column(values)
                if values.dtype.kind not in "biuf":
                    raise ValueError
                columns[key] = np.broadcast_to(values, self._shape_of(key)) + 0
            except (ValueError, TypeError):
                what = "names or numbers" if key == "material" else "numbers"
                raise InputError(
                    f"{where}: {key} must be {what} of the shape {self._shape_of(key)}."
                ) from None
        if not self.materials:
            columns.pop("material", None)
        self._columns = checked(where, columns, 0)
        digest = hashlib.sha256("".join(self.materials).encode())
        for key, values in sorted(self._columns.items()):
            digest.update(key.encode())
            digest.update(values.data)
        self.path = Path(f"{name}-{digest.hexdigest()[:12]}.{'hdf5' if beyond_tables else 'csv'}")

    def _shape_of(self, key: str) -> tuple[int, ...]:
        return (self.count, *_SHAPES[key])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_columns": self.read(0, 0)}

    def __deepcopy__(self, _memo: object) -> "Arrays":
        return self

    def read(self, begin: int, end: int) -> Columns:
        return {name: values[begin:end].copy() for name, values in self._columns.items()}

    def read_share(self, comm: Communicator) -> Columns:
        shares = np.diff(self.count * np.arange(comm.size + 1) // comm.size)
        outgoing, incoming = shares * comm.is_root, shares[comm.rank] * (np.arange(comm.size) == 0)
        return {
            name: comm.exchange(rows, outgoing, incoming) for name, rows in self._columns.items()
        }


def _open_hdf5(path: Path) -> Source:
    with reading(path, "particle file") as file:
        if "hpcsph" in file and "State" in file["hpcsph"].attrs:
            raise InputError(f"{path}: is a checkpoint. Give a snapshot, or the run's folder.")
        if "hpcsph" not in file:
            if "PartType0" in file or ("Header" in file and "Units" in file):
                return flat_hdf5.Swift(path, file)
            if "x" in file:
                return flat_hdf5.Miluphcuda(path, file)
            raise InputError(f"{path}: is HDF5, but not of hpcsph, SWIFT, Gadget or miluphcuda.")
    return _Snapshot(path)


def _open(path: Path) -> Source:
    if is_hdf5(path):
        return _open_hdf5(path)
    try:
        with path.open("rb") as file:
            head = file.read(len(opensph.COMPACT_MARK))
    except OSError as error:
        raise unreadable(path, error) from None
    if head.startswith(opensph.STATE_MARK):
        return opensph.State(path)
    if head == opensph.COMPACT_MARK:
        return opensph.Compact(path)
    if _gadget.is_gadget(path):
        return _gadget.GadgetBinary(path)
    if path.suffix.lower() in (".ssf", ".scf", ".sdf", ".h5", ".hdf5"):
        raise InputError(f"{path}: does not start as a {path.suffix} file does. Copy it again.")
    if path.suffix.lower() == ".bt":
        return text.Pkdgrav(path)
    return text.OpensphText(path) if text.opensph_heading(path) else tables.Table(path)


def files_of(path: Path) -> list[Path]:
    """All that are read for this path."""
    path = snapshot_path(last_run(path))
    if is_hdf5(path):
        with reading(path, "particle file") as file:
            return flat_hdf5.swift_parts(path, file)
    return _gadget.parts_of(path) if _gadget.is_gadget(path) else [path]


class ParticleFile:
    """Gives rows under the names of the particle fields. A run's folder is its last snapshot.

    With a communicator, all of its ranks must open the file together.
    """

    def __init__(self, source: Path | Source, comm: Communicator | None = None) -> None:
        self._comm = comm = comm or Communicator()
        if not isinstance(source, Source):
            path = source
            source = comm.on_root(lambda: _open(snapshot_path(last_run(path))))
        source.survey(comm)
        self._source, self.path, self.count, self.format = (
            source,
            source.path,
            source.count,
            source.format,
        )
        self.time, self.materials, self.left_out = source.time, source.materials, source.left_out
        self._assumed = [f"{self.path}: {sentence}" for sentence in source._assumed]
        self.header = source.header if isinstance(source, _Snapshot | Arrays) else None
        self.point_masses = source.point_masses if isinstance(source, _Snapshot | Arrays) else {}
        self._checksums = source.checksums if isinstance(source, _Snapshot) else {}
        self.fields = comm.on_root(lambda: set(source.read(0, 0)))
        self.damage_note: str | None = None  # Set once all rows of a snapshot have been read.

    @property
    def notes(self) -> list[str]:
        """What a user should know of how it was read."""
        left_out = f"{self.path}: not read: {self.left_out}." if self.left_out else None
        return list(filter(None, [left_out, *self._assumed, self.damage_note]))

    def read(self, begin: int, end: int) -> Columns:
        return self._source.read(begin, end)

    def _sums_of(self, columns: Columns) -> Array:
        stored = self.header._as_stored if self.header else lambda _, values: values
        return np.array([checksum(stored(k, columns[k])) for k in self._checksums], np.uint64)

    def read_share(self) -> Columns:
        """This rank's even share of the rows, with ids. All ranks must call it."""
        columns = self._source.read_share(self._comm)
        if self._checksums:
            self.damage_note = checksum_note(
                self.path, self._checksums, self._comm.sum(self._sums_of(columns))
            )
        return {"id": np.arange(*self._comm.share_of(self.count))} | columns

    def read_all(self) -> Columns:
        """On one rank, with a warning for each of the notes."""
        columns = self.read(0, self.count)
        self.damage_note = checksum_note(self.path, self._checksums, self._sums_of(columns))
        for note in self.notes:
            warn(note)
        return columns

    def batches(self) -> Iterator[Columns]:
        """All rows, on one rank. There is always a first batch, even if it is empty."""
        sums = np.zeros(len(self._checksums), np.uint64)
        for at in range(0, self.count or 1, _BATCH):
            columns = self.read(at, min(at + _BATCH, self.count))
            sums += self._sums_of(columns)
            yield columns
        self.damage_note = checksum_note(self.path, self._checksums, sums)
