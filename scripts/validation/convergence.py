"""How the outcome of an impact changes with the resolution."""

import itertools
from typing import Any

import numpy as np

from hpcsph.plotting.style import PlotOptions
from hpcsph.plotting.subject import Subject
from hpcsph.plotting.views import draw_particles
from validation.allowances import FAMILY_MASS, Allowance
from validation.bench import Bench
from validation.impacts import FLUIDS, IMPACTS
from validation.solids import core_mass

_COUNTS = (1e4, 3e4, 1e5, 3e5)
_USUAL, _FINEST = 3e4, 3e5
_FORMER_COUNTS = (1e4, 3e4, 1e5)
_BRIEF = {"phase.settle.duration": 0, "phase.impact.duration": 50, "phase.reaccumulate.duration": 0}
_FORMER = {"sph.scheme": "sevecek-2021"}
_HALF_STEPS = {
    "sph.courant": 0.1, "sph.divergence_factor": 0.01, "sph.damage_factor": 0.1,
    "gravity.timestep_factor": 0.1, "gravity.max_timestep": 10,
}  # fmt: skip
_MISSES = ("solid", "steep", "friction", "oblique-fluid")
_TIMES = (50, 100, 200, 400)
_WITHOUT_PHASES = """[body.target]
diameter = 100 km
[body.impactor]
[impact]
speed = 5 km/s
angle = 45
"""
_FINAL_MISSES = ("fluid", "oblique-fluid")
_RESOLUTION = Allowance(FAMILY_MASS.size / 2, f"{FAMILY_MASS.basis} The resolution may take half.")
_STEPS = Allowance(_RESOLUTION.size / 4, "The steps may take a quarter of what the resolution may.")


def convergence(bench: Bench) -> None:
    """The bound mass of six impacts after 50 s, over the resolution and with two schemes."""
    figure, panels = bench.figure(3, 2, width=3.4, height=2.8)

    def bound(name: str, count: float, kind: str = "", **changes: Any) -> float:
        given = _BRIEF | {"sph.smoothing": "adaptive", "body.target.particles": count}
        run = bench.run("family", f"{name}-{count:.0f}{kind}", given | IMPACTS[name] | changes)
        return float(run.phases["impact"]["bound_mass_fraction"])

    errors = []
    for name, axes in zip(IMPACTS, panels.ravel(), strict=True):
        new = {count: bound(name, count) for count in _COUNTS}
        old = {count: bound(name, count, "-former", **_FORMER) for count in _FORMER_COUNTS}
        for scheme, masses in ("reconstructed", new), ("sevecek-2021", old):
            for count, mass in masses.items():
                bench.show(
                    f"{name}, {scheme}, {count:.0f}", mass, key=f"{name} {scheme} {count:.0f}"
                )
            axes.semilogx(*zip(*masses.items(), strict=True), "o-", label=scheme)
        errors.append([new[_USUAL] - new[_FINEST], old[_USUAL] - new[_FINEST]])
        bench.expect(
            f"{name}: at 3e4 less at 3e5",
            errors[-1][0],
            *_RESOLUTION.around(0),
            basis=_RESOLUTION.basis,
            known_miss=name in _MISSES,
            key=f"{name} error",
        )
        for count in (_USUAL, _FINEST):
            bench.expect(
                f"{name}, {count:.0f}: less that with half the steps",
                new[count] - bound(name, count, "-half", **_HALF_STEPS),
                *_STEPS.around(0),
                basis=_STEPS.basis,
                key=f"{name} steps {count:.0f}",
            )
        axes.set(
            title=name, xlabel="particles of the target", ylabel="bound mass", ylim=(0.15, 0.85)
        )
    for scheme, error in zip(("reconstructed", "sevecek-2021"), np.transpose(errors), strict=True):
        title = f"{scheme} at 3e4: rms difference from the finest runs"
        bench.show(title, float(np.sqrt(np.mean(error**2))), key=f"{scheme} rms")
    panels[0, 0].legend()
    bench.save(figure)


