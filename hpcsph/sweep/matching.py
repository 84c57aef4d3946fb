"""Ranks cases by how well their fragments match an observed family."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hpcsph.analysis.distributions import RESOLVED_PARTICLES
from hpcsph.arrays import Array
from hpcsph.errors import InputError
from hpcsph.io import fragment_list
from hpcsph.io.observed import read_family
from hpcsph.plotting.style import save, styled
from hpcsph.sweep.figures import beside_family
from hpcsph.sweep.grid import Case, Sweep
from hpcsph.sweep.results import Row, swept_values, write_rows

_SAMPLES = 50
_DRAWN = 3


def read_sizes(folder: Path) -> tuple[Array, Array]:
    """Diameters and particle counts, the largest first."""
    path = folder / fragment_list.FILE_NAME
    try:
        with path.open(encoding="utf-8") as file:
            table = np.array(
                [(row["diameter"], row["particles"]) for row in csv.DictReader(file)], float
            )
        table = table[np.argsort(-table[:, 0], kind="stable")]
    except (OSError, KeyError, ValueError, IndexError, TypeError):
        raise InputError(f"{path}: is missing or damaged. Run that case again.") from None
    return table[:, 0], table[:, 1]


def misfit(
    sizes: Array, observed: Array, counts: Array, most: int, scales: bool
) -> tuple[float, float]:
    """The rms difference of log₁₀ D at equal N, even in log N up to `most`; and the scale of D."""
    ranks = np.geomspace(counts[0], max(most, counts[0]), _SAMPLES).round().astype(int)
    ratio = np.log10(
        observed[np.searchsorted(counts, ranks)] / sizes[ranks.clip(max=len(sizes)) - 1]
    )
    shift = ratio.mean() * scales
    return float(np.sqrt(np.mean((ratio - shift) ** 2))), float(10**shift)


def rank_cases(cases: Sequence[Case], observed: Array, counts: Array, scales: bool) -> list[Row]:
    """All are compared over the same N: as many as the median case resolves."""
    tables = {case.index: read_sizes(case.folder) for case in cases}
    resolved = np.median(
        [(particles >= RESOLVED_PARTICLES).sum() for _, particles in tables.values()]
    )
    most, rows = int(min(max(resolved, 3), counts[-1])), []
    for case in cases:
        error, scale = misfit(tables[case.index][0], observed, counts, most, scales)
        impact = case.summary["analysis"]["impact"]
        parent = 2 * scale * impact["target_radius"] if impact else None
        figures = {"misfit": error, "scale": scale, "parent_diameter": parent, "compared": most}
        rows.append({"case": case.index, **swept_values(case), **figures})
    return sorted(rows, key=lambda row: row["misfit"])


def match_family(sweep: Sweep, family: Path, scales: bool) -> tuple[list[Row], Path]:
    """The finished cases, the best first, and the file of that table. Also draws the best."""
    cases = {case.index: case for case in sweep.finished_among(sweep.cases())}
    rows = rank_cases(list(cases.values()), *read_family(family), scales)
    write_rows(table := sweep.folder / "match.csv", rows)
    best = {r["case"]: r["scale"] * read_sizes(cases[r["case"]].folder)[0] for r in rows[:_DRAWN]}
    with styled():
        save(beside_family(best, family), sweep.folder / "match.png")
    return rows, table
