"""Remnants that are carried from one run into the next."""

import math

import numpy as np

from hpcsph.cli.commands import EXAMPLES
from hpcsph.config.document import read_document
from hpcsph.io.atomic import write_text
from validation.bench import Bench, read_table


def carried_remnant(bench: Bench) -> None:
    """A remnant in a new run, without a second impact, keeps its mass, spin and shape."""
    first: dict[str, object] = {"series.impacts": 1, "body.target.particles": 3000}
    first |= {"series.diameter": "5 km", "series.speed": 100, "series.angle": 30}
    hit = bench.run("battered", "hit", first)
    before = hit.largest
    sections = read_document(EXAMPLES / "battered.ini").sections
    # It gets the example's material and phases, and so is hardened and softened again.
    text = "".join(
        f"[{name}]\n" + "".join(f"{key} = {entry.text}\n" for key, entry in section.entries.items())
        for name, section in sections.items()
        if section.kind in ("material", "phase")
    )
    path = bench.folder / "rest.ini"
    text += f"[body.remnant]\nfile = {hit.folder.absolute()}\nfragment = largest\n"
    bench.once(lambda: write_text(path, text))
    cases: dict[str, dict[str, object]] = {
        "as it is": {},
        "turned": {"body.remnant.orientation": "1, 2, 3, 70"},
    }
    cases["refined"] = {"body.remnant.refine": 8}
    basis = "The remnant at the end of its own run. It is followed for four more hours."
    for name, changes in cases.items():
        after = bench.run(path, name.replace(" ", "-"), changes).largest
        bench.expect(
            f"{name}: change of the mass", after["mass"] / before["mass"] - 1, -1e-12, 1e-12,
            basis=f"{basis} The bound is round-off.", key=f"{name} mass",
        )  # fmt: skip
        ratios = np.divide(after["axis_ratios"], before["axis_ratios"])
        changed = {"spin": math.hypot(*after["spin"]) / math.hypot(*before["spin"])}
        for quantity, ratio in (changed | {"b/a": ratios[0], "c/a": ratios[1]}).items():
            bench.expect(
                f"{name}: change of {quantity}", ratio - 1, -0.01, 0.01,
                basis=f"{basis} The bound is 1%.", key=f"{name} {quantity.replace('/', ' over ')}",
            )  # fmt: skip


def battered(bench: Bench) -> None:
    """The example of ten impacts: its time, and what is left of the target."""
    run = bench.run("battered", "battered")
    first, *_, last = rows = read_table(run.folder / "series.csv")
    minutes, basis = (
        run.summary["wall_seconds"] / 60,
        "An example should take under 20 minutes on two cores.",
    )
    bench.expect("Minutes on the clock", minutes, high=20, basis=basis, key="minutes")
    bench.expect(
        "Impacts", len(rows) - 1, 10, 10, basis="The target outlasts the series.", key="impacts"
    )
    bench.show("Mass that is left", float(last["mass"]) / float(first["mass"]), key="mass")
    for key in ("c_over_a", "porosity"):
        bench.show(f"{key} at the end", float(last[key]), key=key)
