"""More ranks than a test machine can start: threads that run the same code."""

import numpy as np
import pytest

from benchmarks.pretend import on_pretend_ranks
from hpcsph.compiled.threads import Threads
from hpcsph.config.settings import GravitySettings
from hpcsph.contacts.search import Contacts, is_touched
from hpcsph.gravity.multipoles import OPEN_RADIUS, make_sources, sources_over
from hpcsph.gravity.solver import Gravity
from hpcsph.parallel.bisection import assign_domains
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.ghosts import GhostPlan
from hpcsph.parallel.relay import deliver
from hpcsph.tree.kdtree import build_tree, make_points
from hpcsph.tree.neighbors import build_lists
from support import lumpy_cloud


def spread(position, ranks, job):
    """Each rank's result and traffic."""
    domain = assign_domains(Communicator(), position, np.ones(len(position)), ranks)
    return on_pretend_ranks(
        ranks, lambda comm: (job(comm, np.flatnonzero(domain == comm.rank)), comm.take_traffic())
    )


def rod(count):
    return np.random.default_rng(1).uniform(0, 1, (count, 3)) * (count / 25, 5, 5)


@pytest.mark.parametrize("order", [0, 2, 3, 4])
def test_a_tree_over_roots_has_the_moments_of_all_their_points(order):
    rng = np.random.default_rng(2)
    points = make_points(lumpy_cloud(rng, 700), 0.1, mass=rng.uniform(1, 3, 700))

    def root(rows):
        return make_sources(build_tree(points[rows], rows, 8), order, 0.5).nodes[0]

    domain = assign_domains(Communicator(), points[:, :3], np.ones(700), 7)
    roots = np.array([root(np.flatnonzero(domain == k)) for k in range(7)])
    joined, whole = sources_over(roots, order, 0.5)[0].nodes[0], root(np.arange(700))
    radii = [OPEN_RADIUS, OPEN_RADIUS + 1]
    np.testing.assert_allclose(np.delete(joined, radii), np.delete(whole, radii), rtol=1e-9)
    assert (joined[radii] >= whole[radii]).all()


@pytest.mark.parametrize("shape", ["rod", "ejecta"])
def test_gravity_and_contacts_on_fifty_ranks_equal_plain_sums(shape):
    position = rod(4000) if shape == "rod" else lumpy_cloud(np.random.default_rng(3), 4000)
    mass, size, ids = np.ones(4000), np.full(4000, 0.5), np.arange(4000)

    def job(comm, rows):
        gravity = Gravity(comm, Threads(), GravitySettings())
        contacts = Contacts(comm, Threads(), make_points(position[rows], 0.5), rows)
        pull = gravity.acceleration(position[rows], mass[rows], size[rows], rows)
        return rows, pull, contacts.ids[contacts.pairs]

    parts = zip(*(result for result, _ in spread(position, 50, job)), strict=True)
    rows, pull, pairs = map(np.concatenate, parts)
    direct = Gravity(Communicator(), Threads(), GravitySettings(method="direct"))
    exact = direct.field(position, mass, size, ids)[0][rows]
    assert np.sqrt(((pull - exact) ** 2).sum() / (exact**2).sum()) < 1e-3
    near = np.array([np.linalg.norm(position - point, axis=1) < 1 for point in position])
    assert sorted(pairs.tolist()) == np.argwhere(near & ~np.eye(4000, dtype=bool)).tolist()


def debris_around(radius, count=6000):
    """A remnant in the middle of a cloud, whose other points reach far less far."""
    rng = np.random.default_rng(6)
    position = rng.normal(size=(count, 3))
    position *= (rng.uniform(1, 8000, count) ** (1 / 3) / np.linalg.norm(position, axis=1))[:, None]
    reach = 0.1 * (1 + rng.pareto(3, count))
    position[0], reach[0] = 0, radius
    return make_points(position, reach, 0.1 * rng.normal(size=(count, 3)))


def touching(points, i, horizon):
    offset, motion = np.split((points - points[i])[:, :6], 2, axis=1)
    moment = (-(offset * motion).sum(1) / ((motion**2).sum(1) + 1e-300)).clip(0, horizon)
    is_near = (
        np.linalg.norm(offset + moment[:, None] * motion, axis=1) < points[:, 6] + points[i, 6]
    )
    return np.setdiff1d(np.flatnonzero(is_near), i)


