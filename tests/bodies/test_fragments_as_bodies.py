"""`fragment`, `refine` and `orientation`, and results that are passed back as bodies."""

import numpy as np
import pytest
from scipy.spatial import KDTree

import hpcsph
from hpcsph import InputError
from support import assert_same_particles, by_id, changed, run, run_alone, write_table

FRICTION = {"material.porous-basalt": {"strength": "drucker-prager"}}
HIT = {
    "run": {"provenance": True},
    "body.target": {
        "shape": "ellipsoid", "size": "130, 100, 80 km", "particles": 600, "spin_period": "8 h",
        "material": "porous-basalt", "layers": "iron 0.5",
    },
    "body.impactor": {"diameter": "30 km", "particles": 30, "material": "granite"},
    "impact": {"speed": 1000, "angle": 10},
    "phase.impact": {"solver": "sph", "duration": 150},
} | FRICTION  # fmt: skip
STILL = {"run": {"provenance": True}, "phase.rest": {"solver": "sph", "duration": 0}}
SPHERES = {"run": {"provenance": True}, "phase.rest": {"solver": "nbody", "duration": 0}}


@pytest.fixture(scope="module")
def shared(comm, tmp_path_factory):
    return comm.broadcast(tmp_path_factory.mktemp("fragments"))


@pytest.fixture(scope="module")
def hit(shared):
    return run(HIT, shared / "hit").output


@pytest.fixture(scope="module")
def merged(shared):
    return run(HIT | {"phase.fall": {"solver": "nbody", "duration": 3000}}, shared / "fall").output


def again(output, start=STILL, **body):
    return run(changed(start, {"body.rest": body}), output)


def members(folder, row=0):
    """Of a row of fragments.csv, by the run's own lineage."""
    number = int(np.genfromtxt(folder / "fragments.csv", delimiter=",", names=True)["id"][row])
    return number, hpcsph.lineage(folder)[number]


def rows_of(fields, ids):
    return {name: values[np.isin(fields["id"], ids)] for name, values in fields.items()}


def largest_spheres(folder):
    return rows_of(
        by_id(folder),
        hpcsph.provenance(folder)["holder"][
            hpcsph.provenance(folder)["fragment"] == members(folder)[0]
        ],
    )


def centered(p, name):
    return p[name] - np.average(p[name], axis=0, weights=p["mass"])


def angular_momentum(p):
    own = 0.4 * (p["mass"] * p["radius"] ** 2) @ p["spin"] if "radius" in p else 0
    return p["mass"] @ np.cross(centered(p, "position"), centered(p, "velocity")) + own


def assert_same_bulk(new, old):
    assert new["mass"].sum() == pytest.approx(old["mass"].sum(), rel=1e-13)
    np.testing.assert_allclose(new["position"], centered(new, "position"), atol=1e-6)
    np.testing.assert_allclose(new["velocity"], centered(new, "velocity"), atol=1e-9)
    error = np.linalg.norm(angular_momentum(new) - angular_momentum(old))
    assert error < 1e-10 * np.linalg.norm(angular_momentum(old))


@pytest.mark.mpi
def test_the_largest_fragment_keeps_its_state_and_nothing_else_comes_along(hit, folder):
    result = again(folder, STILL | FRICTION, file=hit, fragment="largest")
    old, new = rows_of(by_id(hit), members(hit)[1]), by_id(folder)
    assert len(old["id"]) < len(by_id(hit)["id"]) and 1 < np.mean(old["distension"]) < 1.25
    assert_same_bulk(new, old)
    kept = "id mass damage energy distension density pressure initial_depth peak_pressure"
    assert_same_particles(*({name: p[name] for name in kept.split()} for p in (old, new)), 1e-9)
    names = [np.array(hpcsph.load(f).header.materials) for f in (hit, folder)]
    assert list(names[0][old["material"]]) == list(names[1][new["material"]])
    assert list(hpcsph.load(folder).header.bodies) == ["rest/from.target", "rest/from.impactor"]
    assert result.summary["analysis"]["largest_linked"]["mass_fraction"] == pytest.approx(1)


def test_a_fragment_is_chosen_by_its_id_in_the_table(hit, tmp_path):
    number, ids = members(hit, 1)
    again(tmp_path / "one", file=hit, fragment=number)
    assert list(by_id(tmp_path / "one")["id"]) == list(ids)
    with pytest.raises(InputError, match=f"no fragment 99999.*heaviest are {members(hit)[0]}, "):
        again(tmp_path / "none", file=hit, fragment=99999)


def test_a_turn_about_the_diagonal_permutes_the_axes(hit, tmp_path):
    again(tmp_path / "a", file=hit, fragment="largest")
    again(tmp_path / "b", file=hit, fragment="largest", orientation="1, 1, 1, 120 deg")
    expected = by_id(tmp_path / "a")
    for name in ("position", "velocity"):  # x goes to y, y to z, and z to x.
        expected[name] = expected[name][:, [2, 0, 1]]
    expected["deviatoric_stress"] = expected["deviatoric_stress"][:, [5, 2, 4, 0, 1, 3]]
    assert_same_particles(expected, by_id(tmp_path / "b"), 1e-9)


