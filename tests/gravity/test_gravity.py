import functools
import itertools

import numpy as np
import pytest
from scipy.integrate import cumulative_simpson, quad

from hpcsph.bodies.packings import make_packing
from hpcsph.compiled.threads import Threads
from hpcsph.config.settings import GravitySettings
from hpcsph.constants import G
from hpcsph.gravity.balance import balance
from hpcsph.gravity.few import pull_of_few
from hpcsph.gravity.multipoles import make_sources
from hpcsph.gravity.solver import SOLID, Gravity
from hpcsph.parallel.bisection import assign_domains
from hpcsph.parallel.communicator import Communicator
from hpcsph.tree.kdtree import build_tree, make_points
from support import lumpy_cloud

pytestmark = pytest.mark.mpi


def softened(distance, h):
    """Pull over distance, and depth of the potential, by integrating the cubic spline itself."""
    q = np.linspace(0, 2, 20001)
    shell = 4 * q**2 * (0.25 * (2 - q) ** 3 - np.maximum(1 - q, 0) ** 3)
    enclosed = cumulative_simpson(shell, x=q, initial=0)
    outside = cumulative_simpson(shell / np.maximum(q, 1e-9), x=q, initial=0)
    inside, safe = np.interp(distance / h, q, enclosed), np.maximum(distance, 1e-30)
    return inside / safe**3, inside / safe + np.interp(distance / h, q, outside[-1] - outside) / h


@functools.cache
def problem(kind):
    rng = np.random.default_rng(1)
    if kind == "ball":
        position = make_packing("hcp", 6000).points(0, 6000)
        mass, h = np.ones(6000), np.full(6000, 1.3)
    else:
        position = lumpy_cloud(rng, 6000)
        mass = rng.lognormal(0, 1, 6000)
        h = rng.uniform(0.1, 1, 6000)
        position[0], position[1] = 1e13, position[2]
    sample = np.append([0, 1, 2], rng.choice(np.arange(3, 6000), 397, replace=False))
    offset = position - position[sample, None]
    pull, depth = softened(np.linalg.norm(offset, axis=-1), (h + h[sample, None]) / 2)
    depth[np.arange(400), sample] = 0
    acceleration, potential = G * np.einsum("ij,j,ijk->ik", pull, mass, offset), -G * depth @ mass
    return (position, mass, h, np.arange(6000)), sample, acceleration, potential


def errors(comm, kind, threads=1, **settings):
    """The rms of each sampled particle's relative error, in acceleration and in potential."""
    particles, sample, acceleration, potential = problem(kind)
    mine = assign_domains(Communicator(), particles[0], np.ones(6000), comm.size) == comm.rank
    field = np.zeros((6000, 4))
    gravity = Gravity(comm, Threads(threads), GravitySettings(**settings))
    field[mine] = np.column_stack(gravity.field(*(array[mine] for array in particles)))
    field = comm.sum(field)[sample]
    size = np.linalg.norm(acceleration, axis=1)
    felt = size > 0.02 * np.median(size)  # The center of a ball feels no force.
    wrong = np.linalg.norm(field[:, :3] - acceleration, axis=1)[felt] / size[felt]
    return np.sqrt(np.mean(wrong**2)), np.sqrt(np.mean((field[:, 3] / potential - 1) ** 2))


@pytest.mark.parametrize("kind", ["ball", "ejecta"])
def test_default_and_direct_gravity_match_a_plain_sum(comm, kind):
    assert max(errors(comm, kind)) < 1e-3
    assert max(errors(comm, kind, method="direct")) < 1e-6  # The error of the reference.
    assert errors(comm, kind, threads=2) == errors(comm, kind)


@pytest.mark.parametrize("kind", ["ball", "ejecta"])
def test_the_error_falls_with_order_and_opening_angle(comm, kind):
    by_order = [errors(comm, kind, order=order)[0] for order in (0, 2, 3, 4)]
    by_angle = [errors(comm, kind, opening_angle=angle)[0] for angle in (0.9, 0.5, 0.25)]
    for series in by_order, by_angle:
        assert (np.array(series[1:]) < 0.6 * np.array(series[:-1])).all(), series


def test_two_points_and_empty_ranks(comm, threads):
    ids = np.arange(2)[comm.rank :: comm.size]
    position, mass = np.array([[0.0, 0, 0], [0, 3, 4]])[ids], np.array([2.0, 7.0])
    gravity = Gravity(comm, threads, GravitySettings())
    acceleration, potential = gravity.field(position, mass[ids], np.ones(len(ids)), ids)
    np.testing.assert_allclose(
        acceleration, G / 125 * np.array([[0, 21, 28], [0, -6, -8]])[ids], rtol=1e-14
    )
    np.testing.assert_allclose(potential, -G * mass[::-1][ids] / 5, rtol=1e-14)


