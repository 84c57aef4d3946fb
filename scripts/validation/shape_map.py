"""The map of shapes of Sugiura et al. 2018, and the impacts that lie beyond its edges."""

import math
import shutil
from typing import Any

from hpcsph.plotting.style import PlotOptions
from hpcsph.plotting.subject import Subject
from hpcsph.plotting.views import draw_particles
from validation.bench import Bench

_SPEEDS, _ANGLES = (50, 100, 200, 300, 400), (5, 15, 25, 35, 45)
_TITLES = {"M": "M", "bound": "bound mass", "b": "b/a", "c": "c/a"}
_MISSES = {(100, 45), (300, 5), (300, 15)}
_MISSES_BEYOND = {(500, 25), (100, 60), (500, 60)}
_COARSE = {"body.target.particles": 1500, "phase.reaccumulate.duration": 4e4}
_MAP = (
    "Their Fig. 14, as their text bounds its regions. The text gives no line for M = 0.4, so from "
    "300 m/s on, a shattered body fits too below 30°."
)
_AS_SPHERES: dict[str, Any] = {
    "phase.reaccumulate.duration": 0,
    "phase.spheres.solver": "nbody",
    "phase.spheres.duration": 1e5,
}


def classes_on_the_map(speed: float, angle: float) -> set[str]:
    if speed <= 50:
        return {"bilobed"}
    if speed <= 100:  # The border is at 25°.
        return {"spherical" * (angle <= 25), "bilobed" * (angle >= 25)} - {""}
    if angle > 30:
        return {"hemispherical"}
    if (speed, angle) == (400, 5):  # Their Fig. 12.
        return {"super-catastrophic"}
    whole = "flat" if speed * math.sin(math.radians(angle)) < 30 else "elongated"
    return {whole, "super-catastrophic" * (speed >= 300)} - {""}


def shape_map(bench: Bench) -> None:
    """A coarse sweep over all of the paper's speeds and angles draws its map of classes."""
    changes = _COARSE | {
        "sweep.impact.speed": ", ".join(map(str, _SPEEDS)),
        "sweep.impact.angle": ", ".join(map(str, _ANGLES)),
    }
    matching = 0
    for row, run in bench.sweep("sweep-2018", "sweep", changes):
        speed, angle = float(row["impact.speed"]), float(row["impact.angle"])
        wanted, found = classes_on_the_map(speed, angle), row["mean_shape_class"]
        key = f"{speed:g} {angle:g}"
        bench.show(f"{speed:g} m/s, {angle:g}°", found, key=f"{key} class")
        figures = {
            "M": run.largest["mass_fraction"], "bound": row["bound_fraction"],
            "b": row["mean_b_over_a"], "c": row["mean_c_over_a"],
        }  # fmt: skip
        for name, value in figures.items():
            bench.show(f"  {_TITLES[name]}", float(value or "nan"), key=f"{key} {name}")
        title, known = f"  is {' or '.join(sorted(wanted))}", (speed, angle) in _MISSES
        matching += bench.expect(title, found in wanted, 1, 1, basis=_MAP, known_miss=known)
    bench.show("impacts with the paper's class", matching, key="matching")
    shutil.copy(bench.folder / "sweep/maps/mean_shape_class.png", bench.folder.with_suffix(".png"))


def _fast_impacts(bench: Bench, axes: Any) -> None:
    """500 m/s is a third of the softened speed of sound, so that is run at full stiffness."""
    changes = _AS_SPHERES | {
        "body.target.particles": 3000,
        "phase.impact.snapshot_interval": "none",
    }
    stiff = {"material.basalt.softening": 1, "phase.impact.duration": 2000}
    ranges = {(500, angle): (0.01, 0.07) for angle in (5, 15, 25)}
    ranges |= {(speed, 60): (0.91, 0.99) for speed in (100, 500)}
    for place, ((speed, angle), (low, high)) in enumerate(ranges.items()):
        impact = {"impact.speed": speed, "impact.angle": angle} | (stiff if speed > 100 else {})
        mass = bench.run("equal-mass", f"{speed}-{angle}", changes | impact).remnant
        bench.expect(
            f"{speed} m/s, {angle}°: M",
            mass,
            low - 0.005,
            high + 0.005,
            basis="The ranges of their Sect. 4.2, which are given to 0.01.",
            known_miss=(speed, angle) in _MISSES_BEYOND,
            key=f"{speed} {angle} M",
        )
        axes.plot([place, place], [low, high], "k-_", label=None if place else "Sugiura et al.")
        axes.plot(place, mass, "C0o", label=None if place else "hpcsph")
    axes.set_xticks(range(len(ranges)), [f"{speed} m/s\n{angle}°" for speed, angle in ranges])
    axes.set(ylabel="M", yscale="log")
    axes.legend()


def _two_elongated_bodies(bench: Bench, axes: Any) -> None:
    changes = _COARSE | {"impact.speed": 250, "impact.angle": 20, "body.target.particles": 2650}
    run = bench.run("equal-mass", "250-20", changes)
    first, second = run.summary["analysis"]["largest_fragments"][:2]
    basis = "Their Fig. 10: two elongated bodies (Table 1), of masses within 2 times (Sect. 4.4)."
    bench.expect("250 m/s, 20°: M1 over M2", first["mass"] / second["mass"], 1, 2, basis=basis)
    for rank, body in ("first", first), ("second", second):
        bench.show(f"  M of the {rank} body", body["mass_fraction"], key=f"{rank} M")
        bench.expect("  its b/a", body["axis_ratios"][0], 0, 0.7, basis=basis, key=f"{rank} b")
    draw_particles(axes, Subject(run.folder), PlotOptions(view="principal", width=250e3))
    axes.get_legend().remove()
    axes.set_title("250 m/s, 20°: the larger body")


def _unequal_masses(bench: Bench, axes: Any) -> None:
    """The bodies start intact, as in the paper. Rubble would flow further, and end flatter."""
    changes = {
        "body.target.damage": "none", "body.impactor.damage": "none",
        "material.basalt.fracture": "grady-kipp",
        "body.target.particles": 3200, "body.impactor.diameter": "25 km",
        "material.basalt.softening": 1, "impact.separation": "none", "phase.impact.duration": 1000,
        "phase.impact.sph.divergence_factor": 0.02, "phase.reaccumulate.duration": 1.5e4,
    }  # fmt: skip
    basis = "Their Sect. 5: at a mass ratio of 1/64, a remnant of M > 0.5 has c/a > 0.7."
    for speed, angle in (500, 0), (1500, 20), (3000, 40):
        impact = {"impact.speed": speed, "impact.angle": angle}
        run = bench.run("equal-mass", f"small-{speed}-{angle}", changes | impact)
        title, body = f"1/64 at {speed} m/s, {angle}°", run.largest
        key, short = f"small {speed}", body["axis_ratios"][1]
        bench.expect(f"{title}: M", body["mass_fraction"], low=0.5, basis=basis, key=f"{key} M")
        bench.expect("  c/a", short, low=0.7, basis=basis, known_miss=speed == 3000, key=f"{key} c")
    draw_particles(axes, Subject(run.folder), PlotOptions(view="principal-edge", width=250e3))
    axes.get_legend().remove()
    axes.set_title(title)


def beyond_the_map(bench: Bench) -> None:
    """Faster, more oblique and unequal impacts, and a hit-and-run with two long bodies."""
    figure, panels = bench.figure(3, height=3.5, width=3.9)
    for part, axes in zip(
        (_fast_impacts, _two_elongated_bodies, _unequal_masses), panels, strict=True
    ):
        part(bench, axes)
    bench.save(figure)
