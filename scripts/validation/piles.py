"""Hard spheres, rubble piles and bonded aggregates."""

import itertools
import math
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from hpcsph.arrays import Array
from hpcsph.constants import G
from hpcsph.io.snapshot import Snapshot
from hpcsph.plotting.style import PlotOptions
from hpcsph.plotting.subject import Subject
from hpcsph.plotting.views import draw_origins, draw_particles
from validation.bench import Bench, Run

_GAS = """[body.gas]
file = gas.csv
[gravity]
method = none
[phase.cool]
solver = nbody
duration = 12
snapshot_interval = 1
collisions = bounce
restitution_normal = 0.5
"""


def _show(axes: Any, snapshot: Snapshot, **options: Any) -> None:
    draw_particles(axes, Subject(snapshot.path), PlotOptions(**options))
    if legend := axes.get_legend():
        legend.remove()


def _rebound_energies(position: Array, velocity: Array, radius: float, times: Array) -> Array:
    import rebound

    simulation = rebound.Simulation()
    simulation.gravity, simulation.integrator, simulation.dt = "none", "leapfrog", 0.004
    simulation.collision, simulation.collision_resolve = "direct", "hardsphere"
    simulation.coefficient_of_restitution = lambda _simulation, _speed: 0.5
    for (x, y, z), (vx, vy, vz) in zip(position, velocity, strict=True):
        simulation.add(m=1, r=radius, x=x, y=y, z=z, vx=vx, vy=vy, vz=vz)
    energies = []
    for time in times:
        simulation.integrate(time)
        energies.append(sum(p.vx**2 + p.vy**2 + p.vz**2 for p in simulation.particles) / 2)
    return np.array(energies)


def cooling(bench: Bench) -> None:
    """A cloud of bouncing spheres loses its energy as fast as in REBOUND."""
    figure, axes = bench.figure()
    rng, side, radius = np.random.default_rng(1), bench.pick(16, 9), 0.25
    position = np.indices((side,) * 3).reshape(3, -1).T + rng.uniform(-0.24, 0.24, (side**3, 3))
    velocity = rng.normal(0, 0.3, position.shape)

    def write() -> None:
        bench.folder.mkdir(parents=True, exist_ok=True)
        table = np.column_stack([position, velocity, np.full((side**3, 2), (1, radius))])
        header = "x,y,z,vx,vy,vz,mass,radius"
        np.savetxt(bench.folder / "gas.csv", table, delimiter=",", header=header, comments="")
        (bench.folder / "gas.ini").write_text(_GAS)

    bench.once(write)
    snapshots = bench.run(bench.folder / "gas.ini", "run").snapshots()
    times = np.array([s.time for s in snapshots])
    ours = np.array([(s.velocity**2).sum() / 2 for s in snapshots])
    theirs = _rebound_energies(position, velocity, radius, times)
    for k in (2, 6, 12):
        rates = [math.log(energy[0] / energy[k]) / times[k] for energy in (ours, theirs)]
        bench.expect(f"cooling rate over REBOUND's to t = {k}", rates[0] / rates[1], 0.95, 1.05)
    axes.semilogy(times, theirs / theirs[0], "k", label="REBOUND")
    axes.semilogy(times, ours / ours[0], "o", label="hpcsph")
    axes.set(xlabel="time (s)", ylabel="kinetic energy over its first value")
    axes.legend()
    bench.save(figure)


def _cube_axes(s: Snapshot, body: int, side: int) -> Array:
    position = s.position[s.body == body][np.argsort(s.id[s.body == body])]
    corner, *ends = position[[0, 1, side, side**2]]
    return (ends - corner) / np.linalg.norm(ends - corner, axis=1)[:, None]


def cubes(bench: Bench) -> None:
    """Three rigid cubes end face to face, and turn as one."""
    figure, panels = bench.figure(4, height=3.1, width=3.2)
    run, side = bench.run("cubes", "run"), 5
    snapshots, end = run.snapshots(), run.last
    touching = 0
    for a, b in itertools.combinations(range(3), 2):
        gaps = KDTree(end.position[end.body == a]).query(end.position[end.body == b])[0]
        if contacts := (gaps < 2.1 * end.radius[0]).sum():
            touching += 1
            cosine = abs(_cube_axes(end, a, side) @ _cube_axes(end, b, side).T).max()
            bench.expect(
                f"cubes {a} and {b}: degrees between faces",
                math.degrees(math.acos(min(cosine, 1))),
                0,
                1,
            )
            bench.expect("  spheres that touch", contacts, side)
    bench.expect("pairs that touch", touching, 2, 3)
    # Resting bodies rattle a little, so their turning is taken over the last hour.
    turns = [
        np.linalg.solve(_cube_axes(snapshots[-2], body, side), _cube_axes(end, body, side))
        for body in range(3)
    ]
    angles = [math.acos(min((np.trace(t) - 1) / 2, 1)) for t in turns]
    apart = max(np.linalg.norm(t - turns[0]) / math.sqrt(2) for t in turns)
    bench.expect("radians turned in the last hour", angles[0], 0.05)
    bench.expect("difference between the cubes over that", apart / angles[0], 0, 0.05)
    rows = run.history("fall")["angular_momentum_z"]
    bench.expect("change of angular momentum", rows[-1] / rows[0] - 1, -1e-10, 1e-10)
    for axes, k in zip(panels, (0, 1, 2, -1), strict=True):
        _show(axes, snapshots[k], view="-70,55", width=5.4e3, center=(0, 0, 0))
    bench.save(figure, 90)


def _deepest_overlap(s: Snapshot) -> float:
    """Of equal spheres, in radii."""
    return float(2 - KDTree(s.position).query(s.position, 2)[0][:, 1].min() / s.radius[0])


