"""The N-body step and a whole reaccumulation, on an impact's debris; and the step's growth."""

import importlib.util
import math
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

import hpcsph
from benchmarks.states import only_impact
from benchmarks.suite import Suite
from benchmarks.timing import microseconds
from hpcsph.bodies.packings import make_packing
from hpcsph.compiled.threads import Threads
from hpcsph.config.settings import GravitySettings
from hpcsph.constants import G
from hpcsph.gravity.solver import SOLID, Gravity
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator

_STEPS, _STEP = 12, 70.0  # The default step at this density.
_INSTANT = 1e-3  # In s.
_RADIUS, _DENSITY = 50e3, 2700.0


def _debris(count: int) -> Array:
    """A made-up cloud of any size: rows of position, velocity, mass and radius.

    The first is a remnant. The debris has as much mass, reaches out to four radii, and falls back.
    """
    rng, sites = np.random.default_rng(1), make_packing("hcp", count)
    position = sites.points(0, sites.count)
    spacing = 4 * _RADIUS / np.linalg.norm(position, axis=1).max()
    position = spacing * (position + rng.uniform(-0.1, 0.1, position.shape))
    radius = _RADIUS / count ** (1 / 3)
    position = position[np.linalg.norm(position, axis=1) > _RADIUS + 3 * radius]
    speed = _RADIUS * math.sqrt(8 / 3 * math.pi * G * _DENSITY)
    velocity = speed * (rng.normal(0, 0.1, position.shape) - position / (8 * _RADIUS))
    motion = np.vstack([np.zeros(6), np.hstack([position, velocity])])
    radii = np.append(_RADIUS, np.full(len(position), radius))
    return np.column_stack([motion, 4 / 3 * math.pi * _DENSITY * radii**3, radii])


def _our_step(
    folder: Path, rows: Array, bonded: int = 0, gravity: dict[str, Any] | None = None
) -> float:
    """Spheres merge; or the remnant is so many bonded ones, and they stick or bounce."""
    table, header = folder / "debris.csv", "x,y,z,vx,vy,vz,mass,radius"
    np.savetxt(table, rows[bool(bonded) :], delimiter=",", header=header, comments="")
    phase = {"solver": "nbody", "duration": _STEPS * _STEP, "max_timestep": _STEP}
    parameters: dict[str, dict[str, Any]] = {
        "run": {"threads": 1},
        "body.debris": {"file": table},
        "gravity": gravity or {},
        "phase.rain": phase | {"collisions": "aggregate" if bonded else "merge"},
    }
    if bonded:
        parameters["body.remnant"] = {"diameter": 2 * _RADIUS, "particles": bonded, "bonded": True}
    result = hpcsph.run(parameters, output=folder / "run", overwrite=True, quiet=True)
    return microseconds(result.summary["phases"][0])


def _in_rebound(rows: Array, step: float) -> Any:
    """With its monopoles, at an opening angle of 0.7."""
    import rebound

    simulation = rebound.Simulation()
    simulation.G, simulation.dt, simulation.integrator = G, step, "leapfrog"
    simulation.root_size, simulation.opening_angle2 = 8 * np.abs(rows[:, :3]).max(), 0.49
    simulation.boundary, simulation.gravity = "open", "tree"
    for x, y, z, vx, vy, vz, mass, radius in rows.tolist():
        simulation.add(m=mass, r=radius, x=x, y=y, z=z, vx=vx, vy=vy, vz=vz)
    return simulation


def _rebound_step(rows: Array) -> float:
    simulation = _in_rebound(rows, _STEP)
    simulation.collision, simulation.collision_resolve = "tree", "merge"
    started = time.perf_counter()
    simulation.steps(_STEPS)
    return 1e6 * (time.perf_counter() - started) / _STEPS / len(rows)


