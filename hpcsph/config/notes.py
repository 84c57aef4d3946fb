"""Warnings about settings that are valid but have no effect."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

from hpcsph.config.document import Document, Section
from hpcsph.config.parameters import Parameters, unmet_condition
from hpcsph.config.settings import Material


def _idle_keys(section: Section, uses: list[Any], base: Any, prefix: str = "") -> Iterator[str]:
    """Notes on keys that were changed from their default, yet matter in none of their uses."""
    for field in dataclasses.fields(uses[0]):
        blockers = [unmet_condition(use, field.name) for use in uses]
        default = getattr(base, field.name) if base else field.default
        changed = getattr(uses[0], field.name) not in (default, "none")
        if prefix + field.name in section.entries and changed and blockers[0] and all(blockers):
            cause = f"{blockers[0]} = {getattr(uses[0], blockers[0])}"
            yield section.describe(prefix + field.name, f"has no effect with {cause}.")


def notes_on_idle_settings(
    parameters: Parameters, document: Document, catalog: Mapping[str, Material]
) -> Iterator[str]:
    phases = parameters.phases
    solvers = {phase.settings.solver for phase in phases}
    for name, shared in parameters.physics.sections().items():
        section = document.section(name)
        base = catalog.get(section.label)
        uses = [phase.physics.sections()[name] for phase in phases]
        if name == "sph" and solvers == {"nbody"} and shared != type(shared)():
            yield section.describe(None, "has no effect without an SPH phase.")
        elif (
            name == "boundaries"
            and shared.low
            and all(use.sides == type(shared)().sides for use in uses)
        ):
            yield section.describe("low", "has no effect while all sides are open.")
        elif name == "surroundings" and any(shared.frame_spin) and "sph" not in solvers:
            yield section.describe("frame_spin", "has no effect without solver = sph.")
        else:
            yield from _idle_keys(section, [shared, *uses], base)
        for phase, use in zip(phases, uses, strict=True):
            yield from _idle_keys(
                document.section(f"phase.{phase.name}"), [use], shared, f"{name}."
            )
    for phase in phases:
        yield from _idle_keys(document.section(f"phase.{phase.name}"), [phase.settings], None)
    sections = document.of_kind("material")
    needed = {body.material for body in parameters.bodies.values()}
    needed |= {name for body in parameters.bodies.values() for name, _ in body.layers or ()}
    needed |= {s.entries["base"].text.lower() for s in sections if "base" in s.entries}
    if not any(body.file for body in parameters.bodies.values()):
        for section in sections:
            if section.label not in needed:
                yield section.describe(None, "has no effect, since no body is made of it.")
