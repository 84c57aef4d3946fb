"""What each body will be, worked out without making its particles or compiling anything."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from hpcsph.arrays import Array
from hpcsph.bodies.impact import approach
from hpcsph.bodies.interior import Interior
from hpcsph.bodies.shapes import ball_radius, shape_of
from hpcsph.config.document import Document, Section
from hpcsph.config.parameters import Parameters
from hpcsph.config.settings import DEFAULT_MATERIAL, MOST_BODIES, BodySettings
from hpcsph.constants import G
from hpcsph.io.particle_files import ParticleFile
from hpcsph.materials.scaling import disruption_threshold
from hpcsph.materials.table import material_table
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.routing import Grouping
from hpcsph.plugins import function_named
from hpcsph.smoothing import SUPPORTS

_FEWEST_PARTICLES = 100
_STILL = (0.0, 0.0, 0.0)


@dataclass(frozen=True, kw_only=True)
class BodyPlan:
    name: str
    settings: BodySettings
    count: int
    mass: float
    volume: float
    extent: float  # How far from the center its particles reach, kernels included.
    parts: dict[str, float]  # Name and mass for each of its BodyIDs; a snapshot may have several.
    id_range: tuple[int, int]  # Before the shift.
    dimensions: int
    interior: Interior | None = None  # A body has this or a file.
    file: ParticleFile | None = None
    center: tuple[float, ...] = _STILL  # Of a file's particles.
    drift: tuple[float, ...] = _STILL
    first_body: int = 0
    id_shift: int = 0
    position_shift: tuple[float, ...] = _STILL
    velocity_shift: tuple[float, ...] = _STILL

    @property
    def radius(self) -> float:
        """Of the sphere of the same volume."""
        return ball_radius(self.volume, self.dimensions)

    @property
    def spacing(self) -> float:
        sites = self.interior.sites if self.interior else self.count
        return float((self.volume / sites) ** (1 / self.dimensions))

    @property
    def body_ids(self) -> range:
        return range(self.first_body, self.first_body + len(self.parts))


def starts_as_spheres(parameters: Parameters) -> bool:
    return parameters.phases[0].settings.solver == "nbody"


def _reach(parameters: Parameters) -> float:
    return SUPPORTS[parameters.phases[0].physics.sph.kernel] / 2


def _diameter_for_energy(body: BodySettings, parameters: Parameters, target: BodyPlan) -> float:
    impact, materials = parameters.impact, parameters.physics.materials
    assert impact and impact.energy_ratio
    energy = impact.energy_ratio * disruption_threshold(target.radius, target.mass / target.volume)
    names, reaches = zip(*(body.layers or ()), (body.material or "", 1.0), strict=True)
    densities = [body.density or materials[name].bulk_density for name in names]
    density = np.diff(np.array([0.0, *reaches]) ** 3) @ densities * (1 - body.void_fraction)
    return 2 * ball_radius(2 * energy * target.mass / impact.speed**2 / density, 3)


def _make_interior(section: Section, parameters: Parameters, first: BodyPlan | None) -> Interior:
    body = parameters.bodies[section.label]
    if first and body.shape == "sphere" and not body.diameter:
        body = replace(body, diameter=_diameter_for_energy(body, parameters, first))
    shape, count = shape_of(body, parameters.run.dimensions), body.particles or 0
    if first and not count:
        density = body.density or parameters.physics.materials[body.material or ""].bulk_density
        mass = shape.volume * density * (1 - body.void_fraction)
        count = max(round(mass / first.mass * first.count), _FEWEST_PARTICLES)
    if count > 1e11:
        raise section.error("particles", f"would be {count:.3g}. Give this body a smaller count.")
    if starts_as_spheres(parameters) and body.packing not in ("hcp", "cubic"):
        raise section.error("packing", "gives overlapping spheres. Use hcp or cubic.")
    return Interior(body, shape, count, parameters)


def _plan_shape(
    comm: Communicator, section: Section, parameters: Parameters, first: BodyPlan | None
) -> BodyPlan:
    interior = comm.on_root(lambda: _make_interior(section, parameters, first))
    counts = np.array([0] * (len(interior.layers) - 1) + [interior.sites])
    if len(interior.layers) > 1 or parameters.bodies[section.label].void_fraction:
        counts = comm.sum(interior.count_by_layer(*comm.share_of(interior.sites)))
    if not counts.all():
        key = "layers" if len(counts) > 1 else "void_fraction"
        raise section.error(key, "leaves a material without particles. Use more of them.")
    mass = interior.cell_volume * float(counts @ [density for _, density, _ in interior.layers])
    h = parameters.physics.sph.eta * interior.cell_volume ** (1 / parameters.run.dimensions)
    return BodyPlan(
        name=section.label,
        settings=parameters.bodies[section.label],
        count=int(counts.sum()),
        mass=mass,
        volume=interior.shape.volume,
        extent=interior.shape.farthest + _reach(parameters) * h,
        parts={section.label: mass},
        id_range=(0, interior.sites),
        dimensions=parameters.run.dimensions,
        interior=interior,
    )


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


def _check_file(file: ParticleFile, section: Section, parameters: Parameters) -> None:
    body = parameters.bodies[section.label]
    if "radius" in file.fields:
        if not starts_as_spheres(parameters):
            raise section.error(
                "file", "holds spheres. Start with solver = nbody, or drop the radius column."
            )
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


def _plan_file(comm: Communicator, section: Section, parameters: Parameters) -> BodyPlan:
    body = parameters.bodies[section.label]
    path = Path(body.file or "")
    if not (section.source or comm.on_root(path.exists)):
        raise section.error("file", f"{path} does not exist. Give it relative to this file.")
    file = comm.on_root(lambda: ParticleFile(section.source or path))
    _check_file(file, section, parameters)
    dimensions = parameters.run.dimensions
    begin, end = comm.share_of(file.count)
    columns = comm.together(lambda: file.read(begin, end))
    material = material_numbers(file, body, parameters, columns)
    if comm.any((material < 0).any()):
        raise section.error(
            "file",
            f"is made of {', '.join(file.materials)}. Add a [material.NAME] section for each, or "
            "give one material here.",
        )
    if comm.any(
        columns["position"][:, dimensions:].any() or columns["velocity"][:, dimensions:].any()
    ):
        raise section.error("file", f"leaves dimensions = {dimensions}. Make those columns 0.")
    mass, ids = columns["mass"], columns.get("id", np.arange(begin, end))
    groups = Grouping(comm, ids)
    if (
        repeated := comm.max(groups.labels[groups.sum(np.ones(len(ids))) > 1].max(initial=-1))
    ) >= 0:
        raise section.error("file", f"has the id {repeated} twice. Give each row its own.")
    if "radius" in columns:
        volume, size = 4 / 3 * math.pi * columns["radius"] ** 3, columns["radius"]
    else:
        at_rest = np.array([m.bulk_density for m in parameters.physics.materials.values()])[
            material
        ]
        volume = mass / columns.get("density", at_rest)
        h = columns.get("smoothing_length", parameters.physics.sph.eta * volume ** (1 / dimensions))
        size = _reach(parameters) * h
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
        center=tuple(center),
        drift=tuple(drift),
    )


def _aim(plans: list[BodyPlan], parameters: Parameters, section: Section) -> None:
    impact, (target, impactor) = parameters.impact, plans[:2]
    assert impact
    contact, mass = target.radius + impactor.radius, target.mass + impactor.mass
    if impact.separation is not None and impact.separation < contact:
        raise section.error(
            "separation", f"makes the bodies overlap. Give at least {contact:.6g} m."
        )
    moving = next((p for p in parameters.phases if p.settings.solver != "relax"), parameters)
    attraction = G * mass * (moving.physics.gravity.method != "none")
    separation = impact.separation or max(target.extent + impactor.extent, contact)
    position, velocity = approach(impact, contact, separation, attraction)
    recoil = impactor.mass / mass if impact.frame == "center-of-mass" else 0.0
    for index, share in enumerate([-recoil, 1 - recoil]):
        plans[index] = replace(
            plans[index],
            position_shift=tuple(share * position - plans[index].center),
            velocity_shift=tuple(share * velocity - plans[index].drift),
        )


def _overlaps(plan: BodyPlan, other: BodyPlan) -> bool:
    """Whether a sample of one shaped body's particles has some within the other."""
    if not (plan.interior and other.interior):
        return False
    offset = np.subtract(plan.position_shift, other.position_shift)
    if np.linalg.norm(offset) >= plan.interior.shape.farthest + other.interior.shape.farthest:
        return False
    sites = plan.interior.sites
    starts = np.linspace(0, sites, min(sites, 2000), endpoint=False).astype(int)
    sample = np.concatenate([plan.interior.packing.points(at, min(at + 4, sites)) for at in starts])
    return bool(other.interior.shape.contains(sample + offset).any())


