"""Fits the prices of hpcsph/setup/_costs.py to runs on this machine, and prints them.

`scripts/validate forecasts` then judges them, on other runs than these.
"""

import argparse
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import nnls

from benchmarks.usage import Usage, measure
from hpcsph.cli.commands import EXAMPLES
from hpcsph.output.folder import OutputFolder
from hpcsph.parallel.communicator import Communicator
from hpcsph.setup import _costs
from hpcsph.setup._disk import expected_use
from hpcsph.setup._workload import Workload, workload
from hpcsph.setup.inputs import prepare, read_parameters

_TARGET, _PILE = "body.target.particles", "body.pile.particles"
_SETTLE, _IMPACT, _FALL = (
    f"phase.{name}.duration" for name in ("settle", "impact", "reaccumulate")
)
# Examples, and changes to them.
RUNS: dict[str, tuple[str, dict[str, Any]]] = {
    "tiny": ("quickstart", {_TARGET: 600}),
    "quickstart": ("quickstart", {}),
    "family": ("family", {}),
    "large": ("family", {_TARGET: 1.3e5, _SETTLE: 5, _IMPACT: 35, _FALL: "1 h"}),
    "weak": ("family", {_TARGET: 1.2e4, "body.impactor.diameter": 12e3, "impact.angle": 15}),
    "strong": (
        "family",
        {_TARGET: 1e4, "body.impactor.diameter": 36e3, "sph.scheme": "sevecek-2021"},
    ),
    "shared steps": ("quickstart", {"phase.reaccumulate.step_levels": 0, _FALL: "8 h"}),
    "layers": ("layered-target", {_TARGET: 6000, "phase.late.duration": "20 min"}),
    "spinning": ("spinning-target", {}),
    "at rest": ("settled", {"body.asteroid.particles": 1e5, _SETTLE: 8, "phase.wait.duration": 12}),
    "hygiea": ("hygiea", {_TARGET: 5000, "phase.late.duration": "1 h"}),
    "wide kernel": ("equal-mass", {_TARGET: 2000, _IMPACT: 1500, _FALL: 0}),
    "cliff": ("cliff", {"phase.collapse.duration": 40}),
    "crater": ("dart-sphere", {_TARGET: 5000, "phase.crater.duration": 60}),
    "half-space": ("half-space", {_TARGET: 8000}),
    "bouncing": ("rubble-pile", {_PILE: 3000, "phase.rest.duration": "2 h"}),
    "aggregates": ("aggregate-family", {_TARGET: 3000, _IMPACT: 20, _FALL: "8 h"}),
    "large pile": ("rubble-pile", {_PILE: 6e4, _SETTLE: 0, "phase.rest.duration": 200}),
    "rubble": ("family-shapes", {_TARGET: 2e4, _FALL: "3 h"}),
    "stiff rubble": ("family-shapes", {_TARGET: 5000, "phase.reaccumulate.max_overlap": 1e-3}),
    "soft": ("yorp", {_PILE: 700, "phase.spin.duration": "6 h"}),
    "large soft": ("yorp", {_PILE: 4e4, _SETTLE: 100, "phase.spin.duration": 100}),
}


_Row = tuple[Mapping[str, float], float, float]  # Amounts, what they took, and its likely error.
_SMALL_PART = 0.2  # A part of a run counts by its relative error, down to this share of the run.


def _fit(rows: Sequence[_Row]) -> dict[str, float]:
    """By least squares, with no price below 0."""
    amounts, measured, errors = zip(*rows, strict=True)
    names = list(dict.fromkeys(name for row in amounts for name in row))
    table = np.array([[row.get(name, 0) for name in names] for row in amounts]) / np.c_[[*errors]]
    scales = table.max(axis=0).clip(1e-300)
    prices = nnls(table / scales, np.divide(measured, errors))[0] / scales
    return {name: float(f"{price:.3g}") for name, price in zip(names, prices, strict=True)}


def _time_rows(work: Workload, usage: Usage, folder: Path) -> Iterator[_Row]:
    """One for each phase's steps, and one for the rest. Only the whole has a time on the CPU."""
    summary, total = OutputFolder(folder).read_summary(), usage.core_seconds
    busy = min(total / summary["wall_seconds"], 1.0)
    parts = [busy * phase["step_seconds"] for phase in summary["phases"]]
    amounts = [_costs.phase_amounts(work, load) for load in work.phases]
    amounts.append(_costs.other_amounts(work, usage.disk_bytes))
    for row, seconds in zip(amounts, [*parts, total - sum(parts)], strict=True):
        yield row, seconds, max(seconds, _SMALL_PART * total)


def _memory_row(work: Workload, usage: Usage) -> _Row:
    """The bytes of the fields are known. Small runs must not outweigh those of many particles."""
    amounts = dict(_costs.memory_amounts(work))
    return amounts, usage.memory_bytes - amounts.pop("fields"), 1.0


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/fit-costs", description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("out/costs"), metavar="DIR")
    parser.add_argument("--resume", action="store_true", help="keep the runs that are there")
    arguments, alone, runs = parser.parse_args(), Communicator(), {}
    for name, (example, changes) in RUNS.items():
        file, note = EXAMPLES / f"{example}.ini", arguments.output / f"{name}.json"
        if not (arguments.resume and note.exists()):
            note.write_text(json.dumps(measure(file, changes, arguments.output / name)))
        setup = prepare(alone, *read_parameters(alone, file, changes), preview=True)
        runs[name] = workload(setup.parameters, setup.bodies), Usage(*json.loads(note.read_text()))
    seconds = _fit(
        [row for k, run in runs.items() for row in _time_rows(*run, arguments.output / k)]
    )
    sizes = _fit([_memory_row(*run) for run in runs.values()]) | {"fields": 1.0}
    print(f"SECONDS = {json.dumps(seconds)}\nBYTES = {json.dumps(sizes)}\n")
    print(f"{'Fitted over measured':<22}{'time':>8}{'memory':>8}{'disk':>8}")
    for name, (work, usage) in runs.items():
        disk, memory = expected_use(work).at_end, _costs.memory_amounts(work)
        fitted = _costs.core_seconds(work, disk, seconds), _costs.priced(memory, sizes), disk
        print(f"{name:<22}" + "".join(f"{x:8.2f}" for x in np.divide(fitted, usage)))


if __name__ == "__main__":
    main()
