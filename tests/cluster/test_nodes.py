"""Jobs across the four nodes of scripts/test-cluster, with both MPI libraries."""

import json
import os
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from jobs import CHECKOUT, call, drain, summary, wait_until

import hpcsph
from benchmarks.pretend import on_pretend_ranks
from benchmarks.scaling import sent
from hpcsph.cli.commands import EXAMPLES
from hpcsph.simulation.launch import launch
from support import IMPACT, MPIO_PYTHON, assert_same_particles, by_id, changed, write_ini

LIBRARIES = {"MPICH": (sys.executable, "pmi2"), "Open MPI": (MPIO_PYTHON, "pmix")}
NODES = [f"node{k}" for k in range(1, 5)]
FOUR = ("--nodes=4", "--ntasks=4")
RUN = CHECKOUT / "slurm/run.sbatch"
CHAIN = changed(
    {"phase.settle": {"solver": "relax", "duration": 5}} | IMPACT,
    {"phase.fall": {"solver": "nbody", "duration": 1500}},
)
LONG = changed(IMPACT, {"phase.impact": {"duration": 1e5, "max_steps": 600}})
# The last bit of double precision, grown by the sums of 40 steps.
ROUND_OFF = 1e-10
MODEL = 0.2  # The model is to be this near to the traffic.

pytestmark = pytest.mark.skipif(not MPIO_PYTHON, reason="Run scripts/test-cluster.")


@pytest.fixture(params=LIBRARIES)
def srun(request, tmp_path, monkeypatch):
    """The start of a command on this library's Python, which the job scripts then use too."""
    python, plugin = LIBRARIES[request.param]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(python).parent}:{os.environ['PATH']}")
    return lambda *flags: ("srun", f"--mpi={plugin}", *(flags or FOUR), python)


def bytes_by_node():
    """What each has sent so far, by the kernel's count at the switch."""
    links = json.loads(call("ip", "-json", "-statistics", "link"))
    counts = {link["ifname"]: link["stats64"]["rx"]["bytes"] for link in links}
    return np.array([counts[f"to-{node}"] for node in NODES])


def test_the_nodes_share_no_name_no_memory_and_no_temporary_folder():
    report = "hostname; stat --format=%d /dev/shm $TMPDIR; readlink /proc/self/ns/ipc"
    assert len(set(call("srun", "--mpi=none", *FOUR, "sh", "-c", report).split())) == 16


@pytest.mark.parametrize(("gravity", "ranks"), [("tree", 4), ("direct", 1)])
def test_the_whole_chain_on_four_nodes_ends_as_on_one(srun, monkeypatch, gravity, ranks):
    """The error of the gravity tree depends on the domains, so only a direct sum can be compared
    between numbers of ranks."""
    write_ini(Path("a.ini"), changed(CHAIN, gravity={"method": gravity}))
    call(
        *srun("--nodes=1", f"--ntasks={ranks}", "--overcommit"),
        "-m",
        "hpcsph",
        "run",
        "a.ini",
        "--output=one",
    )
    before = bytes_by_node()
    monkeypatch.setenv("HPCSPH_SHARED_IMPORTS", "1")
    call("sbatch", "--wait", *FOUR, RUN, "a.ini", "four")
    assert (summary("four")["status"], summary("four")["ranks"]) == ("finished", 4)
    assert (bytes_by_node() - before).min() > 1e6  # Its ghosts alone are more.
    for name in ("settle_0001", "impact_0001", "fall_0001"):
        one, four = (by_id(f"{run}/snapshots/{name}.hdf5") for run in ("one", "four"))
        most = max(np.abs(four[k] - x).max() / (np.abs(x).max() or 1) for k, x in one.items())
        print(f"{name}: differs by up to {most:.2g} of a field's largest value")
        assert_same_particles(one, four, ROUND_OFF)
    np.testing.assert_equal(hpcsph.lineage("four"), hpcsph.lineage("one"))
    found = call(*srun(), "-m", "hpcsph", "analyze", "four", "--json")
    figures = json.JSONDecoder().raw_decode(found)[0]
    assert figures["fragments"] == summary("one")["fragments"] > 1
    assert "Largest remnant" in hpcsph.report("four").read_text()


def test_ranks_that_spin_while_they_wait_end_with_the_same_particles(srun, monkeypatch):
    """Nodes that have their own cores use MPI's blocking calls."""
    write_ini(Path("a.ini"), changed(IMPACT, {"phase.impact": {"max_steps": 3}}))
    two = srun("--nodes=2", "--ntasks=2")
    call(*two, "-m", "hpcsph", "run", "a.ini", "--output=sleeping")
    monkeypatch.setenv("HPCSPH_SHARED_CORES", "0")
    call(*two, "-m", "hpcsph", "run", "a.ini", "--output=spinning")
    assert_same_particles(by_id("sleeping"), by_id("spinning"), 0)


def test_an_array_of_jobs_on_two_nodes_each(srun):
    write_ini(Path("a.ini"), changed(IMPACT, sweep={"impact.angle": "15, 45"}))
    flags = "--ranks=2", "--sbatch=--nodes=2", "--sbatch=--exclusive"
    call("python", "-m", "hpcsph", "sweep", "submit", "a.ini", *flags)
    drain()
    assert "2 finished" in call("python", "-m", "hpcsph", "sweep", "collect", "a.ini")
    assert [summary(f"out/a/case_000{k}")["ranks"] for k in (0, 1)] == [2, 2]


