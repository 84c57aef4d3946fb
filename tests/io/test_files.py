import h5py
import numpy as np
import pytest

import hpcsph
from hpcsph.io import fragment_list, hdf5
from hpcsph.io.atomic import partial_path
from hpcsph.io.hdf5 import write_file
from hpcsph.io.particle_files import ParticleFile
from hpcsph.parallel import communicator
from support import IMPACT, changed, make_spheres, run

TABLE = "x,y,z,vx,vy,vz,mass,radius\n1.5,2,3,4,5,6,7e3,0.25\n-1,0,0,0,0,0,8,1\n"


@pytest.mark.mpi
@pytest.mark.parametrize("total", [0, 3, 1000])
def test_all_ranks_write_one_file(comm, folder, monkeypatch, total):
    monkeypatch.setattr(communicator, "MESSAGE_BYTES", 1000)
    whole, path = np.arange(3.0 * total).reshape(-1, 3), folder / "a: b.hdf5"
    mine = whole[slice(*comm.share_of(total))]
    write_file(comm, path, {"g/a": mine, "g/b": mine[:, 0].astype(np.int32)}, {"g": {"k": 4}})
    with h5py.File(path, locking=False) as held_open:
        write_file(comm, path, {"g/a": -mine}, {})
        np.testing.assert_array_equal(held_open["g/a"], whole)
        np.testing.assert_array_equal(held_open["g/b"], whole[:, 0])
        assert held_open["g"].attrs["k"] == 4
    assert [file.name for file in folder.iterdir()] == [path.name]


@pytest.mark.mpi
def test_the_fragment_list_is_sorted_across_ranks(comm, folder, monkeypatch):
    monkeypatch.setattr(fragment_list, "_CHUNK", 7)
    rng = np.random.default_rng(1)
    mass = rng.integers(1, 20, 100).astype(float)
    spheres = make_spheres(rng.normal(size=(100, 3)), 0.0, 1.0, mass)
    mine = spheres.select(spheres["id"] % comm.size == comm.rank)
    columns = {"id": mine["id"], "mass": mine["mass"], "z": mine["position"][:, 2]}
    fragment_list.write_fragment_list(comm, folder / "fragments.csv", columns)
    table = np.genfromtxt(folder / "fragments.csv", delimiter=",", names=True)
    order = np.argsort(-mass, kind="stable")
    np.testing.assert_array_equal(table["id"], order)
    np.testing.assert_array_equal(table["z"], spheres["position"][order, 2])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_swiftsimio_reads_the_units(folder):
    import swiftsimio

    spheres = {"phase.spheres": {"solver": "nbody", "duration": 1}}
    run(changed(IMPACT, spheres), folder)
    path = folder / "snapshots/impact_0001.hdf5"
    theirs, ours = swiftsimio.load(path), hpcsph.load(path)
    for name, field, unit, factor in [
        ("coordinates", "position", "km", 1e-3),
        ("velocities", "velocity", "cm/s", 100),
        ("masses", "mass", "g", 1e3),
        ("densities", "density", "g/cm**3", 1e-3),
        ("internal_energies", "energy", "erg/g", 1e4),
        ("pressures", "pressure", "Pa", 1),
        ("deviatoric_stresses", "deviatoric_stress", "MPa", 1e-6),
    ]:
        found = getattr(theirs.gas, name).to_value(unit)
        np.testing.assert_allclose(found, factor * ours[field], rtol=1e-12)
    assert theirs.metadata.time.to_value("s") == pytest.approx(ours.time)
    last = hpcsph.load(folder)
    np.testing.assert_allclose(
        swiftsimio.load(last.path).dark_matter.radii.to_value("m"), last["Radii"]
    )


def test_broken_and_newer_snapshots_are_explained(folder):
    run(changed(IMPACT, {"phase.impact": {"max_steps": 0}}), folder)
    path = folder / "snapshots/impact_0000.hdf5"
    with h5py.File(path, "r+") as file:
        file["hpcsph"].attrs["FormatVersion"] = 99
    with pytest.raises(hpcsph.InputError, match="format version 99"):
        hpcsph.load(path)
    path.write_bytes(path.read_bytes()[:20000])
    with pytest.raises(hpcsph.InputError, match="is damaged"):
        hpcsph.load(path)


