"""Solids that bend, turn, flow and break."""

import math
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from hpcsph.io.snapshot import Snapshot
from hpcsph.numerics.arrays import Array
from validation.bench import BEYOND_PLAIN_SPH, Bench

_BANDS = {
    "run.dimensions": 3, "body.left.height": 0.01, "body.right.height": 0.01,
    "body.left.particles": 4000, "impact.speed": 160, "material.rubber.density": 2700,
    "material.rubber.bulk_modulus": 26.7e9, "material.rubber.shear_modulus": 1e9,
    "sph.viscosity_alpha": 1.5, "sph.viscosity_beta": 3, "sph.correction_tensor": False,
    # Its factor of 0.04 goes with the kernel at h, and ours with that at the spacing of h/1.3.
    "sph.artificial_stress_factor": 0.04 * (0.4538 / 0.25) ** 4,
    "phase.collide.duration": 1.6e-3, "phase.collide.snapshot_interval": 4e-4,
}  # fmt: skip


def _groups(position: Array, link: float) -> Array:
    i, j = KDTree(position).query_pairs(link, output_type="ndarray").T
    graph = coo_array((np.ones(len(i)), (i, j)), (len(position),) * 2)
    return np.asarray(connected_components(graph, directed=False)[1])


def _first_pairs(start: Snapshot, end: Snapshot, body: int) -> tuple[Array, Array, Array]:
    """A body's first positions, its pairs of neighbors then, and which still feel each other."""
    before, after = (
        s.position[s.body == body][np.argsort(s.id[s.body == body])] for s in (start, end)
    )
    h = start.smoothing_length[0]
    pairs = KDTree(before).query_pairs(h, output_type="ndarray")
    return before, pairs, np.linalg.norm(np.subtract(*after[pairs.T]), axis=1) < 2 * h


def is_closed(start: Snapshot, end: Snapshot, body: int) -> bool:
    """Whether pairs that began as neighbors, and still feel each other, lead around the ring."""
    before, pairs, holds = _first_pairs(start, end, body)
    count, (i, j) = len(before), pairs[holds].T
    angle = np.arctan2(*(before - before.mean(axis=0)).T[:2])
    # In two copies of the ring, a pair across one cut leads from each copy to the other.
    crosses = count * (abs(angle[i] - angle[j]) > math.pi)
    edges = np.hstack([[i, j + crosses], [i + count, j + count - crosses]])
    graph = coo_array((np.ones(edges.shape[1]), tuple(edges)), (2 * count,) * 2)
    groups = connected_components(graph, directed=False)[1]
    return bool((groups[:count] == groups[count:]).any())


def _collide_rings(bench: Bench, changes: dict[str, Any]) -> None:
    figure, panels = bench.figure(4, 2, height=1.9, width=3.0)
    basis = (
        "Ševeček 2021, Sect. 3.4: elastic rings stay closed, and only with the artificial stress."
    )
    for row, stress in zip(panels, (True, False), strict=True):
        run = bench.run("rings", str(stress).lower(), changes | {"sph.artificial_stress": stress})
        start, *later = run.snapshots()
        closed = sum(is_closed(start, later[-1], body) for body in (0, 1))
        title, wanted = f"stress {stress}: rings that are closed", 2 * stress
        bench.expect(title, closed, wanted, wanted, basis=basis, key=f"closed {stress}")
        holds = np.concatenate([_first_pairs(start, later[-1], body)[2] for body in (0, 1)])
        bench.show("  pairs of neighbors", len(holds), key=f"pairs {stress}")
        bench.show("  those that have parted", (~holds).sum(), key=f"parted {stress}")
        if stress:
            speeds = [s.velocity[s.body == 0, 0].mean() for s in (start, later[-1])]
            title = "speed of the rebound over that of the approach"
            rebound = -speeds[1] / speeds[0]
            bench.expect(title, rebound, 0, 1, basis="They part, and no energy is made.")
        for axes, snapshot in zip(row, later, strict=True):
            axes.scatter(*(100 * snapshot.position[:, :2].T), c=snapshot.body, s=1, cmap="coolwarm")
            axes.set(
                xlim=(-14, 14), ylim=(-7, 7), aspect="equal", title=f"{1e3 * snapshot.time:g} ms"
            )
        row[0].set_ylabel(f"{'with' if stress else 'without'}\ny (cm)")
    for axes in panels[1]:
        axes.set_xlabel("x (cm)")
    bench.save(figure)


def rings(bench: Bench) -> None:
    """Colliding rings stay whole with the artificial stress, and tear without."""
    _collide_rings(bench, {"body.left.particles": bench.pick(2200, 800)})


def bands(bench: Bench) -> None:
    """The same in three dimensions, with the bands and constants of the thesis."""
    _collide_rings(bench, _BANDS)


