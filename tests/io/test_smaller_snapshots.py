import re
import warnings

import h5py
import numpy as np
import pytest

import hpcsph
from hpcsph.cli.describe import describe_file
from support import IMPACT, TINY, by_id, changed, flip_a_bit, resolved, run

BASIC = {"position", "velocity", "mass", "id", "body", "material"}
SMALL = changed(IMPACT, {"body.target": {"particles": 400}, "phase.impact": {"max_steps": 25}})
SINGLE = {"snapshot_precision": "single"}
ROUNDING = 2.0**-24


@pytest.fixture(scope="module")
def runs(comm, tmp_path_factory):
    """The same impact with four kinds of snapshot."""
    folder = comm.broadcast(tmp_path_factory.mktemp("smaller"))
    kinds = {
        "whole": {},
        "single": SINGLE,
        "analysis": {"snapshot_fields": "analysis"},
        "few": SINGLE | {"snapshot_fields": "Damages, pressure"},
    }
    return {name: run(changed(SMALL, run=keys), folder / name) for name, keys in kinds.items()}


def going_on(path, solver="sph"):
    return {"body.all": {"file": path}, "phase.on": {"solver": solver, "duration": 0.1}}


@pytest.mark.mpi
def test_only_the_snapshots_change(runs):
    whole, few = by_id(runs["whole"].output), by_id(runs["few"].output)
    assert set(few) == BASIC | {"damage", "pressure"}
    for name, values in few.items():
        assert values.dtype == whole[name].dtype
        rounded = whole[name].astype(np.float32) if values.dtype.kind == "f" else whole[name]
        np.testing.assert_array_equal(values, rounded, err_msg=name)
    for result in runs.values():
        assert result.summary["analysis"] == runs["whole"].summary["analysis"]
    with h5py.File(hpcsph.load(runs["few"].output).path, locking=False) as file:
        assert sum(dataset.nbytes for dataset in file["PartType0"].values()) == 52 * len(few["id"])
        assert file["hpcsph"].attrs["FormatVersion"] == 3
    index = (runs["few"].output / "snapshots.xdmf").read_text()
    assert 'Float" Precision="8"' not in index and "Densities" not in index
    with pytest.raises(AttributeError, match="snapshot_fields left it out"):
        _ = hpcsph.load(runs["few"].output).density


def test_a_whole_snapshot_is_still_one_that_earlier_releases_read(runs):
    with h5py.File(hpcsph.load(runs["whole"].output).path, locking=False) as file:
        assert file["hpcsph"].attrs["FormatVersion"] == 1
        assert not re.search('"(omitted|single)"', file["hpcsph"].attrs["Header"])


@pytest.mark.mpi
@pytest.mark.filterwarnings("ignore::hpcsph.ResultWarning")
def test_the_analysis_is_the_same_or_names_what_it_lacks(runs):
    whole = hpcsph.analyze(runs["whole"].output).figures
    assert hpcsph.analyze(runs["analysis"].output).figures == whole
    single = hpcsph.analyze(runs["single"].output).figures
    assert single["notes"] == whole["notes"]
    mass = whole["largest_remnant"]["mass"]
    assert single["largest_remnant"]["mass"] == pytest.approx(mass, rel=ROUNDING)
    with pytest.raises(hpcsph.InputError, match="the analysis needs density, energy, which"):
        hpcsph.analyze(runs["few"].output)
    assert any("leaves out density, energy." in text for text in runs["few"].warnings)
    assert runs["analysis"].warnings == runs["whole"].warnings


@pytest.mark.filterwarnings("ignore::hpcsph.ResultWarning")
def test_pictures_need_only_their_own_field(runs, tmp_path):
    few = runs["few"].output
    for kind in ("slice", "particles"):
        hpcsph.plot(few, kind, field="damage")
    with pytest.raises(hpcsph.InputError, match="has no field 'density'"):
        hpcsph.plot(few, "slice", field="density")
    with pytest.raises(hpcsph.InputError, match="the analysis needs density"):
        hpcsph.plot(hpcsph.load(few).path, "sizes")
    # The folder has the run's own analysis.
    curves = [hpcsph.plot(runs[k].output, "sizes").axes[0].lines[0] for k in ("few", "whole")]
    np.testing.assert_allclose(*(curve.get_xydata() for curve in curves), rtol=1e-12)
    assert "left out   smoothing_length, density" in "\n".join(describe_file(few))
    with pytest.raises(hpcsph.InputError, match=r"a \.h5 file needs"):
        hpcsph.convert(few, tmp_path / "a.h5")
    hpcsph.convert(few, copy := tmp_path / "a.hdf5")
    assert by_id(copy).keys() == by_id(few).keys()


