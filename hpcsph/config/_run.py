"""The keys of [run]."""

from dataclasses import dataclass

from hpcsph.config._snapshot_fields import ALL, FieldList
from hpcsph.declarations import (
    RATIO_LIMIT,
    TIME,
    setting,
)
from hpcsph.parsing.values import (
    Choice,
    Count,
    FilePath,
    Flag,
)

# These do not shape the results, so a resumed run may change them.
FREE_IN_RUN = (
    "output", "threads", "history_interval", "checkpoint_interval", "wall_time", "energy_limit",
    "settled", "snapshot_precision", "snapshot_fields", "check_disk",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    output: str = setting(
        FilePath(),
        "",
        "The folder for the results. By default it is in `out/`, and has the parameter file's "
        "name.",
    )
    seed: int = setting(
        Count(0, 2**63 - 1),
        1,
        "The seed of the random numbers, which decide the flaws and the random packings.",
    )
    precision: str = setting(
        Choice("mixed", "double"),
        "mixed",
        "The precision of the pair sums of SPH and of the gravity tree; `mixed` does them in "
        "single precision. The particles' state is always in double precision.",
    )
    dimensions: int = setting(
        Choice(1, 2, 3),
        3,
        "The number of spatial dimensions. With 1 or 2, bodies lie along x or in the x-y plane, "
        "and are 1 m thick.",
    )
    threads: int | None = setting(
        Count(1, 1024),
        None,
        "The number of threads in each rank. By default it is the first that is set of "
        "`NUMBA_NUM_THREADS`, `SLURM_CPUS_PER_TASK` and `OMP_NUM_THREADS`, or else 1. NumPy's "
        "BLAS always has one thread during a run, since its round-off depends on their number.",
    )
    provenance: bool = setting(
        Flag(),
        False,
        "Whether to keep each particle's origin, temperature and peak pressure. The analysis then "
        "gives each fragment's melt, shock, composition and depth of origin.",
    )
    snapshot_precision: str = setting(
        Choice("double", "single"),
        "double",
        "The precision of [the snapshots](output.md#smaller-snapshots). Checkpoints and "
        "the run's own analysis are always in double precision.",
    )
    snapshot_fields: tuple[str, ...] = setting(
        FieldList(),
        ALL,
        "Which fields the snapshots of SPH particles hold beside [the basic "
        "ones](output.md#smaller-snapshots). Checkpoints and snapshots of spheres hold all.",
    )
    check_disk: bool = setting(
        Flag(),
        True,
        "Whether to refuse a run that [cannot fit on the disk](checks.md#room-on-the-disk).",
    )
    history_interval: int = setting(
        Count(), 50, "The number of steps between two rows of `history.csv`."
    )
    checkpoint_interval: float = setting(
        TIME, 1800.0, "The wall-clock time between two checkpoints."
    )
    wall_time: float | None = setting(
        TIME,
        None,
        "The wall-clock time after which the run stops with a checkpoint and exit code 75.",
    )
    energy_limit: float = setting(
        RATIO_LIMIT,
        10.0,
        "The run fails if a phase gains this many times its own scale of energy.",
    )
    settled: str | None = setting(
        FilePath(),
        None,
        "A folder in which runs share their first body, so that each distinct body is settled "
        "only once. The path is relative to the working directory. A sweep sets it by itself.",
    )
