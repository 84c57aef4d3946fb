"""The keys of [phase.NAME] for soft spheres."""

from collections.abc import Iterator
from dataclasses import dataclass

from hpcsph.config._solver_settings import Circumstances
from hpcsph.declarations import STRESS, Condition, setting
from hpcsph.nbody._settings import NBODY, SphereSettings
from hpcsph.parsing.values import Count, Number, Schedule
from hpcsph.sph._phase_settings import SettlingSettings

_SOFT: Condition = NBODY | {"collisions": ("soft",)}
_CONTACTS: Condition = NBODY | {"collisions": ("soft", "rubble")}
# With collisions = rubble, these take the place of the defaults below.
RUBBLE_DEFAULTS = {
    "static_friction": 1.0, "rolling_friction": 1.05, "twisting_friction": 1.3,
    "shape_parameter": 0.5, "max_overlap": 0.005, "steps_per_contact": 15,
}  # fmt: skip
# A soft phase takes those that it does not give from the soft phase before it.
CONTACT_KEYS = (
    "restitution_normal", "static_friction", "rolling_friction", "twisting_friction",
    "contact_cohesion", "shape_parameter", "max_overlap", "fastest_speed", "stiffness",
    "steps_per_contact", "timestep_factor",
)  # fmt: skip
_COEFFICIENT = Number(least=0, most=10)


@dataclass(frozen=True, kw_only=True)
class SoftSphereSettings(SphereSettings, SettlingSettings):
    TITLE = "Soft spheres"

    static_friction: float = setting(
        _COEFFICIENT, 0.5, "The coefficient of static friction μ_S of a soft contact.", _CONTACTS
    )
    rolling_friction: float = setting(
        _COEFFICIENT,
        0.0,
        "The coefficient of rolling friction μ_R. It is the largest rolling torque, divided by "
        "the load and by the contact's radius.",
        _CONTACTS,
    )
    twisting_friction: float = setting(
        _COEFFICIENT,
        0.0,
        "The coefficient of twisting friction μ_T. It is the largest torque about the normal, "
        "divided by the load, by the contact's radius and by μ_S.",
        _CONTACTS,
    )
    contact_cohesion: float = setting(
        STRESS,
        0.0,
        "The cohesive stress of a contact. Its force is this times the square of the contact's "
        "diameter.",
        _CONTACTS,
    )
    shape_parameter: float = setting(
        Number(above=0, most=1),
        1.0,
        "The shape parameter β, which is a contact's radius divided by r₁r₂/(r₁ + r₂).",
        _CONTACTS,
    )
    max_overlap: float = setting(
        Number(least=1e-4, most=0.05),
        0.01,
        "The overlap, as a part of the radius, that the fastest collision or the mean load at the "
        "center may cause. The stiffness follows from it.",
        _CONTACTS,
    )
    fastest_speed: float | None = setting(
        Number("m/s", above=0),
        None,
        "The speed of the fastest collision that is expected. By default it is the escape speed, "
        "or the speed at which the spheres approach each other or a wall. The step is in inverse "
        "proportion to it.",
        _SOFT,
    )
    stiffness: float | None = setting(
        Number("N/m", above=0),
        None,
        "The normal stiffness k_N of a contact, in place of the one that follows from "
        "`max_overlap` and `fastest_speed`.",
        _SOFT,
    )
    steps_per_contact: int = setting(
        Count(15, 10_000),
        30,
        "The number of time steps in a collision of the two lightest spheres.",
        _CONTACTS,
    )
    spin_up_rate: float | None = setting(
        Number("rad/s^2"),
        None,
        "The rate at which spin is added to the pile, about its own axis, or about z if it has "
        "none.",
        _SOFT,
    )
    spin_periods: tuple[tuple[float, float], ...] | None = setting(
        Schedule(),
        None,
        "The pile's spin periods at times of this phase, in place of `spin_up_rate`, as in `5 h "
        "at 0, 2 h at 3 d`. The spin changes linearly between them.",
        _SOFT,
    )

    def _conflicts(self) -> Iterator[tuple[str, str]]:
        if not self.is_soft:
            return
        if self.spin_up_rate and self.spin_periods:
            yield "spin_periods", "repeats spin_up_rate. Keep one of them."
        if self.stiffness and self.fastest_speed:
            yield "stiffness", "follows from fastest_speed. Keep one of them."
        if self.twisting_friction and not self.static_friction:
            yield "twisting_friction", "is a multiple of static_friction. Give that too."

    def _idle_keys(self, phase: Circumstances) -> Iterator[tuple[str, str]]:
        if not (self.rolling_friction or self.twisting_friction or self.contact_cohesion):
            yield (
                "shape_parameter",
                "without rolling_friction, twisting_friction or contact_cohesion",
            )
