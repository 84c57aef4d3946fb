"""Rubble beside slower methods, and the shapes and spins that it gives."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

import hpcsph
from hpcsph.analysis._shapes_and_spins import FLAT, SHAPE_PARTICLES
from hpcsph.nbody.soft._settings import RUBBLE_DEFAULTS
from hpcsph.numerics.arrays import Array
from hpcsph.plotting.histories import shape_history
from hpcsph.plotting.subject import Subject
from validation.allowances import ROUND_OFF
from validation.bench import Bench, Run

_DAY = 86400


def _fragments(run: Run) -> Array:
    table = np.genfromtxt(run.folder / "fragments.csv", delimiter=",", names=True)
    return np.asarray(table[np.argsort(-table["mass"])])


def _followed(bench: Bench, start: Run, label: str, phase: Mapping[str, Any]) -> Run:
    """The end of a run, handed to spheres."""
    lines = [f"[body.debris]\nfile = {start.folder.name}\n[phase.spheres]\nsolver = nbody"]
    lines += [f"{key} = {value}" for key, value in phase.items()]
    (file := bench.folder / f"{label}.ini").write_text("\n".join(lines))
    return bench.run(Path(file), label)


def _conservation(bench: Bench, run: Run, phase: str, name: str) -> None:
    rows, start = run.history(phase), run.snapshots(phase)[0]
    motion = start.velocity - start.mass @ start.velocity / start.mass.sum()
    momentum, turning = (
        np.column_stack([rows[f"{what}_{x}"] for x in "xyz"])
        for what in ("momentum", "angular_momentum")
    )
    errors = {
        "mass": abs(run.last.mass.sum() / start.mass.sum() - 1),
        "momentum": np.ptp(momentum, axis=0).max() / (start.mass @ np.linalg.norm(motion, axis=1)),
    }
    for what, error in errors.items():
        key = f"{name} {what}"
        bench.expect(
            f"  error of {what}", error, high=ROUND_OFF.size, basis=ROUND_OFF.basis, key=key
        )
    bench.expect(
        "  error of angular momentum",
        np.ptp(turning, axis=0).max() / np.linalg.norm(turning[0]),
        high=1e-3,
        basis="It must be far below the 10% to which a spin is resolved.",
        key=f"{name} angular momentum",
    )


def _no_spin_beyond_the_limit(bench: Bench, run: Run, name: str) -> None:
    bench.expect(
        "  resolved fragments beyond their limit of spin",
        run.summary["analysis"]["spins"]["beyond_limit"],
        high=0,
        basis="Rubble without cohesion sheds its tips at that spin.",
        key=f"{name} beyond limit",
    )


def rubble_shapes(bench: Bench) -> None:
    """The elongated and the bilobed body of Sugiura et al. 2018 keep their shapes as rubble."""
    for name, (speed, angle) in {"elongated": (200, 15), "bilobed": (50, 30)}.items():
        impact = {"impact.speed": speed, "impact.angle": angle, "phase.reaccumulate.duration": 2e4}
        formed = bench.run("equal-mass", name, impact)
        phase = {"collisions": "rubble", "duration": _DAY, "snapshot_interval": _DAY / 8}
        run = _followed(bench, formed, f"{name}-rubble", phase)
        before, history = formed.largest["axis_ratios"], shape_history(Subject(run.folder))
        for what, *ratios in zip("bc", before, run.largest["axis_ratios"], strict=True):
            for when, ratio in zip(("before", "after"), ratios, strict=True):
                bench.show(f"{name}: {what}/a {when}", ratio, key=f"{name} {what} {when}")
        bench.expect(
            "  largest change of a ratio within the day",
            np.abs(history[:, 1:3] - before).max(),
            high=0.05,
            basis="An axis is good to a spacing, which is 0.047 of a body's diameter.",
            key=f"{name} change",
        )
        _no_spin_beyond_the_limit(bench, run, name)
        _conservation(bench, run, "spheres", name)


def _members(run: Run) -> dict[str, float]:
    table = _fragments(run)
    shaped = table[table["particles"] >= SHAPE_PARTICLES]
    spin = np.linalg.norm([shaped[f"spin_{x}"] for x in "xyz"], axis=0)
    return {
        "largest": table["diameter"][0] / 1e3,
        "sizes": table["diameter"][1:10].mean() / 1e3,
        "b": np.mean(shaped["b"] / shaped["a"]),
        "c": np.mean(shaped["c"] / shaped["a"]),
        "spin": spin.mean() * _DAY / (2 * np.pi),
        "resolved": len(shaped),
    }


_SEEDS = (5, 6, 7, 8)
_BOUNDS = {"largest": 0.1, "sizes": 0.1, "b": 0.1, "c": 0.1, "spin": 0.25}


def rubble_references(bench: Bench) -> None:
    """Rubble gives the family of stiff soft spheres. Frictional SPH is the second reference."""
    handoff, end, found = 1e3, 3e4, dict[str, list[dict[str, float]]]()
    # Few particles give several fragments with shapes only in a slow, shattering impact.
    impact = {"impact.speed": 350, "impact.angle": 15, "phase.impact.duration": handoff}
    impact["body.target.particles"] = 4000
    rubble = {"collisions": "rubble", "duration": end - handoff}
    # Its contacts overlap by 2% at the escape speed, and last 30 steps.
    soft = rubble | RUBBLE_DEFAULTS | {"collisions": "soft", "handoff": "rubble"}
    soft |= {"max_overlap": 0.02, "fastest_speed": 60, "steps_per_contact": 30}
    for seed in _SEEDS:
        own = impact | {"run.seed": seed}
        start = bench.run("equal-mass", f"start-{seed}", own | {"phase.reaccumulate.duration": 0})
        rest = {"phase.reaccumulate.duration": end - handoff}
        runs = {
            "rubble": _followed(bench, start, f"rubble-{seed}", rubble),
            "soft": _followed(bench, start, f"soft-{seed}", soft),
            "sph": bench.run("equal-mass", f"sph-{seed}", own | rest),
        }
        for method, run in runs.items():
            found.setdefault(method, []).append(_members(run))
    means = {}
    for method, members in found.items():
        for what in members[0]:
            values = [one[what] for one in members]
            means[method, what], key = float(np.mean(values)), f"{method} {what}"
            bench.show(f"{method}: {what}", means[method, what], key=key)
            error = np.std(values, ddof=1) / np.sqrt(len(values))
            bench.show("  its standard error", error, key=f"{key} error")
    for method, reference in ("rubble", "soft"), ("rubble", "sph"), ("soft", "sph"):
        for what, bound in _BOUNDS.items():
            ours, theirs = means[method, what], means[reference, what]
            difference = ours - theirs if what in ("b", "c") else ours / theirs - 1
            title, key = f"{method} against {reference}: {what}", f"{method} {reference} {what}"
            if reference == "soft":
                basis = "The shortcuts must matter less than observed families are known."
                bench.expect(title, difference, -bound, bound, basis=basis, key=key)
            else:
                bench.show(title, difference, key=key)


def family_shapes(bench: Bench) -> None:
    """The example's members have the shapes that Sugiura et al. 2020 find, and spins that last."""
    began = os.times().children_user
    run = bench.run("family-shapes", "run")
    if not bench.resume:
        minutes = (os.times().children_user - began) / 60
        bench.show("minutes of all cores together", minutes, key="minutes")
    analysis, table = run.summary["analysis"], _fragments(run)
    shaped = table[table["particles"] >= SHAPE_PARTICLES]
    figures = {
        "handoff": run.phases["fragment"]["end_time"],
        "remnant": run.remnant,
        "shapes": analysis["shapes"]["resolved"],
        "mean b": analysis["shapes"]["mean_axis_ratios"][0],
        "mean c": analysis["shapes"]["mean_axis_ratios"][1],
        "least c": np.min(shaped["c"] / shaped["a"]),
        "spherical": np.sum(shaped["c"] >= 0.7 * shaped["a"]),
        "contact binaries": analysis["shapes"]["contact_binaries"],
        "spins": analysis["spins"]["resolved"],
        "period": analysis["spins"]["period_of_mean_spin"] / 3600,
        "satellites": analysis["binaries"]["count"],
        "energy": run.phases["reaccumulate"]["energy_error"],
    }
    for key, value in figures.items():
        bench.show(key, value, key=key)
    bench.expect(
        f"members with c/a below {FLAT}",
        analysis["shapes"]["flat"],
        high=0,
        basis="Sugiura et al. 2020 find no such remnant of a catastrophic impact.",
        key="flat",
    )
    _no_spin_beyond_the_limit(bench, run, "family")
    _conservation(bench, run, "reaccumulate", "family")
    hpcsph.plot(run.folder, "gallery", bench.folder.with_suffix(".png"))
