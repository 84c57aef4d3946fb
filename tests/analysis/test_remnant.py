import numpy as np
import pytest

from hpcsph.analysis.binding import bound_rows, median_velocity
from hpcsph.bodies.packings import make_packing
from hpcsph.config.settings import GravitySettings
from hpcsph.constants import G
from hpcsph.gravity.solver import Gravity
from hpcsph.particles import Particles
from support import gathered, run

pytestmark = pytest.mark.mpi


def test_bound_mass_equals_a_plain_iteration(comm, threads):
    rng, count = np.random.default_rng(1), 501
    position = 3 * make_packing("hcp", count).points(0, count)
    velocity = rng.normal(0, 4, (count, 3)) * rng.lognormal(0, 0.7, (count, 1)) + [1e3, 0, 0]
    velocity[:50] += 1e4
    fields = {"position": position, "velocity": velocity, "mass": 1 / G, "smoothing_length": 1}
    p = Particles("sph", count, id=np.arange(count), **fields)
    p.keep(p["id"] % comm.size == comm.rank)
    frame = np.median(velocity, axis=0)
    np.testing.assert_allclose(median_velocity(comm, p), frame, rtol=1e-12)
    depth = 1 / (np.linalg.norm(position[:, None] - position, axis=-1) + np.diag([np.inf] * count))
    bound = np.ones(count, bool)
    for _ in range(50):
        bound &= 0.5 * ((velocity - frame) ** 2).sum(axis=1) < depth @ bound
        frame = velocity[bound].mean(axis=0)
    assert 100 < bound.sum() < 400
    rows = bound_rows(comm, Gravity(comm, threads, GravitySettings(method="direct")), p)
    assert sorted(gathered(comm, p["id"][rows])) == list(np.flatnonzero(bound))


def test_separate_bodies_are_the_fragments(folder):
    parameters = {
        "body.a": {"diameter": 10, "particles": 1000, "spin_period": 100},
        "body.b": {"diameter": 6, "position": (20, 0, 0), "velocity": (0, 5, 0)},
        "phase.p": {"solver": "sph", "duration": 0},
    }
    remnant = run(parameters, folder).largest_remnant
    assert remnant["mass_fraction"] == pytest.approx(1)
    assert remnant["spin_period"] == pytest.approx(100, rel=1e-6)
    table = np.genfromtxt(folder / "fragments.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["diameter"], [10, 6])
    np.testing.assert_allclose(table["vy"], [0, 5], atol=1e-12)
