"""Snapshots in single precision or with fewer fields, and what they can still be used for."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcsph.config._snapshot_fields import FOR_ANALYSIS, FOR_CRATER, omitted_of
from hpcsph.config.settings import RunSettings
from hpcsph.errors import InputError
from hpcsph.io.snapshot import SnapshotHeader
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.particles import Particles

_SINGLE = np.finfo(np.float32)
REMEDY = (
    "The run's checkpoint holds everything: add a phase with duration = 0, and --resume with "
    "snapshot_fields = all and snapshot_precision = double."
)


def reduced(
    comm: Communicator,
    header: SnapshotHeader,
    p: Particles,
    run: RunSettings,
    point_masses: Mapping[str, Array],
) -> SnapshotHeader:
    """A field stays in double precision if it is beyond the range of single."""
    omitted = omitted_of(p, run.snapshot_fields) if p.kind == "sph" else []
    if run.snapshot_precision == "double":
        return replace(header, omitted=omitted)
    names = [name for name in p if p[name].dtype.kind == "f" and name not in omitted]
    largest = comm.max([max(p[name].max(initial=0), -p[name].min(initial=0)) for name in names])
    if point_masses and p.kind == "spheres":  # They share the datasets.
        largest = np.maximum(largest, [np.abs(point_masses[name]).max() for name in names])
    fits = (largest < _SINGLE.max) & ((largest > _SINGLE.tiny / _SINGLE.eps) | (largest == 0))
    return replace(header, omitted=omitted, single=np.array(names)[fits].tolist())


def lacking(header: SnapshotHeader | None, needed: Iterable[str]) -> list[str]:
    return [name for name in needed if header and name in header.omitted]


def lacking_for_analysis(header: SnapshotHeader | None) -> list[str]:
    return lacking(header, (*FOR_ANALYSIS, *FOR_CRATER * bool(header and header.site)))


def describe_lack(path: Path, names: Iterable[str], use: str) -> str:
    return f"{path}: {use} needs {', '.join(names)}, which snapshot_fields has left out."


def refuse_lack(path: Path, names: list[str], use: str) -> None:
    if names:
        raise InputError(f"{describe_lack(path, names, use)} {REMEDY}")
