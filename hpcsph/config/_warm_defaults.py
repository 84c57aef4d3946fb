"""What a body's `temperature` changes in its materials. The run's params.ini then lists it."""

import dataclasses
from collections.abc import Mapping

from hpcsph.config.document import Document
from hpcsph.config.settings import BodySettings
from hpcsph.materials.material import Material


def _is_given(key: str, name: str, document: Document) -> bool:
    """By the material's own section, or by that of a base."""
    entries = document.section(f"material.{name}").entries
    base = entries["base"].text.lower() if "base" in entries else name
    return key in entries or (base != name and _is_given(key, base, document))


def warmed(
    name: str, material: Material, bodies: Mapping[str, BodySettings], document: Document
) -> Material:
    """Its strength follows the melting curve, and its energy counts from no warmer a state than
    the coldest that a body has, since equations of state take no negative energy."""
    lowest = [
        temperature
        for body in bodies.values()
        if body.temperature and name in body.materials
        for _, temperature in body.temperature.points
    ]
    if not lowest:
        return material
    changes: dict[str, object] = {}
    if not _is_given("melting_curve", name, document):
        changes["melting_curve"] = "simon"
    if material._counts_from_initial and not _is_given("initial_temperature", name, document):
        changes["initial_temperature"] = min(material.initial_temperature, *lowest)
    return dataclasses.replace(material, **changes)


def rest_temperatures(bodies: Mapping[str, BodySettings]) -> dict[str, float | None]:
    """For each material, that at the top of its layer in the first body that has it."""
    found: dict[str, float | None] = {}
    for body in reversed([*bodies.values()]):
        reaches = dict.fromkeys(body.materials, 1.0) | dict(body.layers or ())
        for name, reach in reaches.items():
            found[name] = body.temperature and body.temperature.at(reach)
    return found
