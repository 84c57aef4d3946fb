"""Follows a guide as a reader would. `python -m manual.guides NAME...` renews the guides' pictures.

The commands of hpcsph run within this process and on one rank, which spares their start-up.
"""

import contextlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from hpcsph.cli.main import main
from manual import DOCS

_COMMAND = re.compile(r"(?:hpcsph|mpiexec -n \d+ python -m hpcsph) (.*?)(?: > (\S+))?")
_WITH_PARAMETERS = ("check", "run", "friction", "converge", "sweep")
# They accept every job, and run none.
_MOCK_SLURM = {"sbatch": 'echo "$@" >> submitted.txt; echo 1', "squeue": ""}


def blocks(page: Path) -> list[tuple[str, str]]:
    """The language and the text of each block of code."""
    return re.findall(r"(?s)```(\w+)\n(.*?)```", page.read_text("utf-8"))


def pictures(page: Path) -> dict[Path, str]:
    """A picture's title is the file that the guide's commands write."""
    found = re.findall(r'!\[[^]]*\]\((\S+) "([^"]+)"\)', page.read_text("utf-8"))
    return {page.parent / shown: written for shown, written in found}


def _applies(override: str, arguments: Sequence[str]) -> bool:
    """A guide may have several parameter files, with other bodies and phases."""
    kind, name, _ = (*override.split("."), "")[:3]
    files = [
        Path(argument).read_text("utf-8") for argument in arguments if argument.endswith(".ini")
    ]
    return kind not in ("body", "phase") or all(f"[{kind}.{name}]" in text for text in files)


def _execute(line: str, overrides: Sequence[str]) -> None:
    print(f"$ {line}", flush=True)
    if not (command := _COMMAND.fullmatch(line)):
        subprocess.run(["bash", "-euc", line], check=True)
        return
    arguments = shlex.split(command[1], comments=True)
    if arguments[0] in _WITH_PARAMETERS:
        is_sweep = arguments[0] == "sweep"
        own = [t for t in overrides if is_sweep or not t.startswith("sweep.")]
        arguments += [f"--set={t}" for t in own if _applies(t, arguments)]
    with contextlib.ExitStack() as stack:
        if command[2]:
            file = stack.enter_context(Path(command[2]).open("w", encoding="utf-8"))
            stack.enter_context(contextlib.redirect_stdout(file))
        if code := main(arguments):
            sys.exit(f"`{line}` ended with exit code {code}.")


def follow(page: Path, overrides: Sequence[str] = ()) -> None:
    """In the working directory. A block that is not code is a file, which its first line names."""
    Path("mock").mkdir()
    for name, script in _MOCK_SLURM.items():
        Path("mock", name).write_text(f"#!/bin/sh\n{script}\n")
        Path("mock", name).chmod(0o755)
    os.environ["PATH"] = f"{Path('mock').absolute()}:{os.environ['PATH']}"
    for language, text in blocks(page):
        if language == "sh":
            for line in text.replace("\\\n", "").splitlines():
                _execute(line, overrides)
        elif language == "python":
            exec(text, {})
        else:
            Path(text.splitlines()[0].removeprefix("# ")).write_text(text, "utf-8")


if __name__ == "__main__":
    for guide in (DOCS / f"guide-{name}.md" for name in sys.argv[1:]):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            follow(guide)
            for shown, written in pictures(guide).items():
                shutil.copy(written, shown)
