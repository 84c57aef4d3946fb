"""The atlas of outcomes beside runs that it does not hold, Durda's runs and real families."""

import time
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import hpcsph
from hpcsph.atlas._design import SPH_TIME
from hpcsph.atlas._emulator import Emulator, emulator_of
from hpcsph.atlas._fit import FITTED, figures_of
from hpcsph.atlas._inference import Observed, infer
from hpcsph.atlas._prediction import PREDICTED_RANKS
from hpcsph.atlas._table import RANKS
from hpcsph.numerics.arrays import Array
from validation import durda
from validation.bench import Bench
from validation.observed import _ALBEDO, _KARIN

_FOLDS = 5
_COVERS = "An interval is to hold 9 in 10. With 40 runs or more, chance leaves that within these."
_AIM = "It is the aim for the median run. The runs scatter between seeds, which sets a floor."
_PARENT = "That is the error of one member's diameter, which the parent's can hardly beat."
_DURDA = "Their diameters were read to 3%, and their scheme's middle sizes differ from ours."
# Flora's family, from M. Brož's compilation: diameters in km by rank.
_FLORA = {1: 138.3, 2: 58.8, 3: 28.8, 5: 19.1, 10: 15.2, 20: 12.3, 50: 9.65, 100: 7.62, 200: 5.75}


def _covers(ends: Mapping[str, Any], truth: Any) -> Any:
    return (ends["low"] <= truth) & (truth <= ends["high"])


def _fitted(emulator: Emulator, sizes: Array, ranks: Sequence[int]) -> dict[str, Any]:
    """With the defaults of `hpcsph fit`, for a family that is complete down to its last size."""
    observed = Observed(sizes, np.array(ranks, float), 0.1, float(sizes[-1]), 0.05)
    materials = list(range(len(emulator.materials)))
    return figures_of(emulator, infer(emulator, observed, materials))


def _held_out(bench: Bench) -> None:
    """Each of the finest runs is left out of one atlas, whose regression is then fitted anew."""
    whole, panels = emulator_of(None), bench.figure(4, width=3.2)
    columns, finest = whole.atlas.columns, np.flatnonzero(whole.spacings == 1)
    names = ("remnant_fraction", *(f"D{rank}" for rank in PREDICTED_RANKS))
    ends = {
        name: {key: np.empty(len(finest)) for key in ("median", "low", "high")} for name in names
    }
    fits: dict[int, dict[str, Any]] = {}
    for fold in np.array_split(np.arange(len(finest)), _FOLDS):
        emulator = Emulator(
            whole.atlas.select(np.setdiff1d(np.arange(len(whole.atlas)), finest[fold]))
        )
        for name in names:
            for key, values in emulator.interval(name, whole.runs.select(finest[fold])).items():
                ends[name][key][fold] = values
        for row in finest[fold]:
            fits[row] = _fitted(emulator, np.array([columns[f"D{k}"][row] for k in RANKS]), RANKS)
    bench.show("runs in the atlas", len(whole.atlas), key="runs")
    bench.show("finest runs, each held out once", len(finest), key="held out")
    for axes, name in zip(panels[1], names, strict=True):
        truth, found, is_size = columns[name][finest], ends[name], name != names[0]
        error = np.abs(found["median"] - truth) / (truth if is_size else 1)
        if bound := {names[0]: 0.03, "D10": 0.1}.get(name):
            bench.expect(
                f"{name}: median error", np.median(error), high=bound, basis=_AIM, key=name
            )
        else:
            bench.show(f"{name}: median error", np.median(error), key=name)
        bench.show("  its 90th percentile", np.quantile(error, 0.9), key=f"{name} worst")
        covered = _covers(found, truth).mean()
        bench.expect("  covered", covered, 0.8, 0.97, basis=_COVERS, key=f"{name} covered")
        unit = columns["target_diameter"][finest] if is_size else 1
        spans = np.array([found["median"] - found["low"], found["high"] - found["median"]]) / unit
        axes.errorbar(truth / unit, found["median"] / unit, spans, fmt=".", elinewidth=0.5)
        axes.axline((0, 0), slope=1, color="k", linewidth=0.7)
        title = f"{name} over the target's diameter" if is_size else "remnant"
        axes.set(xlabel="run", ylabel="predicted", title=title)
    bench.save(panels[0])
    for name, key in FITTED.items():
        truth = getattr(whole.runs, key)[finest]
        found = {end: np.array([fits[int(row)][name][end] for row in finest]) for end in ends["D2"]}
        error, covered = (
            np.median(np.abs(found["median"] / truth - 1)),
            _covers(found, truth).mean(),
        )
        if name == "parent_diameter":
            bench.expect(f"{name}: median error", error, high=0.1, basis=_PARENT, key=name)
        else:
            bench.show(f"{name}: median error", error, key=name)
        is_missed, key = name == "angle", f"{name} covered"
        bench.expect("  covered", covered, 0.8, 0.97, basis=_COVERS, known_miss=is_missed, key=key)
    bench.show("runs said to fit no impact", sum(not f["fits"] for f in fits.values()), key="unfit")


