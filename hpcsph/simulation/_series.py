"""A series of impacts: one run after another, each on the largest fragment of the one before."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hpcsph.config.document import Document
from hpcsph.config.parameters import Parameters
from hpcsph.config.resolve import resolve
from hpcsph.errors import InputError, SimulationError
from hpcsph.io._series_folder import TABLE, impact_folder, impact_folders
from hpcsph.io.atomic import write_text
from hpcsph.machine.slurm import is_requeued
from hpcsph.materials.catalog import CATALOG
from hpcsph.output.folder import LOG, STOP, SUMMARY, OutputFolder
from hpcsph.output.reporter import Reporter
from hpcsph.parallel.communicator import Communicator
from hpcsph.parsing._disk import entries
from hpcsph.setup._series_runs import describe_impact, document_of_impact
from hpcsph.setup.inputs import prepare
from hpcsph.simulation._series_table import Row, as_text, describe_row, first_row, row_after
from hpcsph.simulation.callbacks import Callback, Step
from hpcsph.simulation.interrupts import Interrupts, Request

Summary = dict[str, Any]
# It takes a run as far as it gets, from where that has stopped.
Resume = Callable[[Document, Callback], Summary]
_FEWEST_PARTICLES = 50  # A smaller remnant does not fill one kernel.


class Series:
    def __init__(
        self, comm: Communicator, parameters: Parameters, document: Document, quiet: bool
    ) -> None:
        assert parameters.series
        self._comm, self._parameters, self._document = comm, parameters, document
        self._count, self._folder = (
            parameters.series.count,
            OutputFolder(Path(parameters.run.output)),
        )
        self._reporter = Reporter(self._folder.path / LOG if comm.is_root else None, quiet)
        self._rows: list[Row] = []
        self._warnings = list(parameters.notes)
        self._of_impacts: dict[str, list[int]] = {}  # Each warning, and the impacts that had it.
        self._has_begun = False  # Whether the folder's own files are those of this launch.
        self._started = time.monotonic()

    def _check_folder(self, resume: bool, overwrite: bool) -> None:
        folder, runs = self._folder, impact_folders(self._folder.path)
        folder.check_usable(self._parameters, resume or overwrite)
        for run in runs:
            OutputFolder(run).check_usable(self._parameters, resume or overwrite)
        for body in self._parameters.bodies.values():
            if body.file and Path(body.file).resolve() == folder.path.resolve():
                raise InputError(f"{body.file}: is an input. Choose another folder with --output.")
        advice = "Start again with --overwrite, or with another --output."
        if resume and entries(folder.path / "snapshots"):
            raise InputError(f"{folder.path}: holds a single run, and no series. {advice}")
        if resume and len(runs) > self._count:
            raise self._document.section("series").error(
                "impacts", f"is below the {len(runs)} that {folder.path} holds. {advice}"
            )

    def _take_folder(self, afresh: bool) -> None:
        self._folder.claim()
        for run in reversed(entries(self._folder.path, "impact_[0-9][0-9][0-9]") if afresh else []):
            OutputFolder(run).clear()
        if afresh:
            self._folder.clear()
            (self._folder.path / TABLE).unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            (self._folder.path / "snapshots").rmdir()
        self._folder.withdraw_stop()

    def _begin(self) -> None:
        """A resumed series waits with this until the finished impacts are known to fit."""

        def write() -> None:
            (self._folder.path / SUMMARY).unlink(missing_ok=True)
            self._folder.write_parameters(self._parameters)

        if not self._has_begun:
            self._has_begun = True
            self._comm.on_root(write)

    def _note(self, number: int, summary: Summary) -> None:
        comm, parameters = self._comm, self._parameters
        run = impact_folder(self._folder.path, number)
        self._rows = self._rows or [first_row(comm, parameters, run)]
        self._rows.append(comm.on_root(lambda: row_after(parameters, number, run, summary)))
        self._reporter.say(describe_row(self._rows[-1], self._rows[0]))
        for text in summary["warnings"]:
            self._of_impacts.setdefault(text.removeprefix(f"impact {number}: "), []).append(number)
        if self._has_begun:
            self._write_table()

    def _write_table(self) -> None:
        if self._rows:
            self._comm.on_root(lambda: write_text(self._folder.path / TABLE, as_text(self._rows)))

    def _close(self, last: Summary, status: str) -> Summary:
        """The summary is that of the last impact, with the table and all warnings."""
        self._begin()
        self._write_table()
        summary: Summary = {"largest_remnant": None, "phases": [], "ranks": self._comm.size}
        summary |= last
        warnings = [
            f"impact{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}: {text}"
            for text, numbers in self._of_impacts.items()
        ]
        summary |= {"status": status, "series": self._rows, "warnings": warnings + self._warnings}
        summary["wall_seconds"] = time.monotonic() - self._started
        self._comm.on_root(lambda: self._folder.write_summary(summary))
        if status == "finished":
            self._reporter.say(f"The table of the series is {self._folder.path / TABLE}")
        return self._comm.broadcast(summary)

    def _go(self, interrupts: Interrupts, go_on: Resume, callback: Callback | None) -> Summary:
        def must_stop(step: Step) -> bool:
            self._begin()
            is_asked = interrupts.poll() > Request.CHECKPOINT
            return bool(callback and callback(step)) or is_asked

        summary: Summary = {}
        for number in range(1, self._count + 1):
            if self._has_begun and number > 1 and interrupts.poll() > Request.CHECKPOINT:
                self._reporter.say(f"Stopped before impact {number}. Add --resume to go on.")
                return self._close(summary, "stopped")
            document = document_of_impact(self._parameters, self._document, number)
            if seconds := interrupts.seconds_left():
                document.override("run.wall_time", f"{seconds} s", document.name)
            self._reporter.say(describe_impact(self._parameters, number).capitalize())
            try:
                summary = go_on(document, must_stop)
            except SimulationError as error:
                self._close({"error": f"Impact {number}: {error}"}, "failed")
                raise
            if summary["status"] != "finished":
                return self._close(summary, "stopped")
            self._note(number, summary)
            if number < self._count and (left := self._rows[-1]["particles"]) < _FEWEST_PARTICLES:
                self._warnings.append(
                    f"The series ends after impact {number} of {self._count}, since the largest "
                    f"fragment has only {left} particles. Use more of them, or smaller impactors."
                )
                self._reporter.say(f"Warning: {self._warnings[-1]}")
                break
        return self._close(summary, "finished")

    def run(
        self, resume: bool, overwrite: bool, go_on: Resume, callback: Callback | None
    ) -> Summary:
        comm, folder, parameters = self._comm, self._folder, self._parameters
        comm.on_root(lambda: self._check_folder(resume, overwrite))
        earlier = comm.on_root(folder.read_summary)
        if comm.on_root(lambda: folder.is_told_to_stop() and is_requeued()):
            self._reporter.say(f"The series stays stopped. Remove {folder.path / STOP} to go on.")
            return (
                earlier if earlier.get("status") == "finished" else earlier | {"status": "stopped"}
            )
        afresh = not (resume and comm.on_root(lambda: impact_folders(folder.path)))
        if afresh:  # Bad input must leave the folder as it is.
            prepare(comm, parameters, self._document, preview=True)
        comm.on_root(lambda: resolve(document_of_impact(parameters, self._document, 2), CATALOG))
        try:
            comm.on_root(lambda: self._take_folder(afresh))
            if afresh:
                self._begin()
            for note in parameters.notes:
                self._reporter.say(f"Warning: {note}")
            with Interrupts(comm, parameters.run, folder.path / STOP, self._started) as interrupts:
                return self._go(interrupts, go_on, callback)
        finally:
            folder.release()
