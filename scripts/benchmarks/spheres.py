"""How the N-body step grows with the number of spheres, around one huge remnant."""

import math
from pathlib import Path
from typing import Any

import numpy as np

import hpcsph
from hpcsph.bodies.packings import make_packing
from hpcsph.constants import G

_STEPS = 12
_RADIUS, _DENSITY = 50e3, 2700.0


def write_debris(path: Path, count: int) -> None:
    """As much mass as the remnant, from its surface out to four radii, at about escape speed."""
    rng, sites = np.random.default_rng(1), make_packing("hcp", count)
    position = sites.points(0, sites.count)
    spacing = 4 * _RADIUS / np.linalg.norm(position, axis=1).max()
    position = spacing * (position + rng.uniform(-0.1, 0.1, position.shape))
    radius = _RADIUS / count ** (1 / 3)
    position = position[np.linalg.norm(position, axis=1) > _RADIUS + 3 * radius]
    speed = _RADIUS * math.sqrt(8 / 3 * math.pi * G * _DENSITY)
    velocity = speed * (rng.normal(0, 0.1, position.shape) - position / (8 * _RADIUS))
    own = np.full((len(position), 2), (4 / 3 * math.pi * _DENSITY * radius**3, radius))
    header = "x,y,z,vx,vy,vz,mass,radius"
    np.savetxt(
        path, np.hstack([position, velocity, own]), delimiter=",", header=header, comments=""
    )


def remnant_step(folder: Path, count: int, collisions: str) -> float:
    """Seconds for each sphere and step. With `aggregate`, half of the spheres are the remnant."""
    is_bonded = collisions == "aggregate"
    write_debris(folder / "debris.csv", count // (1 + is_bonded))
    remnant = {"particles": count // 2, "bonded": True} if is_bonded else {"particles": 1}
    parameters: dict[str, dict[str, Any]] = {
        "run": {"threads": 1},
        "body.remnant": {"diameter": 2 * _RADIUS} | remnant,
        "body.debris": {"file": folder / "debris.csv"},
        "phase.rain": {"solver": "nbody", "duration": 1e9, "max_steps": _STEPS},
    }
    parameters["phase.rain"]["collisions"] = collisions
    result = hpcsph.run(parameters, output=folder / "run", overwrite=True, quiet=True)
    phase = result.summary["phases"][0]
    return float(phase["step_seconds"] / phase["steps"] / phase["particles"])
