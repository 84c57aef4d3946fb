"""Times an OpenSPH command-line binary that the user has built, from its own log."""

import re
import subprocess
from pathlib import Path
from typing import Any

import numpy as np

from hpcsph.arrays import Array

# The numbers by which OpenSPH's project files name its options.
_PRESSURE_AND_STRESS, _SELF_GRAVITY = 3, 32
_COURANT_AND_DIVERGENCE = 18
_TEXT_FILE, _POSITION_VELOCITY_H_MASS = 1, 15


def _run(binary: Path, folder: Path, nodes: dict[str, dict[str, Any]]) -> str:
    """Evaluates the last node, and returns the log."""
    lines = ['"nodes" [']
    for name, entries in nodes.items():
        lines.append(f'"{name}" [')
        lines += [
            f'"{k}" = ' + (f'"{v}"' if isinstance(v, str) else str(v)) for k, v in entries.items()
        ]
        lines.append("]")
    (folder / "project.sph").write_text("\n".join([*lines, "]", ""]))
    command = [str(binary.absolute()), "-p", "project.sph", "-n", list(nodes)[-1]]
    return subprocess.run(
        command, cwd=folder, check=True, capture_output=True, text=True, timeout=3600
    ).stdout


def _body(kilometers: float, particles: int) -> dict[str, Any]:
    return {
        "class_name": "create monolithic body",
        "body.radius": kilometers / 2,
        "particles.count": particles,
    }


def _logged(log: str, label: str) -> Array:
    return np.array(re.findall(rf"{label}:\s+(\d+)", log), np.float64)


def hydro_step(binary: Path, folder: Path, particles: int) -> float:
    """Seconds for each particle and step, as the impactor enters the target."""
    nodes = {
        "target": _body(100, particles),
        "impactor": _body(24, round(particles * 0.24**3)),
        "pair": {
            "class_name": "collision setup",
            "target": "target",
            "impactor": "impactor",
            "impactor.offset": 2,
        },
        "run": {
            "class_name": "SPH run",
            "particles": "pair",
            "sph.solver.forces": _PRESSURE_AND_STRESS,
            "timestep.criterion": _COURANT_AND_DIVERGENCE,
            "run.end_time": 1.5 * (1e5 / particles) ** (1 / 3),
        },
    }
    log = _run(binary, folder, nodes)
    return float(_logged(log, "time spent")[1:].mean() / 1e3 / _logged(log, "particles")[-1])


def _start_falling(
    binary: Path, folder: Path, particles: int, forces: int, opening_angle: float
) -> tuple[str, Array]:
    """The log of a few steps from rest, and rows of x, y, z, ax, ay, az, h, m."""
    step, steps = 1e-6, 4  # So short that nothing moves.
    nodes = {
        "target": _body(100, particles),
        "run": {
            "class_name": "SPH run",
            "particles": "target",
            "sph.solver.forces": forces,
            "gravity.opening_angle": opening_angle,
            "gravity.recomputation_period": 0,
            "timestep.criterion": _COURANT_AND_DIVERGENCE,
            "timestep.initial": step,
            "timestep.max_step": step,
            "run.end_time": (steps - 0.5) * step,
        },
        "save": {
            "class_name": "save file",
            "particles": "run",
            "run.output.name": "ball.txt",
            "run.output.type": _TEXT_FILE,
            "run.output.quantitites": _POSITION_VELOCITY_H_MASS,  # Sic.
        },
    }
    log = _run(binary, folder, nodes)
    lines = (folder / "ball.txt").read_text().splitlines()
    names = re.split(r"\s{2,}", [line for line in lines if line.startswith("#")][-1].strip("# "))
    columns = dict(zip(names, np.loadtxt(lines).T, strict=True))
    # Its first step starts from zero acceleration, and so counts half.
    elapsed = (len(_logged(log, "time spent")) - 0.5) * step
    rows = [columns[f"Position [{x}]"] for x in "xyz"]
    rows += [columns[f"Velocity [{x}]"] / elapsed for x in "xyz"]
    rows += [columns["Smoothing length"], columns["Particle mass"]]
    return log, np.stack(rows, axis=1)


def gravity(
    binary: Path, folder: Path, particles: int, opening_angle: float
) -> tuple[float, Array]:
    """Seconds for each particle, with the tree's build, and rows of x, y, z, ax, ay, az, h, m."""
    forces = _PRESSURE_AND_STRESS | _SELF_GRAVITY
    log, rows = _start_falling(binary, folder, particles, forces, opening_angle)
    rows[:, 3:6] -= _start_falling(binary, folder, particles, _PRESSURE_AND_STRESS, 1)[1][:, 3:6]
    milliseconds = _logged(log, "gravity evaluation") + _logged(log, "tree construction")
    return float(milliseconds[1:].mean() / 1e3 / len(rows)), rows
