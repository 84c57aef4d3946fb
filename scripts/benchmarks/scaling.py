"""Counts what many ranks would do with a late state, and models their efficiency from that."""

import copy
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from benchmarks.pretend import PretendRank, Traffic, on_pretend_ranks
from benchmarks.suite import Suite
from hpcsph.compiled.lanes import DOUBLE_LANES
from hpcsph.compiled.threads import Threads
from hpcsph.config.resolve import resolve
from hpcsph.config.settings import GravitySettings
from hpcsph.gravity.essential import import_sources
from hpcsph.gravity.multipoles import make_sources
from hpcsph.materials.catalog import CATALOG
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.bisection import assign_domains
from hpcsph.parallel.communicator import Communicator
from hpcsph.particles import Particles
from hpcsph.setup.inputs import document_of
from hpcsph.sph.evaluation import BEFORE_PAUSE
from hpcsph.sph.solver import SphSolver
from hpcsph.sph.vectorized.pair_loop import PARTICLE_COST
from hpcsph.tree.kdtree import build_tree, make_points

_LAYOUTS = (64, 50000), (64, 5000), (256, 5000), (1024, 5000)  # Ranks, and particles for each.
# The modeled network: seconds for each message, and bytes a second each way for each rank.
_LATENCY, _BANDWIDTH = 5e-6, 1e9
# Seconds on one core for a particle's hydro step, gravity and lists, and for a step's Python.
_HYDRO, _GRAVITY, _LISTS, _OVERHEAD = 0.4e-6, 1.6e-6, 1.0e-6, 300e-6
_STEPS_PER_GRAVITY, _STEPS_PER_LISTS = 50, 50
_PARTS = ("step", "gravity", "lists")


def _count(comm: PretendRank, fields: dict[str, Array], rows: Array) -> dict[str, Any]:
    sections: dict[str, dict[str, Any]] = {
        "body.any": {"diameter": 1, "particles": 1},
        "sph": {"smoothing": "constant", "scheme": "sevecek-2021"},  # The costs above are its.
        "gravity": {"method": "none"},
        "phase.late": {"solver": "sph", "duration": 1},
    }
    parameters = resolve(document_of(sections, {}), CATALOG)
    mine = {name: values[rows] for name, values in fields.items()}
    mine |= {"crack": np.cbrt(mine.pop("damage")), "id": rows, "initial_density": mine["density"]}
    p = Particles("sph", len(rows), initial_smoothing_length=mine["smoothing_length"], **mine)
    solver = SphSolver(comm, Threads(), p, parameters.physics, parameters.run)
    solver.start()
    for _ in range(2):  # The first cut knows no costs yet.
        comm.take_traffic()
        solver.renew_lists()
        lists = comm.take_traffic()
        solver.step(1e-3 * solver.timestep)
    counts = {"lists": lists, "step": comm.take_traffic(), "cost": p["cost"].sum(), "own": len(p)}
    counts["ghosts"] = len(solver.neighborhood.rows.points) - len(p)
    interior = solver.neighborhood.is_interior.repeat(np.diff(solver.neighborhood.lists.first))
    counts["interior"] = np.sum(p["cost"][interior] - PARTICLE_COST)
    counts["step"].collectives += 1  # A run also asks in each step whether it is to stop.
    del solver
    settings = GravitySettings()
    tree = build_tree(make_points(p["position"], p.size, mass=p["mass"]), p["id"], DOUBLE_LANES)
    own = make_sources(tree, settings.order, settings.opening_angle)
    imported = import_sources(comm, tree, own, settings)
    counts |= {"nodes": len(imported.nodes), "points": len(imported.points)}
    return counts | {"gravity": comm.take_traffic()}


def sent(traffic: Traffic, ranks: int) -> tuple[float, float]:
    """The messages and the bytes that leave a rank, by the model. As many arrive."""
    messages = traffic.messages / 2 + traffic.collectives * math.log2(ranks)
    return messages, traffic.message_bytes / 2 + traffic.collective_bytes


def _seconds(traffic: Traffic, ranks: int) -> float:
    """A rank also waits for each message that arrives outside a collective call."""
    messages, size = sent(traffic, ranks)
    return (messages + traffic.messages / 2) * _LATENCY + size / _BANDWIDTH


