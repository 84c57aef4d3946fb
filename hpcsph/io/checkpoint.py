"""Checkpoints: every kept field of the particles, and the run's own state as JSON."""

import json
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hpcsph.fields import _POINT_MASSES, kept_fields
from hpcsph.io.hdf5 import check_format_version, checksum, reading, write_file
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.parsing._disk import DamageError
from hpcsph.particles import Particles

# Version 2 has point masses. A run without them writes version 1, which all releases can read.
# Version 3 has the ranks' counts of rows in datasets, since an attribute holds at most 64 kB.
FORMAT_VERSION, _WITH_POINT_MASSES, _WITHOUT_POINT_MASSES = 3, 2, 1
_RANKS_IN_ATTRIBUTE = 1024
LATEST, PREVIOUS = "checkpoint.hdf5", "checkpoint.previous.hdf5"


def _names_checksum(names: Iterable[str]) -> int:
    """A field whose name is garbled would otherwise be taken for one that was switched off."""
    return zlib.crc32(" ".join(sorted(names)).encode(errors="replace"))


def write_checkpoint(
    comm: Communicator, folder: Path, sets: Mapping[str, Particles], state: Mapping[str, Any]
) -> None:
    text, version = json.dumps(state), _WITHOUT_POINT_MASSES
    for name, part in sets.items():
        if part.kind == _POINT_MASSES:  # Every rank has them all, and one writes them.
            sets = {**sets, name: part.select(np.arange(len(part) * comm.is_root))}
            version = _WITH_POINT_MASSES
    columns = {f"{name}/{field}": part[field] for name, part in sets.items() for field in part}
    attributes: dict[str, dict[str, Any]] = {}
    for name, part in sets.items():
        attributes[name] = {"Kind": part.kind}
        if comm.size > _RANKS_IN_ATTRIBUTE:
            columns[f"{name}/RowsByRank"], version = np.array([len(part)]), FORMAT_VERSION
        else:
            attributes[name]["RowsByRank"] = comm.gather(len(part))
    attributes["hpcsph"] = {
        "FormatVersion": version,
        "State": text,
        "CRC": zlib.crc32(text.encode()),
        "NamesCRC": _names_checksum(columns),
    }
    write_file(comm, folder / LATEST, columns, attributes, keep_old_as=folder / PREVIOUS)


def read_state(path: Path) -> dict[str, Any]:
    with reading(path, "checkpoint") as file:
        attributes = file["hpcsph"].attrs
        check_format_version(path, attributes["FormatVersion"], FORMAT_VERSION)
        if zlib.crc32(attributes["State"].encode()) != attributes["CRC"]:
            raise ValueError("its state fails the checksum")
        if "NamesCRC" in attributes:  # Releases 0.1 and 0.2 wrote none.
            names = [f"{group}/{field}" for group in file for field in file[group]]
            if _names_checksum(names) != attributes["NamesCRC"]:
                raise ValueError("the names of its fields fail the checksum")
        return dict(json.loads(attributes["State"]))


def _rows_by_rank(path: Path) -> dict[str, Array]:
    """Of each set."""
    with reading(path, "checkpoint") as file:
        counts = {}
        for name in (name for name in file if name != "hpcsph"):
            if (stored := file[name].get("RowsByRank")) is None:
                counts[name] = file[name].attrs["RowsByRank"]
                continue
            counts[name] = stored[:]
            if checksum(counts[name]) != stored.attrs["Checksum"]:
                raise ValueError("its counts of rows fail the checksum")
        return counts


def _own_rows(comm: Communicator, path: Path) -> dict[str, tuple[int, int]]:
    """On as many ranks as wrote it, each gets its own rows back."""
    counts = comm.together(lambda: _rows_by_rank(path) if comm.is_root else {})
    sizes = comm.broadcast({name: (len(rows), int(rows.sum())) for name, rows in counts.items()})
    ranges = {}
    for name, (ranks, total) in sizes.items():
        ranges[name] = comm.share_of(total)
        if ranks == comm.size:
            own = int(comm.incoming_counts(counts.get(name, np.zeros(ranks)))[0])
            ranges[name] = (begin := int(comm._sum_before(own))), begin + own
    return ranges


def _read_set(group: Any, begin: int, end: int) -> tuple[Particles, dict[str, int]]:
    particles = Particles(group.attrs["Kind"], end - begin)
    for field in kept_fields(particles.kind):
        if field.name in group or field.required:
            particles.switch(field.name, True)
            particles[field.name] = group[field.name][begin:end]
    stored = [field for field in particles if field in group]
    return particles, {field: group[field].attrs["Checksum"] for field in stored}


def read_checkpoint(comm: Communicator, path: Path) -> tuple[dict[str, Particles], dict[str, Any]]:
    def read_share() -> dict[str, tuple[Particles, dict[str, int]]]:
        with reading(path, "checkpoint") as file:
            return {name: _read_set(file[name], *rows) for name, rows in ranges.items()}

    state = comm.on_root(lambda: read_state(path))
    ranges = _own_rows(comm, path)
    sets = comm.together(read_share)
    for particles, expected in sets.values():
        found = dict(
            zip(
                particles,
                comm.sum(np.array([checksum(particles[k]) for k in particles])),
                strict=True,
            )
        )
        if any(found[field] != total for field, total in expected.items()):
            raise DamageError(f"{path}: is damaged (its particles fail the checksum).")
        if particles.kind == _POINT_MASSES:
            particles.transform(lambda rows: np.concatenate(comm.gather_objects(rows)))
    return {name: particles for name, (particles, _) in sets.items()}, state
