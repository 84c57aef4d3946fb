"""The output folder. Only rank 0 uses this."""

import contextlib
import json
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from hpcsph.config._defaults import is_complete, possible_gradings, with_defaults
from hpcsph.config.document import LARGEST_FILE
from hpcsph.config.parameters import Parameters
from hpcsph.config.resolve import resolve_stored
from hpcsph.errors import InputError
from hpcsph.io import checkpoint, fragment_list, lineage_file, xdmf
from hpcsph.io.atomic import PARTIAL_SUFFIX, _make_folder, write_text
from hpcsph.io.locks import STALE_SECONDS, FolderLock
from hpcsph.materials.catalog import CATALOG
from hpcsph.output import _citations
from hpcsph.output._superseded import Superseded
from hpcsph.parsing._disk import ABSENT, DiskError, entries, is_present, read_failure
from hpcsph.parsing.text import read_text

PARAMETERS = "params.ini"
SUMMARY = "summary.json"
HISTORY = "history.csv"
LOG = "log.txt"
STOP = "STOP"
PICTURE, REPORT, FAILURE = "outcome.png", "report.html", "failure.hdf5"
_BANNER = "# Resolved by hpcsph. Running this file repeats the run.\n\n"
# They are set aside in this order, so that what is left never claims more than it holds.
_OF_THE_END = (SUMMARY, fragment_list.FILE_NAME, lineage_file.FILE_NAME, FAILURE)
_RESULTS = (
    *_OF_THE_END, checkpoint.PREVIOUS, checkpoint.LATEST, PICTURE, REPORT, xdmf.FILE_NAME, HISTORY,
    LOG, _citations.FILE_NAME, PARAMETERS,
)  # fmt: skip
_SNAPSHOT_NAME = re.compile(r"(.+)_(\d{4,})\.hdf5")


def snapshot_name(phase: str, index: int) -> str:
    return f"snapshots/{phase}_{index:04d}.hdf5"


class OutputFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock, self._superseded = FolderLock(path), Superseded(path)

    def _snapshots(self) -> dict[Path, tuple[str, int]]:
        matches = {p: _SNAPSHOT_NAME.fullmatch(p.name) for p in entries(self.path / "snapshots")}
        return {path: (match[1], int(match[2])) for path, match in matches.items() if match}

    def _snapshots_beyond(self, counts: Mapping[str, int]) -> list[Path]:
        found = self._snapshots().items()
        return [path for path, (phase, index) in found if index >= counts.get(phase, 0)]

    def _present(self, names: Iterable[str]) -> list[Path]:
        return [path for name in names if is_present(path := self.path / name)]

    def results(self) -> list[Path]:
        return [*self._present(_RESULTS), *self._snapshots()]

    def _replaceable(self, snapshots_kept: Mapping[str, int]) -> list[Path]:
        """The large files whose room a launch gets back, as it writes them again."""
        aside, names = OutputFolder(self._superseded.path), (checkpoint.LATEST, checkpoint.PREVIOUS)
        later = [*self._snapshots_beyond(snapshots_kept), *aside._snapshots()]
        return [*later, *self._present(names), *aside._present(names)]

    def check_usable(self, parameters: Parameters, may_hold_results: bool) -> None:
        advice = "Choose another folder with --output."
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path}: is a file, not a folder. {advice}")
        own = self.path / PARAMETERS
        if is_present(own) and not own.read_bytes().startswith(_BANNER[:20].encode()):
            raise InputError(f"{own}: was not written by a run, and would be replaced. {advice}")
        results, aside = self.results(), OutputFolder(self._superseded.path)
        replaced = {path.resolve() for path in (*results, *aside.results(), self.path, aside.path)}
        for body in parameters.bodies.values():
            if body.file and Path(body.file).resolve() in replaced:
                raise InputError(f"{body.file}: is an input, yet would be replaced. {advice}")
        if results and not may_hold_results:
            raise InputError(
                f"{self.path}: already holds results. Add --resume to go on from them, "
                "--overwrite to replace them, or --output for another folder."
            )

    def claim(self) -> None:
        """Creates the folder and keeps other runs out of it until `release`."""
        try:
            _make_folder(self.path / "snapshots")
            acquired = self._lock.acquire()
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot be written: {error.strerror}. Choose another with --output."
            ) from None
        if not acquired:
            raise InputError(
                f"{self.path}: is in use by another run. Wait for it, or choose another --output. "
                f"If that run has died on another node, try again in {STALE_SECONDS:.0f} s."
            )

    def is_told_to_stop(self) -> bool:
        return is_present(self.path / STOP)

    def withdraw_stop(self) -> None:
        (self.path / STOP).unlink(missing_ok=True)

    def release(self) -> None:
        self._lock.release()

    def clear(self) -> None:
        """Removes what runs write, and nothing else."""
        for path in self.results():
            path.unlink()
        self._tidy()

    def _set_aside(self, paths: Iterable[Path]) -> None:
        """The summary of an unfinished run is no result, and must not push out one that is."""
        if self.read_summary().get("status") != "finished":
            (self.path / SUMMARY).unlink(missing_ok=True)
        self._superseded.take([path for path in paths if is_present(path)])
        self._tidy()

    def rewind(
        self, snapshots_kept: dict[str, int], history_bytes: int, repeats: bool = False
    ) -> None:
        """Sets aside what was written after a checkpoint, since it will be written again.

        If the run `repeats` what it did then, its later snapshots are right, and stay meanwhile.
        """
        later = [] if repeats else self._snapshots_beyond(snapshots_kept)
        self._set_aside([*self._present(_OF_THE_END), *later])
        history = self.path / HISTORY
        if is_present(history) and history.stat().st_size > history_bytes:
            self._superseded.keep_copy(history)
            os.truncate(history, history_bytes)

    def _keep_only(self, snapshots: Mapping[str, int]) -> None:
        """For a run that has ended. On other ranks it may have needed fewer than it once wrote."""
        self._superseded.take(self._snapshots_beyond(snapshots))

    def _drop_superseded(self) -> None:
        aside = OutputFolder(self._superseded.path)
        with contextlib.suppress(OSError, DiskError):  # What is left only takes up room.
            self._superseded.drop(*(path.relative_to(aside.path) for path in aside.results()))
            aside._tidy()
        self._superseded.remove_if_empty()

    def _tidy(self) -> None:
        for folder in (self.path, self.path / "snapshots"):
            for path in entries(folder, f".*{PARTIAL_SUFFIX}"):
                path.unlink(missing_ok=True)

    def write_parameters(self, parameters: Parameters) -> None:
        write_text(self.path / PARAMETERS, _BANNER + parameters.as_text())

    def read_parameters(self) -> Parameters | None:
        try:
            text = read_text(self.path / PARAMETERS, LARGEST_FILE)
            return resolve_stored(text, PARAMETERS, CATALOG)
        except DiskError:
            raise
        except InputError:
            return None

    def has_parameters(self, parameters: Parameters) -> bool:
        """Whether the results are for these, wherever the folder and its inputs have moved."""
        if not (stored := self.read_parameters()):
            return False

        def agree(is_graded: bool) -> bool:
            essentials = with_defaults(stored, is_graded).essentials()
            for name in stored.materials_from_files(parameters, CATALOG):
                del essentials[f"material.{name}"]
            return essentials == with_defaults(parameters, is_graded).essentials()

        if (is_graded := self.read_summary().get("graded")) is not None:
            return agree(is_graded)
        # A complete set fits only the defaults of its own run. Two open ones must fit either way.
        verdicts = map(agree, possible_gradings(stored))
        return any(verdicts) if is_complete(stored) or is_complete(parameters) else all(verdicts)

    def check_same_parameters(self, parameters: Parameters) -> None:
        if not self.has_parameters(parameters):
            raise InputError(
                f"{self.path}: finished with other parameters, and has no checkpoint to go on "
                "from. Use --overwrite, or another --output."
            )

    def write_summary(self, summary: dict[str, Any]) -> None:
        write_text(self.path / SUMMARY, json.dumps(summary, indent=2, allow_nan=False) + "\n")

    def read_summary(self) -> dict[str, Any]:
        try:
            return dict(json.loads((self.path / SUMMARY).read_text()))
        except (*ABSENT, ValueError, TypeError):
            return {}
        except OSError as error:
            raise read_failure(self.path / SUMMARY, error) from None
