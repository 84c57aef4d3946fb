"""What bonded aggregates leave behind (Richardson et al. 2009, Sect. 3)."""

import numpy as np

from hpcsph.plotting.distributions import plain_ticks
from hpcsph.plotting.style import PlotOptions
from hpcsph.plotting.subject import Subject
from hpcsph.plotting.views import draw_origins, draw_particles
from validation.allowances import FAMILY_MASS
from validation.bench import Bench, Run

_SIZEABLE = 0.01  # Of the pile's mass. A companion of a fifth of its diameter.
_RIGID = {
    "phase.spin.failure": "rigid",
    "phase.spin.youngs_modulus": "none",
    "phase.spin.stress_limit": "none",
    "phase.spin.tensile_strength": 2.25e5,  # The weaker of their two laws.
    "phase.spin.shear_strength": 2.25e5,
}


def _companion(run: Run) -> float:
    """The mass of the largest satellite, over the pile's."""
    moons = run.summary["analysis"]["satellites"]["largest"]
    return float(moons[0]["mass_fraction"]) if moons else 0.0


def satellites(bench: Bench) -> None:
    """Rigid failure leaves no satellite, and elastic failure sometimes a binary."""
    shared = {"body.pile.particles": 600, "phase.spin.duration": "2 d"}
    shared |= {"phase.spin.snapshot_interval": "none"}
    rng, rigid, elastic = np.random.default_rng(1), [], {}
    for case in range(12):
        middle, short = np.sort(rng.uniform(0.5, 1, 2))[::-1]
        pile = {"body.pile.size": f"2, {2 * middle:.2f}, {2 * short:.2f} km"}
        pile |= {"body.pile.spin_period": f"{rng.uniform(10, 30):.1f} min"}
        run = bench.run("spin-up", f"rigid-{case}", shared | _RIGID | pile)
        rigid.append((run.largest["mass_fraction"], _companion(run)))
    kept, companions = np.transpose(rigid)
    basis = "Their Sect. 3.2: none of over 300 rigid bodies left a satellite, though many failed."
    losing, pairs = (kept < 1 - 1e-9).sum(), (companions > 0).sum()
    bench.expect("rigid: bodies of 12 that lose mass", losing, low=1, basis=basis, key="losing")
    bench.expect("rigid: bodies with a satellite", pairs, 0, 0, basis=basis, key="rigid binaries")
    for hours in 1.1, 1.2, 1.3, 1.4, 1.5, 1.6:
        period = {"body.pile.spin_period": f"{hours} h"}
        run = elastic[hours] = bench.run("spin-up", f"elastic-{hours}", shared | period)
        title = f"elastic at {hours} h: largest body"
        bench.show(title, run.largest["mass_fraction"], key=f"{hours} largest")
        bench.show("  its companion", _companion(run), key=f"{hours} companion")
    best = max(elastic.values(), key=_companion)
    bench.expect(
        "elastic: the largest companion's mass",
        _companion(best),
        low=_SIZEABLE,
        basis="Their Sect. 3.2: some cases, though not typical ones, leave a sizable companion. "
        "That is taken as 1% of the mass.",
    )
    figure, masses = bench.figure(width=4.4)
    masses.plot(kept, companions, "s", label="rigid")
    ends = [(run.largest["mass_fraction"], _companion(run)) for run in elastic.values()]
    masses.plot(*np.transpose(ends), "o", label="elastic")
    masses.set(xlabel="largest body / pile", ylabel="largest satellite / pile")
    masses.legend()
    bench.save(figure)


def aggregate_family(bench: Bench) -> None:
    """Debris that sticks ends with about the sizes of debris that merges."""
    figure, (remnant, origins, sizes) = bench.figure(3, height=3.7, width=4.3)
    run = bench.run("aggregate-family", "aggregate")
    idle = ("failure", "fragment_speed_limit", "tensile_strength", "shear_strength")
    changes = dict.fromkeys(idle, "none") | {"collisions": "merge"}
    merged = bench.run(
        "aggregate-family", "merge", {f"phase.reaccumulate.{k}": v for k, v in changes.items()}
    )
    claim = "Their Sect. 3.1: the sizes match those of merging spheres. "
    bench.show("largest remnant of merging spheres", merged.remnant, key="merged remnant")
    bench.expect(
        "  and of aggregates",
        run.remnant,
        *FAMILY_MASS.around(merged.remnant),
        basis=claim + FAMILY_MASS.basis,
        key="remnant",
    )
    for rank in 10, 30, 100:
        theirs = merged.diameters[rank - 1]
        bench.show(f"D{rank} of merging spheres (km)", theirs, key=f"merged D{rank}")
        bench.expect(
            "  and of aggregates",
            run.diameters[rank - 1],
            0.75 * theirs,
            1.25 * theirs,
            basis=claim + "The bound is the 25% that holds for published families.",
            is_chance=rank == 30,
            key=f"D{rank}",
        )
    rows = np.array([10, 30, 100]) - 1
    bench.expect(
        "the geometric mean of the three, over that of merging spheres",
        np.exp(np.log(run.diameters[rows] / merged.diameters[rows]).mean()),
        0.75,
        1.25,
        basis="D30 is a body of a few particles, and so is chance. The mean has the same bound.",
    )
    width = 1.7 * run.largest["plate_axes"][0]
    options = PlotOptions(field="former_aggregate", view="principal", width=width)
    draw_particles(remnant, Subject(run.folder), options)
    draw_origins(origins, Subject(run.folder), PlotOptions())
    for label, each in ("aggregates", run), ("merging", merged):
        sizes.step(each.diameters, np.arange(len(each.diameters)) + 1, where="post", label=label)
    sizes.set(xscale="log", yscale="log", xlabel="D (km)", ylabel="N(≥ D)", xlim=(1, 25))
    plain_ticks(sizes.xaxis)
    sizes.legend()
    bench.save(figure, 100)
