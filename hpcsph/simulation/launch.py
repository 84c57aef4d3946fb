"""A whole run: checks, the output folder, the phases and the summary."""

import contextlib
import importlib
import platform
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hpcsph.analysis._resolution import resolution_facts
from hpcsph.compiled import _blas
from hpcsph.compiled.threads import Threads, default_thread_count
from hpcsph.config._defaults import with_defaults
from hpcsph.config.document import Document
from hpcsph.config.former_steps import with_former_defaults
from hpcsph.config.parameters import Parameters
from hpcsph.config.resolve import resolve
from hpcsph.errors import InputError
from hpcsph.io.checkpoint import LATEST
from hpcsph.io.collective import uses_mpio
from hpcsph.machine.allocator import allocate_for
from hpcsph.machine.memory import _check_checkpoint_fits, check_memory
from hpcsph.machine.slurm import is_requeued
from hpcsph.materials.catalog import CATALOG
from hpcsph.output._citations import write_citations
from hpcsph.output.folder import LOG, STOP, OutputFolder
from hpcsph.output.progress import Progress
from hpcsph.output.reporter import Reporter
from hpcsph.output.summaries import phase_summary
from hpcsph.parallel._failures import end_all_if_alone
from hpcsph.parallel.communicator import Communicator
from hpcsph.particles import Particles
from hpcsph.setup._choices import check_momentum_reset
from hpcsph.setup._disk import check_room_to_resume, check_room_to_start
from hpcsph.setup.estimates import derived_values
from hpcsph.setup.fingerprints import check_same_inputs, input_digests
from hpcsph.setup.inputs import Source, prepare, read_parameters, with_materials, write_arrays
from hpcsph.setup.start import make_bodies
from hpcsph.simulation._series import Series
from hpcsph.simulation.callbacks import Callback
from hpcsph.simulation.conclusion import conclude, describe_outcome
from hpcsph.simulation.interrupts import Interrupts, Request, Stopped, _Abandoned
from hpcsph.simulation.phases import PhaseRunner
from hpcsph.simulation.resume import Saved, check_same_physics, load_checkpoint, saved_parameters
from hpcsph.simulation.settled import settled_body
from hpcsph.version import VERSION, _source


@dataclass(frozen=True)
class Result:
    output: Path
    summary: dict[str, Any]  # The content of summary.json.

    @property
    def status(self) -> str:
        """Either "finished" or "stopped"; a run that fails raises."""
        return str(self.summary["status"])

    @property
    def largest_remnant(self) -> dict[str, Any] | None:
        return self.summary.get("largest_remnant")

    @property
    def warnings(self) -> list[str]:
        return list(self.summary.get("warnings", ()))


def _greet(
    reporter: Reporter, comm: Communicator, threads: Threads, parameters: Parameters
) -> None:
    reporter.say(
        f"hpcsph {VERSION}: {comm.size} rank{'s' * (comm.size > 1)} of {threads.count} "
        f"thread{'s' * (threads.count > 1)}, {parameters.run.precision} precision"
    )
    names = ("numpy", "numba", "h5py", "mpi4py")
    libraries = [f"{name} {importlib.import_module(name).__version__}" for name in names]
    libraries[2] += " (mpio driver)" * uses_mpio(comm)
    reporter.say(f"Python {platform.python_version()}, {', '.join(libraries)}", aloud=False)