def _check_apart(plans: list[BodyPlan], document: Document) -> None:
    for earlier, later in itertools.combinations(plans, 2):
        if _overlaps(later, earlier) or _overlaps(earlier, later):
            raise document.section(f"body.{later.name}").error(
                "position", f"overlaps {earlier.name}. Move it, or add an [impact] section."
            )


def plan_bodies(comm: Communicator, parameters: Parameters, document: Document) -> list[BodyPlan]:
    for phase in parameters.phases:  # Finds fault with tables and users' functions.
        comm.together(partial(material_table, phase.physics.materials.values()))
        if force := phase.physics.surroundings.force:
            comm.together(partial(function_named, force))
    plans: list[BodyPlan] = []
    next_id = next_body = 0
    for name, body in parameters.bodies.items():
        section = document.section(f"body.{name}")
        if body.file:
            plan = _plan_file(comm, section, parameters)
        else:
            plan = _plan_shape(comm, section, parameters, plans[0] if plans else None)
        # A file keeps its own ids unless an earlier body may have taken them.
        id_shift = max(next_id - plan.id_range[0], 0)
        plans.append(
            replace(
                plan,
                first_body=next_body,
                id_shift=id_shift,
                position_shift=body.position or _STILL,
                velocity_shift=body.velocity or _STILL,
            )
        )
        next_id, next_body = plan.id_range[1] + id_shift, next_body + len(plan.parts)
    if next_body > MOST_BODIES:
        raise section.error(None, f"makes more than {MOST_BODIES} bodies. Use a particle table.")
    if parameters.impact:
        _aim(plans, parameters, document.section("impact"))
    _check_apart(plans, document)
    return plans
