"""Bodies and materials that will not do what their settings suggest."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from hpcsph.analysis._resolution import FEWEST_ACROSS
from hpcsph.analysis.sources import phase_of
from hpcsph.bodies.build import spin_of
from hpcsph.bodies.plan import BodyPlan, _across_impactor, starts_as_spheres
from hpcsph.config.document import Document, Section
from hpcsph.config.former_steps import was_default
from hpcsph.config.parameters import Parameters, Phase
from hpcsph.config.settings import DEFAULT_MATERIAL, SphSettings
from hpcsph.constants import G
from hpcsph.io.meshes import usual_unit
from hpcsph.materials.eos.tabulated import _phases_of
from hpcsph.materials.material import Material
from hpcsph.parsing.wording import format_length
from hpcsph.setup.validation._built import DENSITY_SHIFT, SHIFT_ADVICE, SHIFT_WORDS

_SMALL_MESH = 50.0  # Shape models are mostly larger than so many meters, and so in another unit.
_THIN = 0.5  # This is in spacings.
_STEEPEST_FRICTION = 5.0  # It is the tangent of 79°.
_MOST_DISTENSION = 10.0  # The fluffiest comets have about 5.
_FAST_RIM = 0.2  # No rock holds together at this part of its sound speed.
_OTHER_MELTING = 0.1  # A table's melting point may differ from the given one by this part.
_COARSE_BOILING = 0.9  # A table's two temperatures about its boiling point should be closer.
_TABLE_SHIFT = 1e-3  # A table's density at rest may differ from the given one by this part.


def _materials_of(plan: BodyPlan) -> set[str]:
    body = plan.settings
    if body.material:
        return set(body.materials)
    return set(plan.file.materials if plan.file else ()) or {DEFAULT_MATERIAL}


def _few_across(across: float, plans: Sequence[BodyPlan], document: Document) -> str:
    coarse = [plan for plan in plans[:2] if plan.finest * FEWEST_ACROSS > plans[1].radius]
    remedies = []
    for plan in coarse:
        factor = (plan.finest * FEWEST_ACROSS / plans[1].radius) ** plan.dimensions
        # The margin keeps the count enough after it is rounded.
        remedies.append(f"{plan.name} {float(f'{1.06 * factor * plan.count:.2g}'):.0f} particles")
    can_grade = coarse[0] is plans[0] and plans[0].interior and not plans[0].grading
    return document.section(f"body.{plans[1].name}").describe(
        None,
        f"has only {math.floor(100 * across) / 100:g} particles across its radius, by the spacing "
        f"of {max(coarse, key=lambda plan: plan.finest).name}. With under {FEWEST_ACROSS:g}, bound "
        "masses were off by up to 0.3 of the target, and β by 15% or more. Give "
        f"{' and '.join(remedies)}{', or set grading = on in [impact]' * bool(can_grade)}.",
    )


def _unresolved_impactor(
    parameters: Parameters, plans: Sequence[BodyPlan], document: Document
) -> Iterator[str]:
    (target, impactor), across = plans[:2], _across_impactor(parameters, plans)
    # A target from a file may be graded, with a mean spacing far above the impactor's size.
    if across and 0.5 <= across < FEWEST_ACROSS and target.dimensions == 3:
        yield _few_across(across, plans, document)
    if target.interior and 2 * impactor.radius < target.finest:
        needed = target.count * (target.finest / (2 * impactor.radius)) ** target.dimensions
        yield document.section(f"body.{impactor.name}").describe(
            None,
            f"is {format_length(2 * impactor.radius)} across, and the particles of {target.name} "
            f"are {format_length(target.finest)} apart. It will bounce off them, and leave no "
            f"true crater. That takes over {needed:.1g} particles.",
        )


def _idle_grading(parameters: Parameters, document: Document, target: BodyPlan) -> Iterator[str]:
    impact, section = parameters.impact, document.section("impact")
    assert impact
    if not target.grading:
        for key in ("site", "late_mach", "graded_core"):
            is_usual = getattr(impact, key) == getattr(type(impact), key) or was_default(
                impact, key
            )
            if impact.grading == "auto" and not is_usual:
                can_be = (
                    target.interior and target.dimensions == 3 and not starts_as_spheres(parameters)
                )
                advice = "Add grading = on." if can_be else "Remove it."
                yield section.describe(key, f"has no effect, as the target is not graded. {advice}")
        return
    if target.settings.packing != type(target.settings).packing:
        yield document.section(f"body.{target.name}").describe(
            "packing", "has no effect on a graded target."
        )


def _idle_orientation(plan: BodyPlan, section: Section) -> Iterator[str]:
    body = plan.settings
    if body.orientation and plan.interior and body.shape == "sphere":
        yield section.describe(
            "orientation", "has no effect on a sphere. Use lattice_orientation for its lattice."
        )
    is_asked = body.lattice_orientation == "random" and body.packing in ("hcp", "cubic")
    if is_asked and not plan._can_turn:
        cause = "on a graded target" if plan.grading else "in one dimension"
        yield section.describe("lattice_orientation", f"has no effect {cause}.")


def _idle_with_files(
    parameters: Parameters, document: Document, plans: Sequence[BodyPlan]
) -> Iterator[str]:
    for plan in plans:
        if "radius" in plan.columns and plan.settings.material:
            yield document.section(f"body.{plan.name}").describe(
                "material", "has no effect on a file of spheres, which have their own masses."
            )
    uses = [phase.physics.sph for phase in parameters.phases]
    is_changed = parameters.physics.sph.eta != SphSettings.eta
    if (
        is_changed
        and all("smoothing_length" in plan.columns for plan in plans)
        and not any(sph.artificial_stress for sph in uses)
    ):
        yield document.section("sph").describe(
            "eta", "has no effect, since the files give each particle's smoothing length."
        )


def _softened_rock(parameters: Parameters, document: Document, target: BodyPlan) -> Iterator[str]:
    """In rubble and pores the wave dies near the crater. In solid rock it goes on, and spalls."""
    assert parameters.impact
    material = parameters.physics.materials.get(target.settings.material or DEFAULT_MATERIAL)
    softens = [
        p for p in parameters.phases if p.settings.solver == "sph" and p.physics.sph.late_mach
    ]
    if not (softens and material):
        return
    section, key = document.section(f"phase.{softens[0].name}"), "sph.late_mach"
    if key not in section.entries:
        is_own = "late_mach" in document.section("sph").entries
        section, key = document.section("sph" if is_own else "impact"), "late_mach"
    is_solid = "weibull_k" in material.constants and material.porosity == "none"
    if is_solid and not (target.settings.damage or target.settings.matrix):
        yield section.describe(
            key,
            "softens the target while its elastic wave still carries energy. In solid rock "
            "that can halve the ejecta and the change of spin. Set late_mach = 0.",
        )


def _of_mesh(plan: BodyPlan, section: Section, has_gravity: bool) -> Iterator[str]:
    body, across = plan.settings, format_length(2 * plan.radius)
    if not (body.mesh and plan.interior):
        return
    if plan.interior.shape._may_be_mirrored:
        yield section.describe(
            "mesh",
            "does not say which way its longitudes rise, and east is taken. If they rise to the "
            "west, as in many tables of the PDS, the body is a mirror image. See its label, and "
            "add mesh_longitudes = east or west.",
        )
    if body.diameter or body.mesh_unit or plan.interior.shape._states_unit:
        return
    if usual_unit(Path(body.mesh)) != 1:
        yield section.describe(
            "mesh",
            f"is taken to be in km, as in the PDS, and so is {across} across. Add mesh_unit = 1 km "
            "if that is right, or a diameter.",
        )
    elif has_gravity and 2 * plan.radius < _SMALL_MESH:
        yield section.describe(
            "mesh",
            f"is taken to be in meters, and so is {across} across. Most shape models are in km or "
            "have no size. Add mesh_unit = 1 km or 1 m, or a diameter.",
        )


def _too_thin(plan: BodyPlan, section: Section) -> Iterator[str]:
    if plan.interior and (thickness := plan.interior.shape.thickness) < _THIN * plan.spacing:
        yield section.describe(
            None,
            f"is {format_length(thickness)} thick, and its particles are "
            f"{format_length(plan.spacing)} apart, so they cannot take its shape. Use more.",
        )


def _of_state(plan: BodyPlan, section: Section, phase: Phase) -> Iterator[str]:
    """The mass is that of the unloaded volume, so a load or heat leaves it unlike the density."""
    body, material = plan.settings, phase.physics.materials.get(plan.settings.material or "")
    if not material or material.is_gas or phase.settings.particle_kind != "sph":
        return
    sound_speed = math.sqrt(material.bulk_modulus / material.density)
    rim_speed = math.hypot(*spin_of(body)) * plan.radius
    if rim_speed > _FAST_RIM * sound_speed:
        yield section.describe(
            "spin" if body.spin else "spin_period",
            f"moves the surface at {rim_speed:.3g} m/s, which will tear the body apart. Check it.",
        )
    if not plan.interior or not body._is_loaded or body.temperature:
        return
    has_weight = body.equilibrium != "none" and phase.physics.gravity.method != "none"
    # The mean pressure in a uniform sphere is its binding energy over three times its volume.
    pressure = (body.pressure or 0.0) + has_weight * G * plan.mass**2 / (
        5 * plan.radius * plan.volume
    )
    gruneisen = sum(material.constants.get(key) or 0.0 for key in ("tillotson_a", "tillotson_b"))
    thermal = gruneisen * material.density * (body.energy or 0.0)
    shift = (pressure / material.softening - thermal) / material.bulk_modulus
    if abs(shift) > DENSITY_SHIFT:
        yield section.describe(
            None,
            f"starts {'denser' if shift > 0 else 'lighter'} {SHIFT_WORDS}, by a factor of about "
            f"{1 + abs(shift):.2g}, since that gives it its pressure. {SHIFT_ADVICE}",
        )


def _of_table(material: Material, section: Section) -> Iterator[str]:
    phases = _phases_of(material)
    found = phases and phases.melting_temperature
    if (
        material._has_melting_curve
        and found
        and abs(material.melting_point / found - 1) > _OTHER_MELTING
    ):
        yield section.describe(
            "melting_point",
            f"is {material.melting_point:g} K, where the strength is lost, but the table melts at "
            f"{found:.0f} K. If that is not meant, write the table's.",
        )


def _rough_phases(name: str, material: Material, section: Section) -> Iterator[str]:
    if not (phases := _phases_of(material)):
        problem = "has no entropies at the release_pressure, so its melt follows from melting_point"
    elif not phases.melting_temperature:
        problem = "shows no latent heat of melting, so its melt starts and ends at melting_point"
    elif (around := phases.boiling_temperatures) and around[0] < _COARSE_BOILING * around[1]:
        low, high = around
        problem = f"has no temperature from {low:.0f} to {high:.0f} K, where {name} boils"
    else:
        return
    yield section.describe("eos_table", f"{problem}. Its melt and vapor are only rough.")


def _of_carried_heat(plan: BodyPlan, section: Section, phase: Phase) -> Iterator[str]:
    """A `temperature` changes the defaults of the materials, and a snapshot does not."""
    header = plan.file.header if plan.file else None
    if not (header and header.parameters and "temperature" in plan.columns):
        return
    for name, old in phase_of(header).physics.materials.items():
        new = phase.physics.materials.get(name, old)
        keys = [
            k
            for k in ("melting_curve", "initial_temperature")
            if getattr(old, k) != getattr(new, k)
        ]
        if keys and not plan.settings.material:
            lines = " and ".join(f"{key} = {getattr(old, key)}" for key in keys)
            yield section.describe(
                "file",
                f"was run with {lines} in {name}. To keep its strength and temperature, add that "
                f"to [material.{name}].",
            )


def _of_material(material: Material, section: Section, users: list[BodyPlan]) -> Iterator[str]:
    yield from _of_table(material, section) if material.eos == "table" and users else ()
    cold = [plan.settings for plan in users if not plan.settings.temperature]
    for energy in dict.fromkeys(body._rest_energy for body in cold):
        at_rest = material._resting_at(energy).rest_density
        state = f"{at_rest:.6g} kg/m^3" + f" and {energy:g} J/kg" * bool(energy)
        if abs(at_rest / material.density - 1) > _TABLE_SHIFT:
            yield section.describe(
                "density",
                f"is {material.density:g} kg/m^3, but the equation of state has no pressure at "
                f"{state}. The bodies get that density, and its mass. If that is meant, write it.",
            )
    for key in ("internal_friction", "dry_friction"):
        if (friction := material.constants.get(key) or 0.0) > _STEEPEST_FRICTION:
            yield section.describe(
                key,
                f"is a tangent, not an angle. For {friction:g}°, write "
                f"{math.tan(math.radians(friction)):.3g}.",
            )
    if (distension := material.initial_distension) > _MOST_DISTENSION:
        yield section.describe(
            "distension",
            f"leaves only {1 / distension:.1%} of the volume solid. If that is meant as a porosity "
            f"of {distension:g}%, write {100 / max(100 - distension, 1):.3g}.",
        )
    cohesion, of_rubble = (material.constants.get(key) for key in ("cohesion", "damaged_cohesion"))
    if of_rubble and of_rubble > (cohesion or 0.0):
        yield section.describe(
            "damaged_cohesion",
            f"is capped by the cohesion of the intact rock, {cohesion:g} Pa. Raise that too.",
        )


def _beyond_walls(plan: BodyPlan, section: Section, phase: Phase) -> Iterator[str]:
    walls, center = phase.physics.boundaries, np.add(plan.center, plan.position_shift)
    for axis, (low, high) in enumerate(zip(walls.low or (), walls.high or (), strict=False)):
        below, above = (kind not in ("open", "periodic") for kind in walls.sides[axis])
        if (below and center[axis] < low) or (above and center[axis] > high):
            yield section.describe(None, f"has its center beyond a wall in {'xyz'[axis]}. Move it.")
        is_closed = "open" not in walls.sides[axis]
        if plan.interior and is_closed and plan.interior.shape.half_size[axis] > high - low:
            yield section.describe(
                None, f"is over twice as wide as the box in {'xyz'[axis]}. Check their units."
            )


def warnings(
    parameters: Parameters, document: Document, plans: Sequence[BodyPlan]
) -> Iterator[str]:
    first = parameters.phases[0]
    has_gravity = any(phase.physics.gravity.method != "none" for phase in parameters.phases)
    if parameters.impact and not starts_as_spheres(parameters):
        yield from _unresolved_impactor(parameters, plans, document)
    if parameters.impact:
        yield from _idle_grading(parameters, document, plans[0])
        yield from _softened_rock(parameters, document, plans[0])
    yield from _idle_with_files(parameters, document, plans)
    for plan in plans:
        section = document.section(f"body.{plan.name}")
        yield from _of_mesh(plan, section, has_gravity)
        yield from _too_thin(plan, section)
        yield from _idle_orientation(plan, section)
        yield from _of_state(plan, section, first)
        yield from _of_carried_heat(plan, section, first)
        yield from _beyond_walls(plan, section, first)
    for name, material in first.physics.materials.items():
        users = [plan for plan in plans if name in _materials_of(plan)]
        yield from _of_material(material, section := document.section(f"material.{name}"), users)
        if material.eos == "table" and users and parameters.run.provenance:
            yield from _rough_phases(name, material, section)
    tide = parameters.physics.surroundings.outside_mass
    if tide and tide < (mass := sum(plan.mass for plan in plans)):
        yield document.section("surroundings").describe(
            "tidal_mass", f"must be far above the {mass:.3g} kg of the bodies. Check its unit."
        )