class _Run:
    def __init__(
        self,
        comm: Communicator,
        source: Source,
        overrides: Mapping[str, Any],
        quiet: bool,
        callback: Callback | None,
    ) -> None:
        self.comm, self._started = comm, time.monotonic()
        self.parameters, self._document = read_parameters(comm, source, overrides)
        self.threads = Threads(self.parameters.run.threads or comm.together(default_thread_count))
        self.folder = OutputFolder(Path(self.parameters.run.output))
        self.reporter = Reporter(self.folder.path / LOG if comm.is_root else None, quiet)
        self._quiet, self._callback = quiet, callback
        self._code = comm.on_root(_source)._asdict()
        self.runner: PhaseRunner | None = None
        self._has_folder = False  # Whether its files are by now those of this launch.

    def _warnings(self) -> list[str]:
        return [*self.parameters.notes, *(self.runner.progress.warnings if self.runner else ())]

    def _say_unlogged(self, text: str) -> None:
        if self.comm.is_root and not self._quiet:
            print(text)

    def summary(self, status: str, **more: Any) -> dict[str, Any]:
        summary = {"status": status, "version": VERSION, **self._code, "ranks": self.comm.size}
        summary |= {"threads": self.threads.count, "largest_remnant": None, **more, "phases": []}
        summary["warnings"] = [*self._warnings(), *more.get("warnings", ())]
        if self.runner:
            progress = self.runner.progress
            unfinished = self.parameters.phases[progress.phase : progress.phase + 1]
            phases = progress.finished_phases + [phase_summary(p, progress) for p in unfinished]
            summary |= {"phases": phases, "initial_mass": progress.initial_mass}
            summary |= {"vaporized_mass": progress.vaporized_mass, "inputs": progress.inputs}
            summary["graded"] = progress.is_graded
            summary["particles_across_impactor"] = progress.particles_across_impactor
        return summary | {"wall_seconds": time.monotonic() - self._started}

    def record_failure(self, message: str) -> None:
        """By whichever rank knows of it, without the others."""
        if self._has_folder:
            Reporter(self.folder.path / LOG, quiet=True).say(f"Failed: {message}")
            with contextlib.suppress(OSError, ValueError):
                self.folder.write_summary(self.summary("failed", error=message))

    def execute(self, resume: bool, overwrite: bool) -> dict[str, Any]:
        """Signals are caught from here on, since the warning may come while the bodies are made."""
        stop_file = self.folder.path / STOP
        with Interrupts(self.comm, self.parameters.run, stop_file, self._started) as interrupts:
            return self._execute(resume, overwrite, interrupts)

    def _start_afresh(
        self, interrupts: Interrupts
    ) -> tuple[dict[str, Particles], Progress, list[str]]:
        comm, parameters, first = self.comm, self.parameters, None
        check_memory(comm, sum(body.particles or 0 for body in parameters.bodies.values()))
        setup = prepare(comm, parameters, self._document)
        parameters = self.parameters = setup.parameters
        check_memory(comm, count := sum(body.count for body in setup.bodies))
        allocate_for(count // comm.size)
        lines = derived_values(setup) + comm.on_root(lambda: check_room_to_start(setup))

        def settle(document: Document) -> str:
            def must_stop(_: object) -> bool:
                return interrupts.poll() > Request.CHECKPOINT

            with interrupts._during(None):  # That run has checkpoints of its own.
                return launch(comm, document, {}, True, quiet=True, callback=must_stop).status

        if parameters.run.settled and setup.bodies[0].grading:
            lines.append(
                f"{setup.bodies[0].name}: is graded for this impact, so settles on its own"
            )
        elif parameters.run.settled:
            first = settled_body(comm, parameters, setup.bodies[0], interrupts, settle)
            lines.append(f"{setup.bodies[0].name}: comes settled from {parameters.run.settled}")
        return *make_bodies(comm, self.threads, setup, first), lines

    def _keep_former_steps(self, saved: Saved | None) -> None:
        def adapt() -> tuple[Parameters, Document] | None:
            stored = saved_parameters(saved) if saved else self.folder.read_parameters()
            document = with_former_defaults(self._document, stored.physics) if stored else None
            if document is None or document is self._document:
                return None
            return resolve(document, CATALOG), document

        if adapted := self.comm.on_root(adapt):
            self.parameters, self._document = adapted

    def _check_resumable(self, saved: Saved) -> bool:
        """Returns whether the phases are also just as they were."""
        comm, progress = self.comm, saved.progress
        names = comm.on_root(
            lambda: saved_parameters(saved).materials_from_files(self.parameters, CATALOG)
        )
        self.parameters = with_materials(comm, self.parameters, self._document, names)
        self.parameters = with_defaults(self.parameters, progress.is_graded)
        comm.on_root(lambda: check_momentum_reset(self.parameters, self._document))
        unchanged = comm.on_root(lambda: check_same_physics(saved, self.parameters, self._document))
        check_same_inputs(progress.inputs, input_digests(comm, self.parameters, progress.phase + 1))
        return unchanged

    def _take_folder(self, saved: Saved | None) -> None:
        """Sets aside what this launch will write again. Only rank 0 calls this."""
        folder = self.folder
        folder.claim()
        if saved:
            # A damaged checkpoint would push the good one out when the next is written.
            folder._superseded.take([folder.path / LATEST] if saved.warning else [])
            repeats = folder.has_parameters(self.parameters)
            folder.rewind(saved.progress.snapshots, saved.progress.history_bytes, repeats)
        else:
            folder._set_aside(folder.results())
        folder.write_parameters(self.parameters)

    def _go_on(self, saved: Saved) -> tuple[dict[str, Particles], Progress, list[str]]:
        progress = saved.progress
        check_room_to_resume(self.comm, self.parameters, progress, saved.sets)
        allocate_for(len(saved.sets["active"]))
        lines = [f"Warning: {saved.warning}"] if saved.warning else []
        lines.append(f"Resuming at step {progress.total_steps}, time {progress.time:.6g} s")
        return saved.sets, progress, lines

    def _execute(self, resume: bool, overwrite: bool, interrupts: Interrupts) -> dict[str, Any]:
        comm, folder = self.comm, self.folder
        comm.on_root(lambda: folder.check_usable(self.parameters, resume or overwrite))
        earlier, was_stopped = comm.on_root(
            lambda: (folder.read_summary(), folder.is_told_to_stop())
        )
        is_finished = resume and earlier.get("status") == "finished"
        if was_stopped and not is_finished and comm.on_root(is_requeued):
            self._say_unlogged(f"The run stays stopped. Remove {folder.path / STOP} to go on.")
            return comm.broadcast(self.summary("stopped") | earlier | {"status": "stopped"})
        if resume:
            _check_checkpoint_fits(comm, folder.path)
        saved = load_checkpoint(comm, folder.path) if resume else None
        if saved or is_finished:
            self._keep_former_steps(saved)
        if saved:
            is_finished &= self._check_resumable(saved)
        elif is_finished:  # Its checkpoint was removed to save space.
            comm.on_root(lambda: folder.check_same_parameters(self.parameters))
            check_same_inputs(earlier.get("inputs", {}), input_digests(comm, self.parameters))
        if is_finished:
            self._say_unlogged(f"{folder.path} is finished. {describe_outcome(earlier)}")
            for warning in earlier.get("warnings", ()):
                self._say_unlogged(f"Warning: {warning}")
            return earlier
        inputs = input_digests(comm, self.parameters)
        interrupts._overlooks_stop_file = was_stopped
        try:
            with interrupts._during("the set-up"):
                sets, progress, lines = (
                    self._go_on(saved) if saved else self._start_afresh(interrupts)
                )
        except Stopped as reason:
            self._begin_writing(None, interrupts)
            return self._close(self._stopped(reason, " while the first body settles"))
        self._begin_writing(saved, interrupts)
        parameters, progress.inputs = self.parameters, progress.inputs | inputs
        comm.on_root(lambda: write_citations(folder.path, parameters, progress.is_graded))
        comm.on_root(lambda: write_arrays(self._document, parameters))
        _greet(self.reporter, comm, self.threads, parameters)
        for line in lines + [
            f"Warning: {text}" for text in (*parameters.notes, *progress.warnings)
        ]:
            self.reporter.say(line)
        self.runner = PhaseRunner(
            comm,
            self.threads,
            parameters,
            progress,
            sets,
            self.reporter,
            interrupts,
            self._callback,
        )
        return self._close(self._finish(self.runner, saved.solver if saved else None, interrupts))

    def _begin_writing(self, saved: Saved | None, interrupts: Interrupts) -> None:
        self.comm.on_root(lambda: self._take_folder(saved))
        self._has_folder = True
        if interrupts._overlooks_stop_file:  # One that has come since the launch is meant for it.
            self.comm.on_root(self.folder.withdraw_stop)
            interrupts._overlooks_stop_file = False

    def _stopped(self, reason: Stopped, how: str) -> dict[str, Any]:
        how = f" during {reason.part}" if isinstance(reason, _Abandoned) else how
        self.reporter.say(f"Stopped by {reason}{how}. Add --resume to go on.")
        return self.summary("stopped")

    def _close(self, summary: dict[str, Any]) -> dict[str, Any]:
        self.comm.on_root(lambda: self.folder.write_summary(summary))
        if summary["status"] == "finished" and self.comm.is_root:
            self.folder._drop_superseded()
        return self.comm.broadcast(summary)

    def _finish(
        self, runner: PhaseRunner, solver_state: dict[str, Any] | None, interrupts: Interrupts
    ) -> dict[str, Any]:
        try:
            runner.run(solver_state)
            with interrupts._during("the last analysis"):
                outcome = conclude(self.comm, self.threads, self.parameters, runner)
        except Stopped as reason:
            return self._stopped(reason, ", with a checkpoint")
        self.comm.on_root(lambda: self.folder._keep_only(runner.progress.snapshots))
        self.reporter.say(describe_outcome(outcome))
        for name, text in resolution_facts(outcome):
            self.reporter.say(f"{name}: {text}.")
        for warning in outcome["warnings"]:
            self.reporter.say(f"Warning: {warning}")
        self.reporter.say(f"Results are in {self.folder.path}")
        return self.summary("finished", **outcome)


def launch(
    comm: Communicator,
    source: Source,
    overrides: Mapping[str, Any],
    resume: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
    callback: Callback | None = None,
) -> Result:
    if resume and overwrite:
        raise InputError("--resume and --overwrite exclude each other. Keep one.")

    def go_on(document: Document, must_stop: Callback) -> dict[str, Any]:
        return launch(comm, document, {}, True, quiet=quiet, callback=must_stop).summary

    run = None
    try:
        with _blas.one_thread():
            run = _Run(comm, source, overrides, quiet, callback)
            if run.parameters.series:
                series = Series(comm, run.parameters, run._document, quiet)
                return Result(run.folder.path, series.run(resume, overwrite, go_on, callback))
            return Result(run.folder.path, run.execute(resume, overwrite))
    except BaseException as error:
        end_all_if_alone(comm, error, run.record_failure if run else None)
        raise
    finally:
        if run:
            run.folder.release()
