"""Turns a document into typed parameters, or says what is wrong with it and where."""

import dataclasses
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from hpcsph.config import rules
from hpcsph.config._body_rules import check_bodies, check_series, notes_on_series
from hpcsph.config._point_mass import with_point_masses_apart
from hpcsph.config._scheme import impact_with_scheme, with_scheme
from hpcsph.config._series import SeriesSettings, with_first_impact
from hpcsph.config._warm_defaults import rest_temperatures, warmed
from hpcsph.config.document import Document, Section, check_no_values_in_comment, parse_document
from hpcsph.config.notes import notes_on_idle_settings
from hpcsph.config.parameters import Parameters, Phase, Physics
from hpcsph.config.settings import (
    CONTACT_KEYS,
    DEFAULT_MATERIAL,
    BodySettings,
    BoundarySettings,
    GravitySettings,
    ImpactSettings,
    PhaseSettings,
    RunSettings,
    SphSettings,
    SurroundingsSettings,
)
from hpcsph.errors import InputError
from hpcsph.materials.material import Material
from hpcsph.parsing._body_values import Temperature, Turn
from hpcsph.parsing._draws import Draws
from hpcsph.parsing.limits import check_size
from hpcsph.parsing.text import nearest
from hpcsph.parsing.values import FilePath, Function, Layers, Schedule, Sides, Sizes, Triple

Settings = TypeVar("Settings")

SINGLE_SECTIONS: dict[str, type] = {
    "run": RunSettings,
    "impact": ImpactSettings,
    "series": SeriesSettings,
    "sph": SphSettings,
    "gravity": GravitySettings,
    "surroundings": SurroundingsSettings,
    "boundaries": BoundarySettings,
}
NAMED_SECTIONS: dict[str, type] = {
    "body": BodySettings,
    "material": Material,
    "phase": PhaseSettings,
}
_LABEL = re.compile(r"\w[\w+-]{0,63}")  # Labels become parts of file names.


def _check_section_name(section: Section) -> None:
    if section.name == "sweep":
        raise section.error(None, "makes this file many runs. Use `hpcsph sweep run`.")
    if section.kind in NAMED_SECTIONS:
        if not _LABEL.fullmatch(section.label):
            raise section.error(
                None, f"needs a name of letters, digits, - and _. Write [{section.kind}.NAME]."
            )
    elif section.name not in SINGLE_SECTIONS:
        valid = [
            "sweep",
            *SINGLE_SECTIONS,
            *(f"{k}.{section.label or 'NAME'}" for k in NAMED_SECTIONS),
        ]
        raise section.error(
            None, f"unknown section. Did you mean [{nearest(section.name, valid)}]?"
        )


def locate(name: str, folder: Path) -> str:
    path = folder / name
    if "\\" in name and not path.exists():  # Written on Windows.
        path = folder / name.replace("\\", "/")
    return str(path)


def _parse_entries(cls: type, section: Section, prefix: str = "") -> dict[str, Any]:
    """The values of the keys that start with the prefix, without it."""
    fields = {field.name: field for field in dataclasses.fields(cls)}
    values: dict[str, Any] = {}
    for key, entry in section.entries.items():
        name = key.removeprefix(prefix)
        if not key.startswith(prefix) or (cls is PhaseSettings and "." in key):
            continue
        if cls is Material and key == "base":
            continue
        if name not in fields:
            raise section.error(key, f"unknown key. Did you mean {prefix}{nearest(name, fields)}?")
        if not entry.text:
            raise section.error(key, "has no value. Give one, or remove the line.")
        if fields[name].default is None and entry.text.lower() == "none":
            values[name] = None
            continue
        kind = fields[name].metadata["kind"]
        try:
            if entry.after_semicolon and isinstance(
                kind, Layers | Schedule | Sides | Sizes | Triple | Turn | Draws | Temperature
            ):
                check_no_values_in_comment(entry, kind.parse)
            if section.is_stored:
                values[name] = entry.text if isinstance(kind, FilePath) else kind.parse(entry.text)
            else:
                values[name] = kind.parse(entry.text)
                check_size(kind, values[name])
        except ValueError as error:
            raise section.error(key, str(error)) from None
        is_registered = isinstance(kind, Function) and ":" not in entry.text
        if isinstance(kind, FilePath) and cls is not RunSettings and not is_registered:
            values[name] = locate(values[name], section.folder)
    return values