def _durda(bench: Bench) -> None:
    for size in (30, 100, 300):
        runs = np.array(list(durda.RUNS.values())) * size * 10
        fits = [_fitted(emulator_of(None), sizes, durda.RANKS) for sizes in runs]
        errors = np.array([f["parent_diameter"]["median"] / size / 1e3 - 1 for f in fits])
        error, is_shattered = np.median(np.abs(errors)), runs[:, 0] < 0.5 * size * 1e3
        covered = np.mean([_covers(f["parent_diameter"], size * 1e3) for f in fits])
        title, key = f"Durda's runs, scaled to {size} km: median error", f"Durda {size}"
        bench.expect(title, error, high=0.15, basis=_DURDA, known_miss=size == 300, key=key)
        bias, title = np.median(errors[is_shattered]), "  with its sign, for the smallest remnants"
        bench.show(title, bias, key=f"{key} shattered")
        bench.show("  covered", covered, key=f"{key} covered")
        bench.show("  said to fit no impact", sum(not f["fits"] for f in fits), key=f"{key} unfit")


def _real_families(bench: Bench) -> None:
    karin = {rank: 1329 / np.sqrt(_ALBEDO) * 10 ** (-h / 5) for rank, h in _KARIN.items()}
    for name, sizes in ("Karin", karin), ("Flora", _FLORA):
        np.savetxt(file := bench.folder / f"{name}.txt", [(d, k) for k, d in sizes.items()])
        options: dict[str, Any] = {"complete": 2e3, "interlopers": 0} if name == "Karin" else {}
        start, found = time.perf_counter(), hpcsph.fit(file, bench.folder / name, **options)
        bench.show(f"{name}: seconds", time.perf_counter() - start, key=f"{name} seconds")
        for figure, unit in ("parent_diameter", 1e3), ("impactor_diameter", 1e3), ("q_ratio", 1):
            for end, value in found[figure].items():
                bench.show(f"  {figure}, {end}", value / unit, key=f"{name} {figure} {end}")


def atlas(bench: Bench) -> None:
    """`predict` and `fit` on runs that they have not seen, and on real families."""
    bench.folder.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", hpcsph.ResultWarning)
    rng, count = np.random.default_rng(1), 10**6
    target = np.exp(rng.uniform(np.log(10e3), np.log(400e3), count))
    impacts: dict[str, Any] = {
        "speed": rng.uniform(3e3, 7e3, count),
        "angle": rng.uniform(15, 75, count),
    }
    start = time.perf_counter()
    hpcsph.predict(
        target_diameter=target, impactor_diameter=0.16 * target, outside="nan", **impacts
    )
    bench.show("seconds for a million impacts", time.perf_counter() - start, key="million")
    _real_families(bench)
    _held_out(bench)
    _durda(bench)


def atlas_handoff(bench: Bench) -> None:
    """How the atlas's figures move if SPH goes on four times as long."""
    for size, ratio in (20, 0.4), (20, 2), (200, 0.4), (200, 2):
        runs = []
        for factor in (1, 4):
            parameters = {
                "body.target.diameter": size * 1e3,
                "body.target.particles": 4e4,
                "body.impactor.diameter": "none",
                "impact.energy_ratio": ratio,
                "impact.grading": "off",
                "sph.scheme": "reconstructed",
                "sph.damage_limiter": False,
                "phase.fragment.duration": factor * SPH_TIME * size * 1e3,
                "phase.reaccumulate.duration": "2 d",
            }
            runs.append(bench.run("family-2007", f"{size}-{ratio}-{factor}", parameters))
        key = f"{size} {ratio:g}"
        title = f"{size} km at Q/Q* = {ratio:g}: change of the remnant"
        bench.show(title, runs[1].remnant - runs[0].remnant, key=f"{key} remnant")
        for rank in (10, 100):
            change = runs[1].diameters[rank - 1] / runs[0].diameters[rank - 1] - 1
            bench.show(f"  of D{rank}, relative", change, key=f"{key} D{rank}")
