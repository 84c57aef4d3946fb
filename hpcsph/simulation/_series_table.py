"""series.csv: the target as it starts, and its largest fragment after each impact."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hpcsph.config._series import DRAWN
from hpcsph.config.parameters import Parameters
from hpcsph.io.foreign.source import Columns
from hpcsph.io.particle_files import ParticleFile
from hpcsph.io.snapshot import list_snapshots, snapshot_path
from hpcsph.parallel.communicator import Communicator
from hpcsph.parsing.wording import format_time
from hpcsph.setup._fragment import find_fragments
from hpcsph.setup._members import members_of
from hpcsph.setup._series_runs import drawn, frame_of

Row = dict[str, Any]
_OF_IMPACT = ("impactor_diameter", *DRAWN[1:])


def _state(comm: Communicator, p: Columns, solid_densities: Sequence[float] | None) -> Row:
    """The porosity is by volume and the damage by mass. Only SPH particles have them."""
    if "damage" not in p or not solid_densities:
        return {"porosity": None, "damage": None}
    solid = p["mass"] / np.array(solid_densities)[p["material"]]
    whole = solid * p.get("distension", 1.0)
    sums = comm.sum([solid.sum(), whole.sum(), p["mass"] @ p["damage"], p["mass"].sum()])
    return {"porosity": float(1 - sums[0] / sums[1]), "damage": float(sums[2] / sums[3])}


def _of_fragment(parameters: Parameters, number: int, figures: Mapping[str, Any]) -> Row:
    top, bound = figures["largest_linked"], figures["largest_bound"]
    spin, ratios = frame_of(parameters, number).T @ top["spin"], top["axis_ratios"] or [None] * 2
    row = {key: top[key] for key in ("particles", "mass", "diameter", "spin_period")}
    row |= {f"spin_{x}": part for x, part in zip("xyz", spin.tolist(), strict=True)}
    return row | {
        "b_over_a": ratios[0],
        "c_over_a": ratios[1],
        "bound_mass": bound and bound["mass"],
    }


def first_row(comm: Communicator, parameters: Parameters, run: Path) -> Row:
    file = ParticleFile(comm.on_root(lambda: list_snapshots(run)[0].path), comm)
    assert file.header
    rows = file.read_share()
    labels, figures = find_fragments(comm, file, rows)
    own = labels == figures["largest_linked"]["id"]
    state = _state(comm, {name: x[own] for name, x in rows.items()}, file.header.rest_densities)
    row = {"impact": 0} | dict.fromkeys(_OF_IMPACT) | _of_fragment(parameters, 1, figures)
    return row | {"bound_mass": None} | state


def row_after(parameters: Parameters, number: int, run: Path, summary: Mapping[str, Any]) -> Row:
    """One rank makes this."""
    figures, last = summary["analysis"], list_snapshots(run)[-1]
    top, impact = figures["largest_linked"], dict(last.header.impact or {})
    values = drawn(parameters, number)
    values["diameter"] = values["diameter"] or 2 * impact["impactor_radius"]
    row = {"impact": number} | dict(zip(_OF_IMPACT, values.values(), strict=True))
    members = members_of(snapshot_path(run), top["id"], top["mass"])
    state = _state(Communicator(), members, last.header.rest_densities)
    return row | _of_fragment(parameters, number, figures) | state


def as_text(rows: Sequence[Row]) -> str:
    lines = [rows[0], *(["" if x is None else str(x) for x in row.values()] for row in rows)]
    return "".join(",".join(line) + "\n" for line in lines)


def describe_row(row: Row, first: Row) -> str:
    period = row["spin_period"]
    text = f"After impact {row['impact']}: {row['mass']:.4g} kg "
    text += f"({row['mass'] / first['mass']:.3f} of the first), "
    text += f"spin period {format_time(period)}" if period and math.isfinite(period) else "no spin"
    if row["b_over_a"] is not None:
        text += f", b/a {row['b_over_a']:.2f}, c/a {row['c_over_a']:.2f}"
    return text + ("." if row["porosity"] is None else f", porosity {row['porosity']:.3f}.")