def fluid_convergence(bench: Bench) -> None:
    """The bound mass of the two fluid targets over the resolution, until it is final."""
    bench.folder.mkdir(parents=True, exist_ok=True)
    phases = (
        f"[phase.to-{end}]\nsolver = sph\nduration = {end - start}\n"
        for start, end in itertools.pairwise((0, *_TIMES))
    )
    (file := bench.folder / "impact.ini").write_text(_WITHOUT_PHASES + "".join(phases))
    series = {"reconstructed": _COUNTS, "sevecek-2021": _FORMER_COUNTS}
    for name in FLUIDS:
        final = {}
        for scheme, counts in series.items():
            for count in counts:
                changes = IMPACTS[name] | {"body.target.particles": count, "sph.scheme": scheme}
                key = f"{name} {scheme} {count:.0f}"
                run = bench.run(file, key.replace(" ", "-"), changes)
                for time in _TIMES:
                    final[scheme, count] = run.phases[f"to-{time}"]["bound_mass_fraction"]
                    title = f"{name}, {scheme}, {count:.0f} particles, {time} s"
                    bench.show(title, final[scheme, count], key=f"{key} {time}")
        new, old = (final[scheme, _USUAL] - final["reconstructed", _FINEST] for scheme in series)
        bench.expect(
            f"{name}: at 3e4 less at 3e5",
            new,
            *_RESOLUTION.around(0),
            basis=_RESOLUTION.basis,
            known_miss=name in _FINAL_MISSES,
            key=f"{name} error",
        )
        bench.show("  the same for sevecek-2021 at 3e4", old, key=f"{name} former error")


def weak_impact(bench: Bench) -> None:
    """The core and the damage that a 100 m impactor leaves in 10 km (Ševeček 2021, Fig. 3.10)."""
    changes = _BRIEF | _FORMER | {
        "body.target.diameter": 10e3, "body.target.packing": "spiral", "gravity.method": "none",
        "body.impactor.diameter": 100, "body.impactor.particles": 13, "impact.speed": 4e3,
        "impact.angle": 40, "impact.grading": "off", "phase.impact.duration": 10,
        "sph.smoothing": "adaptive", "sph.step_levels": 4,
    }  # fmt: skip
    counts, found = (3e3, 1e4, 3e4, 1e5, 2e5), []
    for count in counts:
        run = bench.run("family", f"{count:.0f}", changes | {"body.target.particles": count})
        end = run.snapshots("impact")[-1]
        found.append((core_mass(end), (end.damage[end.body == 0] >= 0.99).mean()))
        for name, value in zip(("core", "fully damaged"), found[-1], strict=True):
            bench.show(f"{count:.0f} particles: {name}", value, key=f"{name} {count:.0f}")
    figure, axes = bench.figure()
    for name, values in zip(("core", "fully damaged"), np.transpose(found), strict=True):
        steps = np.abs(np.diff(values)) / np.diff(np.log2(counts))
        bench.expect(
            f"{name}: last change for a doubling, over the largest before",
            steps[-1] / steps[:-1].max(),
            high=1,
            basis="Their Sect. 3.8: the differences between successive runs shrink.",
            known_miss=True,
        )
        axes.semilogx(counts, values, "o-", label=name)
    axes.set(xlabel="particles", ylabel="part of the target")
    axes.legend()
    bench.save(figure)


def giant_impact(bench: Bench) -> None:
    """Two fluid bodies of 2000 and 1500 km end alike at any resolution (their Fig. 3.11)."""
    changes = _BRIEF | _FORMER | {
        "body.target.diameter": 2000e3, "body.impactor.diameter": 1500e3, "impact.speed": 1200,
        "impact.angle": 30, "impact.frame": "center-of-mass", "material.basalt.strength": "none",
        "sph.smoothing": "adaptive", "gravity.max_timestep": 60, "phase.impact.duration": "7 h",
        "phase.impact.snapshot_interval": 1600,
    }  # fmt: skip
    counts = (1000, 3000, 10_000)
    figure, panels = bench.figure(4, len(counts), height=2.4, width=2.7)
    runs = [bench.run("family", str(n), changes | {"body.target.particles": n}) for n in counts]
    for count, run, row in zip(counts, runs, panels, strict=True):
        shape = run.largest["mass_fraction"], *run.largest["axis_ratios"]
        for name, value in zip(("mass", "middle axis", "short axis"), shape, strict=True):
            bench.show(f"{count} particles: {name}", value, key=f"{name} {count}")
        snapshots = run.snapshots("impact")
        for axes, k in zip(row, (1, 3, 6, 9), strict=True):
            options = PlotOptions(width=7e6, center=(0, 0, 0))
            draw_particles(axes, Subject(snapshots[k].path), options)
            axes.get_legend().remove()
    for (count, coarse), (_, fine) in itertools.pairwise(zip(counts, runs, strict=True)):
        spacing = (np.pi / 6 / count) ** (1 / 3)
        figures = [
            np.array([run.largest["mass_fraction"], *run.largest["axis_ratios"]])
            for run in (coarse, fine)
        ]
        bench.expect(
            f"from {count} on: largest change of M, b/a and c/a",
            abs(figures[1] - figures[0]).max(),
            high=spacing,
            basis="Their Sect. 3.8: the remnant and its shape hold even at 1e3 particles. They "
            "give no figures; the bound is the coarser spacing over the target's diameter.",
        )
    bench.save(figure)
