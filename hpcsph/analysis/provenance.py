"""What each fragment and the ejecta are made of, from where, and how hard it was shocked."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.routing import Grouping, look_up
from hpcsph.particles import Particles

SHOCK_LEVELS = (1, 5, 20, 50)  # In GPa.
_PRESSURES = np.logspace(5, 12, 71)
_MOST_KINDS = 16  # Bodies or materials that get a column each.


@dataclass(frozen=True)
class Ingredients:
    """The run's bodies and materials, in the order of their numbers."""

    bodies: tuple[str, ...]
    materials: tuple[str, ...]
    melting_points: tuple[float, ...]


def _averaged(table: Particles, known: Ingredients, has_phases: bool) -> dict[str, Array]:
    """For each original particle, the values whose means by mass are given."""
    peak, temperature = table["peak_pressure"], table["temperature"]
    unknown = 0 * peak  # NaN for what began as a sphere.
    melting_point = np.array(known.melting_points)[table["material"]]
    values = {"melt_fraction": (temperature >= melting_point) + unknown}
    if has_phases:  # A table's entropy has given them.
        values = {name: table[name] for name in ("melt_fraction", "vapor_fraction")}
    values |= {f"above_{level}_gpa": (peak >= 1e9 * level) + unknown for level in SHOCK_LEVELS}
    values |= {"peak_pressure": peak, "temperature": temperature}
    values |= {
        "peak_temperature": table["peak_temperature"],
        "origin_depth": table["initial_depth"],
    }
    for key, names in ("body", known.bodies), ("material", known.materials):
        for number, name in enumerate(names[:_MOST_KINDS]):
            values[f"{key}_{name}"] = (table[key] == number) + (0.0 if key == "body" else unknown)
    return values


def _describe(
    comm: Communicator, table: Particles, values: Mapping[str, Array], rows: Array
) -> dict[str, Any] | None:
    mass = table["mass"][rows]
    total, *sums = comm.sum([mass.sum(), *(mass @ value[rows] for value in values.values())])
    place = np.searchsorted(_PRESSURES, np.nan_to_num(table["peak_pressure"][rows]), side="right")
    counted = comm.sum(np.bincount(place, mass, len(_PRESSURES) + 1).astype(float))
    if not total:
        return None
    means = {
        name: x / total if np.isfinite(x) else None for name, x in zip(values, sums, strict=True)
    }
    above = np.cumsum(counted[::-1])[::-1][1:] / total
    return {"mass": total, **means, "pressures": _PRESSURES.tolist(), "mass_above": above.tolist()}


def provenance(
    comm: Communicator,
    table: Particles,
    known: Ingredients,
    fragment: Array,
    is_remnant: Array,
    wanted: Array,
) -> tuple[dict[str, Any], dict[str, Array]]:
    """The figures, and columns for the `wanted` fragments.

    `fragment` and `is_remnant` are for each original particle of the lineage `table`.
    """
    values = _averaged(table, known, comm.any(np.isfinite(table["melt_fraction"]).any()))
    mass, groups = table["mass"], Grouping(comm, fragment)
    sums = np.column_stack([groups.sum((mass * value)[:, None]) for value in values.values()])
    found = np.column_stack([sums / groups.sum(mass[:, None]), groups.max(table["initial_depth"])])
    rows = look_up(
        comm, groups.labels, found, wanted, np.full((len(wanted), len(values) + 1), np.nan)
    )
    parts = {"all": np.ones(len(mass), np.bool_), "remnant": is_remnant, "ejecta": ~is_remnant}
    figures = {name: _describe(comm, table, values, part) for name, part in parts.items()}
    return figures, dict(zip([*values, "deepest_origin"], rows.T, strict=True))
