"""The parents and impactors of two observed families (Ševeček 2021, Sect. 4.3 and 6.3)."""

import itertools
import shutil

import numpy as np

from hpcsph.plotting.distributions import plain_ticks
from validation.bench import Bench, read_table

# Absolute magnitudes by rank, from AstDyS, of the members that the Asteroid Families Portal lists.
_KARIN = {1: 11.18, 2: 13.41, 3: 13.48, 5: 14.14, 10: 14.37, 20: 14.62, 50: 15.09, 100: 15.57}
_ALBEDO = 0.2  # An S type's. It gives (832) Karin 17 km.
_PARENT = "Their Sect. 4.3: 33 ± 3 km by the same scaling, and 33 km by Nesvorný et al. 2006."
_GIOMUS = 46  # In km: the largest member after Hygiea (Vernazza et al. 2020).


def karin(bench: Bench) -> None:
    """Families of a 100 km target, scaled to Karin's by `sweep match`, give its parent's size."""
    changes = {
        "sweep.body.impactor.diameter": "18.5, 21.5, 25 km", "sweep.impact.angle": "15, 30, 45",
        "body.target.particles": 3e4, "phase.reaccumulate.duration": "2 d",
    }  # fmt: skip
    bench.sweep("family-2007", "sweep", changes)
    counts = np.arange(1, max(_KARIN) + 1)
    magnitudes = np.interp(np.log(counts), np.log(list(_KARIN)), list(_KARIN.values()))
    family = bench.folder / "karin.txt"
    np.savetxt(family, 1329 / np.sqrt(_ALBEDO) * 10 ** (-magnitudes / 5))
    folder = bench.sweep_action(["match", str(family), "--scale"], "family-2007", "sweep", changes)
    for place, row in zip(
        ("best", "second", "third"), read_table(folder / "match.csv"), strict=False
    ):
        impactor, parent = (
            float(row[name]) / 1e3 for name in ("body.impactor.diameter", "parent_diameter")
        )
        bench.show(f"The {place} match: impactor (km)", impactor, key=f"{place} impactor")
        bench.show("  angle", float(row["impact.angle"]), key=f"{place} angle")
        bench.show("  members compared", float(row["compared"]), key=f"{place} members")
        bench.show("  misfit", float(row["misfit"]), key=f"{place} misfit")
        if place == "best":
            bench.expect("  parent (km)", parent, 30, 36, basis=_PARENT, key=f"{place} parent")
        else:
            bench.show("  parent (km)", parent, key=f"{place} parent")
    shutil.copy(folder / "match.png", bench.folder.with_suffix(".png"))


def hygiea_family(bench: Bench) -> None:
    """Which impactor leaves a largest fragment like Hygiea's, and ejects enough."""
    changes = {
        "body.target.diameter": "428 km", "body.target.particles": 4e4, "impact.speed": 6e3,
        "material.basalt.density": 2000, "phase.fragment.duration": 428,
    }  # fmt: skip
    impactors, angles, misfits = (50, 75, 100, 150, 200), (15, 45), {}
    figure, panels = bench.figure(2)
    for (axes, angle), size in itertools.product(zip(panels, angles, strict=True), impactors):
        impact = {"impact.angle": angle, "body.impactor.diameter": f"{size} km"}
        run = bench.run("family-2007", f"{angle}-{size}", changes | impact)
        sizes = run.diameters
        bench.show(f"{size} km at {angle}°: remnant", run.remnant, key=f"{size} {angle} remnant")
        bench.show("  D2 (km)", sizes[1], key=f"{size} {angle} D2")
        misfits[angle, size] = np.log(sizes[1] / sizes[0] * 434 / _GIOMUS)
        axes.step(sizes, np.arange(1, len(sizes) + 1), where="post", label=f"{size} km")
    for axes, angle in zip(panels, angles, strict=True):
        rising = np.maximum.accumulate([misfits[angle, size] for size in impactors])
        bench.expect(
            f"{angle}°: the least impactor that gives the observed D2/D1 (km)",
            float(np.exp(np.interp(0, rising, np.log(impactors)))),
            75,
            150,
            basis="Their Sect. 6.3.1: 75 to 150 km, by the angle, and about 100 km at best.",
            key=f"impactor at {angle}",
        )
        axes.plot([434, _GIOMUS], [1, 2], "ks", label="Hygiea, Giomus")
        axes.set(xscale="log", yscale="log", xlim=(10, 500), ylim=(0.7, 3e3), title=f"{angle}°")
        axes.set(xlabel="D (km)", ylabel="N(≥ D)")
        plain_ticks(axes.xaxis)
    panels[0].legend(fontsize=8)
    bench.save(figure)
