"""The outcome of a small impact: β over time, the ejecta's speeds, and the crater's profile."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hpcsph.errors import InputError
from hpcsph.plotting.histories import read_history
from hpcsph.plotting.style import COLORS, PlotOptions
from hpcsph.plotting.subject import Subject

_LABORATORY = {"sand": 0.41, "rock": 0.55}  # μ of Housen and Holsapple 2011.


def _draw_beta(axes: Any, subject: Subject) -> None:
    for rows in read_history(subject.folder).values():
        shown = (rows["time"] > 0) & np.isfinite(rows["beta"])
        axes.semilogx(rows["time"][shown], rows["beta"][shown], color=COLORS[0])
    axes.set(xlabel="time (s)", ylabel="momentum enhancement β")


def _draw_ejecta(axes: Any, ejecta: dict[str, Any]) -> None:
    speed, mass = np.array([ejecta["speeds"], ejecta["mass_faster"]])
    axes.set(xlabel="speed at launch (m/s)", ylabel="escaping mass that is faster (kg)")
    if not mass.any():
        return
    label = "this run" + (f", μ = {ejecta['mu']:.2f}" if ejecta["mu"] else "")
    axes.loglog(speed[mass > 0], mass[mass > 0], label=label)
    if ejecta["mu"]:
        ends = np.array(ejecta["fit_range"])
        middle = math.sqrt(ends.prod())
        for (name, mu), style in zip(_LABORATORY.items(), ("--", ":"), strict=True):
            line = np.interp(middle, speed, mass) * (ends / middle) ** (-3 * mu)
            axes.loglog(ends, line, "k", ls=style, linewidth=1, label=f"slope of {name}, μ = {mu}")
    axes.legend()


def _draw_profile(axes: Any, crater: dict[str, Any]) -> None:
    axes.axhline(0, color="0.6", linewidth=0.8)
    axes.plot(crater["profile"]["distances"], crater["profile"]["heights"], ".-")
    if crater["diameter"]:
        axes.axvline(crater["diameter"] / 2, color="0.25", ls="--", label="radius")
        axes.legend(loc="lower right")
    axes.set(xlabel="distance from the axis (m)", ylabel="height above the first surface (m)")


def draw_crater(figure: Figure, subject: Subject, _: PlotOptions) -> None:
    if not (crater := subject.outcome.figures["crater"]):
        raise InputError(
            f"{subject.path}: is not from a run with analysis = crater, so has no crater."
        )
    has_history = subject.path.is_dir()
    figure.set_size_inches(4.2 * (2 + has_history), 3.6)
    *first, ejecta, profile = figure.subplots(1, 2 + has_history)
    for axes in first:
        _draw_beta(axes, subject)
    _draw_ejecta(ejecta, crater["ejecta"])
    _draw_profile(profile, subject.outcome.figures["crater"])
