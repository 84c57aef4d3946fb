"""A series of impacts from one parameter file."""

import csv

import numpy as np
import pytest
from scipy import stats

import hpcsph
from hpcsph import InputError
from hpcsph.output.folder import OutputFolder
from support import assert_same_particles, by_id, changed, resolved, run

SERIES = {
    "run": {"provenance": True, "precision": "double"},
    "body.target": {"diameter": "100 km", "particles": 300, "material": "regolith"},
    "body.impactor": {"particles": 20, "material": "regolith"},
    "impact": {"angle": 30},
    "series": {"diameter": "30, 35, 32 km", "speed": "200 to 300"},
    "phase.impact": {"solver": "sph", "duration": 250},
}


def table(folder):
    with (folder / "series.csv").open() as file:
        rows = list(csv.DictReader(file))
    return {key: np.array([float(row[key] or "nan") for row in rows]) for key in rows[0]}


@pytest.fixture(scope="module")
def whole(comm, tmp_path_factory):
    return run(SERIES, comm.broadcast(tmp_path_factory.mktemp("series")))


@pytest.mark.mpi
def test_each_impact_hits_what_the_last_one_left(whole):
    rows = table(whole.output)
    assert whole.status == "finished" and len(whole.summary["series"]) == len(rows["mass"]) == 4
    assert (
        rows["porosity"][0] == pytest.approx(1 - 1 / 1.72) and (np.diff(rows["porosity"]) < 0).all()
    )
    for number in (2, 3):
        start = hpcsph.load(whole.output / f"impact_00{number}/snapshots/impact_0000.hdf5")
        own = start.body < len(start.header.bodies) - 1
        assert start.mass[own].sum() == pytest.approx(rows["mass"][number - 1], rel=1e-13)
        solid = start.mass[own].sum() / (start.mass * start.distension)[own].sum()
        assert 1 - solid == pytest.approx(rows["porosity"][number - 1], rel=1e-6)
        impactor = start.mass[~own].sum() * 1.72 / 2700
        assert np.cbrt(6 / np.pi * impactor) == pytest.approx([30e3, 35e3, 32e3][number - 1])
    last = hpcsph.load(whole.output).header.bodies
    assert {"target/from.impactor-1", "target/from.impactor-2", "impactor-3"} < set(last)
    assert hpcsph.analyze(whole.output).figures["largest_linked"]["mass"] == pytest.approx(
        rows["mass"][-1]
    )


def test_each_impactor_comes_from_its_direction(tmp_path):
    """Nothing moves here, so the target's own particles show how each run has turned it."""
    series = {"latitude": "0, 0, 90", "longitude": "0, 90, 0", "azimuth": "0, 90, 180"}
    still = {"phase.impact": {"duration": 0}, "gravity": {"method": "none"}}
    run(
        changed(SERIES, {"series": series, "body.target": {"spin_period": "-30 h"}, **still}),
        tmp_path,
    )
    spins = np.stack([table(tmp_path)[f"spin_{x}"] for x in "xyz"], axis=1)
    np.testing.assert_allclose(spins, np.tile([0, 0, -2 * np.pi / 108000], (4, 1)), atol=1e-12)
    runs, (x, y, z) = [by_id(tmp_path / f"impact_00{k}") for k in (1, 2, 3)], np.eye(3)
    for p, (origin, side) in zip(runs, [(x, y), (y, z), (z, -y)], strict=True):
        own = p["body"] == 0
        back = np.linalg.lstsq(p["position"][own], runs[0]["position"][runs[0]["body"] == 0])[0]
        place, motion = (p[name][~own].mean(axis=0) @ back for name in ("position", "velocity"))
        offset = place - (place @ origin) * origin
        np.testing.assert_allclose(motion / np.linalg.norm(motion), -origin, atol=1e-6)
        np.testing.assert_allclose(offset / np.linalg.norm(offset), side, atol=0.02)


