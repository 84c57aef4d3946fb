"""From what the user gave to checked parameters and a plan of the bodies."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from hpcsph.bodies.plan import BodyPlan, plan_bodies
from hpcsph.config.document import Document, document_from_mapping, read_document
from hpcsph.config.parameters import Parameters
from hpcsph.config.resolve import resolve
from hpcsph.materials.catalog import CATALOG
from hpcsph.parallel.communicator import Communicator

Source = str | PathLike[str] | Mapping[str, Mapping[str, Any]] | Document


@dataclass(frozen=True)
class Setup:
    parameters: Parameters
    bodies: list[BodyPlan]


def document_of(source: Source, overrides: Mapping[str, Any]) -> Document:
    if isinstance(source, Document):
        document = copy.deepcopy(source)
    elif isinstance(source, Mapping):
        document = document_from_mapping(source)
    else:
        document = read_document(Path(source))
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


def prepare(comm: Communicator, parameters: Parameters, document: Document) -> Setup:
    return Setup(parameters, plan_bodies(comm, parameters, document))