def modeled_efficiency(counts: list[dict[str, Any]]) -> float:
    """Each part of a step takes as long as on its slowest rank.

    The ghosts' bytes travel while the interior is summed. Nothing else overlaps.
    """
    ranks, own = len(counts), np.mean([rank["own"] for rank in counts])
    per_cost = _HYDRO * own / np.mean([rank["cost"] for rank in counts])

    def slowest(part: str, work: Any) -> float:
        return float(max(work(rank) + _seconds(rank[part], ranks) for rank in counts))

    def hidden(rank: dict[str, Any]) -> float:
        wire = rank["step"].message_bytes / 2 / _BANDWIDTH
        return float(min(wire, (1 - BEFORE_PAUSE) * per_cost * rank["interior"]))

    step = _OVERHEAD + slowest("step", lambda rank: per_cost * rank["cost"] - hidden(rank))
    gravity = slowest("gravity", lambda rank: _GRAVITY * rank["own"])
    lists = slowest("lists", lambda rank: _LISTS * (rank["own"] + rank["ghosts"]))
    ideal = own * (_HYDRO + _GRAVITY / _STEPS_PER_GRAVITY + _LISTS / _STEPS_PER_LISTS)
    return float(ideal / (step + gravity / _STEPS_PER_GRAVITY + lists / _STEPS_PER_LISTS))


def count_ranks(fields: dict[str, Array], ranks: int) -> list[dict[str, Any]]:
    ones = np.ones(len(fields["mass"]))
    domain = assign_domains(Communicator(), fields["position"], ones, ranks)
    shares = np.split(np.argsort(domain), np.cumsum(np.bincount(domain, minlength=ranks)))
    return on_pretend_ranks(ranks, lambda comm: _count(comm, fields, shares[comm.rank]))


def _extrapolated(layouts: Mapping[tuple[int, int], list[dict[str, Any]]]) -> list[dict[str, Any]]:
    """For 1,024 ranks of 50,000, which fit no small machine. The counts are those of 64 such ranks,
    and grow as the largest do from 64 to 1,024 ranks of 5,000."""

    def growth(count: Callable[[dict[str, Any]], float]) -> float:
        many, few = (max(map(count, layouts[ranks, 5000])) for ranks in (1024, 64))
        return many / few if few else 1.0

    counts = copy.deepcopy(layouts[64, 50000])
    for part, name in itertools.product(_PARTS, vars(Traffic())):
        factor = growth(lambda rank: getattr(rank[part], name))  # noqa: B023 (It is used at once.)
        for rank in counts:
            setattr(rank[part], name, factor * getattr(rank[part], name))
    factor = growth(lambda rank: rank["ghosts"])
    return [rank | {"ghosts": factor * rank["ghosts"]} for rank in counts] * (1024 // 64)


def scaling(suite: Suite) -> None:
    """The late state, refined to the same number of particles for each rank."""
    layouts = {}
    for ranks, each in _LAYOUTS:
        fields = suite.states.refined("late", round(ranks * each / suite.particles))
        counts = layouts[ranks, each] = count_ranks(fields, ranks)
        columns = {name: [rank[name] for rank in counts] for name in ("own", "ghosts", "nodes")}
        columns["points"] = [rank["points"] for rank in counts]
        columns["interior"] = [rank["interior"] / rank["cost"] for rank in counts]
        for part in _PARTS:
            for name in vars(counts[0][part]):
                columns[f"{part} {name}"] = [getattr(rank[part], name) for rank in counts]
        for name, values in columns.items():
            suite.table.add(f"{ranks} ranks of {each}: mean {name}", np.mean(values))
            suite.table.add(f"{ranks} ranks of {each}: most {name}", max(values))
        cost = np.array([rank["cost"] for rank in counts])
        suite.table.add(f"imbalance of {ranks} ranks of {each}", cost.max() / cost.mean() - 1)
        suite.table.add(
            f"modeled efficiency of {ranks} ranks of {each}", modeled_efficiency(counts)
        )
    efficiency = modeled_efficiency(_extrapolated(layouts))
    suite.table.add("modeled efficiency of 1024 ranks of 50000, extrapolated", efficiency)
