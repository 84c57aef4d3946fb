"""The shapes and spins of a family, and which of them are resolved."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hpcsph.analysis._lobes import FEWEST_PARTICLES
from hpcsph.analysis.fragments import describe_fragment, heaviest
from hpcsph.constants import G
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.parsing.wording import format_time

# With so many spheres, the graininess of a pile moves its axis ratios by under 0.1.
SHAPE_PARTICLES = FEWEST_PARTICLES
# The N parts of a body start without spins of their own, which hold N^(-2/3) of its angular
# momentum. With so many that is a tenth.
SPIN_PARTICLES = 30
FLAT = 0.5  # Sugiura et al. 2020 count a body with a lower c/a as flat.
_ONE_BOULDER = 0.5  # With this part in one boulder, a fragment's spin is limited by strength.
_LISTED = 10


def spin_limit(mass: Array, axes: Array) -> Array:
    """The spin about the shortest axis at which the tips of a uniform ellipsoid are weightless.

    `axes` are its full lengths. The pull at a tip is given by Carlson's elliptic integral.
    """
    from scipy.special import elliprd

    a, b, c = (axes.T / 2) ** 2
    return np.asarray(np.sqrt(G * mass * elliprd(b, c, a)))


def spin_over_limit(table: Array) -> Array:
    return np.asarray(
        np.linalg.norm(table["spin"], axis=1) / spin_limit(table["mass"], table["axes"])
    )


def shape_columns(table: Array) -> dict[str, Array]:
    return {
        "shape_resolved": (table["count"] >= SHAPE_PARTICLES).astype(np.int64),
        "spin_resolved": (table["count"] >= SPIN_PARTICLES).astype(np.int64),
        "spin_over_limit": spin_over_limit(table),
        "boulder_fraction": table["boulder"],
        "lobe_mass_ratio": table["lobe_ratio"],
        "neck_ratio": table["neck"],
    }


def _contact_binary(row: Array, unit: float) -> dict[str, Any]:
    ratio = float(row["lobe_ratio"])
    lobes = [float(row["diameter"]) * math.cbrt(part / (1 + ratio)) for part in (1, ratio)]
    more = {"lobe_diameters": lobes, "lobe_mass_ratio": ratio, "neck_ratio": float(row["neck"])}
    return describe_fragment(row, unit) | more


def shapes_and_spins(comm: Communicator, table: Array, unit: float) -> dict[str, Any]:
    """Of linked fragments in three dimensions. `unit` is the mass of the first body."""
    shaped, spun = (table[table["count"] >= least] for least in (SHAPE_PARTICLES, SPIN_PARTICLES))
    ratios, lobed = shaped["axes"][:, 1:] / shaped["axes"][:, :1], shaped[shaped["neck"] > 0]
    is_too_fast = (spin_over_limit(spun) > 1) & ~(spun["boulder"] >= _ONE_BOULDER)
    counts = len(shaped), (ratios[:, 1] < FLAT).sum(), len(lobed), len(spun), is_too_fast.sum()
    shapes, flat, binaries, spins, too_fast = comm.sum(counts).tolist()
    rate = comm.sum(np.linalg.norm(spun["spin"], axis=1).sum())
    return {
        "shapes": {
            "resolved": shapes,
            "mean_axis_ratios": (comm.sum(ratios.sum(axis=0)) / shapes).tolist()
            if shapes
            else None,
            "flat": flat,
            "contact_binaries": binaries,
            "largest_contact_binaries": [
                _contact_binary(row, unit) for row in heaviest(comm, lobed, _LISTED)
            ],
        },
        "spins": {
            "resolved": spins,
            "period_of_mean_spin": 2 * math.pi * spins / rate if rate > 1e-15 else None,
            "beyond_limit": too_fast,
        },
    }


def shape_and_spin_facts(figures: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    shapes, spins = figures.get("shapes"), figures.get("spins")  # Older summaries lack them.
    if shapes and shapes["resolved"] > 1:
        middle, short = shapes["mean_axis_ratios"]
        yield (
            "Resolved shapes",
            f"{shapes['resolved']}, with a mean b/a {middle:.2f}, c/a {short:.2f}",
        )
    if shapes and shapes["contact_binaries"]:
        ratio = shapes["largest_contact_binaries"][0]["lobe_mass_ratio"]
        text = (
            f"{shapes['contact_binaries']}; the largest has lobes with a mass ratio of {ratio:.2f}"
        )
        yield "Contact binaries", text
    if spins and spins["resolved"] > 1 and (period := spins["period_of_mean_spin"]):
        text = f"{spins['resolved']}, with a mean of one turn in {format_time(period)}"
        yield "Resolved spins", f"{text}; {spins['beyond_limit']} beyond the limit of rubble"