def _read(cls: type[Settings], section: Section, base: Any = None, prefix: str = "") -> Settings:
    values = (dataclasses.asdict(base) if base else {}) | _parse_entries(cls, section, prefix)
    for field in dataclasses.fields(cls):  # type: ignore[arg-type]
        if field.default is dataclasses.MISSING and field.name not in values:
            extra = ", or start from a built-in material with base = basalt" * (cls is Material)
            kind = field.metadata["kind"].describe().replace("`", "")
            raise section.error(field.name, f"is missing. Add it ({kind}){extra}.")
    return cls(**values)


def _read_material(
    name: str, document: Document, catalog: Mapping[str, Material], heirs: tuple[str, ...] = ()
) -> Material:
    section = document.section(f"material.{name}")
    base = catalog.get(name)
    if entry := section.entries.get("base"):
        parent, known = entry.text.lower(), _material_names(document, catalog)
        if parent not in known:
            raise section.error("base", f"unknown material. Did you mean {nearest(parent, known)}?")
        if parent in heirs or (parent == name and base is None):
            raise section.error("base", "leads back to this material. Name a built-in one.")
        if parent != name:
            base = _read_material(parent, document, catalog, (*heirs, name))
    return _read(Material, section, base)


def _material_names(document: Document, catalog: Mapping[str, Material]) -> list[str]:
    return [*catalog, *(section.label for section in document.of_kind("material"))]


def _read_body(section: Section, materials: list[str]) -> BodySettings:
    body = _read(BodySettings, section)
    if not (body.file or body.material or body.kind):
        body = dataclasses.replace(body, material=DEFAULT_MATERIAL)
    named = [("material", body.material), ("matrix", body.matrix)]
    for key, name in named + [("layers", name) for name, _ in body.layers or ()]:
        if name and name not in materials:
            guess = nearest(name, materials)
            raise section.error(
                key, f"{name!r} has no [material.NAME] section. Did you mean {guess}?"
            )
    return body


def _read_phase(section: Section, shared: Physics, shared_sph: Section) -> Phase:
    parts = shared.sections()
    for key in section.entries:
        target = key.rpartition(".")[0]
        if target and target not in parts:
            raise section.error(
                key, f"a phase can override only {', '.join(parts)}. Use one of these."
            )
    changed = {name: _read(type(part), section, part, f"{name}.") for name, part in parts.items()}
    changed["sph"] = with_scheme(changed["sph"], shared_sph, section)
    materials = {name: changed.pop(f"material.{name}") for name in shared.materials}
    physics = Physics(materials=materials, **changed)
    return Phase(section.label, _read(PhaseSettings, section), physics)


def _with_shared_contacts(phases: list[Phase], document: Document) -> tuple[Phase, ...]:
    """Soft phases hand their contacts on, and back to the settling that comes right before them."""

    def inherit(heir: int, giver: int) -> None:
        own, given = phases[heir], document.section(f"phase.{phases[heir].name}").entries
        keys = [
            key for key in CONTACT_KEYS if key not in given or getattr(own.settings, key) is None
        ]
        values = {key: getattr(phases[giver].settings, key) for key in ("collisions", *keys)}
        phases[heir] = dataclasses.replace(
            own, settings=dataclasses.replace(own.settings, **values)
        )

    for k in range(1, len(phases)):
        if phases[k].settings.is_soft and phases[k - 1].settings.is_soft:
            inherit(k, k - 1)
    for k in reversed(range(1, len(phases))):
        if phases[k].settings.is_soft and phases[k - 1].settings.settles:
            inherit(k - 1, k)
    return tuple(phases)


