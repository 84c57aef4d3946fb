"""When a setting has no effect, beyond the `when` of its own declaration.

Those conditions look only at their own section. These look at the other sections too. The keys of
a phase have such rules beside their declarations.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from hpcsph.config._defaults import OF_LATE_STAGE
from hpcsph.config.parameters import Parameters, Phase, unmet_condition
from hpcsph.config.settings import (
    BodySettings,
    BoundarySettings,
    GravitySettings,
    PhaseSettings,
    SphSettings,
    SurroundingsSettings,
)
from hpcsph.materials import _shear_damage, fluidization, porosity, strength
from hpcsph.materials.material import THERMAL_KEYS, Material
from hpcsph.sph._schemes import SCHEMES


@dataclass(frozen=True)
class Use:
    """One section's settings, as one phase has them."""

    parameters: Parameters
    phase: Phase
    own: Any
    label: str = ""  # Of a material.

    @property
    def is_sph(self) -> bool:
        return self.phase.settings.particle_kind == "sph"

    @property
    def earlier(self) -> tuple[Phase, ...]:
        return self.parameters.phases[: self.parameters.phases.index(self.phase)]

    @property
    def has_files(self) -> bool:
        return any(body.file for body in self.parameters.bodies.values())

    @property
    def hands_off(self) -> bool:
        if self.is_sph or not self.earlier:
            return not self.is_sph and self.has_files
        return self.earlier[-1].settings.particle_kind == "sph"

    @property
    def has_gravity(self) -> bool:
        return self.phase.physics.gravity.method != "none"

    @property
    def is_pulled(self) -> bool:
        outside = self.phase.physics.surroundings
        is_rigid = any(p.settings.handoff == "point-mass" for p in (*self.earlier, self.phase))
        has_points = is_rigid or self.parameters.point_masses
        return bool(any(outside.uniform_gravity) or outside.does_work or has_points)

    @property
    def has_aggregates(self) -> bool:
        """Whether it may have them."""
        sticks = any(p.settings.collisions == "aggregate" for p in (*self.earlier, self.phase))
        sticks |= any(p.settings._is_rubble for p in self.earlier)
        return sticks or self.has_files or any(b.bonded for b in self.parameters.bodies.values())

    @property
    def users(self) -> list[BodySettings]:
        """The bodies that may be of this material."""
        bodies = self.parameters.bodies.values()
        return [b for b in bodies if self.label in b.materials or (b.file and not b.material)]

    def in_all_phases(self, name: str) -> Iterator[Material]:
        return (phase.physics.materials[name] for phase in self.parameters.phases)

    def starts_broken(self, body: BodySettings, name: str) -> bool:
        first = next(self.in_all_phases(name))
        return body.damage == 1 or bool(first.model("fracture").is_broken)

    def is_solid(self, body: BodySettings, name: str) -> bool:
        material = self.phase.physics.materials[name]
        has_friction = material.model("strength").has_friction
        return material.has_strength and (has_friction or not self.starts_broken(body, name))

    def is_intact(self, body: BodySettings, name: str) -> bool:
        return self.is_solid(body, name) and not self.starts_broken(body, name)

    def cracks(self, body: BodySettings, name: str) -> bool:
        grows = self.phase.physics.materials[name].model("fracture").crack_growth
        return bool(grows) and self.is_intact(body, name) and not self.phase.settings.settles

    def any_part(self, test: Callable[[BodySettings, str], bool]) -> bool:
        """Of any material of any body. A file may name any material."""
        bodies = self.parameters.bodies.values()
        return any(not b.materials or any(test(b, m) for m in b.materials) for b in bodies)

    @property
    def is_rubble(self) -> bool:
        """Whether all of this material is."""
        return bool(self.users) and all(self.starts_broken(b, self.label) for b in self.users)

    @property
    def is_never_damaged(self) -> bool:
        breaks = any(
            m.model(family).name != "none"
            for m in self.in_all_phases(self.label)
            for family in ("fracture", "shear_damage")
        )
        return not (breaks or any(body.damage or body.file for body in self.users))


class Idle(NamedTuple):
    keys: tuple[str, ...]
    cause: str  # It completes "has no effect".
    holds: Callable[[Use], Any]


def _all_but(section: type, *keys: str) -> tuple[str, ...]:
    return tuple(field.name for field in fields(section) if field.name not in keys)


def _constants(models: Any) -> tuple[str, ...]:
    return tuple(constant.name for model in models for constant in model.constants)


