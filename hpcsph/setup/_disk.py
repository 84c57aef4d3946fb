"""The forecast of a run's output, and whether the disk has room for it."""

import contextlib
import math
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from hpcsph.bodies.plan import BodyPlan
from hpcsph.config._snapshot_fields import omitted_of
from hpcsph.config.parameters import Parameters, Phase
from hpcsph.declarations import Field
from hpcsph.errors import InputError
from hpcsph.fields import LINEAGE_FIELDS
from hpcsph.output.folder import OutputFolder
from hpcsph.output.progress import Progress
from hpcsph.parallel.communicator import Communicator
from hpcsph.parsing._disk import DiskError
from hpcsph.particles import Particles
from hpcsph.setup._costs import SECONDS, phase_amounts, priced, row_bytes
from hpcsph.setup._fields_in_use import fields_by_phase
from hpcsph.setup._workload import MERGING, PhaseLoad, Workload, workload
from hpcsph.setup.inputs import Setup

# In bytes: the header of an HDF5 file, and the log, the summary and the other small files.
_HEADER, _SMALL_FILES = 25e3, 60e3
_FRAGMENT_ROW, _PROVENANCE_COLUMNS, _HISTORY_ROW = 350, 200, 350
_SAME_TIME = 1e-9


class Output(NamedTuple):
    """The bytes of one phase."""

    snapshots: float
    checkpoints: Sequence[float]  # Only the last three can be on the disk together.


class DiskUse(NamedTuple):
    at_end: float
    peak: float  # While a checkpoint is written, the two before it are still there.


def format_bytes(count: float) -> str:
    power = min(max(int(math.log10(max(count, 1)) / 3), 2), 5)
    return f"{count / 1e3**power:.3g} {'MGTP'[power - 2]}B"


def _snapshot_row(parameters: Parameters, phase: Phase, fields: Iterable[Field]) -> float:
    run, stored = parameters.run, {field.name: field for field in fields if field.dataset}
    for name in omitted_of([*stored], run.snapshot_fields) * (
        phase.settings.particle_kind == "sph"
    ):
        del stored[name]
    reals = row_bytes(field for field in stored.values() if issubclass(field.dtype, float))
    return row_bytes(stored.values()) - reals / 2 * (run.snapshot_precision == "single")


def _lineage_row(parameters: Parameters) -> int:
    return row_bytes(f for f in LINEAGE_FIELDS if parameters.run.provenance or not f.optional)


def _snapshots(phase: Phase, duration: float, stages: int = 1) -> int:
    """Each body settles for the whole duration."""
    interval = phase.settings.snapshot_interval or math.inf
    between = math.ceil(min(duration / interval, 1e15) * (1 - _SAME_TIME)) - 1
    return 1 + (duration > 0) + max(between, 0) * (stages if phase.settings.settles else 1)


def _use(outputs: Iterable[Output]) -> DiskUse:
    snapshots, peak, checkpoints = 0.0, 0.0, list[float]()
    for output in outputs:
        snapshots += output.snapshots
        checkpoints += output.checkpoints
        peak = max(peak, snapshots + sum(checkpoints[-3:]))
    return DiskUse(snapshots + sum(checkpoints[-2:]), peak)


def _expected(work: Workload, load: PhaseLoad) -> Output:
    """Spheres merge early, so only the first snapshot has them all."""
    parameters, phase = work.parameters, load.phase
    row = _snapshot_row(parameters, phase, load.fields)
    count = _snapshots(phase, load.duration, len(work.bodies))
    checkpoint = _HEADER + load.last * row_bytes(field for field in load.fields if field.kept)
    if phase.settings.particle_kind == "spheres":
        checkpoint += work.particles * _lineage_row(parameters)
    on_time = priced(phase_amounts(work, load), SECONDS) / parameters.run.checkpoint_interval
    snapshots = count * _HEADER + row * (load.first + (count - 1) * load.last)
    return Output(snapshots, [checkpoint] * (1 + int(min(on_time, 2))))