@pytest.mark.mpi
def test_a_series_resumes_bit_for_bit_and_can_be_made_longer(whole, folder):
    steps = []
    shorter = changed(SERIES, {"series": {"diameter": "30, 35 km"}})
    count = OutputFolder(whole.output / "impact_001").read_summary()["phases"][0]["steps"]
    stopped = run(shorter, folder, callback=lambda step: steps.append(0) or len(steps) > count + 5)
    assert stopped.status == "stopped" and len(table(folder)["mass"]) == 2
    with pytest.raises(InputError, match="already holds results"):
        run(shorter, folder)
    with pytest.raises(InputError, match=r"impact 1: \[impact\] speed: was"):
        run(changed(shorter, {"series": {"speed": 100}}), folder, resume=True)
    assert run(folder / "params.ini", folder, resume=True).status == "finished"
    run(SERIES, folder, resume=True)
    assert (folder / "series.csv").read_text() == (whole.output / "series.csv").read_text()
    assert_same_particles(by_id(whole.output), by_id(folder), 0)
    with pytest.raises(InputError, match="is below the 3"):
        run(shorter, folder, resume=True)
    run(changed(SERIES, {"series": {"diameter": "30 km", "impacts": 1}}), folder, overwrite=True)
    assert hpcsph.load(folder).path.parent.parent.name == "impact_001"


def test_a_series_goes_through_spheres_and_ends_with_its_target(tmp_path):
    series = {"diameter": "30, 90, 30 km", "speed": "300, 9000, 300"}
    phases = {
        "phase.impact": {"duration": 100},
        "phase.fall": {"solver": "nbody", "duration": 3000},
    }
    result = run(changed(SERIES, {"series": series, **phases}), tmp_path)
    rows = table(tmp_path)
    assert len(rows["mass"]) == 3 and "ends after impact 2 of 3" in result.warnings[-1]
    start = hpcsph.load(tmp_path / "impact_002/snapshots/impact_0000.hdf5")
    assert start.mass[start.body < start.body.max()].sum() == pytest.approx(rows["mass"][1])
    assert 0.3 < rows["porosity"][1] < rows["porosity"][0]


@pytest.mark.parametrize(
    ("key", "text", "cumulative"),
    [
        ("diameter", "1 to 4 km", lambda d: (1 - (d / 1e3) ** -2.5) / (1 - 4**-2.5)),
        ("speed", "3 to 7 km/s", lambda v: (v - 3e3) / 4e3),
        ("angle", "0 to 90", lambda a: (1 - np.cos(np.radians(2 * a))) / 2),
        ("latitude", "-90 to 90", lambda b: (1 + np.sin(np.radians(b))) / 2),
    ],
)
def test_a_range_follows_its_distribution(key, text, cumulative):
    given = changed(SERIES, {"series": {"impacts": 3, key: text}, "impact": None})
    series = resolved(given).series
    values = [series.value(key, index, 1) for index in range(1000)]
    assert stats.kstest(values, cumulative).pvalue > 1e-3
    assert series.value(key, 0, 2) != values[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"series": {"impacts": 4}}, "lists 3 values for 4 impacts"),
        ({"series": {"diameter": "3 km"}}, "impacts: is missing"),
        ({"series": {"speed": "5 to 3 km/s"}}, "does not rise"),
        ({"series": {"speed": "1, 2 to 3"}}, "is no list or range"),
        ({"series": {"speed": "1 km/s, 2, 3"}}, "mixes bare numbers"),
        ({"series": {"latitude": "0, 100, 0"}}, "out of range"),
        ({"impact": {"speed": 100}}, r"speed: is decided by \[series\]"),
        ({"impact": {"grading": "on"}}, "must be off in a series"),
        ({"body.third": {"diameter": 1}}, "needs two bodies"),
        ({"surroundings": {"frame_spin": "0, 0, 1e-4"}}, r"cannot turn \[surroundings\]"),
        ({"body.target": {"shape": "mesh", "mesh": "absent.obj"}}, "absent.obj"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        run(changed(SERIES, changes), tmp_path / "out")
    assert not (tmp_path / "out").exists()
