"""From what the user gave to checked parameters and a plan of the bodies."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from hpcsph.bodies._point_masses import plan_point_masses
from hpcsph.bodies.arrangement import plan_bodies
from hpcsph.bodies.from_file import open_file
from hpcsph.bodies.plan import BodyPlan
from hpcsph.config.document import Document, canonical, document_from_mapping, read_document
from hpcsph.config.parameters import Parameters
from hpcsph.config.resolve import resolve
from hpcsph.fields import _POINT_MASSES
from hpcsph.io.conversion import convert_file
from hpcsph.io.particle_files import ParticleFile
from hpcsph.materials.catalog import CATALOG
from hpcsph.parallel.communicator import Communicator
from hpcsph.parsing.paths import user_path
from hpcsph.particles import Particles
from hpcsph.setup._carrying import carried
from hpcsph.setup._choices import chosen, describe_choices, overruled
from hpcsph.setup._given_bodies import source_of
from hpcsph.setup._series_runs import describe_series
from hpcsph.setup.validation import validate

Source = str | PathLike[str] | Mapping[str, Mapping[str, Any]] | Document


@dataclass(frozen=True)
class Setup:
    parameters: Parameters
    bodies: list[BodyPlan]
    doubts: tuple[str, ...] = ()  # These are the warnings of the validation.
    choices: tuple[str, ...] = ()  # The defaults that depend on the run, with their reasons.
    point_mass_names: Sequence[str] = ()
    point_masses: Particles = field(default_factory=lambda: Particles(_POINT_MASSES))

    @property
    def warnings(self) -> list[str]:
        return [*self.parameters.notes, *self.doubts]


def document_of(source: Source, overrides: Mapping[str, Any]) -> Document:
    if isinstance(source, Document):
        document = copy.deepcopy(source)
    elif isinstance(source, Mapping):
        document = document_from_mapping(source)
    else:
        document = read_document(user_path(source))
    for path, value in overrides.items():
        document.override(path, value, f"{document.name}, override {path}")
    return document


def read_parameters(
    comm: Communicator, source: Source, overrides: Mapping[str, Any]
) -> tuple[Parameters, Document]:
    def read() -> tuple[Parameters, Document]:
        document = document_of(source, overrides)
        return resolve(document, CATALOG), document

    return comm.on_root(read)


def with_arrays(document: Document, bodies: Mapping[str, Any]) -> Document:
    """Each body's arrays stand in for a file that the run will keep in its folder."""
    given = {canonical(f"body.{name}"): arrays for name, arrays in bodies.items()}
    for name, arrays in given.items():
        if "file" in (section := document.section(name)).entries:
            raise section.error("file", "is given together with arrays. Remove one of them.")
        document.override(f"{name}.file", "arrays", document.name)
        document.section(name).source = source_of(name.partition(".")[2], arrays)
    folder = Path(resolve(document, CATALOG).run.output).absolute() / "bodies"
    for name in given:
        document.override(
            f"{name}.file", folder / document.section(name).source.path, document.name
        )
    return document


def write_arrays(document: Document, parameters: Parameters) -> None:
    for name, body in parameters.bodies.items():
        if source := document.section(f"body.{name}").source:
            convert_file(ParticleFile(source), Path(body.file or ""))


def with_materials(
    comm: Communicator, parameters: Parameters, document: Document, names: Iterable[str]
) -> Parameters:
    """With these built-in materials too, as if each had an empty section."""
    missing = [
        name for name in names if name in CATALOG and name not in parameters.physics.materials
    ]
    if not missing:
        return parameters
    extended = copy.deepcopy(document)
    for name in (f"material.{name}" for name in missing):
        extended.sections[name] = extended.section(name)
    return comm.on_root(lambda: resolve(extended, CATALOG))


def prepare(
    comm: Communicator, parameters: Parameters, document: Document, preview: bool = False
) -> Setup:
    """The parameters of the set-up also have the built-in materials that the files name, and
    the defaults that depend on the bodies.

    A preview is not for a run: it only estimates what would take long to count.
    """
    files = {
        name: open_file(comm, document.section(f"body.{name}"), body)
        for name, body in parameters.bodies.items()
        if body.file
    }
    named = [
        m for name, f in files.items() if not parameters.bodies[name].material for m in f.materials
    ]
    parameters = with_materials(comm, parameters, document, named)
    files = {
        name: carried(comm, file, document.section(f"body.{name}"), parameters, preview)
        for name, file in files.items()
    }
    plans = plan_bodies(comm, parameters, document, files, preview)
    given, parameters = parameters, chosen(parameters, document, plans)
    doubts = (*overruled(given, document, plans), *validate(comm, parameters, document, plans))
    point_masses = plan_point_masses(comm, parameters, document, plans)
    choices = (*describe_choices(given, plans), *describe_series(parameters))
    return Setup(parameters, plans, doubts, choices, *point_masses)