def test_damage_to_a_single_snapshot_shows(runs, tmp_path):
    (path := tmp_path / "a.hdf5").write_bytes(hpcsph.load(runs["single"].output).path.read_bytes())
    with warnings.catch_warnings(action="error"):
        hpcsph.read(path)
    flip_a_bit(path, "PartType0/Densities")
    for read in (hpcsph.read, hpcsph.load):
        with pytest.warns(hpcsph.InputWarning, match="checksum in density"):
            read(path)


@pytest.mark.mpi
def test_a_later_run_starts_only_from_all_that_it_needs(runs, folder):
    rounded = run(going_on(runs["single"].output), folder / "a")
    assert any("starts from a rounded state" in text for text in rounded.warnings)
    with pytest.raises(hpcsph.InputError, match="needs smoothing_length, deviatoric_stress, "):
        run(going_on(runs["analysis"].output), folder / "b")
    with pytest.raises(hpcsph.InputError, match="needs density, energy, "):
        run(going_on(runs["few"].output, "nbody"), folder / "b")
    for name in ("whole", "analysis"):
        run(going_on(runs[name].output, "nbody"), folder / name)
    np.testing.assert_equal(by_id(folder / "analysis"), by_id(folder / "whole"))


@pytest.mark.mpi
def test_the_checkpoint_gives_a_whole_snapshot_later(runs, folder):
    run(changed(SMALL, run=SINGLE | {"snapshot_fields": "basic"}), folder)
    assert set(by_id(folder)) == BASIC
    run(changed(SMALL, {"phase.whole": {"solver": "sph", "duration": 0}}), folder, resume=True)
    np.testing.assert_equal(by_id(folder), by_id(runs["whole"].output))


@pytest.mark.mpi
@pytest.mark.filterwarnings("ignore::hpcsph.ResultWarning")
def test_point_masses_and_spheres_beyond_the_range_of_single_precision(folder):
    star = {"kind": "point-mass", "mass": 1e39, "diameter": 1e9, "position": "1e16, 0, 0"}
    keys = SINGLE | {"snapshot_fields": "density"}
    run(changed(TINY, {"body.star": star}, run=keys), folder)
    for path in (folder / "snapshots/impact_0001.hdf5", folder):
        with warnings.catch_warnings(action="error", category=hpcsph.InputWarning):
            assert hpcsph.load(path).point_masses["mass"].tolist() == [1e39]
            assert len(hpcsph.read(path)["id"])
    assert "spin" in hpcsph.load(folder).header.single


@pytest.mark.filterwarnings("ignore::hpcsph.ResultWarning")
def test_coarse_rounding_is_noted(tmp_path):
    body = {"diameter": 100, "particles": 100, "position": "1e8, 0, 0"}
    run({"run": SINGLE, "body.a": body, "phase.a": {"solver": "sph", "duration": 0}}, tmp_path)
    assert "has rounded the position of 100%" in hpcsph.analyze(tmp_path).figures["notes"][0]


@pytest.mark.parametrize(
    ("text", "message"),
    [("densty", "Did you mean density"), ("all, damage", "all beside"), (",", "names no field")],
)
def test_a_bad_list_of_fields_is_refused(text, message):
    with pytest.raises(hpcsph.InputError, match=message):
        resolved(changed(SMALL, run={"snapshot_fields": text}))


def test_a_list_without_effect_gets_a_warning(tmp_path):
    keys = {"snapshot_fields": ["analysis", "Temperatures"]}
    found = run(changed(SMALL, {"phase.impact": {"duration": 0}}, run=keys), tmp_path / "a")
    assert any("names temperature, which this run does not have" in t for t in found.warnings)
    pile = {"body.a": {"diameter": 1e3, "particles": 20}, "run": keys}
    found = run(pile | {"phase.a": {"solver": "nbody", "duration": 0}}, tmp_path / "b")
    assert any("has no effect" in text for text in found.warnings)
