"""Size distributions at the papers' resolution, beside the papers' own."""

from typing import Any, NamedTuple

import numpy as np

import hpcsph
from hpcsph.analysis.distributions import RESOLVED_PARTICLES
from hpcsph.analysis.scaling import FIT_RANGE_2017
from hpcsph.plotting.distributions import plain_ticks
from validation import durda
from validation.bench import Bench, Run

Span = tuple[float, float]

_CHOSEN = (
    (15, 34.15), (30, 25.12), (15, 18.48), (45, 25.12), (45, 18.48), (60, 34.15), (30, 13.59),
    (45, 13.59),
)  # fmt: skip
_RANKS, _RUNS_2007 = durda.RANKS, {impact: durda.RUNS[impact] for impact in _CHOSEN}
_MISSES_2007 = {
    "sevecek-2021": {"13.59 45 remnant"},
    "reconstructed": {
        "34.15 15 D10", "34.15 15 D100", "25.12 30 D10", "25.12 30 D100", "18.48 45 D10",
        "18.48 45 D100", "34.15 60 D10", "34.15 60 D100",
        "13.59 30 remnant", "13.59 30 D10", "13.59 30 D100",
        "13.59 45 remnant", "13.59 45 D10", "13.59 45 D100",
    },
}  # fmt: skip
_LATE = {"phase.fragment.duration": 800}

_REMNANT = "Their diameters are good to 3%, which is up to 0.1 in the remnant's mass."
_SIZES = (
    "Their sizes are of single runs. The nth largest is unsure by 1/√n in count, or with their "
    "slopes by a factor of 1.5 at one sigma for D2, and 25% at two for D10. D100 keeps that bound."
)
_MEAN_D2 = "One run in three misses D2 by chance. The mean of all must be within two of its sigmas."
_MEAN_FRAGMENT = (
    "The largest fragment is chance, as D2 is. With a factor of 2 as one sigma of its mass, the "
    "mean of all must be within two of its sigmas."
)
_SPREAD = (
    "Their runs at this energy, widened by about half of what their runs at one energy scatter by: "
    "0.1 in the remnant, a factor of 2 in the fragment, and 0.4 in the slope."
)


class _Runs2017(NamedTuple):
    """The least and the most among the runs of one impactor at 5 km/s, in Fig. 4 of the paper.

    The figure does not tell their angles apart. It was read off by M. Brož's group.
    """

    remnant: Span | None  # None where no body stands out.
    fragment: Span
    slope: Span


_RUNS_2017 = {
    293: _Runs2017((0.980, 0.980), (0.00083, 0.00141), (-3.83, -3.35)),
    541: _Runs2017((0.701, 0.934), (0.0029, 0.0289), (-3.30, -3.13)),
    736: _Runs2017((0.515, 0.797), (0.0066, 0.0135), (-3.53, -2.87)),
    1000: _Runs2017((0.339, 0.426), (0.0234, 0.0410), (-2.76, -2.63)),
    1848: _Runs2017(None, (0.0196, 0.0313), (-2.79, -2.55)),
}


def _draw(axes: Any, run: Run, title: str, limits: Span) -> None:
    sizes, resolved = run.diameters, run.summary["analysis"]["sizes"]["resolved"]
    axes.step(sizes, np.arange(1, len(sizes) + 1), where="post", label="hpcsph")
    axes.plot(sizes[0], 1, "o", color="C0", markersize=4)
    label = f"under {RESOLVED_PARTICLES} particles"
    axes.axvspan(limits[0], resolved["diameter"] / 1e3, color="0.92", zorder=0, label=label)
    axes.set(xscale="log", yscale="log", xlim=limits, ylim=(0.7, 1e4), title=title)
    axes.set(xlabel="D (km)", ylabel="N(≥ D)")
    plain_ticks(axes.xaxis)


def _report(bench: Bench, run: Run, title: str, key: str) -> None:
    sph, spheres = (run.phases[name]["step_seconds"] for name in ("fragment", "reaccumulate"))
    bench.show(f"{title}: bound mass", run.summary["handoff_bound_fraction"], key=f"{key} bound")
    bench.show(f"  {spheres:.0f} s of spheres over {sph:.0f} s of SPH", spheres / sph)


def _beside_2007(bench: Bench, scheme: str) -> None:
    figure, panels = bench.figure(4, 2, height=3.0, width=3.1)
    ratios, matching = [], 0
    for axes, ((angle, impactor), theirs) in zip(panels.flat, _RUNS_2007.items(), strict=True):
        changes = {"impact.angle": angle, "body.impactor.diameter": f"{impactor} km"}
        run = bench.run("family-2007", f"{angle}-{impactor}", changes | {"sph.scheme": scheme})
        title, key, sizes = f"{impactor} km at {angle}°", f"{impactor} {angle}", run.diameters
        _report(bench, run, title, key)
        remnant = (theirs[0] / 100) ** 3
        checks = {"remnant": (run.remnant, remnant, remnant - 0.1, remnant + 0.1)}
        for rank, low, high in (2, 1 / 1.5, 1.5), (10, 0.75, 1.25), (100, 0.75, 1.25):
            wanted = theirs[_RANKS.index(rank)]
            checks[f"D{rank}"] = sizes[rank - 1], wanted, low * wanted, high * wanted
        within = [
            bench.expect(
                f"  {name} (theirs {wanted:.3g})",
                found,
                low,
                high,
                basis=_REMNANT if name == "remnant" else _SIZES,
                known_miss=f"{key} {name}" in _MISSES_2007[scheme],
                is_chance=name == "D2",
                key=f"{key} {name}",
            )
            for name, (found, wanted, low, high) in checks.items()
        ]
        matching += all(within)
        ratios.append(sizes[1] / theirs[1])
        _draw(axes, run, title, (2, 120))
        axes.plot(theirs, _RANKS, "ks", markersize=4, label="Durda et al. 2007")
    mean, allowed = np.exp(np.log(ratios).mean()), 1.5 ** (2 / np.sqrt(len(ratios)))
    title = "geometric mean of D2 over theirs"
    bench.expect(title, mean, 1 / allowed, allowed, basis=_MEAN_D2, key="mean D2")
    bench.show("runs within all four bounds", matching, key="matching")
    late = bench.run("family-2007", "late", _LATE | {"sph.scheme": scheme})
    bench.show("25.12 km at 45°, with 800 s of SPH: remnant", late.remnant, key="late remnant")
    for rank in 2, 10, 100:
        bench.show(f"  D{rank}", late.diameters[rank - 1], key=f"late D{rank}")
    panels.flat[0].legend(fontsize=8)
    bench.save(figure)


