"""These need the SLURM and the second environment that scripts/test-cluster makes."""

import csv
import shlex
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from jobs import CHECKOUT, call, drain, summary, wait_until

from support import IMPACT, MPIO_PYTHON, OPEN_MPI, assert_same_particles, by_id, changed, write_ini

HPCSPH = (sys.executable, "-m", "hpcsph")
LONG = changed(IMPACT, {"phase.impact": {"duration": 1e5, "max_steps": 8000}})
GRID = changed(IMPACT, sweep={"impact.speed": "3, 5 km/s", "impact.angle": "15, 45"})

pytestmark = pytest.mark.skipif(not MPIO_PYTHON, reason="Run scripts/test-cluster.")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    (tmp_path / "my runs").mkdir()
    monkeypatch.chdir(tmp_path / "my runs")


def test_srun_on_four_ranks():
    write_ini(Path("a.ini"), IMPACT)
    call("srun", "--mpi=pmi2", "-n", 4, *HPCSPH, "run", "a.ini")
    assert (summary("out/a")["status"], summary("out/a")["ranks"]) == ("finished", 4)
    assert "--mpi=pmi2" in call("srun", "--mpi=pmi2", "-n", 2, *HPCSPH, "doctor")


def test_the_wrong_launcher_is_refused():
    write_ini(Path("a.ini"), IMPACT)
    assert "4 ranks were started" in call(
        "srun", "--mpi=none", "-n", 4, *HPCSPH, "run", "a.ini", code=2
    )
    assert not Path("out").exists()


def test_ranks_with_threads():
    write_ini(Path("a.ini"), IMPACT)
    script = CHECKOUT / "slurm/threads.sbatch"
    call("sbatch", "--wait", "--ntasks=2", "--cpus-per-task=2", script, "a.ini", "out")
    assert (summary("out")["ranks"], summary("out")["threads"]) == (2, 2)


def test_the_scaling_job_prints_both_series():
    script = CHECKOUT / "slurm/scaling.sbatch"
    call("sbatch", "--wait", "--ntasks=2", "--output=table.txt", script, 1, 1000, 5)
    rows = [line.split() for line in Path("table.txt").read_text().splitlines()[-4:]]
    assert [row[0] + row[1] for row in rows] == ["strong1", "strong2", "weak1", "weak2"]
    assert rows[0][2] == rows[1][2] == rows[3][2] != rows[2][2]


@pytest.mark.parametrize("by", ["submit", "script"])
def test_an_array_is_run_and_collected(by):
    write_ini(Path("a.ini"), GRID)
    if by == "submit":
        call(
            *HPCSPH, "sweep", "submit", "a.ini", "--ranks=2", "--mpi=pmi2", "--sbatch=--comment=a b"
        )
        assert "No case is left" in call(*HPCSPH, "sweep", "submit", "a.ini")
    else:
        call("sbatch", "--array=0-3", "--ntasks=1", CHECKOUT / "slurm/array.sbatch", "a.ini")
    drain()
    assert "4 finished" in call(*HPCSPH, "sweep", "collect", "a.ini")
    with Path("out/a/results.csv").open() as file:
        assert [row["speed"] for row in csv.DictReader(file)] == ["3000.0"] * 2 + ["5000.0"] * 2


@pytest.mark.parametrize("by", ["run", "sweep", "stop file"])
def test_a_signaled_job_is_requeued_and_finishes(by):
    write_ini(Path("a.ini"), LONG)
    output = Path("out/a/case_0000" if by == "sweep" else "out")
    if by == "sweep":
        job = call(*HPCSPH, "sweep", "submit", "a.ini", "--ranks=2", "--mpi=pmi2").split()[2]
    else:
        job = call(
            "sbatch", "--parsable", "--ntasks=2", CHECKOUT / "slurm/run.sbatch", "a.ini", "out"
        )
    wait_until((output / "history.csv").exists)
    if by == "stop file":
        (output / "STOP").touch()
    else:
        call("scancel", "--signal=USR1", job.strip())
    drain()
    if by == "stop file":
        assert summary(output)["status"] == "stopped"
        return
    log = (output / "log.txt").read_text()
    counts = log.count("Stopped by signal"), log.count("Resuming at step")
    assert counts == (1, 1), call("scontrol", "show", "job", job.strip())
    call("srun", "--mpi=pmi2", "-n", 2, *HPCSPH, "run", "a.ini", "--output=whole")
    assert_same_particles(by_id("whole"), by_id(output), 0)


