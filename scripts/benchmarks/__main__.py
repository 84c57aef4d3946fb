"""Times the steps of both solvers on one core. Only ratios of runs taken in turn mean much."""

import argparse
import os
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

import hpcsph
from benchmarks import opensph, spheres
from hpcsph.arrays import Array
from hpcsph.bodies.packings import make_packing
from hpcsph.compiled.threads import Threads
from hpcsph.config.settings import GravitySettings
from hpcsph.gravity.solver import Gravity
from hpcsph.parallel.communicator import Communicator

_STEPS = 300
_PEER_ANGLES = (0.5, 0.8)
_OUR_ANGLES = np.round(np.arange(1.15, 0.1, -0.05), 2)


def hydro_step(folder: Path, particles: int, precision: str) -> tuple[float, dict[str, float]]:
    """Seconds for each particle and step of an impact, and the share of each part."""
    parameters: dict[str, dict[str, Any]] = {
        "run": {"precision": precision, "threads": 1, "history_interval": _STEPS},
        "body.target": {"diameter": 100e3, "particles": particles},
        "body.impactor": {"diameter": 24e3},
        "impact": {"speed": 5e3, "angle": 45},
        "sph": {"smoothing": "constant"},
        "gravity": {"method": "none"},
        "phase.impact": {"solver": "sph", "duration": 200, "max_steps": _STEPS},
    }
    result = hpcsph.run(parameters, output=folder / "run", overwrite=True, quiet=True)
    phase = result.summary["phases"][0]
    shares = {part: time / phase["step_seconds"] for part, time in phase["part_seconds"].items()}
    return phase["step_seconds"] / phase["steps"] / phase["particles"], shares


class Ball:
    """Particles, with a reference field that is a hundred times closer than any timed one."""

    def __init__(self, position: Array, h: Array, mass: Array) -> None:
        self._particles = (position, mass, h, np.arange(len(h)))
        self._reference = self.field(0.15, order=4)

    def field(self, opening_angle: float, order: int = 3) -> Array:
        settings = GravitySettings(opening_angle=opening_angle, order=order)
        return Gravity(Communicator(), Threads(), settings).field(*self._particles)[0]

    def error(self, acceleration: Array) -> float:
        squared = ((acceleration - self._reference) ** 2).sum() / (self._reference**2).sum()
        return float(np.sqrt(squared))

    def seconds(self, opening_angle: float) -> float:
        started = time.perf_counter()
        for _ in range(3):
            self.field(opening_angle)
        return (time.perf_counter() - started) / 3 / len(self._reference)


def take_turn(
    folder: Path, particles: int, peer: Path | None, rows: dict[str, list[tuple[float, float]]]
) -> None:
    theirs = opensph.hydro_step(peer, folder, particles) if peer else np.nan
    for precision in ("double", "mixed"):
        ours, shares = hydro_step(folder, particles, precision)
        rows[f"hydro step, {precision}"].append((ours, theirs))
        print(f"  {precision}: " + ", ".join(f"{part} {x:.0%}" for part, x in shares.items()))
    if not peer:
        position = make_packing("hcp", particles).points(0, particles)
        ball = Ball(position, np.full(particles, 1.3), np.ones(particles))
        title = f"gravity at 0.5, error {ball.error(ball.field(0.5)):.1e}"
        rows[title].append((ball.seconds(0.5), np.nan))
        return
    for their_angle in _PEER_ANGLES:
        theirs, table = opensph.gravity(peer, folder, particles, their_angle)
        ball = Ball(table[:, :3], table[:, 6], table[:, 7])
        wanted = ball.error(table[:, 3:6])
        angle = next(a for a in _OUR_ANGLES if ball.error(ball.field(a)) <= wanted)
        error = ball.error(ball.field(angle))
        title = f"gravity at {angle}, error {error:.1e} (OpenSPH at {their_angle}, {wanted:.1e})"
        rows[title].append((ball.seconds(angle), theirs))


def time_spheres(folder: Path, particles: int, rows: dict[str, list[tuple[float, float]]]) -> None:
    for collisions in ("merge", "aggregate"):
        few, many = (
            spheres.remnant_step(folder, n, collisions) for n in (particles // 10, particles)
        )
        rows[f"N-body step, {collisions}, a tenth of the spheres"].append((few, np.nan))
        rows[f"N-body step, {collisions}"].append((many, np.nan))
        print(f"  {collisions}: ten times the spheres take {10 * many / few:.3g} times as long")


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("--particles", type=float, default=1e5)
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--opensph", type=Path, metavar="BINARY", help="an opensph-cli to compare")
    parser.add_argument("--only", choices=("sph", "nbody"), help="by default both")
    arguments = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):  # OpenSPH takes every core that it may use.
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    rows: dict[str, list[tuple[float, float]]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        for turn in range(arguments.turns):
            print(f"turn {turn + 1} of {arguments.turns}", flush=True)
            if arguments.only != "nbody":
                take_turn(Path(folder), int(arguments.particles), arguments.opensph, rows)
            if arguments.only != "sph":
                time_spheres(Path(folder), int(arguments.particles), rows)

    def spread(values: Array) -> str:
        return f"{np.median(values):.3g} ({values.min():.3g} to {values.max():.3g})"

    print("\nMicroseconds for each particle: median and range of the turns")
    for title, turns in rows.items():
        ours, theirs = 1e6 * np.array(turns).T
        peer = f"; OpenSPH {spread(theirs)}; ratio {spread(theirs / ours)}"
        print(f"{title}: {spread(ours)}{peer if np.isfinite(theirs).all() else ''}")


if __name__ == "__main__":
    main()
