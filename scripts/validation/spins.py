"""Impacts on spinning targets (Ševeček et al. 2019)."""

import itertools
import math
from typing import Any

import numpy as np

from hpcsph.numerics.arrays import Array
from hpcsph.plotting.distributions import plain_ticks
from validation.bench import Bench, Run, read_table

_CRITICAL_PERIOD = 2.009 * 3600
_CRITICAL_SPIN = 2 * math.pi / _CRITICAL_PERIOD
_PERIOD = "body.target.spin_period"
# The impactor of Q = 0.1 Q* is as large as one of 1e4 even particles. Grading resolves it.
_GRADED = {"impact.grading": "on", "impact.late_mach": 0, "body.target.packing": "hcp"}
_SHORT: dict[str, Any] = {
    "body.target.particles": 1e4,
    "phase.settle.duration": 0,
    "phase.fragment.duration": 10,
    "phase.reaccumulate.duration": "12 h",
}
_MERGING = {
    "phase.reaccumulate.collisions": "merge",
    "phase.reaccumulate.stepping": "fixed",
    "phase.reaccumulate.timestep_factor": 0.03,
}
# After a minute all is slower than the escape speed of 6 m/s, and sound may slow to 100 m/s.
_IN_SPH = """[body.target]
diameter = 10 km
particles = 5000
spin_period = 2.009 h
[body.impactor]
particles = 13
[impact]
speed = 5 km/s
angle = 60
energy_ratio = 0.1
grading = off
[phase.fragment]
solver = sph
duration = 60 s
[phase.spread]
solver = sph
duration = 3 h
material.basalt.softening = 1e-3
# Or the lone particles of vapor would set the step.
sph.step_levels = 1
"""


def _periods(row: dict[str, str]) -> float:
    """The target's period over the critical one."""
    return float(row[_PERIOD].replace("none", "inf")) / _CRITICAL_PERIOD


def _grid(angles: str, periods: str, energies: str) -> dict[str, Any]:
    return {
        "sweep.impact.angle": angles,
        f"sweep.{_PERIOD}": periods,
        "sweep.impact.energy_ratio": energies,
    }


def critical_rotator(bench: Bench) -> None:
    """What a target at its critical spin ejects, and whether a prograde impact slows it."""
    figure, (ejecta, spins) = bench.figure(2, width=4.4)
    grid, ratios, changes = _grid("60", "2.009 h, none", "0.1") | _SHORT, {}, {}
    even = {"impact.grading": "off", "body.impactor.particles": 13}
    for label, more in (
        ("even", even),
        ("graded", _GRADED),
        ("graded, finer", _GRADED | {"body.target.particles": 3e4}),
        ("graded, merge", _GRADED | _MERGING),
    ):
        (fast, _), (still, _) = bench.sweep("sweep-2019", label.replace(", ", "-"), grid | more)
        ratios[label] = float(fast["ejection_ratio"])
        changes[label] = float(fast["spin_change"]) / _CRITICAL_SPIN
        for name, row in ("spinning", fast), ("still", still):
            lost = 1 - float(row["remnant_fraction"])
            bench.show(f"{label}: ejecta of the {name} target", lost, key=f"{label} {name}")
        bench.show("  their ratio", ratios[label], key=f"{label} ratio")
        bench.show("  change of spin, over the critical one", changes[label], key=f"{label} spin")
    (file := bench.folder / "sph.ini").write_text(_IN_SPH)
    run = bench.run(file, "sph")
    changes["SPH to 3 h"] = math.hypot(*run.largest["spin"]) / _CRITICAL_SPIN - 1
    bench.expect(
        "graded, finer: ejecta over those of a still target",
        ratios["graded, finer"],
        1.6,
        5.5,
        basis="Their Sect. 3.4: up to a factor of five, and 1.6 at most for slower targets.",
    )
    slowed = "Their Sect. 4: a critical rotator is always slowed."
    for label in "graded, finer", "SPH to 3 h":
        title = f"{label}: change of spin"
        bench.expect(title, changes[label], high=0, basis=slowed, key=f"{label} slowed")
    bench.show("  its c/a", run.largest["axis_ratios"][1], key="SPH c")
    ejecta.barh(list(ratios), list(ratios.values()))
    ejecta.axvline(5, color="k", linestyle="--", label="the paper's most")
    ejecta.set(xlabel="ejecta over a still target's")
    ejecta.legend()
    spins.barh(list(changes), list(changes.values()))
    spins.axvline(0, color="k", linewidth=0.8)
    spins.set(xlabel="change of spin over the critical one")
    for axes in ejecta, spins:
        axes.invert_yaxis()
    bench.save(figure)


