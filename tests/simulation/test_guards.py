import errno
import fcntl
import json
import os
import resource
import shutil
import subprocess
import time

import pytest

import hpcsph
from hpcsph.cli.main import main
from hpcsph.io.locks import STALE_SECONDS, FolderLock
from hpcsph.sph.solver import SphSolver
from support import IMPACT, assert_same_particles, by_id, changed, cli, command, run, write_ini


def after_each_step(monkeypatch, action):
    step = SphSolver.step
    monkeypatch.setattr(SphSolver, "step", lambda solver, dt: (step(solver, dt), action(solver)))


@pytest.mark.mpi
def test_runaway_energy_names_the_particle(folder, monkeypatch):
    def kick(solver):
        solver.particles["velocity"][solver.particles["id"] == 77] += 2e5

    after_each_step(monkeypatch, kick)
    with pytest.raises(hpcsph.SimulationError, match=r"energy has run away.*Particle 77"):
        run(changed(IMPACT, run={"history_interval": 1}), folder)
    assert len(hpcsph.load(folder / "failure.hdf5")) == len(hpcsph.load(folder))


@pytest.mark.mpi
def test_a_collapsing_step_names_the_particle(folder, monkeypatch):
    def heat(solver):
        solver.particles["energy"][solver.particles["id"] == 77] = 1e40

    after_each_step(monkeypatch, heat)
    with pytest.raises(hpcsph.SimulationError, match=r"step has collapsed.*particle \d+.*failure"):
        run(IMPACT, folder)


@pytest.mark.mpi
def test_a_folder_that_is_removed_gives_a_clear_end(comm, folder, monkeypatch):
    after_each_step(monkeypatch, lambda _: comm.is_root and shutil.rmtree(folder / "out", True))
    with pytest.raises(hpcsph.SimulationError, match="No such file or directory"):
        run(IMPACT, folder / "out")


@pytest.mark.mpi
def test_checkpoints_that_are_always_due_do_not_stall_the_run(folder):
    brief = {"run": {"checkpoint_interval": 1e-9}, "phase.impact": {"max_steps": 5}}
    assert run(changed(IMPACT, brief), folder).summary["phases"][0]["steps"] == 5


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_full_disk_loses_nothing(tmp_path, ranks):
    write_ini(tmp_path / "a.ini", IMPACT)
    assert cli("run", "a.ini", "--output=whole", cwd=tmp_path, ranks=ranks).returncode == 0
    assert (
        cli("run", "a.ini", "--set=phase.impact.max_steps=20", cwd=tmp_path, ranks=ranks).returncode
        == 0
    )
    kept = {path: path.read_bytes() for path in tmp_path.glob("out/**/*.hdf5")}
    del kept[tmp_path / "out/a/lineage.hdf5"]  # That of an end which is now moved.
    size = (tmp_path / "out/a/checkpoint.hdf5").stat().st_size * 3 // 4
    (tmp_path / "full.py").write_text(
        "import resource, sys, mpi4py.MPI, hpcsph.cli.main\n"
        f"resource.setrlimit({resource.RLIMIT_FSIZE}, ({size}, {size}))\n"
        "sys.exit(hpcsph.cli.main.main(['run', 'a.ini', '--resume']))\n"
    )
    full = subprocess.run(
        command("full.py", ranks=ranks), cwd=tmp_path, capture_output=True, text=True
    )
    assert (full.returncode, full.stderr.count("Cannot write")) == (1, 1), full.stderr
    assert "Traceback" not in full.stderr
    assert kept == {path: path.read_bytes() for path in kept}
    assert not list(tmp_path.rglob("*.partial"))
    assert cli("run", "a.ini", "--resume", cwd=tmp_path, ranks=ranks).returncode == 0
    assert_same_particles(by_id(tmp_path / "whole"), by_id(tmp_path / "out/a"), 0)


@pytest.mark.mpi
def test_a_run_that_cannot_fit_is_refused_before_anything_is_made(folder, monkeypatch):
    with pytest.raises(hpcsph.InputError, match=r"1e\+11 particles need about"):
        run(changed(IMPACT, {"body.target": {"particles": 1e11}}), folder / "out")
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "100")
    with pytest.raises(hpcsph.InputError, match=r"have 0\.105 GB"):
        run(changed(IMPACT, {"body.impactor": {"diameter": 1000e3}}), folder / "out")
    assert not (folder / "out").exists()


def test_a_folder_is_locked_on_a_disk_without_locks_and_across_nodes(tmp_path, monkeypatch):
    first = FolderLock(tmp_path)
    (tmp_path / ".owner").write_text("another-node 1")
    assert not first.acquire()
    os.utime(tmp_path / ".owner", (0, time.time() - STALE_SECONDS - 1))
    assert first.acquire()

    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    with pytest.raises(hpcsph.InputError, match="in use by another run"):
        run(IMPACT, tmp_path)
    first.release()
    assert run(IMPACT, tmp_path).status == "finished"


@pytest.mark.mpi
@pytest.mark.parametrize("solver", ["sph", "nbody"])
def test_a_particle_far_away_and_two_at_one_point(comm, folder, solver):
    rows = ["x,y,z,vx,vy,vz,mass", *(f"{x},0,0,0,0,0,1e4" for x in (0, 0, 2, 4, 1e12))]
    comm.on_root(lambda: (folder / "a.csv").write_text("\n".join(rows)))
    phase = {"solver": solver, "duration": 1e3, "max_steps": 5}
    phase |= {"collisions": "aggregate"} if solver == "nbody" else {}
    summary = run({"body.a": {"file": folder / "a.csv"}, "phase.p": phase}, folder / "out").summary
    assert summary["fragments"] == 2
    assert json.loads((folder / "out/summary.json").read_text())["status"] == "finished"


def test_the_doctor_reports_and_advises(tmp_path, monkeypatch, capsys):
    done = cli("doctor", cwd=tmp_path, ranks=2)
    assert done.returncode == 0
    assert "2 ranks" in done.stdout
    assert "written here by MPI-IO" in done.stdout
    assert not list(tmp_path.iterdir())
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1000")
    assert main(["doctor"]) == 0
    assert "more threads than cores" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("script", "advice"),
    [("echo none", "srun lacks it"), ("echo no config; exit 1", "does not work here: no config")],
)
def test_the_doctor_tells_a_broken_srun_from_one_without_the_plugin(tmp_path, script, advice):
    (tmp_path / "srun").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "srun").chmod(0o755)
    assert advice in cli("doctor", cwd=tmp_path, env={"PATH": str(tmp_path)}).stdout
