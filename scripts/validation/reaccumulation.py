"""Whether a family depends on the time of the hand-off, on the steps, or on the N-body code."""

import math
from typing import Any

import numpy as np

import hpcsph
from hpcsph.constants import G
from hpcsph.io.snapshot import Snapshot
from hpcsph.numerics.arrays import Array
from validation.allowances import FAMILY_MASS, NUMERICS
from validation.bench import Bench

_RANKS = (2, 10, 30, 100)
_PARTICLES = (1, 3, 10, 30)


def handoff_time(bench: Bench) -> None:
    """The remnant is the bound mass, whether SPH ends at 50, 200 or 800 s."""
    # So coarse a family has large clumps that are barely bound, and they take a week to land.
    small = {"body.target.particles": 1500, "phase.reaccumulate.duration": "10 d"}
    second = {"body.impactor.diameter": 16e3, "impact.angle": 15}
    cases: dict[str, tuple[str, dict[str, Any]]] = bench.pick(
        {"demo": ("quickstart", {}), "A": ("family", {}), "B": ("family", second)},
        {"demo": ("quickstart", small)},
    )
    for name, (example, changes) in cases.items():
        remnants = []
        for time in (50, 200, 800):
            timing = {"phase.impact.duration": time, "phase.impact.snapshot_interval": "none"}
            run = bench.run(example, f"{name}-{time}", changes | timing)
            remnants.append(run.summary["largest_remnant"]["mass_fraction"])
            bound, sizes = run.summary["handoff_bound_fraction"], run.diameters
            figures = {f"D{rank}": sizes[rank - 1] for rank in _RANKS}
            for what, value in (figures | {"bound mass": bound, "remnant": remnants[-1]}).items():
                bench.show(f"{name} at {time} s: {what}", value, key=f"{name} {time} {what}")
            bench.expect(
                "  less the bound mass",
                remnants[-1] - bound,
                *FAMILY_MASS.around(0),
                basis=FAMILY_MASS.basis,
            )
        bench.expect(
            f"{name}: range of the remnant",
            np.ptp(remnants),
            high=0.03,
            basis="The hand-off must matter less than the 0.04 to which a published remnant is "
            "known.",
        )


def _merge_if_still_approaching(simulation: Any, collision: Any) -> int:
    """REBOUND 5 lists a step's approaching pairs first, and then merges them all, even where an
    earlier merger has made the two part. This asks again before it calls REBOUND's own merger."""
    from rebound import clibrebound

    a, b = (simulation.contents.particles[row] for row in (collision.p1, collision.p2))
    offset, motion = np.subtract(b.xyz, a.xyz), np.subtract(b.vxyz, a.vxyz)
    if offset @ motion >= 0 or offset @ offset > (a.r + b.r) ** 2:
        return 0
    return int(clibrebound.reb_collision_resolve_merge(simulation, collision))


def _rebound_masses(start: Snapshot, duration: float, seed: int, resolve: Any) -> Array:
    """REBOUND looks for overlaps only once in a step, so its steps are short while the debris is
    dense. The seed shuffles the order of the mergers."""
    import rebound

    simulation = rebound.Simulation()
    simulation.G, simulation.integrator, simulation.rand_seed = G, "leapfrog", seed
    reach = np.abs(start.position).max() + duration * np.abs(start.velocity).max()
    simulation.root_size, simulation.opening_angle2 = 2.1 * reach, 0.5**2
    simulation.boundary, simulation.gravity = "open", "tree"
    simulation.collision, simulation.collision_resolve = "tree", resolve
    # Its gravity is that of points, which is wrong inside an overlap, unless it is softened.
    simulation.softening = 0.5 * np.median(start.radius)
    rows = np.column_stack([start.mass, start.radius, start.position, start.velocity])
    for m, r, x, y, z, vx, vy, vz in rows.tolist():
        simulation.add(m=m, r=r, x=x, y=y, z=z, vx=vx, vy=vy, vz=vz)
    while simulation.t < duration:
        simulation.dt = min(max(simulation.t / 30, 0.1), 35.0)
        simulation.steps(1)
    return np.array([particle.m for particle in simulation.particles])