def zero_crossing(periods: Array, changes: Array) -> float:
    """The period beyond which the spin rises, interpolated in the spin. The periods rise."""
    if not (changes < 0).any():
        return float(periods[0])
    last = np.flatnonzero(changes < 0).max()
    return float(1 / np.interp(0, changes[last : last + 2], 1 / periods[last : last + 2]))


def _with_unbound_ratios(cases: list[tuple[dict[str, str], Run]]) -> list[dict[str, Any]]:
    """Adds the mass that is unbound at the hand-off, over that of a still target.

    Whether one of the coarsest particles has landed changes `ejection_ratio` by a quarter.
    """
    lost = {
        (row["impact.angle"], row["impact.energy_ratio"], row[_PERIOD]): 1
        - run.summary["handoff_bound_fraction"]
        for row, run in cases
    }
    ratios = [mass / lost[angle, energy, "none"] for (angle, energy, _), mass in lost.items()]
    return [row | {"unbound_ratio": ratio} for (row, _), ratio in zip(cases, ratios, strict=True)]


def spinning_targets(bench: Bench) -> None:
    """Averaged over angles, impacts slow all but the slowest targets."""
    grid = _grid("-75, -45, -15, 15, 45, 75", "2.009, 5, 12, 24, 30, 80 h, none", "0.1, 1")
    cases = _with_unbound_ratios(
        bench.sweep("sweep-2019", "sweep", grid | _SHORT | _GRADED | _MERGING)
    )
    averages = read_table(bench.folder / "sweep/angle_averages.csv")
    figure, (drain, ejecta, transfer) = bench.figure(3)
    for color, (energy, theirs) in zip(("C0", "C1"), ((0.1, 20), (1, 6)), strict=True):
        mean, rows = (
            [row for row in table if float(row["impact.energy_ratio"]) == energy]
            for table in (averages, cases)
        )
        periods = np.array([_periods(row) for row in mean])
        changes = np.array([float(row["spin_change"]) for row in mean]) / _CRITICAL_SPIN
        bench.expect(
            f"Q/Q* = {energy}: critical periods at which the mean change of spin is 0",
            zero_crossing(periods, changes),
            theirs / 1.63,
            theirs * 1.63,
            basis="Their Fig. 8: about 20 and 6. Nine periods from 1 to 50 are 1.63 times apart.",
            known_miss=energy == 1,
            key=f"{energy} zero",
        )
        label = f"Q/Q* = {energy}"
        drain.semilogx(periods[:-1], changes[:-1], "o-", color=color, label=label)
        drain.plot(theirs, 0, "*", color=color, markersize=13)
        ratios = np.array([(_periods(row), row["unbound_ratio"]) for row in rows])
        ejecta.semilogx(*ratios.T, ".", color=color, alpha=0.5)
        values = [float(row["momentum_transfer"]) for row in rows]
        transfer.semilogx(ratios[:, 0], values, ".", color=color, alpha=0.5)
        transfer.semilogx(periods, [float(row["momentum_transfer"]) for row in mean], color=color)
        bench.expect(
            "  largest ratio of unbound masses",
            ratios[:, 1].max(),
            high=5.5,
            basis="Their Sect. 3.4: up to a factor of five.",
            known_miss=energy == 1,
            key=f"{energy} most",
        )
        bench.expect(
            "  largest beyond twice the critical period",
            ratios[ratios[:, 0] > 2, 1].max(),
            high=1.6,
            basis="Their Sect. 3.4.",
            known_miss=energy == 1,
            key=f"{energy} most when slow",
        )
        bench.expect(
            "  least",
            ratios[:, 1].min(),
            low=0.95,
            basis="Their Sect. 3.4: spin never lowers the ejected mass. That is taken to 0.05.",
            known_miss=energy < 1,
            key=f"{energy} least",
        )
        least = min(float(row["ejection_ratio"]) for row in rows)
        bench.show("  least of the final ones", least, key=f"{energy} least final")
        slow = float(np.mean([float(row["momentum_transfer"]) for row in mean[2:]]))
        title, key = "  mean γ from 6 critical periods on", f"{energy} transfer"
        if energy < 1:
            basis = (
                "Their Sect. 4.1: around 0.5 for slow targets, taken as nearer that than 0 or 1."
            )
            bench.expect(title, slow, 0.25, 0.75, basis=basis, key=key)
        else:
            basis = "Their Sect. 4.1: negative in most runs at this energy."
            negative = sum(float(row["momentum_transfer"]) < 0 for row in rows) / len(rows)
            bench.show(title, slow, key=key)
            title = "  part with γ < 0"
            bench.expect(title, negative, low=0.5, basis=basis, known_miss=True, key="negative")
    drain.axhline(0, color="k", linewidth=0.8)
    drain.legend(title="stars: the paper's zeros")
    labels = ("mean change of spin / critical spin", "unbound mass over a still target's", "γ")
    for axes, label in zip((drain, ejecta, transfer), labels, strict=True):
        axes.set(xlabel="period over the critical one", ylabel=label)
    transfer.set_ylim(-1.5, 1.5)
    drain.set_ylim(-0.15, 0.2)
    bench.save(figure)


