import numpy as np
import pytest

from hpcsph.nbody.merging import accrete
from spheres import ALONE, assert_conserves, energy, gas, in_one_queue, rules, share
from support import gathered, gathered_particles, make_spheres

pytestmark = pytest.mark.mpi


def accreted(comm, threads, spheres, span, drifts=1):
    mine = share(comm, spheres)
    reports = [accrete(comm, threads, mine, rules("merge"), span / drifts) for _ in range(drifts)]
    mergers = gathered(comm, np.concatenate([report.mergers for report in reports]))
    return gathered_particles(comm, mine), sum(report.dissipated for report in reports), mergers


def debris(gradient, noise=0.0, seed=1, side=9):
    """Spheres of the volume of a lattice's cells, which all overlap, in a linear flow."""
    rng, position = np.random.default_rng(seed), np.indices((side,) * 3).reshape(3, -1).T
    position = position + rng.uniform(-0.05, 0.05, position.shape)
    velocity = position @ np.transpose(gradient) + rng.normal(0, noise, position.shape)
    return make_spheres(position, velocity, 0.62)


def approaching_overlaps(s):
    i, j = np.triu_indices(len(s), 1)
    offset, motion = s["position"][j] - s["position"][i], s["velocity"][j] - s["velocity"][i]
    overlap = np.linalg.norm(offset, axis=1) < s["radius"][i] + s["radius"][j]
    return (overlap & ((offset * motion).sum(axis=1) < 0)).sum()


def test_dense_debris_that_flies_apart_is_not_welded(comm, threads):
    start = debris([[0.01, 1, 0], [-1, 0.02, 0], [0, 0, 0.5]])  # It spins, too.
    found, _, _ = accreted(comm, threads, start, 3.0)
    assert len(found) == len(start)
    np.testing.assert_allclose(found["position"], start["position"] + 3 * start["velocity"])


@pytest.mark.parametrize(("closing", "left"), [(-0.01, 2), (0.01, 1)])
def test_an_overlap_is_judged_by_its_speed_before_the_kick(comm, threads, closing, left):
    """The first half kick of a step of 1 s makes both pairs approach, at about 1 m/s."""
    toward = np.array([[1.0, 0, 0], [-1, 0, 0]])
    pair = make_spheres(-toward, (closing + 1) / 2 * toward, 1.5)
    pair["gravity"] = toward
    assert len(accreted(comm, threads, pair, 1.0)[0]) == left


def test_dense_debris_that_falls_together_is_one_body_at_once(comm, threads):
    start = debris(-0.01 * np.eye(3))
    found, _, _ = accreted(comm, threads, start, 1e-6)
    assert found["members"].tolist() == [len(start)]
    assert_conserves(start, found)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_mergers_conserve_and_are_the_same_on_any_ranks(comm, threads, seed):
    start = debris(np.diag([0.4, 0.1, 0.0]), 0.1, seed)
    found, dissipated, mergers = accreted(comm, threads, start, 1.0)
    assert 20 < len(found) < len(start) / 2
    assert approaching_overlaps(found) == 0 < approaching_overlaps(start)
    assert_conserves(start, found)
    assert energy(found) + dissipated == pytest.approx(energy(start), rel=1e-12)
    assert sorted([*mergers[:, 0], *found["id"]]) == start["id"].tolist()
    alone = accreted(ALONE, threads, start, 1.0)[0]
    for name in ("id", "members", "position", "velocity", "spin", "radius"):
        np.testing.assert_array_equal(found[name], alone[name], err_msg=name)


def test_the_batches_of_the_meetings_change_no_merger(comm, threads, monkeypatch):
    start, found = debris(np.diag([0.4, 0.1, 0.0]), 0.1), []
    for batch in (10**9, 3):
        monkeypatch.setattr("hpcsph.nbody.merging._BATCH", batch)
        found.append(accreted(comm, threads, start, 1.0)[0])
    assert len(found[0]) < len(start) / 2
    for name in ("id", "members", "position", "velocity", "spin"):
        np.testing.assert_array_equal(found[0][name], found[1][name], err_msg=name)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_short_drifts_give_the_mergers_of_one_queue_in_time_order(comm, threads, seed):
    start = gas(seed)
    found, expected = (
        accreted(comm, threads, start, 0.6, 60)[0],
        in_one_queue(start, rules("merge"), 0.6),
    )
    assert len(expected) < len(start) - 20
    for name in ("id", "members", "position", "velocity", "spin", "radius"):
        np.testing.assert_allclose(found[name], expected[name], atol=1e-11, err_msg=name)


def test_a_fast_sphere_cannot_tunnel_and_hits_only_what_comes_first(comm, threads):
    position, velocity = [[0, 0, 0], [500, 0, 0], [900, 0, 0]], [[1e3, 0, 0], [0, 0, 0], [0, 0, 0]]
    start = make_spheres(position, velocity, 1.0, [1.0, 999.0, 5.0])
    found, _, _ = accreted(comm, threads, start, 1.0)
    assert found["id"].tolist() == [1, 2]
    np.testing.assert_allclose(found["position"][:, 0], [500.5, 900])
