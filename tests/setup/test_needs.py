"""The forecasts of the disk, and the refusals of a run that cannot fit."""

import json
import shutil
from types import SimpleNamespace

import h5py
import pytest

import hpcsph
from hpcsph.cli.commands import EXAMPLES
from hpcsph.cli.main import main
from hpcsph.machine import memory
from hpcsph.setup._disk import _certain, _use
from hpcsph.setup._fields_in_use import fields_by_phase
from hpcsph.setup.inputs import prepare, read_parameters
from support import IMPACT, changed, run, write_ini

PLAIN = changed(
    IMPACT, {"phase.impact": {"duration": 12, "max_steps": "none", "snapshot_interval": 2}}
)


def figures(capsys, *arguments):
    assert main(["check", *map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)


def size_of(*paths):
    return sum(path.stat().st_size for path in paths if path.is_file())


@pytest.fixture
def set_free(monkeypatch):
    def set_to(free):
        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=1e12, free=free))

    return set_to


def test_check_prints_its_figures_for_a_program(capsys):
    found = figures(capsys, EXAMPLES / "family.ini")
    assert found == figures(capsys, EXAMPLES / "family.ini")
    assert [phase["name"] for phase in found["phases"]] == ["settle", "impact", "reaccumulate"]
    assert found["impact"]["q"] == pytest.approx(0.5 * 0.24**3 * 5e3**2)
    more = ("--set=body.target.particles=1e7", "--set=phase.impact.snapshot_interval=1")
    large = figures(capsys, EXAMPLES / "family.ini", *more)
    assert large["peak_disk_bytes"] >= large["disk_bytes"] > 201 * 160 * 1e7
    assert large["memory_bytes"] > 456 * 1e7  # So much are the fields alone.
    assert large["core_seconds"] > 1e7 / 2.1e4 * found["core_seconds"]
    never = ("--set=phase.impact.duration=1e300", "--set=run.wall_time=1 h")
    assert figures(capsys, EXAMPLES / "family.ini", *never)["core_seconds"] > 1e200
    assert figures(capsys, EXAMPLES / "sweep-2017.ini")["cases"] > 1


@pytest.mark.parametrize(
    ("example", "changes"),
    [
        ("dart-sphere", {"body.target.particles": 1500, "run.provenance": True}),
        ("layered-target", {"body.target.particles": 500, "body.target.packing": "hcp"}),
    ],
)
def test_the_fields_of_a_run_are_known_beforehand(comm, tmp_path, example, changes):
    setup = prepare(comm, *read_parameters(comm, file := EXAMPLES / f"{example}.ini", changes))
    steps = {f"phase.{phase.name}.max_steps": 1 for phase in setup.parameters.phases}
    run(file, tmp_path, overrides=changes | steps)
    *_, fields = fields_by_phase(setup.parameters, setup.bodies)
    assert {field.name for field in fields if field.dataset} == set(hpcsph.load(tmp_path).fields)
    with h5py.File(tmp_path / "checkpoint.hdf5") as checkpoint:
        assert {field.name for field in fields if field.kept} == set(checkpoint["active"])


@pytest.mark.parametrize("keys", [{}, {"snapshot_precision": "single", "snapshot_fields": "basic"}])
def test_the_least_output_is_the_data_of_the_files(comm, tmp_path, capsys, keys):
    parameters = changed(PLAIN, run=keys)
    setup, out = prepare(comm, *read_parameters(comm, parameters, {})), tmp_path / "out"
    count, data = run(parameters, out).summary["phases"][0]["particles"], 0
    for path in (out / "checkpoint.hdf5", *out.glob("snapshots/*")):
        with h5py.File(path) as file:
            data += sum(dataset.nbytes for group in file.values() for dataset in group.values())
    assert _use(_certain(setup.parameters, setup.bodies, count, 0, {})).peak == data
    foretold = figures(capsys, write_ini(tmp_path / "a.ini", parameters))["disk_bytes"]
    assert foretold > data


@pytest.mark.mpi
def test_a_run_that_cannot_fit_on_the_disk_is_refused_before_it_writes(comm, folder, set_free):
    set_free(1e6)
    with pytest.raises(
        hpcsph.InputError, match=r"needs about 2\.\d+ MB, and the disk has room for 1 MB"
    ):
        run(PLAIN, folder / "a/b")
    assert not list(folder.iterdir())
    assert run(changed(PLAIN, run={"check_disk": False}), folder / "a").status == "finished"
    # What it replaces makes room. That is not sure to suffice for the small files too.
    set_free(0)
    assert run(PLAIN, folder / "a", overwrite=True).status == "finished"
    assert "Warning: " + f"{folder / 'a'}: the run needs" in (folder / "a/log.txt").read_text()


@pytest.mark.mpi
def test_a_resumed_run_needs_room_only_for_the_rest(comm, folder, set_free, monkeypatch):
    assert run(PLAIN, folder, callback=lambda step: step.time > 7).status == "stopped"
    snapshot = size_of(folder / "snapshots/impact_0000.hdf5")
    set_free(2 * snapshot)
    with pytest.raises(hpcsph.InputError, match="the disk has room for"):
        run(PLAIN, folder, resume=True)
    set_free(3 * snapshot)
    with monkeypatch.context() as patch, pytest.raises(hpcsph.InputError, match="Resume with more"):
        patch.setattr(memory, "node_memory", lambda: 1e5)
        run(PLAIN, folder, resume=True)
    assert run(PLAIN, folder, resume=True).status == "finished"
