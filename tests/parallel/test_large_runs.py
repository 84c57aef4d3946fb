"""What must not grow with the number of ranks."""

import os
from pathlib import Path
from subprocess import run as start

import h5py
import numpy as np
import pytest

import hpcsph
from benchmarks.pretend import on_pretend_ranks
from hpcsph.io import checkpoint
from hpcsph.io.hdf5 import write_file
from hpcsph.parallel import bisection
from hpcsph.parallel.bisection import assign_domains
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.sorting import sort_across_ranks
from hpcsph.parsing._disk import DamageError
from hpcsph.particles import Particles
from support import TINY, cli, command, flip_a_bit, gathered, lumpy_cloud, write_ini, write_table


def spheres_of(rank):
    count = rank % 3  # Some ranks have none.
    return Particles("spheres", count, id=10 * rank + np.arange(count), mass=rank + 0.5)


@pytest.mark.mpi
def test_a_checkpoint_of_many_ranks_gives_each_its_own_rows_back(comm, folder, monkeypatch):
    monkeypatch.setattr(checkpoint, "_RANKS_IN_ATTRIBUTE", 0)
    own, path = spheres_of(comm.rank + 1), folder / checkpoint.LATEST
    checkpoint.write_checkpoint(comm, folder, {"active": own}, {})
    assert checkpoint.read_checkpoint(comm, path)[0]["active"]["id"].tolist() == own["id"].tolist()
    alone = checkpoint.read_checkpoint(Communicator(), path)[0]["active"]
    assert alone["id"].tolist() == gathered(comm, own["id"]).tolist()
    comm.barrier()
    comm.on_root(lambda: flip_a_bit(path, "active/RowsByRank"))
    with pytest.raises(DamageError, match="counts of rows"):
        checkpoint.read_checkpoint(comm, path)


def test_a_checkpoint_holds_the_counts_of_a_hundred_thousand_ranks(tmp_path, monkeypatch):
    """One process gives the rows of all ranks, since no test can start so many."""
    counts, first = np.arange(100_000) % 3, Communicator()
    first.size = len(counts)

    def write_for_all(_, path, columns, attributes, **more):
        columns["active/RowsByRank"] = counts
        write_file(Communicator(), path, columns, attributes, **more)

    monkeypatch.setattr(checkpoint, "write_file", write_for_all)
    everyone = Particles("spheres", counts.sum(), id=np.arange(counts.sum()))
    checkpoint.write_checkpoint(first, tmp_path, {"active": everyone}, {})
    path = tmp_path / checkpoint.LATEST
    np.testing.assert_array_equal(checkpoint._rows_by_rank(path)["active"], counts)
    shares = on_pretend_ranks(7, lambda comm: checkpoint.read_checkpoint(comm, path)[0]["active"])
    np.testing.assert_array_equal(np.concatenate([s["id"] for s in shares]), everyone["id"])


def test_a_ranks_part_in_writing_a_file_does_not_grow_with_the_ranks(tmp_path):
    def job(comm):
        write_file(comm, tmp_path / "a.hdf5", {"id": spheres_of(comm.rank)["id"]}, {})
        return comm.take_traffic().collective_bytes

    assert max(on_pretend_ranks(4, job)) == max(on_pretend_ranks(40, job))
    with h5py.File(tmp_path / "a.hdf5") as file:
        assert file["id"][:].tolist() == [k for rank in range(40) for k in spheres_of(rank)["id"]]


@pytest.mark.parametrize("start_by", ["domains", "chance"])
def test_many_domains_are_cut_as_one_rank_would_cut_them(monkeypatch, start_by):
    rng, ranks = np.random.default_rng(4), 45
    position, weights = lumpy_cloud(rng, 6000), rng.integers(1, 50, 6000)
    expected = assign_domains(Communicator(), position, weights, ranks)
    owner = expected if start_by == "domains" else rng.integers(3, ranks, 6000)

    def job(comm):
        rows = np.flatnonzero(owner == comm.rank)
        found = assign_domains(comm, position[rows], weights[rows], ranks)
        np.testing.assert_array_equal(found, expected[rows])
        traffic = comm.take_traffic()
        return traffic.collective_bytes + traffic.message_bytes

    known_to_all = np.mean(on_pretend_ranks(ranks, job))
    monkeypatch.setattr(bisection, "_KNOWN_TO_ALL", 2)
    # A rank is then in one domain of each level and not in all, which are 10 on average.
    assert np.mean(on_pretend_ranks(ranks, job)) < known_to_all / 2 or start_by == "chance"


