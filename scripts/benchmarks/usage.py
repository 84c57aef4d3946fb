"""What a run on one rank really takes of the CPU, the memory and the disk."""

import os
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from hpcsph.compiled.cache import cache_folder


class Usage(NamedTuple):
    """Its names are those of `hpcsph check --json`."""

    core_seconds: float
    memory_bytes: int
    disk_bytes: int


def command_for(action: str, file: Path, changes: Mapping[str, Any]) -> list[str]:
    settings = [f"--set={key}={value}" for key, value in {"run.threads": 1, **changes}.items()]
    return [sys.executable, "-m", "hpcsph", action, str(file), *settings]


def _kernels() -> int:
    folder = cache_folder()
    return len(list(folder.glob("*.bin"))) if folder else 0


def measure(file: Path, changes: Mapping[str, Any], output: Path) -> Usage:
    """A run that has compiled is repeated. The seconds are those of the CPU, not of the clock."""
    for _ in range(2):
        known, command = _kernels(), command_for("run", file, changes)
        command += ["--overwrite", f"--output={output}"]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, process.returncode, used = os.wait4(process.pid, 0)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        if _kernels() == known:
            break
    size = sum(path.stat().st_size for path in output.rglob("*") if path.is_file())
    unit = 1 if sys.platform == "darwin" else 1024
    return Usage(used.ru_utime + used.ru_stime, unit * used.ru_maxrss, size)
