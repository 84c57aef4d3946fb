"""The keys of [phase.NAME], joined from those that each solver declares beside its code."""

import functools
from collections.abc import Iterator
from dataclasses import MISSING, dataclass
from typing import Any

from hpcsph.compat._renamed_keys import Class, with_former_keys
from hpcsph.config._solver_settings import Circumstances, SolverSettings
from hpcsph.declarations import setting
from hpcsph.handoff._settings import HandoffSettings
from hpcsph.nbody._aggregate_settings import AggregateSettings
from hpcsph.nbody.soft._settings import RUBBLE_DEFAULTS, SoftSphereSettings
from hpcsph.parsing.values import Choice
from hpcsph.sph._phase_settings import SettlingSettings, SphPhaseSettings


@dataclass(frozen=True, kw_only=True)
class _AllSolvers(
    # A phase may be followed only by one of the same solver, or of one that stands above it here.
    HandoffSettings,
    SoftSphereSettings,
    AggregateSettings,
    SphPhaseSettings,
    SettlingSettings,
):
    pass


PARTS = tuple(part for part in _AllSolvers.__mro__[:0:-1] if issubclass(part, SolverSettings))
# The kind of particle that each solver moves, in the order in which phases may follow each other.
PARTICLE_KINDS = dict(name for part in PARTS if (name := vars(part).get("SOLVER")))


def _with_defaults_of_rubble(cls: Class) -> Class:
    initialize = cls.__init__

    @functools.wraps(initialize)
    def initialize_rubble(self: Any, **values: Any) -> None:
        defaults = RUBBLE_DEFAULTS if values.get("collisions") == "rubble" else {}
        initialize(self, **defaults | values)

    cls.__init__ = initialize_rubble
    return cls


@with_former_keys("phase")
@_with_defaults_of_rubble
@dataclass(frozen=True, kw_only=True)
class PhaseSettings(_AllSolvers):
    solver: str = setting(
        Choice(*PARTICLE_KINDS),
        MISSING,
        "What advances the particles: damped settling, SPH, or N-body spheres. Settling that "
        "comes right before soft spheres is done with those spheres.",
    )

    @property
    def particle_kind(self) -> str:
        return "spheres" if self.is_soft else PARTICLE_KINDS[self.solver]

    def _conflicts(self) -> Iterator[tuple[str, str]]:
        for part in PARTS:
            if "_conflicts" in vars(part):
                yield from part._conflicts(self)

    def _idle_keys(self, phase: Circumstances) -> Iterator[tuple[str, str]]:
        for part in PARTS:
            if "_idle_keys" in vars(part):
                yield from part._idle_keys(self, phase)
