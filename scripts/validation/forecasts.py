"""What `hpcsph check` foretells, against what the runs then take."""

import json
import subprocess
from typing import Any

from benchmarks.usage import Usage, command_for, measure
from hpcsph.cli.commands import EXAMPLES
from validation.bench import Bench

_TARGET = "body.target.particles"
# They were chosen before the prices were fitted, and must stay apart from benchmarks/costs.py.
_RUNS: dict[str, tuple[str, dict[str, Any]]] = {
    "small target": (
        "family-2017",
        {_TARGET: 4e4, "phase.reaccumulate.duration": "12 h", "run.snapshot_precision": "single"}
        | {"phase.fragment.snapshot_interval": 1},
    ),
    "icy target": (
        "spinning-target",
        {_TARGET: 3e4, "body.target.material": "ice", "body.target.spin_period": "8 h"}
        | {"surroundings.frame_spin": "0, 0, 0", "sph.scheme": "reconstructed"}
        | {"material.ice.strength": "drucker-prager", "impact.speed": 3e3, "impact.angle": 30}
        | {"material.ice.cohesion": 1e7, "material.ice.dry_friction": 0.6}
        | {"material.ice.internal_friction": 1.5}
        | {"run.provenance": True, "run.snapshot_fields": "analysis", "run.precision": "double"}
        | {"phase.impact.duration": 150, "phase.impact.snapshot_interval": 25},
    ),
    "large family": (
        "quickstart",
        {_TARGET: 2.5e5, "body.target.diameter": 300e3, "body.impactor.diameter": 100e3}
        | {"impact.speed": 6e3, "impact.angle": 30, "phase.settle.duration": 10}
        | {"phase.impact.duration": 80, "phase.impact.snapshot_interval": 40}
        | {"phase.reaccumulate.duration": "2 h"},
    ),
    "crater": ("dart", {_TARGET: 8000, "phase.crater.duration": 120}),
    "flyby": ("flyby", {"body.pile.particles": 1500}),
}
_SIZE = "The aim of the forecast is to be within 20% for the disk and the memory."
_TIME = "The aim of the forecast is to be within a factor of 1.5, on the CPU of its prices."
_BOUNDS = {
    "core_seconds": (1 / 1.5, 1.5, _TIME),
    "memory_bytes": (0.8, 1.2, _SIZE),
    "disk_bytes": (0.8, 1.2, _SIZE),
}
_KNOWN_MISSES = ("flyby core_seconds",)


def forecasts(bench: Bench) -> None:
    """The forecasts of time, memory and disk, in five runs that they were not fitted to."""
    for name, (example, changes) in _RUNS.items():
        file = EXAMPLES / f"{example}.ini"
        command = [*command_for("check", file, changes), "--json"]
        foretold = json.loads(subprocess.check_output(command))
        usage = measure(file, changes, bench.folder / name)
        for key, used in zip(Usage._fields, usage, strict=True):
            low, high, basis = _BOUNDS[key]
            bench.show(f"{name}: {key}", used, key=f"{name} {key}")
            bench.expect(
                "  the forecast over that",
                foretold[key] / used,
                low,
                high,
                basis=basis,
                known_miss=f"{name} {key}" in _KNOWN_MISSES,
                key=f"{name} {key} ratio",
            )
