"""The shapes that slow impacts of equal bodies leave (Sugiura et al. 2018)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hpcsph.plotting.histories import shape_history
from hpcsph.plotting.style import PlotOptions
from hpcsph.plotting.subject import Subject
from hpcsph.plotting.views import draw_surface
from validation.bench import Bench, Run

_CLASSES = {
    (50, 30): "bilobed",
    (100, 10): "spherical",
    (200, 5): "flat",
    (200, 15): "elongated",
    (350, 45): "hemispherical",
    (400, 5): "super-catastrophic",
}
_SPACING = 0.047
_RESOLVED = (
    "An axis is good to a spacing, which is 0.047 of a body's diameter, and a radius to half."
)


def _numbers(run: Run) -> str:
    middle, short = run.largest["axis_ratios"]
    return f"M {run.largest['mass_fraction']:.2f}, b/a {middle:.2f}, c/a {short:.2f}"


def show_shape(bench: Bench, title: str, body: Mapping[str, Any], key: str) -> None:
    bench.show(f"{title}: class", body["shape_class"], key=f"{key} class")
    bench.show("  M", body["mass_fraction"], key=f"{key} M")
    for axis, ratio in zip("bc", body["axis_ratios"], strict=True):
        bench.show(f"  {axis}/a", ratio, key=f"{key} {axis}")


def equal_mass(bench: Bench) -> None:
    """Six impacts from one file give the paper's six classes, and the remnants stand still."""
    figure, panels = bench.figure(3, 2, height=2.35, width=3.9)
    for ((speed, angle), wanted), axes in zip(_CLASSES.items(), panels.flat, strict=True):
        changes = {"impact.speed": speed, "impact.angle": angle}
        run, name = bench.run("equal-mass", f"{speed}-{angle}", changes), f"{speed} m/s, {angle}°"
        found = run.largest["shape_class"]
        show_shape(bench, name, run.largest, f"{speed} {angle}")
        bench.expect(
            f"  is {wanted}",
            found == wanted,
            1,
            1,
            basis="The impacts of their Sect. 4.3, in the classes of their Table 1.",
        )
        history = shape_history(Subject(run.folder))
        late = history[history[:, 0] >= 0.8 * history[-1, 0], 1:3]
        bench.expect(
            "  drift of the ratios in the last fifth",
            np.ptp(late, axis=0).max(),
            high=_SPACING / 2,
            basis=_RESOLVED,
            key=f"{speed} {angle} drift",
        )
        view = "principal-edge" if wanted in ("flat", "hemispherical") else "principal"
        draw_surface(axes, Subject(run.folder), PlotOptions(field="body", view=view, width=420e3))
        axes.get_legend().remove()
        axes.set_ylim(-85, 85)
        axes.set_title(f"{name}: {found}\n{_numbers(run)}")
    bench.save(figure, 120)


def softening(bench: Bench) -> None:
    """What softer rock changes in the elongated body, against full stiffness."""
    figure, (ratios, masses) = bench.figure(2)
    stiff = None
    for early, late in (1, 1), (0.25, 0.03), (0.1, 0.03), (0.03, 0.03):
        changes = {
            "material.basalt.softening": early,
            "phase.reaccumulate.material.basalt.softening": late,
            "phase.reaccumulate.duration": 2e4,
        }
        run = bench.run("equal-mass", f"{early}-{late}", changes)
        found = np.array([*run.largest["axis_ratios"], run.largest["mass_fraction"]])
        stiff = found if stiff is None else stiff
        label = f"{early}, then {late}"
        show_shape(bench, label, run.largest, f"softening {early}")
        title, change = "  largest change", abs(found - stiff).max()
        if early == 0.25:  # Only the example's own choice must be close.
            bench.expect(title, change, high=_SPACING, basis=_RESOLVED)
        else:
            bench.show(title, change)
        time, middle, _, mass = shape_history(Subject(run.folder)).T
        ratios.plot(time / 3600, middle, label=label)
        masses.plot(time / 3600, mass)
    ratios.set(xlabel="time (h)", ylabel="b/a")
    masses.set(xlabel="time (h)", ylabel="largest mass / first body's")
    ratios.legend(title="softening")
    bench.save(figure)


def elongated(bench: Bench) -> None:
    """The 200 m/s, 15° impact at the paper's 1e5 particles leaves one very long body."""
    changes = {"body.target.particles": 5e4, "phase.reaccumulate.duration": 1.5e4}
    run = bench.run("equal-mass", "run", changes)
    bench.show("c/a", run.largest["axis_ratios"][1], key="c")
    bench.show("bound mass", run.phases["reaccumulate"]["bound_mass_fraction"], key="bound")
    basis = "The paper has b/a of about 0.2 and M near 2, each to one digit."
    bench.expect("b/a", run.largest["axis_ratios"][0], 0.15, 0.25, basis=basis, key="b")
    bench.expect("M", run.largest["mass_fraction"], 1.5, 2, basis=basis, key="M")
    history = shape_history(Subject(run.folder))
    drift = np.ptp(history[-2:, 1:3], axis=0).max()
    bench.show("change of the ratios in the last 5000 s", drift, key="drift")
    figure, axes = bench.figure(height=2.8, width=8)
    options = PlotOptions(field="body", view="principal", width=480e3)
    draw_surface(axes, Subject(run.folder), options)
    axes.set(ylim=(-75, 75), title=_numbers(run))
    bench.save(figure, 110)
