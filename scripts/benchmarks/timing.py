"""What all benchmarks share: the table of results, and runs on a chosen number of cores."""

import json
import os
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import record
from hpcsph.cli.commands import EXAMPLES

# OpenSPH has this scheme, and so hpcsph takes it too wherever the two are compared.
THESIS = {"sph.scheme": "sevecek-2021"}
_CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


@dataclass
class Table:
    """For each row, our figure and a peer's in every turn."""

    rows: dict[str, list[tuple[float, float]]] = field(default_factory=lambda: defaultdict(list))
    titles: dict[str, str] = field(default_factory=dict)

    def add(self, key: str, ours: float, theirs: float = np.nan, *, detail: str = "") -> None:
        """The key names the row in the record, so anything measured belongs in `detail`."""
        title = self.titles[key.strip()] = f"{key}, {detail}" if detail else key
        self.rows[key.strip()].append((ours, theirs))
        print(f"  {self._line(title, [(ours, theirs)])}", flush=True)

    def add_parts(self, title: str, phase: Mapping[str, Any], whole: float) -> None:
        """The share of each part of the steps in so many seconds."""
        for part, seconds in phase["part_seconds"].items():
            self.add(f"{title}: {part}", seconds / whole)

    def figures(self) -> dict[str, record.Entry]:
        """The medians of the turns, and their ranges. The ratio is the peer's over ours."""
        figures = {}
        for key, turns in self.rows.items():
            ours, theirs = np.array(turns, dtype=float).T
            with np.errstate(divide="ignore", invalid="ignore"):
                ratios = theirs / ours
            value, peer, ratio = np.median([ours, theirs, ratios], axis=1)
            ranges = {"least": ours.min(), "most": ours.max()}
            ranges |= {"least_ratio": ratios.min(), "most_ratio": ratios.max()}
            figures[key] = record.figure(self.titles[key], value, peer=peer, ratio=ratio, **ranges)
        return figures

    @staticmethod
    def _line(title: str, turns: list[tuple[float, float]]) -> str:
        def spread(values: Any) -> str:
            extremes = f" ({values.min():.3g} to {values.max():.3g})"
            return f"{np.median(values):.3g}" + extremes * (len(values) > 1)

        ours, theirs = np.array(turns).T
        peer = f"; peer {spread(theirs)}; ratio {spread(theirs / ours)}"
        return f"{title}: {spread(ours)}{peer if np.isfinite(theirs).all() else ''}"

    def __str__(self) -> str:
        return "\n".join(self._line(self.titles[key], turns) for key, turns in self.rows.items())


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """For child processes too, since OpenSPH takes every core that it may use."""
    if not _CORES:
        yield
        return
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, _CORES[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


class Job:
    """The family example with some changes, started as a user starts it."""

    def __init__(
        self, output: Path, changes: Mapping[str, Any], ranks: int = 1, file: Path | None = None
    ) -> None:
        launcher = [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks)]
        command = [*launcher * (ranks > 1), sys.executable, "-m", "hpcsph", "run", "--overwrite"]
        command += [str(file or EXAMPLES / "family.ini"), "--output", str(output)]
        command += [f"--set={key}={value}" for key, value in {"run.threads": 1, **changes}.items()]
        self._output, self._started = output, time.perf_counter()
        self._process = subprocess.Popen(command, stdout=subprocess.DEVNULL)

    def finish(self, name: str = "impact") -> dict[str, Any]:
        """That phase's summary, with the whole run's `seconds` and `peak_bytes`."""
        _, self._process.returncode, usage = os.wait4(self._process.pid, 0)
        if self._process.returncode:
            raise subprocess.CalledProcessError(self._process.returncode, self._process.args)
        seconds = time.perf_counter() - self._started
        phases = json.loads((self._output / "summary.json").read_text())["phases"]
        found: dict[str, Any] = next(phase for phase in phases if phase["name"] == name)
        unit = 1 if sys.platform == "darwin" else 1024
        return found | {"seconds": seconds, "peak_bytes": unit * usage.ru_maxrss}


def microseconds(phase: Mapping[str, Any]) -> float:
    """For each particle and step of a phase's summary."""
    return float(1e6 * phase["step_seconds"] / phase["steps"] / phase["particles"])