def rubble_pile(bench: Bench) -> None:
    """A pile of loose spheres stays settled for ten dynamical times."""
    figure, (picture, sizes) = bench.figure(2)
    run = bench.run("rubble-pile", "run", {"body.pile.particles": bench.pick(5000, 200)})
    snapshots = [s for s in run.snapshots() if s.header.phase == "rest"]
    times = np.array([s.time - snapshots[0].time for s in snapshots]) * math.sqrt(G * 2700)
    size = np.array([math.sqrt(s.position.var(axis=0).sum()) for s in snapshots])
    start, end = (s.position[np.argsort(s.id)] for s in (snapshots[0], snapshots[-1]))
    moved = np.linalg.norm(end - start, axis=1) / run.last.radius[0]
    bench.expect("dynamical times", times[-1], 10)
    bench.expect("deepest overlap in radii", max(map(_deepest_overlap, snapshots)), -1, 0.01)
    bench.expect("largest change of the rms radius", abs(size / size[0] - 1).max(), 0, 0.01)
    bench.expect("median displacement in radii", np.median(moved), 0, 0.2)
    bench.expect("part of the mass in one piece", run.largest["mass_fraction"], 1 - 1e-9, 1 + 1e-9)
    _show(picture, run.last, view="30,20")
    sizes.plot(times, size / size[0])
    sizes.set(xlabel="time × √(Gρ)", ylabel="rms radius over its first value")
    bench.save(figure)


def _stretch_while_whole(run: Run) -> float:
    """The largest growth of the rms radius while nine tenths are still bonded together."""
    snapshots = run.snapshots()
    whole = [s for s in snapshots if np.bincount(s.aggregate + 1)[1:].max(initial=0) > 0.9 * len(s)]
    sizes = [math.sqrt(s.position[s.aggregate >= 0].var(axis=0).sum()) for s in whole]
    return max(sizes) / sizes[0] - 1


def spin_up(bench: Bench) -> None:
    """One fast pile as loose rubble, with rigid failure, and with elastic failure."""
    figure, panels = bench.figure(4, 3, height=2.9, width=3.1)
    shared = {"body.pile.particles": bench.pick(2000, 150), "phase.spin.snapshot_interval": 300}
    shared |= {"phase.spin.duration": bench.pick("6 h", "3 h")}
    springless = {"phase.spin.youngs_modulus": "none", "phase.spin.stress_limit": "none"}
    loose = shared | springless | {"body.pile.bonded": False, "phase.spin.failure": "none"}
    rigid = shared | springless | {"phase.spin.failure": "rigid"}
    runs = {
        "slow": bench.run("spin-up", "slow", loose | {"body.pile.spin_period": "4 h"}),
        "loose": bench.run("spin-up", "loose", loose),
        "strong": bench.run("spin-up", "strong", rigid | {"phase.spin.tensile_strength": 2.25e5}),
        "rigid": bench.run(
            "spin-up", "rigid", rigid | {"phase.spin.tensile_strength": bench.pick(10e3, 22e3)}
        ),
        "elastic": bench.run("spin-up", "elastic", shared),
    }
    kept = {name: run.largest["mass_fraction"] for name, run in runs.items()}
    bench.expect("loose at 4 h: part that is kept", kept["slow"], 1 - 1e-9, 1 + 1e-9)
    bench.expect("loose at 1.2 h: part that is kept", kept["loose"], 0, 0.8)
    bench.expect("rigid and strong: part that is kept", kept["strong"], 1 - 1e-9, 1 + 1e-9)
    bench.expect("rigid and weak: part that is kept", kept["rigid"], 0.3, 0.95)
    start, end = runs["rigid"].snapshots()[0], runs["rigid"].last
    stays = np.isin(
        start.id, end.id[end.aggregate == np.bincount(end.aggregate[end.aggregate >= 0]).argmax()]
    )
    reach = np.hypot(*start.position[:, :2].T)
    bench.expect(
        "  lost spheres' least distance from the axis (km)", reach[~stays].min() / 1e3, 0.5
    )
    bench.expect("  stretch before it breaks", _stretch_while_whole(runs["strong"]), 0, 1e-9)
    bench.expect("elastic: stretch before it breaks", _stretch_while_whole(runs["elastic"]), 0.05)
    bench.expect("elastic: part that is kept", kept["elastic"], 0, 0.9)
    for row, name in zip(panels, ("loose", "rigid", "elastic"), strict=True):
        snapshots = runs[name].snapshots()
        for axes, k in zip(row, (0, 6, 18, 36), strict=True):
            _show(axes, snapshots[k], field="aggregate", width=9e3, center=(0, 0, 0))
        row[0].set_ylabel(f"{name}\ny (km)")
    bench.save(figure, 90)


def aggregate_family(bench: Bench) -> None:
    """Debris that sticks ends with about the remnant of debris that merges."""
    figure, (remnant, origins) = bench.figure(2, height=4.2, width=5.0)
    run = bench.run("aggregate-family", "aggregate")
    changes = {"collisions": "merge-or-bounce", "failure": "none", "fragment_speed_limit": "none"}
    merged = bench.run(
        "aggregate-family", "merge", {f"phase.reaccumulate.{k}": v for k, v in changes.items()}
    )
    masses = [r.largest["mass_fraction"] for r in (run, merged)]
    bench.expect("largest remnant", masses[0])
    bench.expect("  less that of merging spheres", masses[0] - masses[1], -0.1, 0.1)
    _show(
        remnant,
        run.last,
        field="aggregate",
        view="principal",
        width=1.7 * run.largest["plate_axes"][0],
    )
    draw_origins(origins, Subject(run.folder), PlotOptions())
    bench.save(figure, 100)