@pytest.mark.parametrize(
    ("radius", "distance"),
    [(1, 0), (1, 1e-3), (1, 0.7), (0.3, 0.5), (0.3, 0.9), (0.01, 1), (0.5, 2)],
)
def test_solid_spheres_attract_as_their_integral_says(comm, threads, radius, distance):
    def energy(apart):
        """The mean over one sphere of the potential of the other, whose radius is 1."""

        def shell(r):  # Times the part of the shell at r that lies in the first sphere.
            cosine = (r * r + apart * apart - radius * radius) / (2 * r * apart + 1e-300)
            depth = 1.5 - r * r / 2 if r < 1 else 1 / r
            return -depth * 1.5 * r * r * (1 - np.clip(cosine, -1, 1)) / radius**3

        breaks = sorted({0, abs(apart - radius), min(1, apart + radius), apart + radius})
        return sum(quad(shell, a, b, epsabs=1e-13)[0] for a, b in itertools.pairwise(breaks))

    ids = np.arange(2)[comm.rank :: comm.size]
    position, radii = np.array([[0.0, 0, 0], [distance, 0, 0]])[ids], np.array([1.0, radius])[ids]
    gravity = Gravity(comm, threads, GravitySettings(), SOLID)
    acceleration, potential = gravity.field(position, np.full(len(ids), 1 / G), radii, ids)
    pull = (energy(distance + 1e-5) - energy(abs(distance - 1e-5))) / 2e-5
    np.testing.assert_allclose(potential, energy(distance), rtol=1e-9)
    np.testing.assert_allclose(acceleration[:, 0], np.array([pull, -pull])[ids], atol=1e-6)


def test_a_cells_series_converges_as_the_fifth_power_of_the_distance(threads):
    ball, misses = make_packing("hcp", 150).points(0, 150), []
    gravity = Gravity(Communicator(), threads, GravitySettings())
    targets = build_tree(make_points(ball, 0.1, mass=1.0), np.arange(150), 8)
    for distance in (20, 40):
        place = distance * np.array([[0.6, 0, 0.8]])
        source = build_tree(make_points(place, 0.1, mass=1.0), np.arange(1), 8)
        fields = np.zeros((150, 4))
        gravity._add(targets, make_sources(source, 3, 0.5), fields, True)
        exact = (place - ball) / np.linalg.norm(place - ball, axis=1)[:, None] ** 3
        misses.append(np.abs(fields[:, :3] - exact).max() * distance**2)
    assert misses[0] < 1e-3
    assert np.log2(misses[0] / misses[1]) == pytest.approx(5, abs=0.3)


def test_balancing_leaves_no_net_force_or_torque_and_changes_little(comm, threads):
    (position, mass, h, ids), *_ = problem("ejecta")
    position, mass, h, ids = (
        array[comm.rank :: comm.size].copy() for array in (position, mass, h, ids)
    )
    before = Gravity(comm, threads, GravitySettings()).field(position, mass, h, ids)[0]
    balance(comm, position, mass, after := before.copy())
    nets = [comm.sum([mass @ a, mass @ np.cross(position, a)]) for a in (before, after)]
    assert (np.linalg.norm(nets[1], axis=1) < 1e-7 * np.linalg.norm(nets[0], axis=1)).all()
    assert np.abs(after - before).max() < 1e-3 * np.abs(before).max()


@pytest.mark.parametrize("kernel", ["cubic", "wendland-c2", SOLID])
@pytest.mark.parametrize(("length", "weight"), [(1, 1), (1e-8, 1e-20), (1e9, 1e30)])
@pytest.mark.parametrize("shift", [0, 1e7])
def test_single_precision_changes_gravity_by_its_round_off(
    comm, threads, kernel, length, weight, shift
):
    """Near the origin the sums drop the low parts. One close pair is far from it in any case."""
    rng = np.random.default_rng(4)
    position, size = lumpy_cloud(rng, 3000) + shift, rng.uniform(0.1, 1, 3000)
    position[:2] = [[0, 0, 2e7], [0.3, 0.4, 2e7]]
    position[2] = position[3]
    given = length * position, weight * rng.lognormal(0, 1, 3000), length * size, np.arange(3000)
    mine = assign_domains(Communicator(), position, np.ones(3000), comm.size) == comm.rank
    for order in (0, 3, 4):
        (pull, depth), (rounded_pull, rounded_depth) = (
            Gravity(comm, threads, GravitySettings(order=order), kernel, precision).field(
                *(array[mine] for array in given)
            )
            for precision in ("double", "mixed")
        )
        wrong = np.linalg.norm(rounded_pull - pull, axis=1) / np.linalg.norm(pull, axis=1)
        # Not zero, or nothing was rounded. A series magnifies 6e-8 by up to about 100.
        assert 1e-8 < np.sqrt(comm.sum(wrong @ wrong) / 3000) < 1e-5
        assert comm.max(wrong.max(initial=0)) < 1e-3
        assert comm.max(np.abs(rounded_depth / depth - 1).max(initial=0)) < 1e-4


def test_a_span_that_single_precision_cannot_hold_is_summed_in_double(threads):
    particles = problem("ejecta")[0]
    double, mixed = (
        Gravity(Communicator(), threads, GravitySettings(), precision=precision).field(*particles)
        for precision in ("double", "mixed")
    )
    np.testing.assert_array_equal(mixed[0], double[0])


@pytest.mark.parametrize("count", [0, 1, 9, 300])
def test_the_pull_of_a_few_spheres_is_the_direct_sum_in_any_order(threads, count):
    rng = np.random.default_rng(count)
    spheres = rng.normal(0, 3, (count, 3)), *rng.uniform(0.1, 1, (2, count)), np.arange(count)
    direct = Gravity(Communicator(), threads, GravitySettings(method="direct"), SOLID)
    pull, order = pull_of_few(*spheres), rng.permutation(count)
    np.testing.assert_allclose(pull, direct.acceleration(*spheres), atol=1e-12 * G)
    np.testing.assert_array_equal(pull_of_few(*(array[order] for array in spheres)), pull[order])
