"""The impacts that make the atlas: a space-filling design, written as an ordinary sweep."""

import math
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.stats import qmc

from hpcsph.errors import InputError
from hpcsph.materials.catalog import CATALOG
from hpcsph.materials.scaling import disruption_threshold

MATERIALS = ("basalt", "porous-basalt")
DIAMETERS, SPEEDS, ANGLES = (10e3, 400e3), (3e3, 7e3), (15.0, 75.0)
ENERGY_RATIOS = (0.05, 20.0)
HEAVIEST_IMPACTOR = 0.5  # Over the target's mass.
# Many coarse runs give the trends, and a few fine ones correct them (Kennedy and O'Hagan 2000).
PARTICLES = (100_000, 40_000, 15_000, 15_000, 15_000, 15_000)
SPH_TIME = 2e-3  # In seconds for each meter of the target's diameter, as in the example `family`.

PARAMETER_FILE, TABLE = "params.ini", "cases.csv"
_PARAMETERS = f"""\
# The sweep that makes the atlas of outcomes, from `hpcsph atlas design`

[sweep]
table = {TABLE}

[run]
output = out/atlas
snapshot_precision = single
snapshot_fields = basic

[body.target]
lattice_orientation = random

[body.impactor]
material = basalt

[impact]
grading = off

[sph]
# The runs of the shipped atlas have none.
damage_limiter = false

[phase.fragment]
solver = sph

[phase.reaccumulate]
solver = nbody
duration = 2 d
collisions = merge
"""
_HEADER = (
    "body.target.material,body.target.diameter (km),impact.speed (km/s),impact.angle (deg),"
    "impact.energy_ratio,body.target.particles,phase.fragment.duration (s),run.seed"
)


def bulk_density(material: str) -> float:
    constants = CATALOG[material]
    return float(constants.density / (constants.distension or 1.0))


def _between(ends: tuple[float, float], part: float) -> float:
    return float(ends[0] * (ends[1] / ends[0]) ** part)


def _impact(point: np.ndarray) -> tuple[str, float, float, float, float]:
    """The material, diameter, speed, angle and Q/Q*_D at a point of the unit cube."""
    material = MATERIALS[int(point[0] * len(MATERIALS))]
    diameter, speed = _between(DIAMETERS, point[2]), _between(SPEEDS, point[4])
    threshold = disruption_threshold(diameter / 2, bulk_density(material))
    most = min(ENERGY_RATIOS[1], HEAVIEST_IMPACTOR * speed**2 / 2 / threshold)
    angle = ANGLES[0] + point[3] * (ANGLES[1] - ANGLES[0])
    return material, diameter, speed, angle, _between((ENERGY_RATIOS[0], most), point[1])


def _rows(cases: int) -> Iterator[str]:
    """Each resolution has its own Sobol sequence, so a longer design begins with the shorter."""
    with warnings.catch_warnings():
        # A count that is no power of 2 is a little less even, and that does no harm.
        warnings.filterwarnings("ignore", "The balance properties")
        points = {count: iter(qmc.Sobol(5, seed=count).random(cases)) for count in set(PARTICLES)}
    for index in range(cases):
        count = PARTICLES[index % len(PARTICLES)]
        material, diameter, speed, angle, ratio = _impact(next(points[count]))
        figures = (diameter / 1e3, speed / 1e3, angle, ratio)
        cells = (material, *(f"{x:.4g}" for x in figures), count, math.ceil(SPH_TIME * diameter))
        yield ",".join(map(str, (*cells, index + 1)))


def write_design(folder: Path, cases: int) -> Path:
    """Lengthens a design that is there, and keeps its parameter file. Returns that file."""
    table, parameters = folder / TABLE, folder / PARAMETER_FILE
    text = "\n".join([_HEADER, *_rows(cases), ""])
    if table.exists() and not text.startswith(table.read_text(errors="replace")):
        raise InputError(
            f"{table}: is not the start of a design of {cases} cases, and would be lost. Ask for "
            "more cases, or name another folder."
        )
    if parameters.exists() and not table.exists():
        raise InputError(f"{parameters}: belongs to something else. Name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    table.write_text(text)
    if not parameters.exists():
        parameters.write_text(_PARAMETERS)
    return parameters
