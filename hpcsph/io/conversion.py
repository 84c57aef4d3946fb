"""Writes a particle file in another format."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hpcsph.config.settings import DEFAULT_MATERIAL, MOST_BODIES, SphSettings
from hpcsph.errors import InputError, SimulationError, warn
from hpcsph.io import tables
from hpcsph.io._flaws import with_flaws
from hpcsph.io._reduced import lacking, refuse_lack
from hpcsph.io.atomic import replacing_path
from hpcsph.io.foreign.flat_hdf5 import MILUPHCUDA_FIELDS, write_miluphcuda
from hpcsph.io.foreign.source import Columns
from hpcsph.io.foreign.text import write_pkdgrav
from hpcsph.io.particle_files import ParticleFile
from hpcsph.io.snapshot import SnapshotHeader, snapshot_fields, write_snapshot
from hpcsph.materials.catalog import CATALOG
from hpcsph.parallel.communicator import Communicator
from hpcsph.particles import Particles

_BASALT_DENSITY: float = CATALOG["basalt"].density
_SUFFIXES = (".hdf5", ".csv", ".bt", ".h5", ".vtu", ".vtk")
_PKDGRAV_FIELDS = ("id", "mass", "radius", "position", "velocity", "spin")
_VTK_TENSOR = [0, 3, 5, 1, 4, 2]  # VTK's order is xx, yy, zz, xy, yz, xz.


def _point_mass_rows(file: ParticleFile) -> Iterator[Columns]:
    if file.point_masses:
        yield {field.name: file.point_masses[field.name] for field in snapshot_fields("spheres")}


def _all_rows(file: ParticleFile) -> Iterator[Columns]:
    """Among spheres, the point masses become further ones."""
    yield from file.batches()
    if "radius" in file.fields:
        yield from _point_mass_rows(file)


def _as_spheres(file: ParticleFile) -> Iterator[Columns]:
    done = 0
    for columns in file.batches():
        count, density = len(columns["mass"]), columns.get("density", _BASALT_DENSITY)
        radius = np.cbrt(0.75 / np.pi * columns["mass"] / density)
        yield {
            "id": done + np.arange(count),
            "radius": radius,
            "spin": np.zeros((count, 3)),
        } | columns
        done += count
    yield from _point_mass_rows(file)


def _as_sph(file: ParticleFile) -> Iterator[Columns]:
    for columns in file.batches():
        mass = columns["mass"]
        density = columns.get("density", np.full(len(mass), _BASALT_DENSITY))
        if "radius" in columns:
            density = 0.75 / np.pi * mass / columns["radius"] ** 3 * columns.get("filling", 1.0)
        cold = {"energy": 0 * mass, "pressure": 0 * mass}
        yield (
            cold
            | {"density": density, "smoothing_length": SphSettings.eta * np.cbrt(mass / density)}
            | columns
        )


def _joined(batches: Iterator[Columns]) -> Columns:
    parts = list(batches)
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}


def _header_for(file: ParticleFile, columns: Columns) -> SnapshotHeader:
    """Of particles that no run has made, and so without parameters."""
    body = columns.get("body", np.zeros(file.count, int))
    if body.max() >= MOST_BODIES:
        raise InputError(f"{file.path}: has the body number {body.max()}. Count the bodies from 0.")
    masses = np.bincount(body, columns["mass"]).tolist()
    return SnapshotHeader(
        time=file.time or 0.0,
        phase="converted",
        phase_time=0.0,
        number=0,
        bodies=[str(number) for number in range(len(masses))],
        body_masses=masses,
        materials=list(file.materials) or [DEFAULT_MATERIAL],
        parameters="",
    )


def _write_snapshot(path: Path, file: ParticleFile) -> set[str]:
    """Returns the fields that it has a place for."""
    kind = "spheres" if "radius" in file.fields else "sph"
    columns = {"id": np.arange(file.count), "members": np.ones(file.count)}
    columns |= _joined(file.batches() if kind == "spheres" else _as_sph(file))
    particles = Particles(kind).view(())
    for field in snapshot_fields(kind):
        if field.name in columns or not field.optional:
            values = np.broadcast_to(
                columns.get(field.name, field.default), (file.count, *field.shape)
            )
            particles.swap(field.name, values.astype(field.dtype, order="C"))
    try:
        header = file.header or _header_for(file, columns)
        write_snapshot(Communicator(), path, header, particles, file.point_masses)
    except SimulationError as error:
        raise OSError(str(error.__cause__)) from None
    return set(particles)


def _write_vtk(path: Path, file: ParticleFile, kind: str) -> None:
    import meshio

    columns = _joined(_all_rows(file))
    points = columns.pop("position")
    cells = [("vertex", np.arange(len(points))[:, None])]
    if "deviatoric_stress" in columns:
        columns["deviatoric_stress"] = columns["deviatoric_stress"][:, _VTK_TENSOR]
    meshio.write(path, meshio.Mesh(points, cells, point_data=columns), file_format=kind)


def convert_file(file: ParticleFile, path: Path) -> list[str]:
    """The format goes by the suffix. Returns the fields that it has no place for."""
    kind = path.suffix.lower()
    if kind not in _SUFFIXES:
        raise InputError(f"{path}: names no format. End it in one of {', '.join(_SUFFIXES)}.")
    needed = {".h5": MILUPHCUDA_FIELDS, ".bt": ("density",)}.get(kind, ())
    refuse_lack(file.path, lacking(file.header, needed), f"a {kind} file")
    with replacing_path(path) as partial:
        if kind == ".hdf5":
            kept = _write_snapshot(partial, file)
        elif kind == ".csv":
            tables.write_table(partial, _all_rows(file), file.materials)
            kept = {*tables.VECTORS, *tables.SCALARS}
        elif kind == ".bt":
            write_pkdgrav(partial, _as_spheres(file))
            kept = set(_PKDGRAV_FIELDS)
        elif kind == ".h5":
            write_miluphcuda(partial, with_flaws(file, _as_sph(file)), file.count, file.time or 0.0)
            kept = set(MILUPHCUDA_FIELDS)
        else:
            _write_vtk(partial, file, "vtu" if kind == ".vtu" else "vtk42")
            kept = file.fields
    if file.point_masses and kind != ".hdf5":
        are_spheres = kind == ".bt" or ("radius" in file.fields and kind != ".h5")
        fate = "written as ordinary spheres" if are_spheres else "left out"
        warn(
            f"{path}: its format has no point masses, so those of {file.path.name} are {fate} "
            f"({', '.join(file.point_masses['name'])}). A .hdf5 file keeps them."
        )
    for note in filter(None, [*file._assumed, file.damage_note]):
        warn(note)
    return sorted(file.fields - kept) + [file.left_out] * bool(file.left_out)
