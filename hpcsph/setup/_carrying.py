"""Applies a body's `fragment`, `refine` and `orientation` to its file."""

from functools import partial

import numpy as np

from hpcsph.analysis.sources import phase_of
from hpcsph.bodies._carried_file import CarriedFile
from hpcsph.bodies._rigid import at_rest, bulk_of_rows, turned
from hpcsph.bodies._splitting import split
from hpcsph.bodies.from_file import _checked_rows, material_numbers
from hpcsph.bodies.plan import starts_as_spheres
from hpcsph.config.document import Section
from hpcsph.config.parameters import Parameters
from hpcsph.io.foreign.source import _LARGEST_ID, Columns
from hpcsph.io.particle_files import ParticleFile
from hpcsph.machine.memory import check_memory
from hpcsph.numerics._turns import turn_matrix
from hpcsph.parallel.communicator import Communicator
from hpcsph.setup._fragment import Fragment, choose_fragment, with_own_bodies
from hpcsph.setup._rubble import Refilled, original_count, refill

_OF_SOFTENING = ("prestress", "modulus_factor")


def _refilled(
    comm: Communicator,
    file: ParticleFile,
    found: Fragment,
    section: Section,
    parameters: Parameters,
) -> Refilled:
    """Rank 0 gets all of the rows, and the others get the same columns without any."""

    def emptied(rows: Columns) -> Columns:
        return {name: values[:0] for name, values in rows.items()}

    parts = comm.gather_objects(found.rows)
    order = np.argsort(np.concatenate([part["id"] for part in parts]))
    spheres = {name: np.concatenate([part[name] for part in parts])[order] for name in found.rows}
    check_memory(comm, (parameters.bodies[section.label].refine or 1) * original_count(spheres))
    job = partial(refill, file, spheres, found.id, section, parameters)
    new = comm.together(lambda: job() if comm.is_root else Refilled({}))
    empty = new._replace(rows=emptied(new.rows), origins=new.origins and emptied(new.origins))
    empty = comm.broadcast(empty)
    return new if comm.is_root else empty


def _split(
    comm: Communicator,
    file: ParticleFile,
    rows: Columns,
    section: Section,
    parameters: Parameters,
    preview: bool,
) -> Columns:
    body = parameters.bodies[section.label]
    count = body.refine or 1
    if (int(comm.max(rows["id"].max(initial=0))) + 1) * count >= _LARGEST_ID:
        raise section.error("refine", "leaves no room for new ids. Give the file smaller ones.")
    check_memory(comm, count * comm.sum(len(rows["id"])))
    densities = np.array([m.bulk_density for m in parameters.physics.materials.values()])
    density = rows.get("density", densities[material_numbers(file, body, parameters, rows)])
    return split(comm, rows, rows["mass"] / density, count, parameters.run, not preview)


def _was_softened(file: ParticleFile, parameters: Parameters) -> bool:
    if not (file.header and file.header.parameters and "pressure" in file.fields):
        return False
    old, new = phase_of(file.header).physics.materials, parameters.phases[0].physics.materials
    return "modulus_factor" in file.fields or any(
        material.softening != new.get(name, material).softening for name, material in old.items()
    )


def carried(
    comm: Communicator, file: ParticleFile, section: Section, parameters: Parameters, preview: bool
) -> ParticleFile:
    body, has_spheres = parameters.bodies[section.label], "radius" in file.fields
    is_chosen, refines = body.fragment is not None, (body.refine or 1) > 1
    to_rubble = has_spheres and not starts_as_spheres(parameters)
    is_refused_later = not file.count or (to_rubble and not is_chosen)
    if is_refused_later or not (is_chosen or refines or body.orientation):
        return file
    rows, header, points = _checked_rows(comm, file, section), file.header, file.point_masses
    origins: Columns | None = None
    remarks: tuple[str, ...] = ()
    if is_chosen or (refines and has_spheres):
        found = choose_fragment(comm, file, rows, body.fragment, section)
        rows = found.rows
        if has_spheres and (refines or to_rubble or parameters.run.provenance):
            rows, origins, remarks = _refilled(comm, file, found, section, parameters)
        remarks = found.remarks + remarks
    if is_chosen:
        rows, points = at_rest(comm, rows), {}
        header = with_own_bodies(comm, file, rows, origins)
    if refines and not has_spheres:
        rows = _split(comm, file, rows, section, parameters, preview)
    if body.orientation:
        turn = partial(turned, matrix=turn_matrix(body.orientation), about=bulk_of_rows(comm, rows))
        rows, points = turn(rows), turn(points)
    if was_softened := is_chosen and _was_softened(file, parameters):
        rows = {name: values for name, values in rows.items() if name not in _OF_SOFTENING}
    new = CarriedFile(file, rows, header)
    new.point_masses, new.origins, new.remarks = points, origins, remarks
    new.is_unloaded, new.was_softened = to_rubble, was_softened
    return new