def _gravity_like_rebounds(rows: Array) -> tuple[dict[str, Any], float, float]:
    """Our loosest tree that errs no more on these masses as points; its error, and REBOUND's."""

    def pull(precision: str, **settings: Any) -> Array:
        gravity = Gravity(Communicator(), Threads(), GravitySettings(**settings), SOLID, precision)
        return gravity.acceleration(
            rows[:, :3], rows[:, 6], 1e-2 * rows[:, 7], np.arange(len(rows))
        )

    exact = pull("double", opening_angle=0.2, order=4)

    def error(found: Array) -> float:
        """The rms of each sphere's relative error."""
        return float(np.sqrt(np.mean(((found - exact) ** 2).sum(axis=1) / (exact**2).sum(axis=1))))

    at_rest = rows * [1, 1, 1, 0, 0, 0, 1, 1]
    simulation, after = _in_rebound(at_rest, _INSTANT), np.empty((2, len(rows), 3))
    simulation.steps(1)
    simulation.serialize_particle_data(xyz=after[0], vxvyvz=after[1])
    theirs = error(after[1][KDTree(after[0]).query(rows[:, :3])[1]] / _INSTANT)
    for angle in np.round(np.arange(1.15, 0.1, -0.05), 2):
        settings = {"opening_angle": angle, "order": 2}
        if (ours := error(pull("mixed", **settings))) <= theirs:
            break
    return settings, ours, theirs


def nbody(suite: Suite) -> None:
    """All spheres take the same step, and merge."""
    for state in ("early debris", "late debris"):
        fields, title = suite.states.fields(state), f"N-body step, {state}"
        rows = np.column_stack([fields[k] for k in ("position", "velocity", "mass", "radius")])
        ours = _our_step(suite.folder, rows)
        suite.table.add(f"{title} (µs)", ours)
        suite.table.add(f"  spheres of the {state}", len(rows))
        if suite.opensph:
            theirs = suite.opensph.sphere_step(rows, _STEP)
            suite.table.add(f"{title}, beside OpenSPH (µs)", ours, theirs)
        if importlib.util.find_spec("rebound"):
            gravity, *errors = _gravity_like_rebounds(rows)
            detail = f"opening angle {gravity['opening_angle']}"
            suite.table.add(f"{title}, force error", *errors, detail=detail)
            ours = _our_step(suite.folder, rows, gravity=gravity)
            suite.table.add(f"{title}, beside REBOUND (µs)", ours, _rebound_step(rows))


def reaccumulation(suite: Suite) -> None:
    """Two days of the family impact's own debris, with a fifth of the particles."""
    debris, costs = suite.folder / "debris", []
    changes = {"body.target.particles": suite.particles // 5, "phase.impact.duration": 100}
    hpcsph.run(only_impact(suite.folder), changes, output=debris, resume=True, quiet=True)
    for levels in (6, 0):
        phase = {"solver": "nbody", "duration": "2 d", "step_levels": levels}
        parameters: dict[str, dict[str, Any]] = {
            "run": {"threads": 1},
            "body.debris": {"file": debris},
            "phase.fall": phase,
        }
        result = hpcsph.run(parameters, output=suite.folder / "run", overwrite=True, quiet=True)
        summary = result.summary["phases"][0]
        costs.append(1e6 * summary["step_seconds"] / summary["steps"] / summary["final_particles"])
    suite.table.add("reaccumulation, beside one step for all (µs a fragment)", *costs)


def nbody_growth(suite: Suite) -> None:
    """From a tenth of the spheres to all. N log N gives 12.5 from 1e4 to 1e5."""
    counts = suite.particles // 10, suite.particles
    few, many = (_our_step(suite.folder, _debris(n)) for n in counts)
    suite.table.add("growth of the N-body step, merging", 10 * many / few)
    few, many = (_our_step(suite.folder, _debris(n // 2), n // 2) for n in counts)
    suite.table.add("growth of the N-body step, half in one aggregate", 10 * many / few)
    suite.table.add("N-body step, half in one aggregate (µs)", many)
