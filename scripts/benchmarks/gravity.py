"""Gravity with its tree's build, at no larger an error than a peer's."""

import importlib.util
import time
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial

import numpy as np

from benchmarks.states import STATES, States
from benchmarks.suite import Suite
from hpcsph.compiled.threads import Threads
from hpcsph.config.settings import GravitySettings
from hpcsph.constants import G
from hpcsph.gravity.solver import Gravity
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator

_OUR_ANGLES = np.round(np.arange(1.15, 0.1, -0.025), 3)


def _timed(job: Callable[[], Array], repeats: int) -> tuple[float, Array]:
    """Microseconds for each particle."""
    started = time.perf_counter()
    for _ in range(repeats):
        acceleration = job()
    return 1e6 * (time.perf_counter() - started) / repeats / len(acceleration), acceleration


class _Problem:
    """Particles, with a reference field that is a hundred times closer than any timed one."""

    def __init__(self, fields: Mapping[str, Array]) -> None:
        self.particles = fields["position"], fields["mass"], fields["smoothing_length"]
        self._reference = self.field(0.15, 4, "double")
        self._chosen: dict[str, tuple[float, int]] = {}

    def field(self, opening_angle: float, order: int, precision: str = "mixed") -> Array:
        settings = GravitySettings(opening_angle=opening_angle, order=order)
        gravity = Gravity(Communicator(), Threads(), settings, precision=precision)
        return gravity.acceleration(*self.particles, np.arange(len(self.particles[0])))

    def error(self, acceleration: Array) -> float:
        squared = ((acceleration - self._reference) ** 2).sum() / (self._reference**2).sum()
        return float(np.sqrt(squared))

    def settings_for(self, error: float) -> tuple[float, int]:
        """The opening angle and order that reach the error in the least time."""
        if (key := f"{error:.1e}") not in self._chosen:
            enough = [
                (next(a for a in _OUR_ANGLES if self.error(self.field(a, order)) <= error), order)
                for order in (2, 3, 4)
            ]
            self._chosen[key] = min(
                enough, key=lambda pair: _timed(partial(self.field, *pair), 3)[0]
            )
        return self._chosen[key]


def _peers(suite: Suite, state: str, problem: _Problem) -> Iterator[tuple[str, float, Array]]:
    for angle in (0.5, 0.8) if suite.opensph else ():
        assert suite.opensph
        yield f"OpenSPH at {angle}", *suite.opensph.gravity(suite.opensph_file(state), angle)
    if importlib.util.find_spec("pytreegrav"):
        from pytreegrav import Accel

        position, mass, h = problem.particles
        options = {"G": G, "theta": 0.7, "quadrupole": True, "method": "tree", "parallel": False}
        Accel(position[:99], mass[:99], 2 * h[:99], **options)  # Compiles it.
        yield "pytreegrav at 0.7", *_timed(partial(Accel, position, mass, 2 * h, **options), 1)


@cache
def _problem(states: States, state: str) -> _Problem:
    return _Problem(states.fields(state))


def gravity(suite: Suite) -> None:
    for state in STATES:
        problem = _problem(suite.states, state)
        ours, field = _timed(partial(problem.field, 0.5, 3), 3)
        suite.table.add(f"gravity, {state}, default (µs)", ours)
        suite.table.add(f"  error, {state}, default", problem.error(field))
        for peer, theirs, their_field in _peers(suite, state, problem):
            angle, order = problem.settings_for(wanted := problem.error(their_field))
            ours, field = _timed(partial(problem.field, angle, order), 5)
            detail = f"order {order} at {angle}"
            suite.table.add(f"gravity, {state}, beside {peer} (µs)", ours, theirs, detail=detail)
            suite.table.add(f"  error, {state}, beside {peer}", problem.error(field), wanted)