@pytest.mark.parametrize(("shape", "lattice"), [("ellipsoid", "random"), ("box", "fixed")])
def test_a_shape_turns_by_the_right_hand_rule(tmp_path, shape, lattice):
    body = {"shape": shape, "size": "300, 100, 100", "lattice_orientation": lattice}
    again(tmp_path, **body, particles=800, orientation="0, 0, 2, 30")
    longest = np.linalg.eigh(np.cov(by_id(tmp_path)["position"].T))[1][:, -1]
    # The surface is as rough as a spacing, which is a twentieth of the length.
    assert np.abs(longest @ [3**0.5 / 2, 0.5, 0]) > np.cos(0.05)


@pytest.mark.mpi
@pytest.mark.parametrize("count", [3, 8])
def test_refined_particles_share_their_parent(comm, hit, folder, count):
    parameters = STILL | {"body.rest": {"file": hit, "fragment": "largest", "refine": count}}
    run(parameters, folder / "all")
    old, new = rows_of(by_id(hit), members(hit)[1]), by_id(folder / "all")
    assert_same_bulk(new, old)
    assert list(new["id"] // count) == list(old["id"].repeat(count))
    for name in ("damage", "energy", "distension", "initial_depth"):
        np.testing.assert_allclose(new[name], old[name].repeat(count), rtol=1e-12)
    centers = new["position"].reshape(-1, count, 3).mean(axis=1)
    np.testing.assert_allclose(centers, centered(old, "position"), atol=1e-6)
    # Of random points, two in five would have a neighbor within half a spacing.
    nearest = KDTree(new["position"]).query(new["position"], 2)[0][:, 1]
    assert np.mean(nearest < 0.5 * np.cbrt(new["mass"] / new["density"])) < 0.01
    if comm.size > 1:
        run_alone(comm, parameters, folder / "one")
        assert_same_particles(by_id(folder / "one"), new, 1e-9)


def test_a_softened_fragment_starts_with_the_pressure_that_it_had(hit, tmp_path):
    soft = {f"material.{name}.softening": 0.05 for name in ("porous-basalt", "iron", "granite")}
    late = {"phase.late": {"solver": "sph", "duration": 300, **soft}}
    sections = {"material.iron": {}, "material.granite": {}, **FRICTION}
    again(tmp_path / "soft", STILL | sections | late, file=hit, fragment="largest")
    again(tmp_path / "hard", STILL | FRICTION, file=tmp_path / "soft", fragment="largest")
    new = by_id(tmp_path / "hard")
    old = rows_of(by_id(tmp_path / "soft"), new["id"])
    assert "prestress" in old and "prestress" not in new
    np.testing.assert_allclose(new["pressure"], old["pressure"], atol=1e-6 * old["pressure"].max())
    np.testing.assert_allclose(new["distension"], old["distension"], rtol=1e-9)


@pytest.mark.mpi
def test_a_merged_sphere_becomes_rubble_with_the_heat_and_core_of_its_particles(merged, folder):
    again(folder, STILL | FRICTION, file=merged, fragment="largest", refine=2)
    ids, new = members(merged)[1], by_id(folder)
    old = rows_of(by_id(merged / "snapshots/impact_0001.hdf5"), ids)
    assert len(new["id"]) == 2 * len(ids) and (new["damage"] == 1).all()
    assert_same_bulk(new, largest_spheres(merged))
    for name in ("energy", "distension", "initial_depth"):
        means = [np.average(p[name], weights=p["mass"]) for p in (old, new)]
        # Each particle's share is rounded to whole new ones.
        assert abs(means[1] - means[0]) < old[name].std() / len(ids) ** 0.5
    radius, is_iron = np.linalg.norm(new["position"], axis=1), new["density"] > 6000
    assert radius[is_iron].mean() < 0.6 * radius[~is_iron].mean()
    assert new["pressure"][is_iron].min() > new["pressure"][radius.argmax()]


@pytest.mark.mpi
@pytest.mark.parametrize("refine", [1, 2])
def test_a_clump_that_stays_spheres_keeps_its_provenance(merged, folder, refine):
    again(folder, SPHERES, file=merged, fragment="largest", refine=refine)
    ids, new = members(merged)[1], hpcsph.provenance(folder)
    old = rows_of(hpcsph.provenance(merged), ids)
    assert len(new["id"]) == refine * len(ids)
    assert_same_bulk(by_id(folder), largest_spheres(merged))
    means = [np.average(p["peak_pressure"], weights=p["mass"]) for p in (old, new)]
    allowed = old["peak_pressure"].std() / len(ids) ** 0.5
    assert abs(means[1] - means[0]) < allowed * (1 if refine > 1 else 1e-9)


@pytest.mark.parametrize("start", [STILL, SPHERES], ids=["rubble", "spheres"])
def test_a_pile_that_is_filled_anew_has_the_shape_of_its_ellipsoid(tmp_path, start):
    pile = {"shape": "ellipsoid", "size": "1000, 700, 500", "particles": 1000, "bonded": True}
    again(tmp_path / "pile", SPHERES, **pile, spin_period="9 h")
    result = again(tmp_path / "new", start, file=tmp_path / "pile", fragment="largest", refine=3)
    new, found = by_id(tmp_path / "new"), result.summary["analysis"]["largest_linked"]
    assert_same_bulk(new, by_id(tmp_path / "pile"))
    assert len(new["id"]) == 3 * len(by_id(tmp_path / "pile")["id"])
    assert found["mass_fraction"] == pytest.approx(1)
    # The old surface is known to a quarter of a spacing on each side, which is 3% of the length.
    assert found["axis_ratios"] == pytest.approx([0.7, 0.5], abs=0.03)
    assert found["diameter"] == pytest.approx(np.cbrt(1000 * 700 * 500), rel=1e-6)
    if start is SPHERES:
        gaps = KDTree(new["position"]).query(new["position"], 2)[0][:, 1] / (2 * new["radius"])
        assert gaps.min() >= 1 and np.median(gaps) < 1.01 and (new["aggregate"] >= 0).all()
    else:
        assert any("will flow into a ball" in text for text in result.warnings)


def test_a_table_without_a_run_gives_its_fragments_too(comm, tmp_path):
    cube = 10.0 * np.indices((4, 4, 4)).reshape(3, -1).T
    position = np.concatenate([cube[:32] + 500, cube])
    write_table(comm, tmp_path / "t.csv", position=position, velocity=0 * position + 3, mass=2.7e6)
    again(tmp_path / "out", file=tmp_path / "t.csv", fragment="largest")
    new = by_id(tmp_path / "out")
    np.testing.assert_allclose(new["position"], cube - 15, atol=1e-9)
    assert np.abs(new["velocity"]).max() < 1e-12


@pytest.mark.mpi
@pytest.mark.parametrize("reader", [hpcsph.load, hpcsph.read])
@pytest.mark.parametrize("kind", ["spheres", "sph"])
def test_what_was_read_is_the_same_body_as_its_file(hit, merged, folder, reader, kind):
    source, start = (hit, STILL) if kind == "sph" else (merged, SPHERES)
    again(folder / "file", start, file=source)
    run(start, folder / "arrays", bodies={"rest": reader(source)})
    run(folder / "arrays/params.ini", folder / "repeat")
    for name in ("arrays", "repeat"):
        assert_same_particles(by_id(folder / "file"), by_id(folder / name), 1e-12)


def test_rows_that_are_picked_by_hand_keep_the_names_of_their_materials(hit, tmp_path):
    fields = hpcsph.read(hit)
    is_iron = fields["material"] == list(hpcsph.load(hit).header.materials).index("iron")
    run(STILL, tmp_path, bodies={"core": {name: x[is_iron] for name, x in fields.items()}})
    new = hpcsph.load(tmp_path)
    assert {new.header.materials[number] for number in new.material} == {"iron"}
    assert type(is_iron) is np.ndarray and isinstance(fields["material"].max(), np.integer)


@pytest.mark.mpi
@pytest.mark.parametrize("method", ["linked", "bound"])
def test_an_analysis_stands_for_its_largest_fragment(hit, folder, method):
    analysis = hpcsph.analyze(hit, method=method)
    run(STILL, folder / "one", bodies={"rest": analysis})
    table = analysis.fragments()
    assert_same_bulk(by_id(folder / "one"), rows_of(by_id(hit), analysis.members(table["id"][0])))
    free = changed(SPHERES, {"phase.rest": {"collisions": "none"}})
    run(free, folder / "all", bodies={"family": table})
    assert sorted(by_id(folder / "all")["radius"]) == pytest.approx(sorted(table["diameter"] / 2))


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ({"diameter": 1, "particles": 9, "fragment": "largest"}, "is for a body from a file"),
        ({"diameter": 1, "particles": 9, "refine": 8}, "is for a body from a file"),
        ({"fragment": "biggest"}, "Write largest, or an id"),
        ({"refine": 2.5}, "whole number"),
        ({"orientation": "0, 0, 1"}, "Write the axis and the angle"),
        ({"orientation": "0, 0, 0, 90"}, "has no axis"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, body, message):
    with pytest.raises(InputError, match=message):
        again(tmp_path, **body)


def test_many_clumps_of_spheres_need_a_choice(merged, tmp_path):
    with pytest.raises(InputError, match="add fragment = largest to make SPH rubble"):
        again(tmp_path, file=merged)
    with pytest.raises(InputError, match="only one clump"):
        again(tmp_path, SPHERES, file=merged, refine=2)
