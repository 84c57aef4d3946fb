"""Lobes, the limit of spin, what counts as resolved, and the observed values that are laid over."""

import math

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

import hpcsph
from hpcsph.analysis._shapes_and_spins import SHAPE_PARTICLES, spin_limit
from hpcsph.analysis.matter import Matter
from hpcsph.analysis.outcome import analyze_matter
from hpcsph.bodies.jamming import jammed_tile
from hpcsph.constants import G
from hpcsph.errors import InputError
from hpcsph.io._observed_shapes import read_axis_ratios, read_spins
from support import gathered, make_spheres, write_table


def packing(rng):
    """A random close packing of spheres with a mean volume of 1 each, turned and shifted."""
    tile = jammed_tile(1, 1.2, -3.0)
    shifts = np.indices((3, 3, 3)).reshape(3, -1).T - 1.5 + rng.uniform(-0.5, 0.5, 3)
    scale = len(tile.points) ** (1 / 3) / tile.side
    points = (tile.points + tile.side * shifts[:, None]).reshape(-1, 3)
    return scale * Rotation.random(rng=rng).apply(points), scale * np.tile(tile.radii, 27)


def family(bodies, seed=0):
    """Each body is a function that says which points are inside, and a spin about z."""
    rng, parts = np.random.default_rng(seed), []
    for k, (contains, spin) in enumerate(bodies):
        points, radius = packing(rng)
        inside = contains(points)
        velocity = np.cross([0, 0, spin], points[inside]) + np.array([0, k, 0])
        parts.append((points[inside] + [1e3 * k, 0, 0], velocity, radius[inside]))
    position, velocity, radius = map(np.concatenate, zip(*parts, strict=True))
    return position, velocity, radius, 2000 * radius**3 / (radius**3).mean()


def analyzed(comm, threads, bodies):
    spheres = make_spheres(*family(bodies))
    total = spheres["mass"].sum()
    mine = spheres.select(np.arange(len(spheres)) % comm.size == comm.rank)
    outcome = analyze_matter(comm, threads, Matter(mine, None, 0.0, total, total))
    columns = {name: gathered(comm, column) for name, column in outcome.columns.items()}
    order = [k for k in np.argsort(columns["x"]) if columns["particles"][k] > 5]
    return outcome.figures, {name: column[order] for name, column in columns.items()}


def ellipsoid(*semi_axes):
    return lambda points: np.linalg.norm(points / semi_axes, axis=1) < 1


def two_balls(large, small, distance):
    first, second = ellipsoid(*[large] * 3), ellipsoid(*[small] * 3)
    shift = np.array([distance / 2, 0, 0])
    return lambda x: first(x + shift) | second(x - shift)


def smoothed_neck(large, small, distance):
    x = np.arange(-20, 30, 0.01)
    area = np.maximum(large**2 - x**2, small**2 - (x - distance) ** 2).clip(0)
    area = gaussian_filter1d(area, 0.6 / 0.01)
    return math.sqrt(area[(x > 0) & (x < distance)].min() / area[x >= distance].max())


@pytest.mark.mpi
@pytest.mark.slow
def test_lobes_have_the_masses_and_the_necks_of_the_balls_that_make_them(comm, threads):
    shapes = two_balls(6, 6, 10), two_balls(6.5, 4, 9.5), ellipsoid(11, 4, 4), two_balls(6, 6, 4)
    figures, columns = analyzed(comm, threads, [(shape, 0) for shape in shapes])
    assert np.isnan(columns["neck_ratio"]).tolist() == [False, False, True, True]
    # The neck is found to within half a spacing, which is a tenth of a lobe's radius.
    assert columns["lobe_mass_ratio"][:2] == pytest.approx([1, (4 / 6.5) ** 3], rel=0.12)
    necks = [smoothed_neck(6, 6, 10), smoothed_neck(6.5, 4, 9.5)]
    assert columns["neck_ratio"][:2] == pytest.approx(necks, rel=0.1)
    assert figures["shapes"]["contact_binaries"] == 2
    first = figures["shapes"]["largest_contact_binaries"][0]
    assert math.fsum(d**3 for d in first["lobe_diameters"]) == pytest.approx(first["diameter"] ** 3)


@pytest.mark.slow
def test_a_dumbbell_is_elongated_although_it_has_a_neck(comm, threads):
    ends, bar = two_balls(4, 4, 18), ellipsoid(10, 2.5, 2.5)
    _, columns = analyzed(comm, threads, [(lambda x: ends(x) | bar(x), 0), (two_balls(4, 4, 7), 0)])
    assert (columns["neck_ratio"] > 0).all()
    assert columns["shape_class"].tolist() == ["elongated", "bilobed"]


@pytest.mark.slow
def test_a_shape_that_counts_as_resolved_has_its_ratios_within_a_tenth_and_no_false_neck(
    comm, threads
):
    truth = np.sort(np.random.default_rng(1).uniform(0.45, 1, (40, 2)))[:, ::-1]
    sizes = np.cbrt(1.1 * SHAPE_PARTICLES / (4 / 3 * math.pi * truth.prod(axis=1)))
    bodies = [(ellipsoid(a, *(a * ratios)), 0) for a, ratios in zip(sizes, truth, strict=True)]
    figures, columns = analyzed(comm, threads, bodies)
    errors = np.abs(np.c_[columns["b"], columns["c"]] / columns["a"][:, None] - truth).max(axis=1)
    assert np.mean(errors < 0.1) >= 0.9
    assert (columns["shape_resolved"] == (columns["particles"] >= SHAPE_PARTICLES)).all()
    assert figures["shapes"]["resolved"] == columns["shape_resolved"].sum() > 30
    assert figures["shapes"]["contact_binaries"] == 0


