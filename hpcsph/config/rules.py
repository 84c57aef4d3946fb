"""Checks that span several settings."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

from hpcsph.config.document import Document, Section
from hpcsph.config.parameters import SHAPE_KEYS, Parameters, Phase, unmet_condition
from hpcsph.config.settings import BodySettings, Material

_SOLVER_ORDER = ("relax", "sph", "nbody")
_MOST_SNAPSHOTS = 100_000
# These shape the particles before the first phase.
_SET_UP_KEYS = ("eta", "density")
_SPH_ONLY_GRAVITY_KEYS = ("timestep_factor", "max_timestep")


def _check_body(body: BodySettings, section: Section, is_first: bool, is_aimed: bool) -> None:
    if body.file:
        for key in SHAPE_KEYS:
            if key in section.entries:
                raise section.error(
                    key, "does not apply to a body from a file. Remove one of them."
                )
    elif body.diameter is None:
        raise section.error("diameter", "is missing. Add it, or give a file of particles.")
    elif is_first and body.particles is None:
        raise section.error("particles", "is missing. The first body needs a count, such as 2e4.")
    if body.spin is not None and body.spin_period is not None:
        raise section.error("spin_period", "repeats spin. Keep one of them.")
    if body.spin_period == 0:
        raise section.error("spin_period", "cannot be 0. Remove it for a body without spin.")
    for key in ("position", "velocity"):
        if is_aimed and getattr(body, key) is not None:
            raise section.error(key, "is decided by [impact]. Remove one of them.")


def _check_material(material: Material, section: Section, prefix: str = "") -> None:
    for field in dataclasses.fields(material):
        if getattr(material, field.name) is None and not unmet_condition(material, field.name):
            model = next(iter(field.metadata["when"]))
            raise section.error(
                prefix + field.name,
                f"is missing, and {model} = {getattr(material, model)} needs it. "
                f"Add it, or choose another {model}.",
            )
    ordered = [("incipient_vaporization", "complete_vaporization")]
    ordered += [("cohesion", "yield_limit")]
    for lower, upper in ordered:
        if not unmet_condition(material, lower) and (
            getattr(material, lower) >= getattr(material, upper)
        ):
            key = lower if prefix + lower in section.entries else upper
            raise section.error(prefix + key, f"{lower} must be below {upper}. Change one of them.")


def _check_phase(phase: Phase, previous: Phase | None, section: Section) -> None:
    settings = phase.settings
    place = _SOLVER_ORDER.index(settings.solver)
    if previous and place < _SOLVER_ORDER.index(previous.settings.solver):
        raise section.error(
            "solver", f"cannot follow {previous.settings.solver}. Order them relax, sph, nbody."
        )
    interval = settings.snapshot_interval
    if interval and settings.duration / interval > _MOST_SNAPSHOTS:
        raise section.error(
            "snapshot_interval", f"gives more than {_MOST_SNAPSHOTS} snapshots. Make it longer."
        )
    for key in section.entries:
        target, _, name = key.rpartition(".")
        if target and name in _SET_UP_KEYS:
            raise section.error(key, f"is fixed when the bodies are made. Set it in [{target}].")
        for_sph = target and (target != "gravity" or name in _SPH_ONLY_GRAVITY_KEYS)
        if for_sph and settings.solver == "nbody":
            raise section.error(key, "does not apply to solver = nbody. Remove it.")
        if not target and unmet_condition(settings, key) == "solver":
            raise section.error(key, f"does not apply to solver = {settings.solver}. Remove it.")
    for name, material in phase.physics.materials.items():
        _check_material(material, section, f"material.{name}.")


def check_consistency(parameters: Parameters, document: Document) -> None:
    if parameters.impact and len(parameters.bodies) < 2:
        raise document.section("impact").error(None, "needs two bodies. Add a [body.impactor].")
    for index, (name, body) in enumerate(parameters.bodies.items()):
        is_aimed = parameters.impact is not None and index < 2
        _check_body(body, document.section(f"body.{name}"), index == 0, is_aimed)
    for name, material in parameters.physics.materials.items():
        _check_material(material, document.section(f"material.{name}"))
    for previous, phase in zip((None, *parameters.phases), parameters.phases, strict=False):
        _check_phase(phase, previous, document.section(f"phase.{phase.name}"))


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
    has_sph = any(phase.settings.solver != "nbody" for phase in phases)
    for name, shared in parameters.physics.sections().items():
        section = document.section(name)
        base = catalog.get(section.label)
        uses = [phase.physics.sections()[name] for phase in phases]
        if name == "sph" and not has_sph and shared != type(shared)():
            yield section.describe(None, "has no effect without an SPH phase.")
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
    needed |= {s.entries["base"].text.lower() for s in sections if "base" in s.entries}
    if not any(body.file for body in parameters.bodies.values()):
        for section in sections:
            if section.label not in needed:
                yield section.describe(None, "has no effect, since no body is made of it.")