def _at_rest_in_bodies(physics: Physics, bodies: Mapping[str, BodySettings]) -> Physics:
    """A table counts its energy from about 0 K, where it may be far denser than any body of it.
    So each material is at rest at the energy or temperature of the first body that has it."""
    energies = {m: body._rest_energy for body in [*bodies.values()][::-1] for m in body.materials}
    temperatures = rest_temperatures(bodies)
    materials = {
        name: material._resting_at(energies.get(name, 0.0), temperatures.get(name))
        for name, material in physics.materials.items()
    }
    return dataclasses.replace(physics, materials=materials)


def resolve(document: Document, catalog: Mapping[str, Material]) -> Parameters:
    for section in document.sections.values():
        _check_section_name(section)
        section.folder = document.folder
    run = _read(RunSettings, document.section("run"))
    if not run.output:
        run = dataclasses.replace(run, output=f"out/{Path(document.name).stem}")
    series = None
    if "series" in document.sections:
        series = _read(SeriesSettings, document.section("series"))
        document = with_first_impact(document, series, run.seed)
    known = _material_names(document, catalog)
    bodies = {s.label: _read_body(s, known) for s in document.of_kind("body")}
    impact = None
    if "impact" in document.sections:
        impact = _read(ImpactSettings, document.section("impact"))
    used = [body.material or DEFAULT_MATERIAL for body in bodies.values() if not body.kind]
    used += [name for body in bodies.values() for name in body.materials]
    listed = [section.label for section in document.of_kind("material")]
    # A fragment's materials keep their numbers if their sections are those of its own run.
    has_fragment = any(body.fragment is not None for body in bodies.values())
    names = dict.fromkeys(listed + used if has_fragment else used + listed)
    sph = document.section("sph")
    physics = Physics(
        sph=with_scheme(_read(SphSettings, sph), sph),
        gravity=_read(GravitySettings, document.section("gravity")),
        surroundings=_read(SurroundingsSettings, document.section("surroundings")),
        boundaries=_read(BoundarySettings, document.section("boundaries")),
        materials={
            name: warmed(name, _read_material(name, document, catalog), bodies, document)
            for name in names
        },
    )
    if impact:
        impact = impact_with_scheme(impact, document.section("impact"), physics.sph.scheme)
    phases = _with_shared_contacts(
        [_read_phase(section, physics, sph) for section in document.of_kind("phase")], document
    )
    for kind, found in ("body", bodies), ("phase", phases):
        if not found:
            raise InputError(
                f"{document.name}: has no [{kind}.NAME] section. Add one; "
                "`hpcsph example quickstart` prints a whole file."
            )
    phases = tuple(
        dataclasses.replace(phase, physics=_at_rest_in_bodies(phase.physics, bodies))
        for phase in phases
    )
    parameters = Parameters(run, bodies, impact, _at_rest_in_bodies(physics, bodies), phases)
    parameters = with_point_masses_apart(dataclasses.replace(parameters, series=series), document)
    check_series(parameters, document)
    check_bodies(parameters, document)
    rules.check_consistency(parameters, document)
    notes = tuple(notes_on_idle_settings(parameters, document, catalog))
    return dataclasses.replace(parameters, notes=notes + notes_on_series(parameters, document))


def resolve_stored(text: str, name: str, catalog: Mapping[str, Material]) -> Parameters:
    """The parameters that a run has written. They get the defaults of settings added since,
    where those do what the run did."""
    document = parse_document(text, name, Path())
    if "fluid_courant_ratio" not in document.section("sph").entries:
        document.override("sph.fluid_courant_ratio", 1, name)
    for section in document.sections.values():
        section.is_stored = True
    return resolve(document, catalog)
