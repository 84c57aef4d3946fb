"""The fragments' sizes, speeds and directions."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from hpcsph.analysis.distributions import two_slopes
from hpcsph.arrays import Array
from hpcsph.io.observed import read_family
from hpcsph.plotting.style import COLORS, PlotOptions, literal
from hpcsph.plotting.subject import Subject
from hpcsph.wording import format_time, length_unit


def plain_ticks(axis: Any) -> None:
    """Numbers such as 2, 5 and 10 on a logarithmic axis of few decades."""
    low, high = sorted(axis.get_view_interval())
    if high / low < 500:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_minor_formatter(NullFormatter())
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def draw_cumulative(axes: Any, diameter: Array, count: Any, **style: Any) -> None:
    """From the largest down."""
    line = axes.step(diameter, count, where="post", linewidth=1.3, **style)[0]
    axes.plot(diameter[:1], count[:1], "o", color=line.get_color(), markersize=4.5)


def draw_observed(axes: Any, path: Path, unit: float) -> None:
    diameter, count = read_family(path)
    draw_cumulative(axes, diameter / unit, count, color="0.25", label=literal(path.stem))


def draw_sizes(axes: Any, subject: Subject, options: PlotOptions) -> None:
    outcome = subject.outcome
    sizes, figures = np.sort(outcome.table["diameter"])[::-1], outcome.figures["sizes"]
    unit, name = length_unit(sizes[0])
    rows = np.unique(np.geomspace(1, len(sizes), 3000).round().astype(int)) - 1
    label = f"run at {format_time(outcome.figures['time'])}" if subject.header else "particles"
    draw_cumulative(axes, sizes[rows] / unit, rows + 1, label=label)
    if options.observed:
        draw_observed(axes, options.observed, unit)
    if one := figures["one_slope"]:
        x, two = np.log10(np.geomspace(one["range"][0], one["range"][1])) - 3, figures["two_slopes"]
        y, label = one["slope"] * x + one["offset"], f"slope {one['slope']:.2f}"
        if two and two["scatter"] < one["scatter"] / 2:
            slopes = two["slope_large"], two["slope_small"]
            y = two_slopes(x, *slopes, np.log10(two["bend"] / 1e3), two["offset"])
            label = f"slopes {slopes[1]:.2f} and {slopes[0]:.2f}"
        axes.plot(1e3 * 10**x / unit, 10**y, "--", color=COLORS[1], label=label.replace("-", "−"))
    axes.set(xscale="log", yscale="log", xlabel=f"diameter D ({name})", ylabel="N(≥ D)")
    axes.set_ylim(0.7, max(axes.get_ylim()[1], 12))
    low, high = axes.get_xlim()
    axes.set_xlim(min(low, sizes[-1] / unit / 1.4), max(high, 1.4 * sizes[0] / unit))
    plain_ticks(axes.xaxis)
    axes.legend()


def draw_speeds(axes: Any, subject: Subject, _: PlotOptions) -> None:
    figures = subject.outcome.figures
    speeds = figures["speeds"]
    if speeds["count"]:
        axes.stairs(speeds["count"], speeds["edges"], fill=True, alpha=0.85)
    if figures["impact"]:
        axes.axvline(figures["impact"]["escape_speed"], color="0.25", ls="--", label="escape speed")
        axes.legend()
    axes.set(xscale="log", xlabel="speed relative to the barycenter (m/s)")
    axes.set(ylabel="fragments in a tenth of a decade")
    plain_ticks(axes.xaxis)


def draw_directions(axes: Any, subject: Subject, _: PlotOptions) -> None:
    """The axes must be polar."""
    figures = subject.outcome.figures
    edges, count = np.radians(figures["directions"]["edges"]), figures["directions"]["count"]
    axes.bar(edges[:-1], count, np.diff(edges), align="edge", alpha=0.85)
    axes.set_title("Fragments in 5° of direction in the x-y plane")
    axes.set_rlabel_position(202)
    axes.set_yticks(MaxNLocator(4, integer=True).tick_values(0, max(*count, 1))[1:-1])
    if figures["impact"]:
        angle = np.radians(figures["impact"]["angle"])
        axes.plot([angle, angle], [0, max(*count, 1)], "--", color="0.25", label="point of impact")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.07))
