"""Whether a hand-off after that of `duration = auto` gives the same family."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from validation.bench import Bench, Run

_IMPACTS: dict[str, dict[str, Any]] = {
    "friction": {"body.impactor.diameter": 25e3},
    "fluid": {
        "body.impactor.diameter": 25e3,
        "material.basalt.strength": "von-mises",
        "impact.angle": 45,
    },
    "small": {
        "body.target.diameter": 10e3,
        "body.target.spin_period": 6 * 3600,
        "body.impactor.diameter": 1200,
        "impact.speed": 3e3,
        "impact.angle": 15,
    },
}
_END = 4 * 3600  # By then the lesser fragments have fallen together.
_GOAL = "The choice of a time must matter less than the resolution does."


def _figures(run: Run) -> dict[str, float]:
    analysis = run.summary["analysis"]
    return {
        "remnant": analysis["largest_linked"]["mass_fraction"],
        "bound": analysis["largest_bound"]["mass_fraction"],
        "diameter": float(run.diameters[2:30].mean()),
    }


def _later_handoffs(
    bench: Bench,
    name: str,
    changes: Mapping[str, Any],
    factors: Sequence[float],
    end: float = _END,
    remnant_bound: float = 0.01,
) -> None:
    """All runs end at about the same time after the impact."""
    run = bench.run("family-shapes", name, {**changes, "phase.reaccumulate.duration": end})
    time, first = run.phases["fragment"]["end_time"], _figures(run)
    bench.show(f"{name}: auto ends SPH at (s)", time, key=f"{name} time")
    for what, value in first.items():
        bench.show(f"  {what}", value, key=f"{name} {what}")
    for factor in factors:
        times = {
            "phase.fragment.duration": factor * time,
            "phase.reaccumulate.duration": end - (factor - 1) * time,
        }
        later = _figures(bench.run("family-shapes", f"{name}-{factor}", {**changes, **times}))
        for what, value in later.items():
            is_size = what == "diameter"
            change = value / first[what] - 1 if is_size else value - first[what]
            title, key = f"  {factor} times as late: change of {what}", f"{name} {factor} {what}"
            bound = 0.1 if is_size else remnant_bound
            if end < _END and what != "bound":  # They have yet to fall together.
                continue
            known = is_size and name == "auto"  # That is the case of merging spheres.
            bench.expect(title, change, -bound, bound, basis=_GOAL, known_miss=known, key=key)


def auto_handoff(bench: Bench) -> None:
    """With rubble and 1e5 particles, a hand-off 3 or 10 times as late changes nothing."""
    for name, changes in _IMPACTS.items():
        _later_handoffs(bench, name, changes, (3, 10))


def auto_handoff_merging(bench: Bench) -> None:
    """Merged spheres need a far later hand-off than rubble, and `auto` waits for that."""
    changes = _IMPACTS["friction"] | {"body.target.particles": 3e4}
    _later_handoffs(bench, "auto", changes | {"phase.reaccumulate.collisions": "merge"}, (3, 10))
    for rule, time in itertools.product(("merge", "rubble"), (50, 200, 800)):
        timing = {"phase.fragment.duration": time, "phase.reaccumulate.duration": _END - time}
        own = changes | timing | {"phase.reaccumulate.collisions": rule}
        run, key = bench.run("family-shapes", f"{rule}-{time}", own), f"{rule} {time}"
        bench.show(f"{rule} from {time} s: diameter", _figures(run)["diameter"], key=key)
        if rule == "merge":
            bench.show("  welded", run.summary["handoff_welded_fraction"], key=f"{key} welded")


def fine_handoff(bench: Bench) -> None:
    """With 1e6 particles, too, the remnant does not depend on the hand-off."""
    changes = _IMPACTS["friction"] | {"body.target.particles": 1e6}
    _later_handoffs(bench, "friction", changes, (3,), 1800, 0.02)
