"""The round remnant of the Hygiea impact (Vernazza et al. 2020)."""

import numpy as np
from scipy.optimize import minimize_scalar

from hpcsph.arrays import Array
from hpcsph.plotting.subject import Subject
from validation.bench import Bench, Run

_HOUR = 3600
_FRICTION = {
    "no friction": {},
    "friction": {"material.basalt.strength": "drucker-prager"},
    "friction after 4 h": {"phase.late.material.basalt.strength": "drucker-prager"},
}


def _history(run: Run) -> tuple[Array, Array, Array]:
    """Hours, b/a and c/a, and the traceless part of the remnant's second moments."""
    times, ratios, shapes = [], [], []
    for moment in map(Subject, Subject(run.folder).snapshots()):
        arm = moment.fields["position"][moment.in_largest] - moment.largest["position"]
        moments = np.cov(arm.T, aweights=moment.fields["mass"][moment.in_largest])
        times.append(moment.matter.time / _HOUR)
        ratios.append(moment.largest["axes"][1:] / moment.largest["axes"][0])
        shapes.append((moments / np.trace(moments) - np.eye(3) / 3).ravel())
    return np.array(times), np.array(ratios), np.array(shapes)


def _period(time: Array, signal: Array) -> float:
    """Of the damped sine that fits best. The axis ratios have no sign, and swing twice as fast."""

    def misfit(period: float) -> float:
        def at(decay: float) -> float:
            wave = np.exp((2j * np.pi / period - decay) * (time - time[0]))
            basis = np.stack([wave.real, wave.imag, np.ones(len(time))], axis=1)
            return float(np.linalg.lstsq(basis, signal)[1].sum())

        return float(minimize_scalar(at, bounds=(0, 3)).fun)

    return float(min(np.arange(1, 6, 0.01), key=misfit))


def hygiea(bench: Bench) -> None:
    """Without friction the remnant swings about a sphere; friction keeps it from that."""
    figure, (upper, lower) = bench.figure(2)
    short, swing = {}, {}
    for label, changes in _FRICTION.items():
        run = bench.run("hygiea", label.replace(" ", "-"), changes)
        time, ratios, shapes = _history(run)
        short[label], swing[label] = ratios[-1, 1], np.ptp(ratios[time > 4.5], axis=0).max()
        print(
            f"  {label}: M {run.largest['mass_fraction']:.3f}, b/a {ratios[-1, 0]:.3f}, c/a "
            f"{short[label]:.3f}, swing after 4.5 h {swing[label]:.3f}; {run.minutes:.1f} min"
        )
        upper.plot(time, ratios[:, 1], label=label)
        lower.plot(time, shapes[:, 8])
        if not changes:
            # Once it has fallen together. The moment along the spin does not turn with the body.
            bench.expect("period (h)", _period(time[time > 2], shapes[time > 2, 8:]), 2.0, 2.8)
    bench.expect("c/a without friction", short["no friction"], 0.9, 1)
    bench.expect("c/a with friction", short["friction"], 0, short["no friction"])
    bench.expect("swing once friction is back", swing["friction after 4 h"], 0, 0.01)
    upper.set(xlabel="time (h)", ylabel="c/a of the largest remnant")
    upper.legend()
    lower.set(xlabel="time (h)", ylabel="⟨z²⟩/⟨r²⟩ − 1/3")
    bench.save(figure)
