"""Solids that bend, turn, flow and break."""

import math

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from hpcsph.arrays import Array
from validation.bench import Bench


def _groups(position: Array, link: float) -> Array:
    i, j = KDTree(position).query_pairs(link, output_type="ndarray").T
    graph = coo_array((np.ones(len(i)), (i, j)), (len(position),) * 2)
    return np.asarray(connected_components(graph, directed=False)[1])


def rings(bench: Bench) -> None:
    """Colliding rings stay whole with the artificial stress, and tear without."""
    figure, panels = bench.figure(4, 2, height=1.9, width=3.0)
    for row, stress in zip(panels, (True, False), strict=True):
        changes = {"sph.artificial_stress": stress, "body.left.particles": bench.pick(2200, 800)}
        start, *later = bench.run("rings", str(stress).lower(), changes).snapshots()
        before, after = (s.position[np.argsort(s.id)] for s in (start, later[-1]))
        spacing = math.sqrt(start.mass[0] / 1010)
        i, j = KDTree(before).query_pairs(1.2 * spacing, output_type="ndarray").T
        # Beyond a kernel's support, two former neighbors no longer feel each other. A crack
        # through the 1 cm wall parts at least one pair for each spacing.
        parted = (np.linalg.norm(after[i] - after[j], axis=1) > 2.6 * spacing).sum()
        through = 0.01 / spacing
        limits = (0, through) if stress else (4 * through, math.inf)
        bench.expect(f"stress {stress}: parted pairs of {len(i)}", parted, *limits)
        if stress:
            speeds = [s.velocity[s.body == 0, 0].mean() for s in (start, later[-1])]
            bench.expect(
                "speed of the rebound over that of the approach", -speeds[1] / speeds[0], 0.3, 1
            )
        for axes, snapshot in zip(row, later, strict=True):
            axes.scatter(*(100 * snapshot.position[:, :2].T), c=snapshot.body, s=1, cmap="coolwarm")
            axes.set(
                xlim=(-14, 14), ylim=(-7, 7), aspect="equal", title=f"{1e3 * snapshot.time:g} ms"
            )
        row[0].set_ylabel(f"{'with' if stress else 'without'}\ny (cm)")
    for axes in panels[1]:
        axes.set_xlabel("x (cm)")
    bench.save(figure)


def rod(bench: Bench) -> None:
    """A turning rod keeps its angular momentum only with the correction tensor."""
    figure, axes = bench.figure()
    spin = bench.pick(20, 100)
    for corrected in (True, False):
        turns = bench.pick(5, 1) if corrected else 1
        changes = {
            "sph.correction_tensor": corrected, "body.rod.particles": bench.pick(2000, 400),
            "body.rod.spin": f"{spin},0,0", "phase.turn.duration": 2 * math.pi * turns / spin,
            "run.history_interval": 100,
        }  # fmt: skip
        rows = bench.run("rod", str(corrected).lower(), changes).history("turn")
        kept = rows["angular_momentum_x"] / rows["angular_momentum_x"][0]
        limits = (0, 1e-3) if corrected else (0.5, math.inf)
        bench.expect(f"correction {corrected}: largest change", abs(kept - 1).max(), *limits)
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
    bench.expect("grains apart from the pile", (~pile).sum())
    bench.expect("runout in initial widths", toe - 1, *bench.pick((4, 6), (3, 7)))
    bench.expect(
        "the pile's last kinetic energy over the peak", left[pile].sum() / kinetic.max(), 0, 1e-3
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


def basalt_sphere(bench: Bench) -> None:
    """The intact core that Nakamura and Fujiwara found, 31% of the mass."""
    counts = bench.pick((300_000, 500_000), (6000,))
    figure, panels = bench.figure(len(counts))
    for axes, count in zip(np.atleast_1d(panels), counts, strict=True):
        end = bench.run("basalt-sphere", str(count), {"body.target.particles": count}).last
        target = end.body == 0
        spacing, whole = (end.mass[target][0] / 2700) ** (1 / 3), target & (end.damage < 0.5)
        core = np.bincount(_groups(end.position[whole], 1.5 * spacing)).max() / target.sum()
        bench.expect(
            f"{count} particles: mass of the core", core, *bench.pick((0.25, 0.35), (0.1, 0.7))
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
