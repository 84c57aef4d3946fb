"""The round remnant of the Hygiea impact (Vernazza et al. 2020)."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from hpcsph.numerics.arrays import Array
from hpcsph.plotting.subject import Subject
from validation.bench import Bench, Run

_HOUR = 3600
_LATE = 4  # Hours, when the last phase begins.
_OBSERVED = 0.944  # Hygiea's c/a.
_ROUGH: dict[str, Any] = {"material.basalt.strength": "drucker-prager"}
_FRICTION: dict[str, dict[str, Any]] = {
    "no friction": {},
    **{
        f"friction {friction}": _ROUGH | {"material.basalt.dry_friction": friction}
        for friction in (0.1, 0.3, 0.8)
    },
    "friction after 4 h": {"phase.late.material.basalt.strength": "drucker-prager"},
}


class _History(NamedTuple):
    hours: Array
    ratios: Array  # b/a and c/a of the largest remnant.
    polar: Array  # Its ⟨z²⟩/⟨r²⟩ − 1/3. The moment along the spin does not turn with the body.
    late_ratios: Array  # From the last phase on, of the matter that the remnant then had.


def _moments(moment: Subject, rows: Array) -> Array:
    return np.cov(moment.fields["position"][rows].T, aweights=moment.fields["mass"][rows])


def _ratios(moments: Array) -> Array:
    axes = np.sqrt(np.linalg.eigvalsh(moments))[::-1]
    return axes[1:] / axes[0]


def _history(run: Run) -> _History:
    hours, moments, late, kept = [], [], [], None
    for moment in map(Subject, Subject(run.folder).snapshots()):
        hours.append(moment.matter.time / _HOUR)
        moments.append(_moments(moment, moment.in_largest))
        if hours[-1] >= _LATE:
            kept = moment.fields["id"][moment.in_largest] if kept is None else kept
            late.append(_moments(moment, moment.in_largest & np.isin(moment.fields["id"], kept)))
    polar = [m[2, 2] / np.trace(m) - 1 / 3 for m in moments]
    return _History(*map(np.array, (hours, [*map(_ratios, moments)], polar, [*map(_ratios, late)])))


def damped_period(time: Array, signal: Array) -> float:
    """Of the damped sine that fits best. The axis ratios have no sign, and swing twice as fast."""

    def misfit(period: float) -> float:
        def at(decay: float) -> float:
            wave = np.exp((2j * np.pi / period - decay) * (time - time[0]))
            basis = np.stack([wave.real, wave.imag, np.ones(len(time))], axis=1)
            return float(np.linalg.lstsq(basis, signal)[1][0])

        return float(minimize_scalar(at, bounds=(0, 3)).fun)

    return float(min(np.arange(1, 6, 0.01), key=misfit))


def hygiea(bench: Bench) -> None:
    """Without friction the remnant swings about a sphere; friction keeps it from that."""
    figure, (upper, lower) = bench.figure(2)
    histories = {}
    for label, changes in _FRICTION.items():
        run = bench.run("hygiea", label.replace(" ", "-"), changes)
        hours, ratios, polar, _ = histories[label] = _history(run)
        bench.show(f"{label}: remnant", run.largest["mass_fraction"], key=f"{label} M")
        bench.show("  b/a", ratios[-1, 0], key=f"{label} b")
        span = np.ptp(ratios[hours >= _LATE], axis=0).max()
        bench.show(f"  span of the ratios after {_LATE} h", span, key=f"{label} span")
        upper.plot(hours, ratios[:, 1], label=label)
        lower.plot(hours, polar)
    fluid, *rough, frozen = histories.values()
    whole = fluid.hours > 2  # It has fallen together by then.
    bench.expect(
        "period (h)",
        damped_period(fluid.hours[whole], fluid.polar[whole]),
        2.0,
        2.8,
        basis="Ševeček 2021, Sect. 6.3.2: the Keplerian 2.4 h. A fluid sphere's slowest mode has "
        "2.6 h; the bound is twice that difference.",
        key="period",
    )
    basis = "Their Fig. 6.5: the remnant is as round as Hygiea only with a friction of 0.1 or less."
    for label, history in zip(_FRICTION, (fluid, *rough), strict=False):
        limits = (_OBSERVED, 1) if label in ("no friction", "friction 0.1") else (0, _OBSERVED)
        bench.expect(
            f"c/a, {label}",
            history.ratios[-1, 1],
            *limits,
            basis=basis,
            known_miss=label == "friction 0.1",
            key=f"{label} c",
        )
    bench.show("c/a, friction after 4 h", frozen.ratios[-1, 1], key="friction after 4 h c")
    # Ejecta go on landing on one side, which changes the outline of a frozen body too.
    spans = [np.ptp(history.late_ratios, axis=0).max() for history in (frozen, fluid)]
    basis = "Friction freezes the shape. Hygiea's c/b of 0.989 is what must be told from a sphere."
    bench.expect(
        "span of the ratios of the matter at 4 h, with friction back",
        spans[0],
        high=0.011,
        basis=basis,
        key="frozen span",
    )
    bench.expect("  and without", spans[1], low=0.011, basis=basis, key="fluid span")
    upper.axhline(_OBSERVED, color="k", linestyle=":", label="Hygiea")
    late_hours = frozen.hours[frozen.hours >= _LATE]
    upper.plot(late_hours, frozen.late_ratios[:, 1], "C4--", label="its matter at 4 h")
    upper.set(xlabel="time (h)", ylabel="c/a of the largest remnant")
    upper.legend(fontsize=7)
    lower.set(xlabel="time (h)", ylabel="⟨z²⟩/⟨r²⟩ − 1/3")
    bench.save(figure)