def beside_rebound(bench: Bench) -> None:
    """REBOUND makes the same family from our hand-off, and so do equal steps for all spheres."""
    duration, seeds = bench.pick(6 * 3600, 3 * 3600), range(bench.pick(3, 1))
    changes = {"phase.impact.duration": 50, "phase.reaccumulate.duration": duration}
    changes["body.target.particles"] = bench.pick(2.1e4, 2000)
    run = bench.run("family", "levels", changes)
    start = hpcsph.load(run.folder / "snapshots/reaccumulate_0000.hdf5")
    target, grain = 2700 * math.pi / 6 * 100e3**3, np.median(start.mass)
    theirs = [_rebound_masses(start, duration, seed, _merge_if_still_approaching) for seed in seeds]
    ours = {"hpcsph": run}
    if not bench.test_ranks:
        one_step = changes | {"phase.reaccumulate.step_levels": 0}
        ours["hpcsph, one step for all"] = bench.run("family", "shared", one_step)
    figure, axes = bench.figure(width=4.8, height=3.8)

    def draw(masses: Array, **style: Any) -> None:
        sizes = 100 * np.cbrt(np.sort(masses)[::-1] / target)
        axes.step(sizes, np.arange(1, len(sizes) + 1), where="post", **style)

    for seed, masses in zip(seeds, theirs, strict=True):
        draw(masses, color="0.55", linewidth=0.8, label=None if seed else "REBOUND, three seeds")

    def count(masses: Array, particles: int) -> int:
        return int((masses > (particles - 0.5) * grain).sum())

    def show(name: str, runs: list[Array]) -> None:
        remnant = np.mean([masses.max() / target for masses in runs])
        bench.show(f"{name}: remnant", float(remnant), key=f"{name} remnant")
        for particles in _PARTICLES:
            bodies = float(np.mean([count(masses, particles) for masses in runs]))
            bench.show(f"  bodies of {particles} or more", bodies, key=f"{name} {particles}")

    if not bench.test_ranks:
        plain = _rebound_masses(start, duration, 0, "merge")
        draw(plain, color="k", linewidth=0.8, linestyle=":", label="REBOUND, without asking again")
        show("plain REBOUND", [plain])
    show("REBOUND", theirs)
    for label, each in ours.items():
        masses, largest = each.last.mass, [found.max() / target for found in theirs]
        draw(masses, label=label)
        title = f"{label}: remnant (REBOUND {min(largest):.3f} to {max(largest):.3f})"
        middle = float(np.mean(largest))
        allowed = NUMERICS.size + math.sqrt(middle * grain / target)
        bench.expect(
            title,
            masses.max() / target,
            middle - allowed,
            middle + allowed,
            basis=f"{NUMERICS.basis} To that comes Poisson's error of its count of particles.",
            key=f"{label} remnant",
        )
        for particles in _PARTICLES:
            counts = [count(found, particles) for found in (masses, *theirs)]
            mean = float(np.mean(counts[1:]))
            noise = 3 * max(math.sqrt(mean), float(np.std(counts[1:])))
            title = f"  bodies of {particles} particles or more (REBOUND {counts[1:]})"
            bench.expect(
                title,
                counts[0],
                mean - noise,
                mean + noise,
                basis="Three times REBOUND's scatter over its seeds, or Poisson's if that is more.",
                key=f"{label} {particles}",
            )
        print(f"  {each.phases['reaccumulate']['step_seconds']:.1f} s of steps")
    axes.set(xscale="log", yscale="log", xlabel="D (km)", ylabel="N(≥ D)", xlim=(3, 100))
    axes.legend()
    bench.save(figure)