def _caps_rubble(m: Material) -> bool:
    """Rubble is never stronger than the intact rock."""
    if not m.model("strength").has_friction:
        return False
    return bool(m.cohesion < m.damaged_cohesion or m.internal_friction < m.dry_friction)


def _is_inviscid(sph: SphSettings) -> bool:
    return not (sph.viscosity_alpha or (sph.viscosity == "standard" and sph.viscosity_beta))


def _overrides_scheme(sph: SphSettings) -> bool:
    values = SCHEMES[sph.scheme]
    return bool(values) and all(getattr(sph, key) != value for key, value in values.items())


def _has_no_bonds(u: Use) -> bool:
    """In any phase, since the boulders are made at the start."""
    uses = [Use(u.parameters, phase, u.own) for phase in u.parameters.phases]
    return not any(use.is_intact(u.own, name) for use in uses for name in u.own.materials)


def _has_strength(u: Use) -> bool:
    return any(m.has_strength for name in u.own.materials for m in u.in_all_phases(name))


_OF_CRACKING = (
    *("weibull_k", "weibull_m", "flaws", "damage_cap", "shear_damage"),
    *_constants(_shear_damage.MODELS),
)
_RUBBLE = "on bodies with damage = 1"
_OF_SPH = (
    Idle(_all_but(SphSettings, "kernel", "eta"), "without an SPH phase", lambda u: not u.is_sph),
    Idle(("kernel", "eta"), "without an SPH phase", lambda u: not (u.is_sph or u.hands_off)),
    Idle(
        ("scheme",),
        "since the file gives all of that scheme's keys other values",
        lambda u: _overrides_scheme(u.own),
    ),
    Idle(
        ("fluid_courant_ratio",),
        "with this scheme, in which longer steps would not be stable",
        lambda u: (
            u.own.fluid_courant_ratio > 1
            and u.own.fluid_courant(u.parameters.run.dimensions) == u.own.courant
        ),
    ),
    Idle(
        (
            "viscosity",
            "reconstruction",
            "balsara",
            "adaptive_viscosity",
            "viscosity_floor",
            "viscosity_decay",
        ),
        "without an artificial viscosity",
        lambda u: _is_inviscid(u.own),
    ),
    Idle(
        ("viscosity_decay",),
        "unless viscosity_floor is below viscosity_alpha",
        lambda u: u.own.viscosity_floor >= u.own.viscosity_alpha,
    ),
    Idle(
        (
            "stress_rotation",
            "artificial_stress",
            "artificial_stress_factor",
            "artificial_stress_exponent",
        ),
        "without a material that has strength",
        lambda u: not u.any_part(u.is_solid),
    ),
    Idle(
        ("correction_tensor",),
        "without the reconstruction, or a material that has strength or viscosity",
        lambda u: (
            not u.own.reconstruction
            and not u.any_part(
                lambda b, m: u.is_solid(b, m) or u.phase.physics.materials[m].strength == "viscous"
            )
        ),
    ),
    Idle(OF_LATE_STAGE, "while the bodies settle", lambda u: u.phase.settings.settles),
    Idle(("remove_net_gravity",), "without self-gravity", lambda u: not u.has_gravity),
    Idle(("low_mach_viscosity",), "with viscosity_alpha = 0", lambda u: not u.own.viscosity_alpha),
    Idle(
        ("damage_factor", "damage_limiter"),
        "without rock that can crack by fracture = grady-kipp",
        lambda u: not u.any_part(u.cracks),
    ),
)
_OF_MATERIAL = (
    Idle(_all_but(Material), "since no body is made of it", lambda u: not u.users),
    Idle(
        THERMAL_KEYS,
        "without provenance = true in [run]",
        lambda u: not (u.parameters.run.provenance or u.parameters._is_warm),
    ),
    Idle(("melt_energy",), "with melting_curve = simon", lambda u: u.own._has_melting_curve),
    Idle(
        ("heat_capacity", "initial_temperature"), "with eos = table", lambda u: u.own.eos == "table"
    ),
    Idle(("initial_temperature",), "on a gas. Set the body's energy", lambda u: u.own.is_gas),
    Idle(
        _all_but(Material, "density", "porosity", "distension", "eos", "eos_table", "eos_function"),
        "without an SPH phase",
        lambda u: not (u.is_sph or u.hands_off),
    ),
    Idle(
        ("eos",),
        "without an SPH phase",
        lambda u: not (u.is_sph or u.hands_off or u.own.is_gas or u.own.model("eos").rest_density),
    ),
    Idle(
        ("density",),
        "since each body of this gas gives its own",
        lambda u: all(body.density for body in u.users),
    ),
    Idle(
        tuple(key for key in _constants(porosity.MODELS) if key != "distension"),
        "with distension = 1",
        lambda u: u.own.distension == 1,
    ),
    Idle(("crushing_factor",), "without strength", lambda u: not u.own.has_strength),
    Idle(("rubble_curve",), "with dry_friction = 0", lambda u: not u.own.dry_friction),
    Idle(
        ("cohesion", "internal_friction", "weibull_k", "weibull_m"),
        f"{_RUBBLE}, whose strength is damaged_cohesion plus dry_friction times the pressure",
        lambda u: u.is_rubble and u.own.model("strength").has_friction and not _caps_rubble(u.own),
    ),
    Idle(_OF_CRACKING, _RUBBLE, lambda u: u.is_rubble),
    Idle(
        ("crushing_factor", *(key for key in _constants(strength.MODELS) if key != "viscosity")),
        f"{_RUBBLE}, which flow freely unless strength = drucker-prager",
        lambda u: u.is_rubble and not u.own.model("strength").has_friction,
    ),
    Idle(
        (
            *("dry_friction", "damaged_cohesion", "rubble_curve", "fluidization"),
            *_constants(fluidization.MODELS),
        ),
        "on rock that never breaks. Choose a fracture, or give the body a damage",
        lambda u: u.is_never_damaged,
    ),
    Idle(
        _OF_CRACKING,
        "while the bodies settle, as nothing cracks then",
        lambda u: u.phase.settings.settles,
    ),
)
_OF_BODY = (
    Idle(("equilibrium",), "on spheres", lambda u: not u.is_sph),
    Idle(
        ("equilibrium",),
        "without self-gravity",
        lambda u: u.own.equilibrium == "poisson" and not u.has_gravity,
    ),
    Idle(
        ("boulders",),
        "without bonded, void_fraction or matrix",
        lambda u: not (u.is_sph or u.own.bonded or u.own.void_fraction or u.own.matrix),
    ),
    Idle(
        ("boulders",),
        "on rubble or a fluid, without void_fraction or matrix",
        lambda u: u.is_sph and not (u.own.void_fraction or u.own.matrix) and _has_no_bonds(u),
    ),
    Idle(
        ("damage",),
        "on a material without strength",
        lambda u: u.own.materials and not _has_strength(u),
    ),
    Idle(
        ("boulder_exponent", "surface_boulders"),
        "without boulder_diameters",
        lambda u: not u.own.boulder_diameters,
    ),
    Idle(
        ("boulder_exponent",),
        "on boulders of one size",
        lambda u: len(set(u.own.boulder_diameters)) == 1,
    ),
    Idle(("size_exponent",), "with size_ratio = 1", lambda u: u.own.size_ratio == 1),
    Idle(
        ("damage",),
        "with fracture = rubble, which always has damage 1",
        lambda u: (
            u.own.damage != 1
            and u.own.materials
            and all(
                u.phase.physics.materials[m].model("fracture").is_broken for m in u.own.materials
            )
        ),
    ),
)
_RULES: dict[type, tuple[Idle, ...]] = {
    SphSettings: _OF_SPH,
    Material: _OF_MATERIAL,
    BodySettings: _OF_BODY,
    GravitySettings: (
        Idle(("timestep_factor", "max_timestep"), "without SPH", lambda u: not u.is_sph),
        Idle(("max_timestep",), "with timestep_factor = 0", lambda u: not u.own.timestep_factor),
    ),
    SurroundingsSettings: (
        Idle(("frame_spin",), "without solver = sph", lambda u: u.phase.settings.solver != "sph"),
    ),
    BoundarySettings: (
        Idle(
            ("low",),  # One warning serves both corners.
            "while all sides are open",
            lambda u: u.own.sides == BoundarySettings().sides,
        ),
    ),
}


def cause_of_idleness(use: Use, key: str) -> str | None:
    """Why the key has no effect in this use, if it has none."""
    if other := unmet_condition(use.own, key):
        value, kind = getattr(use.own, other), use.own.__dataclass_fields__[other].metadata["kind"]
        return f"with {other} = {'none' if value is None else kind.format(value)}"
    if isinstance(use.own, PhaseSettings):
        return next((cause for idle, cause in use.own._idle_keys(use) if idle == key), None)
    rules = _RULES.get(type(use.own), ())
    return next((rule.cause for rule in rules if key in rule.keys and rule.holds(use)), None)