@pytest.mark.parametrize(("radius", "count"), [(15, 3000), (0.5, 3000), (15, 9)])
def test_no_rank_imports_the_debris_in_a_remnants_sphere_of_influence(radius, count):
    points, ranks = debris_around(radius, count), 30

    def job(comm, rows):
        return rows, is_touched(comm, Threads(), points[rows], rows, 2.0)

    results, traffic = zip(*spread(points[:, :3], ranks, job), strict=True)
    rows, touched = map(np.concatenate, zip(*results, strict=True))
    assert touched.tolist() == [len(touching(points, i, 2.0)) > 0 for i in rows]
    assert 0 < touched.sum() < count
    # The large sphere holds 0.4 of the cloud, which would take twice this many bytes.
    assert max(t.message_bytes for t in traffic) < 0.2 * debris_around(15, 3000).nbytes


def test_a_remnants_rank_imports_no_more_than_touches_it_and_its_share():
    points, ranks = debris_around(8), 40
    points = points[(np.linalg.norm(points[:, :3], axis=1) > 8) | (points[:, 6] == 8)]

    def job(comm, rows):
        contacts = Contacts(comm, Threads(), points[rows], rows, 2.0)
        pairs = contacts.ids[contacts.pairs]
        return pairs[pairs[:, 0] == 0, 1], contacts.ghosts.count * (0 in rows)

    partners, ghosts = zip(*(found for found, _ in spread(points[:, :3], ranks, job)), strict=True)
    assert sorted(np.concatenate(partners)) == touching(points, 0, 2.0).tolist()
    assert sum(ghosts) < len(touching(points, 0, 2.0)) + len(points) / ranks


def test_a_ranks_messages_do_not_grow_with_the_number_of_ranks():
    most = []
    for ranks in (16, 128):
        position = rod(125 * ranks)

        def job(comm, rows, position=position):
            ones = np.ones(len(rows))
            Gravity(comm, Threads(), GravitySettings()).field(position[rows], ones, ones, rows)
            Contacts(comm, Threads(), make_points(position[rows], 1.0), rows)

        traffic = [traffic for _, traffic in spread(position, ranks, job)]
        most.append(np.max([(t.messages, t.message_bytes) for t in traffic], axis=0))
    assert (most[1] < 1.3 * most[0]).all()


@pytest.mark.parametrize("ranks", [1, 5, 17, 50, 64])
def test_parcels_arrive_whole_and_in_few_messages(ranks):
    def parcel(sender, receiver):
        length = 2000 if receiver == (sender + 7) % ranks else (sender + receiver) % 4
        return 1000.0 * sender + receiver + np.arange(length) / 4096

    def job(comm):
        arrived = deliver(comm, {rank: parcel(comm.rank, rank) for rank in range(ranks)})
        return arrived, comm.take_traffic().messages

    for receiver, (arrived, messages) in enumerate(on_pretend_ranks(ranks, job)):
        assert list(arrived) == list(range(ranks))
        for sender, numbers in arrived.items():
            np.testing.assert_array_equal(numbers, parcel(sender, receiver))
        # Both ways along a row and a column, from a short last row too, and the long parcel.
        assert messages <= 5 * np.ceil(ranks**0.5) + 2


def test_only_listed_ghosts_travel_and_the_lists_keep_their_partners():
    position = lumpy_cloud(np.random.default_rng(2), 4000)
    domain = assign_domains(Communicator(), position, np.ones(4000), 12)

    def job(comm):
        ids = np.flatnonzero(domain == comm.rank)
        points = make_points(position[ids], 0.5)
        tree = build_tree(points, ids, 8)
        ghosts = GhostPlan(comm, tree, 0.0)
        before = ghosts.extend(ids)
        lists = build_lists(tree, ghosts.forest(tree, ghosts.extend(points), before), 0, Threads())
        partners = before[lists.entries]
        ghosts.drop_unlisted(lists.entries)
        after = ghosts.extend(ids)
        np.testing.assert_array_equal(after[lists.entries], partners)
        assert sorted(after) == np.unique(partners).tolist()
        return len(before) - len(after)

    assert sum(on_pretend_ranks(12, job)) > 0
