"""Ends the last SPH phase of `duration = auto`, once a later hand-off would change nothing."""

import dataclasses
import math
from typing import Any

from hpcsph.analysis.matter import Matter
from hpcsph.compiled.threads import Threads
from hpcsph.config.parameters import Parameters
from hpcsph.handoff._readiness import State, obstacle, state_of
from hpcsph.output.progress import Progress
from hpcsph.parallel.communicator import Communicator
from hpcsph.parsing.wording import format_time
from hpcsph.setup._auto_duration import expected_end, latest_end, merges_next

_GROWTH = math.sqrt(2)  # The check before the last is then at half the time.


class AutoDuration:
    """All that it knows is in the progress, and so in checkpoints."""

    def __init__(self, parameters: Parameters, progress: Progress) -> None:
        assert progress.impact
        self._progress, self._later = progress, parameters.phases[progress.phase + 1 :]
        crossing, radius = progress.impact["crossing_time"], progress.impact["target_radius"]
        density = progress.target_mass / (4 / 3 * math.pi * radius**3)
        self._merges, self._crossing = merges_next(self._later), crossing
        self._expected = expected_end(crossing, density, self._merges)
        self._latest = latest_end(crossing, density)
        first = {"next": max(crossing, progress.time), "states": [], "is_over": False}
        self._kept: dict[str, Any] = progress.carried.setdefault("auto", first)

    @property
    def fraction_done(self) -> float:
        """It is a guess until the phase is over."""
        if self._kept["is_over"]:
            return 1.0
        start, end = self._progress.tally.start_time, max(self._expected, self._kept["next"])
        return min(self._progress.stage.time / ((end - start) or math.inf), 0.99)

    @property
    def is_due(self) -> bool:
        return bool(self._progress.time >= self._kept["next"])

    def check(self, comm: Communicator, threads: Threads, matter: Matter) -> tuple[str, bool]:
        """Returns a line for the log, and whether that is a warning."""
        kept, time, cause = self._kept, self._progress.time, None
        if comm.any(len(matter.spheres) > 0):
            # SPH may leave out the gravity that its debris will feel.
            pulls = any(phase.physics.gravity.method != "none" for phase in self._later)
            matter = dataclasses.replace(matter, has_gravity=matter.has_gravity or pulls)
            state, earlier = state_of(comm, threads, matter), kept["states"]
            before = State(*earlier[-2]) if len(earlier) > 1 else None
            cause = obstacle(state, before, self._merges, time / self._crossing)
            kept["states"] = [*earlier[-1:], list(state)]
        kept["next"] *= _GROWTH
        kept["is_over"] = cause is None or time >= self._latest
        if cause is None:
            return f"SPH ends at {format_time(time)}, since the family is decided.", False
        if not kept["is_over"]:
            return f"SPH goes on at {format_time(time)}, since {cause}.", False
        return (
            f"duration = auto has ended SPH at its limit of {format_time(time)}, although {cause}. "
            "The family may depend on this time. Give a longer duration, and compare."
        ), True