def large_targets(bench: Bench) -> None:
    """Eight impacts on a 100 km target, from catastrophic to cratering (Durda et al. 2007)."""
    _beside_2007(bench, "sevecek-2021")


def large_targets_default(bench: Bench) -> None:
    """The eight impacts of large-targets, with the default scheme."""
    _beside_2007(bench, "reconstructed")


def _over_all_neighbors(bench: Bench) -> None:
    """The middle sizes of a crater's fragments come from the paper's continuity equation."""
    changes = {"body.impactor.diameter": 736, "sph.continuity_neighbors": "all"}
    runs = {"bonded": Run(bench.folder / "736"), "all": bench.run("family-2017", "all", changes)}
    for name, run in runs.items():
        second = run.summary["analysis"]["largest_fragments"][1]["mass_fraction"]
        end = run.snapshots("fragment")[-1]
        deficit = -np.minimum(end["energy"], 0) @ end["mass"]
        figures = {
            "bound mass": run.summary["handoff_bound_fraction"],
            "largest fragment": second,
            "bodies over 1 km": (run.diameters > 1).sum(),
            "energy below zero": deficit / run.history("fragment")["kinetic_energy"][0],
        }
        for what, value in figures.items():
            bench.show(f"736 m, over {name} neighbors: {what}", value, key=f"{name} {what}")


def small_targets(bench: Bench) -> None:
    """Five impacts on a 10 km target, from cratering to super-catastrophic (2017)."""
    figure, panels = bench.figure(3, 2, height=3.0, width=3.4)
    offsets, weights, ratios = [], [], []
    for axes, (impactor, theirs) in zip(panels.flat, _RUNS_2017.items(), strict=False):
        run = bench.run("family-2017", str(impactor), {"body.impactor.diameter": impactor})
        _report(bench, run, f"{impactor} m", str(impactor))
        analysis = hpcsph.analyze(run.folder, fit_range=FIT_RANGE_2017).figures
        first, second = (body["mass_fraction"] for body in analysis["largest_fragments"][:2])
        low, high = theirs.remnant or (0.0, 0.0)
        key = f"{impactor} remnant"
        bench.expect("  remnant", first, low - 0.1, high + 0.1, basis=_SPREAD, key=key)
        fragment, (low, high) = second if theirs.remnant else first, theirs.fragment
        bench.expect(
            "  largest fragment",
            fragment,
            low / 2,
            2 * high,
            basis=_SPREAD,
            is_chance=True,
            key=f"{impactor} fragment",
        )
        ratios.append(fragment / np.sqrt(low * high))
        fit, (low, high) = analysis["sizes"]["one_slope"], theirs.slope
        resolved = run.summary["analysis"]["sizes"]["one_slope"]
        for sizes, found in ("0.3 to 2 km", fit), ("resolved sizes", resolved):
            key = f"{impactor} {'fitted' if found is fit else 'resolved'} slope"
            bench.expect(
                f"  slope over {sizes}",
                found["slope"],
                low - 0.4,
                high + 0.4,
                basis=_SPREAD,
                known_miss=found is fit and impactor in (736, 1000),
                is_chance=found["slope_error"] > 0.4,
                key=key,
            )
            bench.show("    its error", found["slope_error"], key=f"{key} error")
        offsets.append(resolved["slope"] - (low + high) / 2)
        weights.append(resolved["slope_error"] ** -2)
        relations = analysis["impact"]["relations_2017"]
        counted = 10 ** relations["offset"]
        bench.show("  bodies over 1 km", (run.diameters > 1).sum(), key=f"{impactor} count")
        bench.show("    by their Eq. 22", counted, key=f"{impactor} their count")
        _draw(axes, run, f"{impactor} m", (0.15, 12))
        fitted = np.array(FIT_RANGE_2017) / 1e3
        axes.plot(fitted, counted * fitted ** relations["slope"], "k--", label="their Eq. 21, 22")
        spans = [theirs.remnant, theirs.fragment] if theirs.remnant else [theirs.fragment]
        for rank, span in enumerate(spans, start=1):
            label = "their runs" if rank == 1 else None
            axes.plot(10 * np.cbrt(span), [rank, rank], "k-|", linewidth=2, label=label)
    mean = float(np.average(offsets, weights=weights))
    title = "mean of the resolved slopes less theirs"
    bench.expect(title, mean, -0.4, 0.4, basis=_SPREAD, key="mean slope")
    mean, allowed = np.exp(np.log(ratios).mean()), 2 ** (2 / np.sqrt(len(ratios)))
    title = "geometric mean of the largest fragment over theirs"
    bench.expect(title, mean, 1 / allowed, allowed, basis=_MEAN_FRAGMENT, key="mean fragment")
    _over_all_neighbors(bench)
    panels.flat[-1].axis("off")
    panels.flat[-1].legend(*panels.flat[0].get_legend_handles_labels(), loc="center")
    bench.save(figure)
