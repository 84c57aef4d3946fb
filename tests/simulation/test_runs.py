import itertools
import json

import numpy as np
import pytest
from mpi4py import MPI

import hpcsph
from hpcsph.simulation.interrupts import Interrupts, Request
from hpcsph.sph.solver import SphSolver
from support import IMPACT, assert_same_particles, by_id, changed, flip_a_bit, run

pytestmark = pytest.mark.mpi

FAMILY = {
    "run": {"history_interval": 7},
    "body.target": {"diameter": 100e3, "particles": 500, "spin_period": "5 h"},
    "body.impactor": {"diameter": 30e3},
    "impact": {"speed": 5e3, "angle": 30},
    "sph": {"divergence_factor": 0.02},
    "phase.settle": {"solver": "relax", "duration": 10, "snapshot_interval": 6},
    "phase.impact": {"solver": "sph", "duration": 60, "snapshot_interval": 25},
    "phase.fall": {"solver": "nbody", "duration": 1500, "collisions": "merge-or-bounce"},
}


def stop_every(monkeypatch, steps, request=Request.SIGNAL):
    polls = itertools.count(1)
    monkeypatch.setattr(
        Interrupts, "poll", lambda _: Request.NONE if next(polls) % steps else request
    )


def names(output):
    return sorted(path.name for path in (output / "snapshots").iterdir())


def assert_same_run(first, second):
    assert names(first) == names(second)
    for name in names(first):
        assert_same_particles(*(by_id(run / "snapshots" / name) for run in (first, second)), 0)
    for name in ("history.csv", "fragments.csv"):
        assert (first / name).read_text() == (second / name).read_text()
    np.testing.assert_equal(hpcsph.lineage(first), hpcsph.lineage(second))


def test_a_run_that_is_stopped_again_and_again_ends_bit_for_bit_the_same(folder, monkeypatch):
    whole = run(FAMILY, folder / "whole").summary
    stop_every(monkeypatch, 13)
    stops = 0
    while (result := run(FAMILY, folder / "broken", resume=True)).status == "stopped":
        stops += 1
    assert stops > 10
    assert_same_run(folder / "whole", folder / "broken")
    assert result.largest_remnant == whole["largest_remnant"]
    for ours, theirs in zip(result.summary["phases"], whole["phases"], strict=True):
        assert (ours["steps"], ours["energy_error"]) == (theirs["steps"], theirs["energy_error"])


@pytest.mark.parametrize(
    "physics",
    [
        {"collisions": "aggregate", "fragment_speed_limit": 1, "stepping": "adaptive"},
        {"collisions": "aggregate", "failure": "rigid", "shear_strength": 3e3, "overlaps": "repel"},
        {"collisions": "bounce", "failure": "elastic", "youngs_modulus": 500, "stress_limit": 100},
    ],
    ids=["fragmenting", "rigid", "elastic"],
)
def test_aggregates_survive_a_restart_bit_for_bit(folder, monkeypatch, physics):
    piles = {
        "body.a": {"diameter": 1e3, "particles": 100, "bonded": True, "spin_period": "1 h"},
        "body.b": {"diameter": 600, "particles": 30, "bonded": True, "boulders": 3},
        "impact": {"speed": 1, "angle": 20},
        "phase.hit": {"solver": "nbody", "duration": 1e4, "max_steps": 40} | physics,
    }
    run(piles, folder / "whole")
    stop_every(monkeypatch, 11)
    while run(piles, folder / "broken", resume=True).status == "stopped":
        pass
    assert_same_run(folder / "whole", folder / "broken")
    start, end = by_id(folder / "whole/snapshots/hit_0000.hdf5"), by_id(folder / "whole")
    assert len(set(start["aggregate"])) == 4
    assert (start["aggregate"] != end["aggregate"]).any()


@pytest.mark.quick
def test_the_folder_and_the_books(comm, folder):
    summary = run(changed(FAMILY, {"impact": {"speed": 12e3}}), folder).summary
    assert summary == json.loads((folder / "summary.json").read_text())
    assert (summary["status"], summary["ranks"]) == ("finished", comm.size)
    assert [phase["end_time"] for phase in summary["phases"]] == [0, 60, 1560]
    times = [hpcsph.load(folder / f"snapshots/impact_000{k}.hdf5").time for k in range(4)]
    assert times == [0, 25, 50, 60]
    assert summary["vaporized_mass"] > 0
    left = summary["initial_mass"] - summary["vaporized_mass"]
    assert hpcsph.load(folder).mass.sum() == pytest.approx(left, rel=1e-12)
    table = np.genfromtxt(folder / "fragments.csv", delimiter=",", names=True)
    assert table["mass"].sum() == pytest.approx(left, rel=1e-12)
    assert table["mass"][0] == pytest.approx(summary["largest_remnant"]["mass"])
    # Settling leaves the impact's geometry as it was.
    start = by_id(folder / "snapshots/settle_0000.hdf5")
    settled = by_id(folder / "snapshots/impact_0000.hdf5")
    np.testing.assert_allclose(settled["position"], start["position"], atol=200)


