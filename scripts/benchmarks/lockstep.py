"""Two runs that share nothing, but wait for each other after each step."""

import json
import subprocess
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import hpcsph


def seconds_in_step(file: Path, folder: Path, changes: Mapping[str, Any]) -> float:
    """Those of the steps and of the waits between them."""
    launcher = [str(Path(sys.executable).with_name("mpiexec")), "-n", "2", sys.executable]
    arguments = [
        "-m",
        "mpi4py",
        "-m",
        __name__,
        str(file.absolute()),
        str(folder.absolute()),
        json.dumps(changes),
    ]
    return float(subprocess.check_output(launcher + arguments, cwd=Path(__file__).parents[1]))


def _main(file: str, folder: str, changes: str) -> None:
    from mpi4py import MPI

    both, waits = MPI.COMM_WORLD, []

    def wait(_step: object) -> None:
        started = time.perf_counter()
        both.Barrier()
        waits.append(time.perf_counter() - started)

    result = hpcsph.run(
        file,
        json.loads(changes) | {"run.threads": 1},
        output=Path(folder) / f"run{both.rank}",
        overwrite=True,
        quiet=True,
        comm=MPI.COMM_SELF,
        callback=wait,
    )
    # The first wait is for the other's start.
    seconds = both.allreduce(result.summary["phases"][0]["step_seconds"] + sum(waits[1:]), MPI.MAX)
    if both.rank == 0:
        print(seconds)


if __name__ == "__main__":
    _main(*sys.argv[1:])