def start_array(by):
    """Three cases of one rank. SLURM gives the last task the id of the whole array."""
    write_ini(Path("a.ini"), changed(LONG, sweep={"impact.angle": "15, 30, 45"}))
    if by == "submit":
        job = call(*HPCSPH, "sweep", "submit", "a.ini").split()[2]
    else:
        script = CHECKOUT / "slurm/array.sbatch"
        job = call("sbatch", "--parsable", "--array=0-2", "--ntasks=1", script, "a.ini").strip()
    wait_until(lambda: len(list(Path("out/a").glob("case_*/history.csv"))) == 3)
    assert f"JobId={job} ArrayJobId={job}" in call("scontrol", "show", "job", f"{job}_2")
    return job


@pytest.mark.parametrize("by", ["submit", "script"])
def test_an_array_task_requeues_only_itself_and_a_stop_file_survives(by):
    job = start_array(by)
    Path("out/a/case_0001/STOP").touch()
    call("scancel", "--signal=USR1", f"{job}_2")
    drain()
    logs = [Path(f"out/a/case_000{k}/log.txt").read_text() for k in range(3)]
    assert [log.count("Resuming at step") for log in logs] == [0, 0, 1]
    states = [call(*HPCSPH, "sweep", "status", "a.ini", "--index", k).strip() for k in range(3)]
    assert states == ["finished", "paused", "finished"]
    # An administrator or a failed node may requeue any task.
    call("scontrol", "requeue", f"{job}_1")
    drain()
    assert "Restarts=1" in call("scontrol", "show", "job", f"{job}_1")
    assert Path("out/a/case_0001/STOP").exists()
    assert Path("out/a/case_0001/log.txt").read_text() == logs[1]


def test_a_job_finds_the_plugin_that_its_mpi_needs():
    flag = call("salloc", "--quiet", "--ntasks=2", *HPCSPH, "doctor", "--srun-flag")
    assert flag.split()[-1] == "--mpi=pmi2"


def test_a_command_in_a_shell_of_srun_pty_runs_alone():
    write_ini(Path("a.ini"), IMPACT)
    shell = ["srun", "--mpi=none", "-n", "4", "--pty", "sh", "-c"]
    # Only the first task has the terminal, and so only its shell gets commands.
    shell.append(f"if [ -t 0 ]; then {shlex.join([*HPCSPH, 'run', 'a.ini'])}; fi")
    call("script", "--quiet", "--return", "--command", shlex.join(shell), "/dev/null")
    assert (summary("out/a")["status"], summary("out/a")["ranks"]) == ("finished", 1)


def test_the_mpio_driver_writes_what_mpi_io_does():
    write_ini(Path("a.ini"), IMPACT)
    call(*OPEN_MPI, "-n", 2, MPIO_PYTHON, "-m", "hpcsph", "run", "a.ini", "--output=mpio")
    call("srun", "--mpi=pmi2", "-n", 2, *HPCSPH, "run", "a.ini", "--output=plain")
    assert "mpio driver" in Path("mpio/log.txt").read_text()
    for name in ("snapshots/impact_0001.hdf5", "checkpoint.hdf5", "lineage.hdf5"):
        with h5py.File(f"mpio/{name}") as first, h5py.File(f"plain/{name}") as second:
            names, others = [], []
            first.visit(names.append)
            second.visit(others.append)
            assert names == others
            for key in names:
                assert first[key].attrs.keys() == second[key].attrs.keys()
                if isinstance(first[key], h5py.Dataset):
                    np.testing.assert_array_equal(first[key], second[key], err_msg=key)
    # With ranks that have no rows, split messages, and restarts.
    tests = (CHECKOUT / "tests/io", CHECKOUT / "tests/simulation/test_runs.py")
    pytest_flags = ("-q", "-x", "--only-mpi", "-p", "no:cacheprovider")
    call(*OPEN_MPI, "-n", 4, MPIO_PYTHON, "-m", "mpi4py", "-m", "pytest", *pytest_flags, *tests)
