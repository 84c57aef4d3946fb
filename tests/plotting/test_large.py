"""A low HPCSPH_PLOT_PARTICLES makes a small run a large one."""

import shutil

import numpy as np
import pytest

import hpcsph
from hpcsph.io import particle_files
from hpcsph.plotting import maps
from hpcsph.plotting.camera import aim
from hpcsph.plotting.style import PlotOptions
from hpcsph.plotting.subject import Subject
from support import IMPACT, changed, run

FAMILY = changed(
    IMPACT,
    {"phase.fall": {"solver": "nbody", "duration": 2000}, "phase.impact": {"max_steps": None}}
    | {"run": {"precision": "mixed"}, "body.target": {"particles": 4000}},
)
pytestmark = pytest.mark.filterwarnings("ignore:The particles are drawn from a sample")


@pytest.fixture(scope="module")
def family(tmp_path_factory):
    return run(FAMILY, tmp_path_factory.mktemp("family")).output


@pytest.fixture
def few(monkeypatch):
    monkeypatch.setenv("HPCSPH_PLOT_PARTICLES", "500")
    monkeypatch.setattr(particle_files, "_BATCH", 700)


def test_a_sample_keeps_the_mass_the_column_density_and_the_large_spheres(family, few):
    path = family / "snapshots/impact_0000.hdf5"
    sample, whole = Subject(path), Subject(path, _is_whole=True)
    assert len(sample.fields["id"]) <= 500 < len(whole.fields["id"]) / 5
    assert set(sample.fields["mass"]) <= set(whole.fields["mass"])
    camera = aim(whole, PlotOptions())
    columns = [maps._sums(s, camera, 0 * s.fields["mass"], True)[0] for s in (sample, whole)]
    # Each batch, and each edge between bodies, may add or drop one particle of the sample.
    assert columns[0].sum() == pytest.approx(columns[1].sum(), rel=8 / 500)
    # The line through the middle meets some 80 of them, and a free choice would err by 1/√80.
    assert columns[0].max() == pytest.approx(columns[1].max(), rel=2 / 80**0.5)
    sample, whole = Subject(family), Subject(family, _is_whole=True)
    large = whole.fields["id"][whole.fields["members"] >= sample._stride]
    assert sample._stride > 1 and len(large) and np.isin(large, sample.fields["id"]).all()


def test_a_report_reads_no_snapshot_whole_and_has_the_figures_of_the_run(family, few, monkeypatch):
    whole = Subject(family, _is_whole=True).outcome
    monkeypatch.delattr(particle_files.ParticleFile, "read_all")
    stored = Subject(family).outcome
    assert stored.figures["fragments"] == whole.figures["fragments"] > len(stored.table) == 50
    order = np.lexsort((whole.table["id"], -whole.table["mass"]))[:50]
    assert list(stored.columns) == list(whole.columns)
    for name in ("id", "mass", "vx", "plate_c", "ejection_speed"):
        np.testing.assert_allclose(stored.columns[name], whole.columns[name][order], rtol=1e-9)
    with pytest.warns(hpcsph.InputWarning, match="a sample of 1 in"):
        assert "Largest remnant" in hpcsph.report(family).read_text()
    notes = {"sizes": "Only the 50", "slice": "a sample of 1 in", "outcome": "1 in 9. Only the 50"}
    for kind, words in notes.items():
        assert words in hpcsph.plot(family, kind).texts[0].get_text()


def test_figures_never_come_from_a_sample_or_a_cut_list(family, few, tmp_path, monkeypatch):
    last, fragments = hpcsph.load(family).path, Subject(family).outcome.figures["fragments"]
    assert len(Subject(last).outcome.table) == fragments
    copy = shutil.copytree(family, tmp_path / "copy")
    lines = (copy / "fragments.csv").read_text().splitlines(keepends=True)
    (copy / "fragments.csv").write_text("".join(lines[:20]))
    with pytest.raises(hpcsph.InputError, match="is damaged or edited"):
        hpcsph.plot(copy, "sizes")
    monkeypatch.setenv("HPCSPH_PLOT_PARTICLES", "many")
    with pytest.raises(hpcsph.InputError, match="HPCSPH_PLOT_PARTICLES"):
        hpcsph.plot(family)
