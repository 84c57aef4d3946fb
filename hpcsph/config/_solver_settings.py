"""The keys that every phase has, and what a solver may declare beside its own."""

import math
from collections.abc import Iterator
from dataclasses import MISSING, dataclass
from typing import ClassVar, NamedTuple, Protocol

from hpcsph.declarations import TIME, setting
from hpcsph.parsing.limits import NEVER
from hpcsph.parsing.values import Count, Number

_AUTO = math.nextafter(NEVER, 0)  # This duration never comes, and the run ends the phase itself.


@dataclass(frozen=True)
class _Duration(Number):
    def parse(self, text: str) -> float:
        return _AUTO if text.lower() == "auto" else super().parse(text)

    def format(self, value: float) -> str:
        return "auto" if value == _AUTO else super().format(value)

    def describe(self) -> str:
        return f"{super().describe()}, or auto"


class SolverName(NamedTuple):
    """A value of the key `solver`."""

    name: str
    particle_kind: str  # It is "sph" or "spheres". The hand-off lies between the two.


class Circumstances(Protocol):
    """What the other sections say of a phase."""

    @property
    def hands_off(self) -> bool: ...

    @property
    def has_gravity(self) -> bool: ...

    @property
    def is_pulled(self) -> bool: ...

    @property
    def has_aggregates(self) -> bool: ...


@dataclass(frozen=True, kw_only=True)
class SolverSettings:
    """A subclass declares one solver's keys of [phase.NAME], and config/_phase.py joins them all.

    The two methods are called for each subclass that defines them, so they need no `super()`.
    """

    TITLE: ClassVar[str] = "All solvers"  # It heads the keys in docs/settings.md.
    SOLVER: ClassVar[SolverName | None] = None

    solver: str  # config/_phase.py fills in the choices.
    duration: float = setting(
        _Duration("s", least=0, may_mean_never=True),
        MISSING,
        "The simulated time that the phase lasts. With `auto`, the last SPH phase of an impact "
        "lasts [until a later hand-off would not change the family](handoff.md#when-to-hand-off).",
    )
    max_steps: int | None = setting(
        Count(0), None, "End the phase after this many steps (for each body, when settling)."
    )
    max_timestep: float | None = setting(
        TIME, None, "The longest time step that the solver may take."
    )
    snapshot_interval: float | None = setting(
        TIME, None, "The simulated time between snapshots. The start and the end always get one."
    )

    @property
    def _is_auto(self) -> bool:
        return self.duration == _AUTO

    def _conflicts(self) -> Iterator[tuple[str, str]]:
        """Each key whose value does not go with the others, and the error's text."""
        return iter(())

    def _idle_keys(self, phase: Circumstances) -> Iterator[tuple[str, str]]:
        """Each key that is idle although its `when` is met, and what completes "has no effect"."""
        return iter(())
