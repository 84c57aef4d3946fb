"""The keys of [phase.NAME] for hard spheres that stick together."""

from collections.abc import Iterator
from dataclasses import dataclass

from hpcsph.config._solver_settings import Circumstances
from hpcsph.declarations import MODULUS, RATIO_LIMIT, Condition, setting
from hpcsph.nbody._settings import BOUNCING, NBODY, HardSphereSettings
from hpcsph.parsing.values import Choice, Number

_STRENGTH = Number("Pa", least=0, may_mean_never=True)
_RIGID: Condition = NBODY | {"failure": ("rigid",)}
_ELASTIC: Condition = NBODY | {"failure": ("elastic",)}


@dataclass(frozen=True, kw_only=True)
class AggregateSettings(HardSphereSettings):
    TITLE = "Aggregates"

    stick_speed_limit: float = setting(
        Number(least=0, may_mean_never=True),
        0.1,
        "Spheres stick together if they meet below this part of their mutual escape speed.",
        NBODY | {"collisions": ("aggregate",)},
    )
    fragment_speed_limit: float | None = setting(
        RATIO_LIMIT,
        None,
        "Above this part of the mutual escape speed, the spheres that are hit leave their "
        "aggregates. By default they never do.",
        BOUNCING,
    )
    failure: str = setting(
        Choice("none", "rigid", "elastic"),
        "none",
        "How aggregates give way to spin and tides: not at all, sphere by sphere (`rigid`), or by "
        "stretching springs (`elastic`).",
        NBODY,
    )
    tensile_strength: float | None = setting(
        _STRENGTH, None, "The tensile strength of an aggregate with a radius of 1 m.", _RIGID
    )
    shear_strength: float | None = setting(
        _STRENGTH, None, "The shear strength of an aggregate with a radius of 1 m.", _RIGID
    )
    strength_exponent: float = setting(
        Number(least=-3, most=3),
        -0.5,
        "The tensile and the shear strength go as this power of the aggregate's radius.",
        _RIGID,
    )
    youngs_modulus: float | None = setting(
        MODULUS,
        None,
        "Young's modulus of the springs that hold an elastic aggregate together.",
        _ELASTIC,
    )
    stress_limit: float | None = setting(
        MODULUS, None, "The stress at which a spring of an elastic aggregate snaps.", _ELASTIC
    )

    def _conflicts(self) -> Iterator[tuple[str, str]]:
        if self._is_rubble and self.failure != "none":
            yield "failure", "is for aggregates of hard spheres. The boulders of rubble stay whole."
        if self.failure == "rigid" and (self.tensile_strength, self.shear_strength) == (None, None):
            yield "tensile_strength", "is missing. Give it, shear_strength, or both."
        if self.failure == "elastic":
            yield from self._conflicts_of_springs()
        limit = self.fragment_speed_limit
        if self.collisions == "aggregate" and limit and limit < self.stick_speed_limit:
            yield "fragment_speed_limit", "is below stick_speed_limit. Raise it."

    def _conflicts_of_springs(self) -> Iterator[tuple[str, str]]:
        for key in ("youngs_modulus", "stress_limit"):
            if getattr(self, key) is None:
                yield key, "is missing, and failure = elastic needs it. Add it."
        if (self.stress_limit or 0) > (self.youngs_modulus or 0):
            yield "stress_limit", "is above youngs_modulus, a strain above 1. Lower it."
        if self.collisions != "bounce":
            yield "collisions", "must be bounce with failure = elastic. Set it so."
        if self.overlap_rule == "merge" or self.fragment_speed_limit:
            key = "fragment_speed_limit" if self.fragment_speed_limit else "overlaps"
            yield key, "does not go with failure = elastic. Remove it."

    def _idle_keys(self, phase: Circumstances) -> Iterator[tuple[str, str]]:
        for key in () if phase.has_aggregates else ("failure", "fragment_speed_limit"):
            yield key, "without aggregates (see bonded = true)"
