"""Where a run stands. With the particles and the solver's state, this is a checkpoint."""

from dataclasses import dataclass, field
from typing import Any

from hpcsph.mechanics._outside import _first_parts


@dataclass
class Stage:
    """One solver's stretch of work: a phase, or the settling of one body."""

    number: int = 0
    time: float = 0.0
    steps: int = 0
    first_timestep: float = 0.0
    start_energy: float = 0.0
    energy_change: float = 0.0  # Without what was dissipated on purpose, or came from outside.
    energy_scale: float = 0.0
    outside_work: float = 0.0  # Of a user's force, of a tide as it changes, and of a spin-up.
    history_step: int = -1  # The step of the last row.
    removed_momentum: dict[str, list[float]] = field(default_factory=dict)  # As in `Budget`.
    guarded_scale: float | None = None  # As in `Budget`, at the start.


@dataclass
class PhaseTally:
    start_time: float = 0.0
    settled_time: float = 0.0  # Spent on the bodies before this one.
    particles: int = 0
    steps: int = 0
    step_seconds: float = 0.0
    part_seconds: dict[str, float] = field(default_factory=dict)
    energy_change: float = 0.0
    energy_scale: float = 0.0
    snapshot_step: int = -1  # The step of the last snapshot.
    step_limits: dict[str, int] = field(default_factory=dict)  # In how many rows each set the step.
    figures: dict[str, Any] = field(default_factory=dict)  # The solver's own, at the last row.
    removed_momentum: dict[str, list[float]] = field(default_factory=dict)  # Of finished stages.


@dataclass
class Progress:
    bodies: dict[str, float]  # Initial masses, in the order of the BodyIDs.
    settling_groups: list[list[int]]  # The BodyIDs of each [body] section.
    initial_mass: float
    vaporized_mass: float = 0.0
    handoff_bound_mass: float | None = None  # What gravity or strength held together then.
    impact: dict[str, float] | None = None
    site: dict[str, Any] | None = None  # The `ImpactSite`, with analysis = crater.
    kept: dict[str, Any] | None = None  # The impact's figures, from the end of SPH.
    warnings: list[str] = field(default_factory=list)  # Of the set-up and of the hand-off.
    inputs: dict[str, str] = field(default_factory=dict)  # A digest of each file that was read.
    carried: dict[str, Any] = field(default_factory=dict)  # From one phase's solver to the next.
    # For each phase that was there at the start: its duration, and the forecast of its steps.
    forecast: dict[str, Any] = field(default_factory=dict)
    phase: int = 0
    time: float = 0.0
    total_steps: int = 0
    history_bytes: int = 0
    snapshots: dict[str, int] = field(default_factory=dict)  # How many each phase has written.
    finished_phases: list[dict[str, Any]] = field(default_factory=list)
    tally: PhaseTally = field(default_factory=PhaseTally)
    stage: Stage = field(default_factory=Stage)
    is_graded: bool = False  # The target.
    particles_across_impactor: float | None = None  # Along its radius.
    # The id of each point mass, by its name. They are not among the `bodies`.
    point_masses: dict[str, int] = field(default_factory=dict)

    @property
    def phase_time(self) -> float:
        return self.tally.settled_time + self.stage.time

    @property
    def target_mass(self) -> float:
        """An impact's target is the whole first body, even if a file gave that several parts."""
        return sum([*self.bodies.values()][: _first_parts([*self.bodies], bool(self.impact))])

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Progress":
        nested: dict[str, Any] = {
            "tally": PhaseTally(**state["tally"]),
            "stage": Stage(**state["stage"]),
        }
        # Up to release 0.2, a target had a site just if it was graded.
        nested["is_graded"] = state.get("is_graded", bool(state.get("site")))
        return cls(**(state | nested))
