"""A clump of spheres as the rows of a new body: SPH rubble, or more spheres. One rank does this."""

from typing import NamedTuple

import numpy as np

from hpcsph.bodies._refilling import deal_out, fill_outline
from hpcsph.bodies._rigid import bulk_of_rows, with_angular_momentum
from hpcsph.bodies.from_file import _lacks_materials, material_numbers
from hpcsph.bodies.plan import starts_as_spheres
from hpcsph.config.document import Section
from hpcsph.config.parameters import Parameters
from hpcsph.fields import PROVENANCE_FIELDS
from hpcsph.io.foreign.source import Columns
from hpcsph.io.particle_files import ParticleFile
from hpcsph.materials.states import _solid_density_under
from hpcsph.materials.table import Materials, material_table
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.setup._members import members_of

_PROVENANCE = [field.name for field in PROVENANCE_FIELDS]
_STATE = [*_PROVENANCE, "energy", "distension", "plastic_strain"]


class Refilled(NamedTuple):
    rows: Columns
    origins: Columns | None = None  # The lineage of spheres, if it is known.
    remarks: tuple[str, ...] = ()


def _placed(spheres: Columns, rows: Columns) -> Columns:
    """With the clump's mass and motion. It turns as a rigid body."""
    alone, count = Communicator(), len(rows["mass"])
    old = bulk_of_rows(alone, spheres)
    rows["mass"] = rows["mass"] * (old.mass / rows["mass"].sum())
    rows["position"] += old.center - rows["mass"] @ rows["position"] / old.mass
    rows |= {"id": np.arange(count), "velocity": np.tile(old.velocity, (count, 1))}
    return with_angular_momentum(alone, rows, old.angular_momentum)


def _as_rubble(
    spheres: Columns, members: Columns, material: Array, materials: Materials, count: int, seed: int
) -> Columns:
    """Without load. `material` is each member's index into the `materials`.

    The outline is scaled to the volume that the members have at rest, so voids between the spheres
    are lost, and pores within the material are kept.
    """
    full, none = materials.of("distension", material), np.zeros(len(material))
    state = material, materials.of("density", material), members.get("energy", none)
    distension = np.minimum(members.get("distension", full), full)
    density = _solid_density_under(materials, *state, none)[0] / distension
    sites = fill_outline(spheres, count, seed, of_spheres=False)
    chosen = deal_out(sites, spheres, members, members["mass"] / density)
    rows = {name: np.nan_to_num(members[name][chosen]) for name in _STATE if name in members}
    rows |= {"density": density[chosen], "mass": density[chosen], "damage": np.ones(count)}
    cell = spheres["mass"].sum() / rows["mass"].sum()
    return _placed(spheres, rows | {"position": np.cbrt(cell) * sites.position})


def _as_finer_spheres(spheres: Columns, members: Columns, count: int, seed: int) -> Refilled:
    """Equal ones, in a random close packing of the clump's volume."""
    volume = 4 / 3 * np.pi * spheres["radius"] ** 3 / spheres.get("filling", 1.0)
    sites = fill_outline(spheres, count, seed, of_spheres=True)
    spacing = np.cbrt(volume.sum() / count)
    rows: Columns = {
        name: spheres[name][sites.sphere] for name in ("body", "aggregate") if name in spheres
    }
    rows |= {
        "position": spacing * sites.position,
        "mass": (spheres["mass"] / volume)[sites.sphere],
        "radius": np.full(count, spacing * sites.radius),
        "filling": np.full(count, 4 / 3 * np.pi * sites.radius**3),
    }
    rows = _placed(spheres, rows)
    if "holder" not in members:
        return Refilled(rows)
    chosen = deal_out(sites, spheres, members, members["mass"])
    origins = {name: members[name][chosen] for name in _PROVENANCE if name in members}
    rows["body"] = origins["body"]
    return Refilled(rows, origins | {"id": rows["id"], "holder": rows["id"], "mass": rows["mass"]})


def original_count(spheres: Columns) -> int:
    """A merged sphere counts as the particles that it was made of."""
    return max(int(spheres["members"].sum()), 1) if "members" in spheres else len(spheres["id"])


def refill(
    file: ParticleFile, spheres: Columns, number: int, section: Section, parameters: Parameters
) -> Refilled:
    """`spheres` are all of the fragment that has this number."""
    body, seed = parameters.bodies[section.label], parameters.run.seed
    members = members_of(file.path, number, spheres["mass"].sum()) if file.header else {}
    if "holder" in members:
        members.setdefault("position", members["initial_position"])
        if not np.isin(members["holder"], spheres["id"]).all():  # The snapshot was edited.
            del members["holder"]
    count = (body.refine or 1) * original_count(spheres)
    if starts_as_spheres(parameters) and (body.refine or 1) == 1:
        return Refilled(spheres, members if "holder" in members else None)
    if starts_as_spheres(parameters):
        return _as_finer_spheres(spheres, members, count, seed)
    remarks, physics = [], parameters.phases[0].physics
    if "energy" not in members:
        members = members or {"holder": spheres["id"], **spheres}
        members["material"] = np.zeros(len(members["mass"]), np.int32)
        remarks.append(
            "becomes cold rubble of one material, since spheres have no heat or pores. Those are "
            "kept only from the last snapshot of a finished run that began with SPH."
        )
    if body.material or not file.materials:
        members = {name: x for name, x in members.items() if name not in ("material", "distension")}
    if ((material := material_numbers(file, body, parameters, members)) < 0).any():
        raise _lacks_materials(file, section)
    materials = material_table(physics.materials.values())
    is_fluid = materials.of("rubble_has_strength", material) == 0
    if members["mass"] @ is_fluid > members["mass"].sum() / 2:
        name = list(physics.materials)[np.bincount(material[is_fluid]).argmax()]
        remarks.append(
            f"becomes rubble of {name}, which has no friction and will flow into a ball. To keep "
            f"its shape, add strength = drucker-prager to [material.{name}]."
        )
    rows = _as_rubble(spheres, members, material, materials, count, seed)
    return Refilled(rows, None, tuple(section.describe("fragment", text) for text in remarks))
