"""Real files of other people. These run if HPCSPH_SAMPLES names a folder that holds them."""

import dataclasses
import os
from pathlib import Path

import numpy as np
import pytest

import hpcsph
from hpcsph.analysis.scaling import relations_2017
from hpcsph.bodies.packings import make_packing
from hpcsph.bodies.shapes import Mesh
from hpcsph.io.meshes import read_mesh
from hpcsph.io.observed import read_family
from hpcsph.io.particle_files import ParticleFile
from hpcsph.materials.catalog import CATALOG
from hpcsph.materials.states import pressure_and_sound_speed
from hpcsph.materials.table import material_table
from support import run

SAMPLES = Path(os.environ.get("HPCSPH_SAMPLES", "samples"))
pytestmark = pytest.mark.skipif(not SAMPLES.is_dir(), reason="HPCSPH_SAMPLES is not set.")


@pytest.mark.parametrize(
    ("name", "faces", "volume"), [("bennu.obj", 996, 6.15727e7), ("hermione_damit.txt", 2040, 1.0)]
)
def test_a_shape_model_is_filled_to_its_volume(name, faces, volume):
    corners = read_mesh(SAMPLES / name)
    shape = Mesh(corners, None)
    assert (len(corners), shape.volume) == (faces, pytest.approx(volume, rel=1e-4))
    # A lattice is stretched to the volume, which must take almost no stretching.
    assert make_packing("hcp", 20_000, shape=shape).stretch ** 3 == pytest.approx(1, abs=0.01)


def test_the_flora_family():
    diameter, count = read_family(SAMPLES / "flora_family.dat")
    assert (diameter[:2].tolist(), count[:2].tolist(), count[-1]) == (
        [138310, 58750],
        [1, 2],
        18969,
    )


def test_a_sesame_table_gives_a_finite_state_everywhere():
    path = SAMPLES / "sesame_basalt_7530.txt"
    table = material_table(
        [dataclasses.replace(CATALOG["basalt"], eos="table", eos_table=str(path))]
    )
    density, energy = (
        x.ravel() for x in np.meshgrid(np.geomspace(1e-3, 3e4), np.geomspace(1, 1e10))
    )
    pressure, sound = pressure_and_sound_speed(table, np.zeros(2500, np.int32), density, energy)
    assert np.isfinite(pressure).all()
    assert (sound > 0).all()


@pytest.mark.parametrize(
    ("name", "count", "time", "mass"),
    [
        ("opensph_impact.scf", 10665, 1.99926, 1.131115e13),
        ("opensph_nbody.scf", 409, 3.99928, 5.97220e24),
        ("opensph_state.ssf", 311, 20, None),
    ],
)
def test_opensphs_files(name, count, time, mass):
    file, fields = ParticleFile(SAMPLES / name), hpcsph.read(SAMPLES / name)
    assert (file.count, len(fields["position"]), file.time) == (count, count, pytest.approx(time))
    assert mass is None or fields["mass"].sum() == pytest.approx(mass)
    assert name != "opensph_impact.scf" or fields["density"].mean() == pytest.approx(
        2692.60, abs=0.01
    )


@pytest.mark.parametrize("name", ["opensph_impact.scf", "opensph_nbody.scf", "opensph_state.ssf"])
def test_an_opensph_snapshot_goes_on_into_reaccumulation(tmp_path, name):
    fall = {"solver": "nbody", "duration": 1e4, "max_steps": 30}
    summary = run(
        {
            "body.theirs": {"file": SAMPLES.absolute() / name, "material": "basalt"},
            "phase.fall": fall,
        },
        tmp_path,
    ).summary
    mass = hpcsph.load(tmp_path).mass.sum() + summary["vaporized_mass"]
    assert mass == pytest.approx(hpcsph.read(SAMPLES / name)["mass"].sum(), rel=1e-12)
    assert summary["fragments"] < ParticleFile(SAMPLES / name).count


def test_the_remnants_of_2017_scatter_about_their_fit():
    ratio, remnant = np.loadtxt(SAMPLES / "sevecek2017_fig4_mlr.dat")[1:].T
    fitted = [relations_2017(x, 5e3)["largest_remnant"] for x in ratio]
    assert abs(np.mean(remnant - fitted)) < 0.03
