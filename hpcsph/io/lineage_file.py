"""lineage.hdf5: the fragment in which each original particle has ended."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hpcsph.errors import warn
from hpcsph.fields import PROVENANCE_FIELDS
from hpcsph.io.hdf5 import check_format_version, checksum, reading, write_file
from hpcsph.io.snapshot import checksum_note
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.particles import Particles

FILE_NAME = "lineage.hdf5"
FORMAT_VERSION = 1
_NEWER = ("melt_fraction", "vapor_fraction")  # The files of releases up to 0.2 lack these.
_FATES = {"id": "ParticleIDs", "fragment": "FragmentIDs"}


def write_lineage(
    comm: Communicator,
    path: Path,
    particles: Array,
    fragments: Array,
    table: Particles | None = None,
) -> None:
    """`table` is the lineage, whose provenance is written if it has any."""
    columns = {"ParticleIDs": particles, "FragmentIDs": fragments}
    if table is not None and table.has("initial_depth"):
        columns["HolderIDs"] = table["holder"]
        columns |= {field.dataset: table[field.name] for field in PROVENANCE_FIELDS}
    write_file(comm, path, columns, {"hpcsph": {"FormatVersion": FORMAT_VERSION}})


def _read_checked(
    comm: Communicator, path: Path, names: Mapping[str, str]
) -> tuple[dict[str, Array], str | None]:
    """This rank's share of the datasets, and a note if they fail their checksums."""

    def read_share() -> tuple[dict[str, Array], dict[str, int]]:
        with reading(path, "lineage file") as file:
            check_format_version(path, file["hpcsph"].attrs["FormatVersion"], FORMAT_VERSION)
            if "holder" in names and names["holder"] not in file:
                return {}, {}
            rows = slice(*comm.share_of(len(file["ParticleIDs"])))
            stored = {
                name: file[dataset]
                for name, dataset in names.items()
                if dataset in file or name not in _NEWER
            }
            return {name: dataset[rows] for name, dataset in stored.items()}, {
                name: int(dataset.attrs["Checksum"])
                for name, dataset in stored.items()
                if "Checksum" in dataset.attrs  # Older files have none.
            }

    fields, expected = comm.together(read_share)
    found = comm.sum(np.array([checksum(fields[name]) for name in expected], np.uint64))
    return fields, checksum_note(path, expected, found)


def read_lineage(path: Path) -> tuple[Array, Array]:
    """Particle ids, and the id of each one's fragment, which is −1 for vapor."""
    fields, note = _read_checked(Communicator(), path, _FATES)
    if note:
        warn(note)
    return fields["id"], fields["fragment"]


def read_provenance(
    comm: Communicator, path: Path, notes: list[str] | None = None
) -> dict[str, Array]:
    """This rank's share, by the names of the fields; nothing from a run without provenance.

    All ranks must call it. A failed checksum is added to the `notes`, or else is warned of.
    """
    names = _FATES | {"holder": "HolderIDs"} | {f.name: f.dataset for f in PROVENANCE_FIELDS}
    fields, note = _read_checked(comm, path, names)
    if note:
        (warn if notes is None else notes.append)(note)
    return fields