def spinning_families(bench: Bench) -> None:
    """Size distributions with and without spin, for targets of 10 and 100 km (Fig. 2 and 3)."""
    figure, panels = bench.figure(3, 4, height=2.3, width=3.1)
    angles, energies, periods = (-45, 15, 75), (0.3, 3), (math.inf, 3, 2)
    grid = _grid("-45, 15, 75", "2, 3 h, none", "0.3, 3") | _SHORT | _MERGING
    grid |= {"body.target.particles": 1.5e4, "impact.grading": "off"}
    runs: dict[tuple[float, ...], Run] = {}
    for size in 10, 100:
        changes: dict[str, Any] = {"body.target.diameter": f"{size} km"}
        if size == 10:  # The usual 100 would be far finer than the target's, and shorten the step.
            changes["body.impactor.particles"] = 40
        changes |= {"phase.settle.duration": size / 2, "phase.fragment.duration": size}
        for row, run in bench.sweep("sweep-2019", str(size), grid | changes):
            hours = round(_periods(row) * _CRITICAL_PERIOD / 3600, 0)
            runs[size, float(row["impact.energy_ratio"]), float(row["impact.angle"]), hours] = run
    cells = itertools.product((10, 100), energies, angles)
    for axes, (size, energy, angle) in zip(panels.flat, cells, strict=True):
        for hours, color in zip(periods, ("k", "C3", "C1"), strict=True):
            sizes = runs[size, energy, angle, hours].diameters
            label = "no spin" if hours == math.inf else f"{hours} h"
            axes.step(sizes, np.arange(1, len(sizes) + 1), color, where="post", label=label)
            case = f"{size} km, {energy:g} Q*, {angle}°, {label}"
            key = f"{size} {energy:g} {angle} {hours:g}"
            bench.show(f"{case}: remnant", runs[size, energy, angle, hours].remnant, key=key)
        axes.set(xscale="log", yscale="log", xlim=(0.04 * size, 1.2 * size), ylim=(0.7, 3e3))
        axes.set_title(f"{size} km, {energy:g} Q*, {angle}°")
        plain_ticks(axes.xaxis)
    panels.flat[0].legend()
    figure.supxlabel("D (km)")
    figure.supylabel("N(≥ D)")
    bench.save(figure)

    def effect(size: float, energy: float, hours: float) -> float:
        """The rms change of log₁₀ D at the ranks 1, 3, 10, 30 and 100, over the angles."""
        pairs = [(runs[size, energy, a, hours], runs[size, energy, a, math.inf]) for a in angles]
        ranks = [0, 2, 9, 29, 99]
        ratios = [one.diameters[ranks] / other.diameters[ranks] for one, other in pairs]
        return float(np.sqrt(np.mean(np.log10(ratios) ** 2)))

    for size, energy, hours in (10, 0.3, 2), (10, 0.3, 3), (10, 3, 2), (100, 0.3, 2):
        title = f"effect of the spin on the sizes, {size} km, {energy} Q*, {hours} h"
        bench.show(title, effect(size, energy, hours), key=f"effect {size} {energy} {hours}")
    for title, more, less, where in (
        ("10 km: a period of 2 h over one of 3 h", (10, 0.3, 2), (10, 0.3, 3), "3.2"),
        ("10 km: 0.3 Q* over 3 Q*", (10, 0.3, 2), (10, 3, 2), "3.2"),
        ("0.3 Q*: 100 km over 10 km", (100, 0.3, 2), (10, 0.3, 2), "3.3"),
    ):
        bench.expect(
            title,
            effect(*more) / effect(*less),
            low=1,
            basis=f"Their Sect. {where}, which gives the order of these and no figures.",
            known_miss=where == "3.3",
        )