# It holds one node at a place in its rank's run, until the test has done its part.
HOLDING = """
import os, socket, sys, time
from pathlib import Path

if "run" in sys.orig_argv and socket.gethostname() == os.environ["HELD_NODE"]:
    from hpcsph.io import collective, hdf5

    fill = hdf5._fill_rows

    def fill_half(comm, path, columns, *places):
        if "checkpoint" in path.name and (path.parent / "checkpoint.hdf5").exists():
            name = "_write_rows" if collective.uses_mpio(comm) else "_write_whole"
            write, calls = getattr(collective, name), []

            def write_or_hold(*arguments):
                calls.append(None)
                if len(calls) == len(columns) // 2 and not Path("held").exists():
                    Path("held").touch()
                    while Path("hold").exists():
                        time.sleep(0.1)
                write(*arguments)

            setattr(collective, name, write_or_hold)
            hdf5._fill_rows = fill
        fill(comm, path, columns, *places)

    hdf5._fill_rows = fill_half
"""


def held_in_a_checkpoint(monkeypatch, node):
    """A job whose ranks are halfway through the data of their second checkpoint."""
    Path("hook").mkdir()
    Path("hook/sitecustomize.py").write_text(HOLDING)
    Path("hold").touch()
    write_ini(Path("a.ini"), changed(LONG, run={"checkpoint_interval": 0.3}))
    with monkeypatch.context() as patch:
        patch.setenv("PYTHONPATH", str(Path("hook").absolute()), prepend=os.pathsep)
        patch.setenv("HELD_NODE", node)
        job = call("sbatch", "--parsable", "--nodes=3-4", "--ntasks=4", RUN, "a.ini", "out").strip()
    wait_until(Path("held").exists)
    assert len(list(Path("out").glob(".checkpoint*.partial"))) == 1
    return job


def assert_resumed_once_and_whole(srun, job):
    shown = call("scontrol", "show", "job", job)
    assert "Restarts=1" in shown and "JobState=COMPLETED" in shown, shown
    log = Path("out/log.txt").read_text()
    assert log.count("Resuming at step") == 1 and "damaged" not in log
    assert not list(Path("out").rglob("*.partial"))
    call(*srun(), "-m", "hpcsph", "run", "a.ini", "--output=whole")
    assert_same_particles(by_id("whole"), by_id("out"), 0)


def test_a_job_on_four_nodes_is_requeued_by_the_warning(srun, monkeypatch):
    job = held_in_a_checkpoint(monkeypatch, "node2")
    call("scancel", "--signal=USR1", job)
    Path("hold").unlink()
    drain()
    assert "Stopped by signal" in Path("out/log.txt").read_text()
    assert_resumed_once_and_whole(srun, job)


def test_a_node_is_lost_in_the_middle_of_a_checkpoint(srun, monkeypatch):
    """The first node has the job's script and the lock on the folder, which lapses only while
    SLURM holds the job. One library loses that node, and the other one a plain one."""
    node = "node1" if "--mpi=pmi2" in srun() else "node3"
    job = held_in_a_checkpoint(monkeypatch, node)
    whole = Path("out/checkpoint.hdf5").read_bytes()
    call(CHECKOUT / "scripts/test-node", "lose", node)
    try:
        wait_until(lambda: "Restarts=1" in call("scontrol", "show", "job", job))
        assert Path("out/checkpoint.hdf5").read_bytes() == whole
        drain(hurry=node != "node1")
        assert node not in call("scontrol", "show", "hostnames", nodes_of(job))
    finally:
        call(CHECKOUT / "scripts/test-node", "start", node)
        wait_until(lambda: call("sinfo", "--noheader", "--format=%D%T").strip() == "4idle")
    assert_resumed_once_and_whole(srun, job)


def nodes_of(job):
    return re.search(r"\sNodeList=(\S+)", call("scontrol", "show", "job", job))[1]


def test_the_traffic_is_that_of_the_scaling_model(srun, monkeypatch):
    """Two runs differ by 150 steps, with their gravity and lists. So the start and the files, which
    the model lacks, cancel. Open MPI also counts its messages, with those of collective calls."""
    wire, messages, modeled = [], [], []
    for steps in (50, 200):
        changes = {f"phase.{name}.duration": 0 for name in ("settle", "reaccumulate")}
        changes |= {"phase.impact.max_steps": steps, "run.output": f"pretend-{steps}"}

        def pretend(comm, changes=changes):
            launch(comm, EXAMPLES / "family.ini", changes, quiet=True)
            return sent(comm.take_traffic(), comm.size)

        modeled.append(np.sum(on_pretend_ranks(4, pretend), axis=0))
        monitor = {"enable": 2, "enable_output": 3, "filename": Path(f"count-{steps}").absolute()}
        for name, value in monitor.items():
            monkeypatch.setenv(f"OMPI_MCA_pml_monitoring_{name}", str(value))
        before, settings = bytes_by_node(), [f"--set={k}={v}" for k, v in changes.items()]
        call(
            *srun(), "-m", "hpcsph", "run", EXAMPLES / "family.ini", *settings, f"--output={steps}"
        )
        wire.append((bytes_by_node() - before).sum())
        counts = "".join(path.read_text() for path in Path().glob(f"count-{steps}.*"))
        messages.append(sum(map(int, re.findall(r"(?m)^[EI]\t.*\t(\d+) msgs sent", counts))))
    expected_messages, expected_bytes = modeled[1] - modeled[0]
    print(f"bytes: {wire[1] - wire[0]}, and {expected_bytes:.0f} by the model")
    assert wire[1] - wire[0] == pytest.approx(expected_bytes, rel=MODEL)
    if "--mpi=pmix" in srun():
        print(f"messages: {messages[1] - messages[0]}, and {expected_messages:.0f} by the model")
        assert messages[1] - messages[0] == pytest.approx(expected_messages, rel=MODEL)