def rod(bench: Bench) -> None:
    """A turning rod keeps its angular momentum only with the correction tensor."""
    bench.independent_of = BEYOND_PLAIN_SPH
    figure, axes = bench.figure()
    spin = bench.pick(20, 100)
    for corrected in (True, False):
        turns = bench.pick(5, 1) if corrected else 1
        changes = {
            "sph.correction_tensor": corrected, "body.rod.particles": bench.pick(2000, 400),
            "body.rod.spin": f"{spin},0,0", "phase.turn.duration": 2 * math.pi * turns / spin,
            "run.history_interval": 100,
        }  # fmt: skip
        run = bench.run("rod", str(corrected).lower(), changes)
        rows, angle = run.history("turn"), 2 * math.pi * turns / run.phases["turn"]["steps"]
        kept = rows["angular_momentum_x"] / rows["angular_momentum_x"][0]
        if corrected:
            basis = "It is conserved. The tensor lags by a step, so the bound is one step's angle."
            change = abs(kept - 1).max()
            bench.expect("corrected: largest change", change, 0, angle, basis=basis, key="change")
        else:
            basis = "Ševeček 2021, Sect. 3.5: without the tensor the rod stops, and turns back."
            what = "uncorrected: least part that is kept"
            bench.expect(what, kept.min(), high=0, basis=basis, key="uncorrected")
        axes.plot(
            rows["time"] * spin / (2 * math.pi),
            kept,
            label=f"correction_tensor = {corrected}".lower(),
        )
    axes.set(xlabel="time in initial periods", ylabel="angular momentum over the initial")
    axes.legend()
    bench.save(figure)


def cliff(bench: Bench) -> None:
    """A granular column runs out as far as in the laboratory, and comes to rest."""
    run = bench.run("cliff", "run", {"body.column.particles": bench.pick(5000, 500)})
    snapshots, kinetic = run.snapshots(), run.history("collapse")["kinetic_energy"]
    end = snapshots[-1]
    # The toe is where the connected pile ends; stray grains do not count.
    groups = _groups(end.position, 2 * end.smoothing_length[0])
    pile = groups == np.bincount(groups).argmax()
    toe, left = end.position[pile, 0].max() / 1e3, 0.5 * end.mass * (end.velocity**2).sum(axis=1)
    bench.show("grains apart from the pile", (~pile).sum(), key="apart")
    support = 2 * end.smoothing_length[0] / 1e3
    bench.expect(
        "runout in initial widths",
        toe - 1,
        4.1 - support,
        5.8 + support,
        basis="From 4.1 (Lube et al. 2005) to 5.8 (Sarlin et al. 2021), give or take a "
        "kernel's reach.",
        key="runout",
    )
    bench.expect(
        "the pile's last kinetic energy over the peak",
        left[pile].sum() / kinetic.max(),
        high=(support / (toe - 1)) ** 2,
        basis="It comes to rest: its speed has fallen as far as a kernel's reach is below the "
        "runout.",
    )
    figure, panels = bench.figure(1, 3, height=1.9, width=6.5)
    for axes, snapshot in zip(panels, (snapshots[1], snapshots[2], end), strict=True):
        speed = np.linalg.norm(snapshot.velocity, axis=1)
        dots = axes.scatter(*(snapshot.position[:, :2].T / 1e3), c=speed, s=1, vmin=0, vmax=150)
        axes.axvspan(5, 7, color="0.9", zorder=0)
        axes.set(
            xlim=(0, 8), ylim=(0, 2), aspect="equal", ylabel="y (km)", title=f"{snapshot.time:g} s"
        )
    panels[-1].set_xlabel("x (km); the band is where experiments put the toe")
    figure.colorbar(dots, ax=panels, label="speed (m/s)")
    bench.save(figure)


def core_of(position: Array, damage: Array, volume: float) -> float:
    """The largest intact piece's share of particles that each began with this volume."""
    if not (whole := damage < 0.5).any():
        return 0.0
    return float(np.bincount(_groups(position[whole], 1.5 * volume ** (1 / 3))).max() / len(whole))


def core_mass(end: Snapshot) -> float:
    """Of the largest intact piece of a basalt target, over the whole."""
    target = end.body == 0
    return core_of(end.position[target], end.damage[target], end.mass[target][0] / 2700)


def basalt_sphere(bench: Bench) -> None:
    """The intact core that Nakamura and Fujiwara found, 31% of the mass."""
    counts = bench.pick((300_000, 500_000), (6000,))
    figure, panels = bench.figure(len(counts))
    for axes, count in zip(np.atleast_1d(panels), counts, strict=True):
        end = bench.run("basalt-sphere", str(count), {"body.target.particles": count}).last
        spacing = (end.mass[end.body == 0][0] / 2700) ** (1 / 3)
        # The reach of a kernel, over the radius of the core.
        blur = 2.6 * spacing / (0.03 * 0.31 ** (1 / 3))
        bench.expect(
            f"{count} particles: mass of the core",
            core_mass(end),
            *bench.pick((0.25, 0.35), (0.31 * (1 - blur) ** 3, 0.31 * (1 + blur) ** 3)),
            basis="31% in the experiment, and 25 to 35% in the thesis at 5e5 particles. In a "
            "coarse run, the core's radius is good to a kernel's reach.",
            key=f"core {count}",
        )
        cut = abs(end.position[:, 2]) < 0.6 * spacing
        size = (4000 * spacing) ** 2
        dots = axes.scatter(
            *(100 * end.position[cut, :2].T), c=end.damage[cut], s=size, linewidths=0
        )
        axes.set(xlim=(-4, 4), ylim=(-4, 4), aspect="equal", xlabel="x (cm)", ylabel="y (cm)")
        axes.set_title(f"{count} particles")
    figure.colorbar(dots, ax=panels, label="damage")
    bench.save(figure)