def test_the_resolved_file_repeats_the_run(folder):
    run(IMPACT, folder / "first")
    run(folder / "first/params.ini", folder / "second")
    assert_same_run(folder / "first", folder / "second")


def test_a_damaged_checkpoint_gives_way_to_the_one_before(comm, folder, monkeypatch):
    stop_every(monkeypatch, 15, Request.CHECKPOINT)
    run(IMPACT, folder / "whole")
    run(IMPACT, folder / "hurt")
    comm.on_root(lambda: flip_a_bit(folder / "hurt/checkpoint.hdf5", "active/rates"))
    comm.on_root((folder / "hurt/summary.json").unlink)
    run(IMPACT, folder / "hurt", resume=True)
    assert "fail the checksum" in (folder / "hurt/log.txt").read_text()
    assert_same_run(folder / "whole", folder / "hurt")


def test_resuming_on_other_ranks_and_for_longer(comm, folder):
    longer = changed(IMPACT, {"phase.impact": {"max_steps": 60}, "gravity": {"method": "direct"}})
    shorter = changed(longer, {"phase.impact": {"max_steps": 25}})
    run(longer, folder / "whole")
    comm.on_root(lambda: run(shorter, folder / "parts", comm=MPI.COMM_SELF))
    with pytest.raises(hpcsph.InputError, match=r"\[sph\] courant: was 0.2 and is now 0.3"):
        run(changed(longer, sph={"courant": 0.3}), folder / "parts", resume=True)
    assert run(longer, folder / "parts", resume=True).summary["phases"][0]["steps"] == 60
    assert_same_particles(by_id(folder / "whole"), by_id(folder / "parts"), 1e-9)


def test_results_are_protected(comm, folder):
    run(IMPACT, folder)
    comm.on_root(lambda: (folder / "notes.txt").write_text("mine"))
    stamps = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    with pytest.raises(hpcsph.InputError, match="already holds results"):
        run(IMPACT, folder)
    with pytest.raises(hpcsph.InputError, match="is an input"):
        run({"body.a": {"file": folder}, "phase.p": IMPACT["phase.impact"]}, folder, overwrite=True)
    with pytest.raises(hpcsph.InputError, match="overlaps"):
        run(changed(IMPACT, impact=None), folder, overwrite=True)
    assert run(IMPACT, folder, resume=True).status == "finished"
    assert stamps == {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    run(
        changed(IMPACT, {"phase.impact": None, "phase.b": IMPACT["phase.impact"]}),
        folder,
        overwrite=True,
    )
    assert names(folder) == ["b_0000.hdf5", "b_0001.hdf5"]
    assert (folder / "notes.txt").read_text() == "mine"


def test_a_finished_run_without_checkpoints_is_not_taken_for_another(comm, folder):
    run(IMPACT, folder)
    comm.on_root((folder / "checkpoint.hdf5").unlink)
    assert run(IMPACT, folder, resume=True).status == "finished"
    with pytest.raises(hpcsph.InputError, match="finished with other parameters"):
        run(changed(IMPACT, impact={"angle": 10}), folder, resume=True)


def test_a_users_parameter_file_is_never_replaced(comm, folder):
    comm.on_root(lambda: (folder / "params.ini").write_text("# mine\n"))
    with pytest.raises(hpcsph.InputError, match="was not written by a run"):
        run(IMPACT, folder, overwrite=True)


@pytest.mark.parametrize("field", ["energy", "velocity", "density"])
def test_a_nan_is_named(comm, folder, monkeypatch, field):
    step = SphSolver.step

    def poisoned(solver, dt):
        solver.particles[field][solver.particles["id"] == 321] = np.nan
        step(solver, dt)

    monkeypatch.setattr(SphSolver, "step", poisoned)
    with pytest.raises(hpcsph.SimulationError, match=r"step 1: The \w+ of particle 321 is"):
        run(IMPACT, folder)
    comm.barrier()
    assert json.loads((folder / "summary.json").read_text())["status"] == "failed"
    assert np.isnan(by_id(folder / "failure.hdf5")[field][321]).all()


@pytest.mark.mpi
def test_mixed_precision_resumes_to_the_same_bits_after_the_state_has_changed(folder):
    """The shock raises the greatest speed of sound, which is the unit of the sums."""
    hard = changed(IMPACT, run={"precision": "mixed"}, impact={"speed": 30e3})
    run(hard, folder / "whole")
    run(hard, folder / "broken", callback=lambda step: step.number == 30)
    run(hard, folder / "broken", resume=True)
    assert_same_particles(by_id(folder / "whole"), by_id(folder / "broken"), 0)


@pytest.mark.mpi
def test_all_bodies_have_the_optional_fields_after_one_has_settled(folder):
    parameters = {"phase.settle": {"solver": "relax", "duration": 1}} | IMPACT
    run(
        changed(
            parameters, {"sph": {"adaptive_viscosity": True}, "phase.impact": {"max_steps": 1}}
        ),
        folder,
    )
    first = hpcsph.load(folder / "snapshots/impact_0000.hdf5")
    # It starts at 1, and a second is too short for it to decay much.
    assert (first.viscosity_alpha[first.body == 1] > 2 / 3).all()