@pytest.mark.parametrize(
    "content",
    [
        TABLE.encode("utf-8-sig"),
        TABLE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        TABLE.replace(",", ";").replace(".", ",").encode(),
        ("# made by hand\n# " + TABLE.replace(",", "  ") + "\n# end\n").encode(),
        ("Débris,,,,,,,\n\n" + TABLE.upper().replace("\n", ",\n") + ",,,,,,,\n").encode("cp1252"),
        TABLE.replace("mass", '"mass"').replace("1.5", '"1.5"').replace("-", "−").encode(),
        TABLE.replace("x,y", ",x,y", 1).replace("\n", "\n0,", 2).encode(),
    ],
)
def test_tables_as_they_are_saved(tmp_path, content):
    (tmp_path / "a.csv").write_bytes(content)
    file = ParticleFile(tmp_path / "a.csv")
    columns = file.read(0, file.count)
    assert columns["position"].tolist() == [[1.5, 2, 3], [-1, 0, 0]]
    assert (columns["mass"].tolist(), columns["radius"].tolist()) == ([7000, 8], [0.25, 1])


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("radius", "radus", "line 1: unknown column 'radus'. Did you mean radius"),
        (",mass", "", "line 1: the header lacks mass"),
        ("7e3", "", "line 2: mass is ''"),
        ("1.5", "#DIV/0!", "line 2: x is '#DIV/0!'"),
        ("1.5", "#N/A", "line 2: x is '#N/A'"),
        ("7e3", "nan", "line 2: mass is 'nan'"),
        (",8,", ",-8,", "line 3: mass is '-8'. It must be above 0"),
        (",8,1", ",8", "line 3: has 7 values for 8 columns"),
        ("1.5", "1,5", "line 2: has 9 values"),
        ("x,y,z,vx,vy,vz,mass,radius\n", "", "has no header row"),
    ],
)
def test_bad_tables_name_the_line(tmp_path, old, new, expected):
    (tmp_path / "a.csv").write_text(TABLE.replace(old, new))
    with pytest.raises(hpcsph.InputError, match=expected):
        ParticleFile(tmp_path / "a.csv").read(0, 2)


@pytest.mark.mpi
def test_a_write_that_is_lost_never_gets_its_name(comm, folder, monkeypatch):
    rows, fill = {"a": np.arange(1.0, 9)}, hdf5._fill_rows
    write_file(comm, folder / "a.hdf5", rows, {})
    before = (folder / "a.hdf5").read_bytes()
    lost = {"a": rows["a"] * (comm.rank < comm.size - 1)}
    monkeypatch.setattr(hdf5, "_fill_rows", lambda c, path, _, *rest: fill(c, path, lost, *rest))
    with pytest.raises(hpcsph.SimulationError, match="does not read back"):
        write_file(comm, folder / "a.hdf5", rows, {})
    comm.barrier()
    assert [path.read_bytes() for path in folder.iterdir()] == [before]


def test_a_flipped_bit_in_a_snapshot_is_noticed(folder):
    run(
        {"body.a": {"diameter": 1, "particles": 9}, "phase.p": {"solver": "sph", "duration": 0}},
        folder,
    )
    path = hpcsph.load(folder).path
    with h5py.File(path) as file:
        at = file["PartType0/Masses"].id.get_offset()
    content = bytearray(path.read_bytes())
    content[at] ^= 1
    path.write_bytes(content)
    for reader in hpcsph.load, hpcsph.read:
        with pytest.warns(hpcsph.InputWarning, match="fails its checksum in mass"):
            reader(path)


def test_no_two_writes_share_a_hidden_name(tmp_path):
    assert len({partial_path(tmp_path / "a.hdf5") for _ in range(3)}) == 3