@pytest.mark.parametrize("semi_axes", [(1, 1, 1), (2, 1, 0.8), (1.5, 1.4, 0.6)])
def test_the_limit_of_spin_is_that_of_a_direct_sum(semi_axes):
    """A ray from the tip in the direction n has the chord L, and pulls with G ρ L n dΩ."""
    cosine, weight = np.polynomial.legendre.leggauss(60)
    cosine, turn = (cosine[:, None] + 1) / 2, np.linspace(0, 2 * math.pi, 60, endpoint=False)
    (a, b, c), sine = semi_axes, np.sqrt(1 - cosine**2)
    across = (sine * np.cos(turn) / b) ** 2 + (sine * np.sin(turn) / c) ** 2
    chord = 2 * cosine / a / ((cosine / a) ** 2 + across)
    pull = G * math.pi * weight @ (chord * cosine).mean(axis=1)
    found = spin_limit(np.array([4 / 3 * math.pi * a * b * c]), 2 * np.array([semi_axes]))
    assert found == pytest.approx(math.sqrt(pull / a), rel=1e-8)


@pytest.mark.mpi
@pytest.mark.slow
def test_only_a_resolved_spin_counts_as_beyond_the_limit(comm, threads):
    breakup, ball = math.sqrt(4 / 3 * math.pi * G * 2000), ellipsoid(4, 4, 4)
    bodies = (ball, 0.8 * breakup), (ball, 1.2 * breakup), (ellipsoid(1.6, 1.6, 1.6), 2 * breakup)
    figures, columns = analyzed(comm, threads, bodies)
    assert columns["spin_over_limit"][:2] == pytest.approx([0.8, 1.2], rel=0.06)
    assert columns["spin_resolved"].tolist() == [1, 1, 0]
    assert (figures["spins"]["resolved"], figures["spins"]["beyond_limit"]) == (2, 1)


@pytest.mark.parametrize(
    "text",
    [
        "diameter,period\n10,6\n5,2.5\n",
        "name;D (km);Period (min)\nA;10;360\nB;5,0;150\nC;7;\n",
        "full_name,diameter,per,rot_per\nA,10,1600,6\nB,5,1601,-2.5\n",
        "# albedo = 0.25\nH\tP [h]\n12.1227\t6\n13.6279\t2.5\n",
    ],
)
@pytest.mark.filterwarnings("ignore:.*left out")
def test_observed_spins_are_read_as_catalogs_give_them(tmp_path, text):
    (path := tmp_path / "spins.csv").write_text(text)
    np.testing.assert_allclose(read_spins(path), [[1e4, 21600], [5e3, 9000]], rtol=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "b/a,c/a\n0.8,0.5\n",
        "name;a;a/b;b/c\nA;2,86;1,25;1,6\nB;2,87;;\n",
        "a (km)\tb (km)\tc (m)\n10\t8\t5000\n",
        "a_b a_c\n1.25 2\n",
        "a,b,c\n10,5,8\n",
    ],
)
@pytest.mark.filterwarnings("ignore:.*left out")
def test_observed_shapes_are_read_in_any_usual_form(tmp_path, text):
    (path := tmp_path / "shapes.csv").write_text(text)
    np.testing.assert_allclose(read_axis_ratios(path), [[0.8, 0.5]])


@pytest.mark.parametrize(
    ("read", "text", "words"),
    [
        (read_spins, "diameter,per\n10,1600\n", "no spin periods"),
        (read_spins, "diameter,period\n10,fast\n", "line 2"),
        (read_spins, "diameter,period\n10,\n", "no row with"),
        (read_axis_ratios, "diameter,b/a\n10,0.5\n", "no axis ratios"),
        (read_axis_ratios, "a/b,b/a\n2,0.5\n", "no axis ratios"),
        (read_axis_ratios, "b/a,c/a\n0.5,-3\n", "line 2"),
    ],
)
def test_a_file_without_such_values_says_what_it_lacks(tmp_path, read, text, words):
    (path := tmp_path / "observed.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read(path)


@pytest.mark.slow
def test_the_figures_show_each_member_where_it_belongs(comm, tmp_path):
    bodies = (two_balls(4, 4, 7), 3e-4), (ellipsoid(5, 4, 2.5), 1e-4)
    position, velocity, radius, mass = family(bodies)
    columns = {"position": position, "velocity": velocity, "radius": radius, "mass": mass}
    file = write_table(comm, tmp_path / "family.csv", **columns)
    (observed := tmp_path / "seen.csv").write_text("diameter,period,b/a,c/a\n0.02,7,0.9,0.3\n")
    points = {}
    for kind in "spins", "axis-ratios":
        lines = hpcsph.plot(file, kind, observed=observed).axes[0].lines
        points[kind] = {line.get_label(): line.get_xydata() for line in lines}
    hours = sorted(points["spins"]["resolved"][:, 1])
    assert hours == pytest.approx([2 * math.pi / 3600 / spin for _, spin in bodies], rel=0.03)
    np.testing.assert_allclose(points["spins"]["seen"], [[20, 7]])
    np.testing.assert_allclose(points["axis-ratios"]["seen"], [[0.3, 0.9]])
    np.testing.assert_allclose(points["axis-ratios"]["resolved"], [[0.5, 0.8]], atol=0.1)
    assert len(points["axis-ratios"]["contact binary"]) == 1
    titles = [axes.get_title() for axes in hpcsph.plot(file, "gallery").axes]
    assert ["two lobes" in title for title in titles] == [True, False]
    lone = {"position": position[:3], "velocity": velocity[:3], "radius": 0.1, "mass": 1}
    with pytest.raises(InputError, match="collisions = rubble"):
        hpcsph.plot(write_table(comm, tmp_path / "few.csv", **lone), "gallery")