def expected_use(work: Workload) -> DiskUse:
    run, use = work.parameters.run, _use(_expected(work, load) for load in work.phases)
    steps = sum(load.steps for load in work.phases if load.phase.settings.particle_kind == "sph")
    rest = _SMALL_FILES + _HEADER + _HISTORY_ROW * steps / run.history_interval
    rest += work.fragments * (_FRAGMENT_ROW + _PROVENANCE_COLUMNS * run.provenance)
    rest += work.particles * _lineage_row(work.parameters)
    return DiskUse(use.at_end + rest, max(use.peak, use.at_end + rest))


def _certain(
    parameters: Parameters,
    plans: Sequence[BodyPlan],
    count: int,
    first_phase: int,
    written: Mapping[str, int],
) -> Iterator[Output]:
    """Only as far as no particle can be lost, and without what depends on the steps."""
    everything = list(zip(parameters.phases, fields_by_phase(parameters, plans), strict=True))
    kind = parameters.phases[first_phase].settings.particle_kind
    if any(plan.file and "radius" not in plan.file.fields for plan in plans):
        kind = "sph"
    for phase, fields in everything[first_phase:]:
        settings = phase.settings
        may_merge = settings.solver == "nbody" and settings.collisions in MERGING
        if may_merge or settings.overlaps in ("merge", "pass-or-merge"):
            return
        if settings.particle_kind != kind:  # The hand-off may make one sphere of many particles.
            return
        if settings.settles and parameters.run.settled:  # Nothing may be left to settle.
            continue
        row = count * _snapshot_row(parameters, phase, fields)
        if parameters.point_masses and not settings.settles:
            yield Output(row * (phase.name not in written), [])
            return
        is_timed = settings.max_steps is None and not settings._is_auto
        snapshots = _snapshots(phase, settings.duration * is_timed)
        snapshots += bool(settings.max_steps and settings.duration)
        left = max(snapshots - written.get(phase.name, 0), 0)
        yield Output(left * row, [count * row_bytes(field for field in fields if field.kept)])


def _room(folder: OutputFolder, written: Mapping[str, int]) -> float:
    """With what the run will replace. A disk that does not tell is taken to have enough."""
    with contextlib.suppress(OSError, DiskError):
        path = folder.path.absolute()
        usage = shutil.disk_usage(next(level for level in (path, *path.parents) if level.exists()))
        if usage.total:
            return usage.free + sum(old.stat().st_size for old in folder._replaceable(written))
    return math.inf


def _judge(
    parameters: Parameters, written: Mapping[str, int], least: float, likely: float
) -> list[str]:
    """Refuses a run that is sure to fill the disk. Returns a warning if that is only likely."""
    folder = OutputFolder(Path(parameters.run.output))
    if not parameters.run.check_disk or max(least, likely) <= (room := _room(folder, written)):
        return []
    text = (
        f"{folder.path}: the run needs about {format_bytes(max(least, likely))}, and the disk has "
        f"room for {format_bytes(room)}. Choose another --output, a longer snapshot_interval, "
        "snapshot_precision = single or fewer snapshot_fields."
    )
    if least > room:
        raise InputError(f"{text} If you will make room as it goes, set check_disk = false.")
    return [f"Warning: {text}"]


def check_room_to_start(setup: Setup) -> list[str]:
    """Only rank 0 calls this."""
    work = workload(setup.parameters, setup.bodies)
    least = _use(_certain(setup.parameters, setup.bodies, work.particles, 0, {})).peak
    return _judge(setup.parameters, {}, least, expected_use(work).peak)


def check_room_to_resume(
    comm: Communicator, parameters: Parameters, progress: Progress, sets: Mapping[str, Particles]
) -> None:
    count = comm.sum(sum(len(sets[name]) for name in ("active", "waiting") if name in sets))
    least = _use(_certain(parameters, (), count, progress.phase, progress.snapshots)).peak
    comm.on_root(lambda: _judge(parameters, progress.snapshots, least, least))
