"""The keys of [phase.NAME] that all spheres share, and those of hard spheres."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from hpcsph.config._solver_settings import Circumstances, SolverName, SolverSettings
from hpcsph.constants import G
from hpcsph.declarations import FRACTION, RATIO_LIMIT, Condition, setting
from hpcsph.parsing.values import Choice, Count, Number

NBODY: Condition = {"solver": ("nbody",)}
BOUNCING: Condition = NBODY | {"collisions": ("bounce", "merge-or-bounce", "aggregate")}
_CHOOSING: Condition = NBODY | {"collisions": ("merge-or-bounce",)}
_COLLIDING: Condition = NBODY | {"collisions": ("merge", *BOUNCING["collisions"])}
_ACCRETING: Condition = NBODY | {"collisions": ("merge",), "overlaps": (None, "collide", "bounce")}
_HARD: Condition = NBODY | {"collisions": (*_COLLIDING["collisions"], "none")}


@dataclass(frozen=True, kw_only=True)
class SphereSettings(SolverSettings):
    TITLE = "All spheres"
    SOLVER = SolverName("nbody", "spheres")

    collisions: str = setting(
        Choice("merge", "bounce", "merge-or-bounce", "aggregate", "soft", "rubble", "none"),
        "merge",
        "What spheres do when they meet. With `aggregate` slow ones stick, and the rest bounce. "
        "With `rubble` they [grow into piles with friction](rubble.md).",
        NBODY,
    )
    restitution_normal: float = setting(
        FRACTION,
        0.5,
        "The coefficient of restitution along the line of centers. With 1, bounces are elastic.",
        NBODY | {"collisions": (*BOUNCING["collisions"], "soft", "rubble")},
    )
    timestep_factor: float = setting(
        Number(above=0, most=1),
        0.03,
        "The time step of spheres, in units of the time that `stepping` names. For soft spheres "
        "and rubble it is the step of gravity, in units of 1/√(Gρ).",
        NBODY,
    )

    @property
    def is_soft(self) -> bool:
        return self.collisions == "soft"

    @property
    def _is_rubble(self) -> bool:
        return self.collisions == "rubble"

    def _gravity_step(self, density: float) -> float:
        """It is a part of the dynamical time 1/√(Gρ)."""
        return self.timestep_factor / math.sqrt(G * density)


@dataclass(frozen=True, kw_only=True)
class HardSphereSettings(SphereSettings):
    TITLE = "Merging and hard spheres"

    overlaps: str | None = setting(
        Choice("collide", "merge", "pass-or-merge", "repel", "bounce"),
        None,
        "What hard spheres do if they overlap. With `collide`, also called `bounce`, those that "
        "approach collide and the rest are left to part. With `merge` they all join, even if they "
        "fly apart. The default is `collide`, except that `merge-or-bounce` takes "
        "`pass-or-merge`.",
        _COLLIDING,
    )
    restitution_tangential: float = setting(
        Number(least=-1, most=1),
        1.0,
        "The coefficient of restitution along the surface. With 1 the spheres are smooth, and "
        "with 0 a bounce ends their sliding.",
        BOUNCING,
    )
    merge_speed_limit: float = setting(
        RATIO_LIMIT,
        1.0,
        "Spheres merge only if they meet below this part of their mutual escape speed.",
        _CHOOSING,
    )
    merge_spin_limit: float = setting(
        RATIO_LIMIT,
        1.0,
        "Spheres merge only if the result spins below this part of its breakup spin.",
        _CHOOSING,
    )
    stepping: str = setting(
        Choice("fixed", "adaptive"),
        "fixed",
        "The time that the step is a part of. With `fixed` it is 1/√(Gρ) of the densest sphere. "
        "With `adaptive` it is the least √(radius/acceleration) at each step.",
        _HARD,
    )
    step_levels: int = setting(
        Count(0, 8),
        6,
        "How often a sphere that is far from all others may double its time step. With 0, with "
        "aggregates or with outside forces, all spheres take the same step.",
        _ACCRETING | {"stepping": ("fixed",)},
    )

    @property
    def overlap_rule(self) -> str:
        default = "pass-or-merge" if self.collisions == "merge-or-bounce" else "collide"
        return self.overlaps or default

    @property
    def accretes(self) -> bool:
        """Whether spheres merge exactly if they touch and approach each other."""
        return self.collisions == "merge" and self.overlap_rule in ("collide", "bounce")

    def _idle_keys(self, phase: Circumstances) -> Iterator[tuple[str, str]]:
        if not phase.has_gravity:
            yield "step_levels", "without gravity"
        if phase.is_pulled:
            yield "step_levels", "with an outside force or a point mass"