@pytest.mark.parametrize("kind", ["alike", "on one rank", "equal", "few", "none"])
def test_a_sort_gives_even_shares_and_no_rank_gathers_the_samples(kind):
    ranks, count = 70, {"few": 30, "none": 0}.get(kind, 140_000)
    first = np.random.default_rng(5).pareto(1, count) * (kind != "equal")
    ids = np.arange(count)

    def job(comm):
        own = ids[: count * comm.is_root] if kind == "on one rank" else ids[comm.rank :: ranks]
        gather, sizes = comm.gather_objects, []
        comm.gather_objects = lambda item: (sizes.append(len(item)), gather(item))[1]
        return sort_across_ranks(comm, own, first[own], own), sum(sizes)

    shares, gathered_bytes = zip(*on_pretend_ranks(ranks, job), strict=True)
    np.testing.assert_array_equal(np.concatenate(shares), np.lexsort((ids, first)))
    assert max(map(len, shares)) <= max(1.5 * count / ranks, 1)
    assert sum(gathered_bytes) < 2 * 16 * ranks


@pytest.mark.mpi
def test_the_fragments_can_be_had_in_parts(comm, folder):
    position = np.outer(np.arange(60) // 2 * 100 + np.arange(60) % 2 * 2, (1, 0, 0))
    columns = {"position": position, "velocity": 0 * position, "mass": np.arange(1, 61)}
    analysis = hpcsph.analyze(write_table(comm, folder / "a.csv", radius=1, **columns))
    masses = list(range(119, 0, -4))
    assert analysis.fragments()["mass"].tolist() == masses
    assert analysis.fragments(most=17)["mass"].tolist() == masses[:17]
    own = analysis.fragments(spread=True)["mass"]
    assert gathered(comm, own).tolist() == masses and len(own) <= 30 // comm.size + 1
    assert gathered(comm, analysis.members(59, spread=True)).tolist() == [58, 59]
    with pytest.raises(hpcsph.InputError, match="no number of fragments"):
        analysis.fragments(most=-1)


COUNTING = """
import os, sys
opened = []
sys.addaudithook(lambda event, given: event == "open" and opened.append(str(given[0])))
from hpcsph.cli.main import main
before = len(opened)
code = main(sys.argv[1:])
modules = [name for name in opened[before:] if name.endswith((".py", ".pyc"))]
with open(f"opened-{os.environ['PMI_RANK']}.txt", "w") as file:
    file.write("\\n".join(modules))
sys.exit(code)
"""


def test_only_the_first_rank_reads_the_modules(tmp_path):
    write_ini(tmp_path / "a.ini", TINY)
    hpcsph.run(TINY, output=tmp_path / "alone", quiet=True)  # Compiling would import more.
    for choice in "01":
        words = command("-c", COUNTING, "run", "a.ini", f"--output={choice}", ranks=2)
        start(words, cwd=tmp_path, env=os.environ | {"HPCSPH_SHARED_IMPORTS": choice}, check=True)
    first, second = (Path(tmp_path, f"opened-{k}.txt").read_text().split("\n") for k in (0, 1))
    assert len(second) < len(first) / 20, second
    assert len({(tmp_path / choice / "fragments.csv").read_text() for choice in "01"}) == 1
    done = cli("doctor", cwd=tmp_path, env={"HPCSPH_SHARED_IMPORTS": "yes"})
    assert done.returncode == 2 and "Set it to 0 or 1" in done.stderr
