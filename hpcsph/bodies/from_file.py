"""The plan of a body that comes from a particle file."""

import math
from functools import partial
from pathlib import Path

import numpy as np

from hpcsph.bodies._carried_file import CarriedFile
from hpcsph.bodies.plan import BodyPlan, kernel_reach, starts_as_spheres
from hpcsph.config.document import Section
from hpcsph.config.parameters import Parameters
from hpcsph.config.settings import DEFAULT_MATERIAL, MOST_BODIES, BodySettings
from hpcsph.errors import InputError
from hpcsph.io.foreign.source import checked
from hpcsph.io.particle_files import ParticleFile
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.routing import Grouping


def material_numbers(
    file: ParticleFile, body: BodySettings, parameters: Parameters, columns: dict[str, Array]
) -> Array:
    """Each row's index into the run's materials."""
    names = list(parameters.physics.materials)
    if body.material or "material" not in columns:
        return np.full(
            len(columns["mass"]), names.index(body.material or DEFAULT_MATERIAL), np.int32
        )
    numbers = [names.index(name) if name in names else -1 for name in file.materials]
    return np.array(numbers, np.int32)[columns["material"]]


def _lacks_materials(file: ParticleFile, section: Section) -> InputError:
    return section.error(
        "file",
        f"is made of {', '.join(file.materials)}. Add a [material.NAME] section for each, or "
        "give one material here.",
    )


def _check_file(file: ParticleFile, section: Section, parameters: Parameters) -> None:
    body = parameters.bodies[section.label]
    if not file.count:
        raise section.error("file", "holds no particles. Use an earlier snapshot.")
    if "radius" in file.fields:
        if not starts_as_spheres(parameters):
            raise section.error(
                "file",
                "holds spheres. Start with solver = nbody, drop the radius column, or add "
                "fragment = largest to make SPH rubble of one clump.",
            )
        if "material" in file.fields and not file.header:
            raise section.error("file", "holds spheres, which have no material. Drop that column.")
        if unused := sorted(file.fields & {"density", "energy", "smoothing_length", "damage"}):
            raise section.error(
                "file", f"holds spheres, which have no {unused[0]}. Drop that column, or radius."
            )
    elif "spin" in file.fields:
        raise section.error("file", "has spins, which only spheres have. Add a radius column.")
    elif "aggregate" in file.fields or body.bonded:
        key = "bonded" if body.bonded else "file"
        raise section.error(key, "needs spheres to make aggregates of. Add a radius column.")
    if body.damage is not None and (starts_as_spheres(parameters) or "damage" in file.fields):
        raise section.error("damage", "does not apply to this file's particles. Remove it.")


def open_file(comm: Communicator, section: Section, body: BodySettings) -> ParticleFile:
    path = Path(body.file or "")
    if not (section.source or comm.on_root(path.exists)):
        raise section.error("file", f"{path} does not exist. Give it relative to this file.")
    return ParticleFile(section.source or path, comm)


def _checked_rows(comm: Communicator, file: ParticleFile, section: Section) -> dict[str, Array]:
    """This rank's share."""
    columns = file.read_share()
    for name in ("position", "velocity", "mass"):  # A snapshot of a failure may hold anything.
        comm.together(
            partial(checked, file.path, {name: columns[name]}, comm.share_of(file.count)[0])
        )
    groups = Grouping(comm, ids := columns["id"])
    if (
        repeated := comm.max(groups.labels[groups.sum(np.ones(len(ids))) > 1].max(initial=-1))
    ) >= 0:
        raise section.error("file", f"has the id {repeated} twice. Give each row its own.")
    return columns


def plan_file(
    comm: Communicator, section: Section, parameters: Parameters, file: ParticleFile | None = None
) -> BodyPlan:
    body = parameters.bodies[section.label]
    file = file or open_file(comm, section, body)
    _check_file(file, section, parameters)
    dimensions, columns = parameters.run.dimensions, _checked_rows(comm, file, section)
    material = material_numbers(file, body, parameters, columns)
    if comm.any((material < 0).any()):
        raise _lacks_materials(file, section)
    if comm.any(
        columns["position"][:, dimensions:].any() or columns["velocity"][:, dimensions:].any()
    ):
        raise section.error("file", f"leaves dimensions = {dimensions}. Make those columns 0.")
    mass, ids = columns["mass"], columns["id"]
    if isinstance(file, CarriedFile) and file.origins:
        ids = np.concatenate([ids, file.origins["id"]])
    if "radius" in columns:
        volume, size = 4 / 3 * math.pi * columns["radius"] ** 3, columns["radius"]
    else:
        at_rest = np.array([m.bulk_density for m in parameters.physics.materials.values()])
        volume = mass / columns.get("density", at_rest[material])
        h = columns.get("smoothing_length", parameters.physics.sph.eta * volume ** (1 / dimensions))
        size = kernel_reach(parameters) * h
    total = comm.sum(mass.sum())
    center, drift = comm.sum([mass @ columns["position"], mass @ columns["velocity"]]) / total
    reach = np.linalg.norm(columns["position"] - center, axis=1) + size
    parts = {section.label: total}
    if file.header and len(file.header.bodies) > 1:
        names_and_masses = zip(file.header.bodies, file.header.body_masses, strict=True)
        parts = {f"{section.label}/{name}": mass for name, mass in names_and_masses}
    elif not file.header and "body" in columns:
        if (last := comm.max(columns["body"].max(initial=0))) >= MOST_BODIES:
            raise section.error("file", f"has the body number {last}. Count the bodies from 0.")
        masses = comm.sum(np.bincount(columns["body"], mass, last + 1).astype(np.float64))
        if not masses[0]:
            raise section.error("file", "has no body 0. Count the bodies from 0.")
        parts = (
            {f"{section.label}/{k}": m for k, m in enumerate(masses.tolist())} if last else parts
        )
    return BodyPlan(
        name=section.label,
        settings=body,
        count=file.count,
        mass=total,
        volume=comm.sum(volume.sum()),
        extent=comm.max(reach.max(initial=0.0)),
        parts=parts,
        id_range=(comm.min(ids.min(initial=2**62)), comm.max(ids.max(initial=0)) + 1),
        dimensions=dimensions,
        file=file,
        columns=columns,
        center=tuple(center),
        drift=tuple(drift),
    )
