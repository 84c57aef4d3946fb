"""The spins and the shapes of a family's members."""

import math
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from hpcsph.analysis._shapes_and_spins import FLAT, SHAPE_PARTICLES, SPIN_PARTICLES
from hpcsph.analysis.fragments import heaviest
from hpcsph.constants import G
from hpcsph.errors import InputError
from hpcsph.io._observed_shapes import read_axis_ratios, read_spins
from hpcsph.numerics.arrays import Array
from hpcsph.parsing.wording import format_length, format_time, length_unit
from hpcsph.plotting.distributions import plain_ticks
from hpcsph.plotting.raster import blank_canvas, draw_spheres, shade
from hpcsph.plotting.style import COLORS, ROCK, PlotOptions, literal
from hpcsph.plotting.subject import ALONE, Subject

_FEWEST_SHOWN = 10  # Fewer particles than these have no shape or spin to speak of.
_GALLERY_COLUMNS, _MOST_IN_GALLERY, _SIDE = 4, 12, 640
_FAINT = {"marker": ".", "color": "0.7", "ms": 3, "ls": "", "rasterized": True}
_RESOLVED = {"marker": "o", "color": COLORS[0], "ms": 4.5, "ls": ""}
_OBSERVED = {"marker": "+", "color": "0.2", "ms": 5, "mew": 0.8, "ls": "", "zorder": 1.5}


def _require(subject: Subject, is_shown: Array) -> None:
    if subject.matter.dimensions < 3 or not is_shown.any():
        raise InputError(
            f"{subject.file.path}: has no fragment of {_FEWEST_SHOWN} or more particles in three "
            "dimensions. Merged spheres have no shape, so run with collisions = rubble."
        )


def _members(subject: Subject) -> tuple[Array, dict[str, Array]]:
    """The table of the fragments that are shown, and its further columns."""
    table, more = subject.outcome.table, subject.outcome.more
    is_shown = (table["particles"] >= _FEWEST_SHOWN) & (table["axes"][:, 2] < table["axes"][:, 0])
    _require(subject, is_shown)
    return table[is_shown], {name: column[is_shown] for name, column in more.items()}


def draw_spins(axes: Any, subject: Subject, options: PlotOptions) -> None:
    table, more = _members(subject)
    unit, name = length_unit(table["diameter"].max())
    rate, is_resolved = np.linalg.norm(table["spin"], axis=1), more["spin_resolved"] > 0
    points = np.array([table["diameter"] / unit, 2 * math.pi / 3600 / np.where(rate, rate, np.nan)])
    axes.plot(*points[:, ~is_resolved], label=f"under {SPIN_PARTICLES} particles", **_FAINT)
    axes.plot(*points[:, is_resolved], label="resolved", **_RESOLVED)
    if options.observed:
        observed = read_spins(options.observed) / [unit, 3600]
        axes.plot(*observed.T, label=literal(options.observed.stem), **_OBSERVED)
    density = table["mass"].sum() / (math.pi / 6 * table["diameter"] ** 3).sum()
    limit = math.sqrt(3 * math.pi / (G * density)) / 3600
    axes.axhline(limit, color=COLORS[4], ls="--", label=f"breakup of a sphere, {density:.0f} kg/m³")
    axes.set(xscale="log", yscale="log", xlabel=f"diameter ({name})", ylabel="spin period (h)")
    shortest, longest = axes.get_ylim()
    axes.set_ylim(max(1.5 * longest, 5 * limit), min(shortest, limit / 2))  # Fast spins are on top.
    plain_ticks(axes.xaxis)
    plain_ticks(axes.yaxis)
    axes.legend(loc="upper right", ncols=2)


def draw_axis_ratios(axes: Any, subject: Subject, options: PlotOptions) -> None:
    table, more = _members(subject)
    points = (table["axes"][:, :0:-1] / table["axes"][:, :1]).T
    is_resolved, is_lobed = more["shape_resolved"] > 0, more["neck_ratio"] > 0
    axes.fill([0, 1, 1], [0, 1, 0], color="0.95", lw=0, zorder=0)  # No body has c above b.
    axes.axvline(FLAT, color="0.75", lw=0.8, ls=":", zorder=-1)
    axes.plot(*points[:, ~is_resolved], label=f"under {SHAPE_PARTICLES} particles", **_FAINT)
    axes.plot(*points[:, is_resolved & ~is_lobed], label="resolved", **_RESOLVED)
    if is_lobed.any():
        style = _RESOLVED | {"marker": "D", "color": COLORS[1]}
        axes.plot(*points[:, is_lobed], label="contact binary", **style)
    if options.observed:
        observed = read_axis_ratios(options.observed)[:, ::-1]
        axes.plot(*observed.T, label=literal(options.observed.stem), **_OBSERVED)
    axes.set(xlabel="c/a", ylabel="b/a", xlim=(0, 1.02), ylim=(0, 1.02), aspect="equal")
    axes.legend(loc="lower right")


def _portrait(axes: Any, subject: Subject, fragment: Array) -> None:
    """Along its shortest axis, with the longest across the picture."""
    matter = subject.matter
    s, rows = matter.spheres, subject._linked[0] == fragment["label"]
    arm = s["position"][rows] - fragment["position"]
    place = arm @ np.linalg.eigh((arm.T * s["mass"][rows]) @ arm)[1][:, ::-1]
    radius = 0.62 * matter.spacing[rows] if matter.is_sph else s["radius"][rows]
    low, high = (place - radius[:, None]).min(axis=0), (place + radius[:, None]).max(axis=0)
    scale, canvas = _SIDE / (1.04 * (high - low)[:2].max()), blank_canvas(_SIDE)
    draw_spheres((place - (low + high) / 2) * scale + (_SIDE - 1) / 2, radius * scale, canvas)
    colors = to_rgba_array([ROCK, COLORS[5]])[(s["aggregate"][rows] >= 0).astype(int)]
    axes.imshow(shade(canvas, colors), origin="lower")
    (a, b, c), rate = fragment["axes"], math.hypot(*fragment["spin"])
    period = f", {format_time(2 * math.pi / rate)}" if rate > 1e-15 else ""
    shape = f"b/a {b / a:.2f}, c/a {c / a:.2f}" + ", two lobes" * bool(fragment["neck"] > 0)
    if fragment["count"] < SHAPE_PARTICLES:
        shape = f"unresolved: {fragment['count']} particles"
    axes.set_title(
        f"id {fragment['id']}: {format_length(float(fragment['diameter']))}{period}\n{shape}"
    )


def draw_gallery(figure: Figure, subject: Subject, _: PlotOptions) -> None:
    subject = subject if subject._stride == 1 else Subject(subject.path, _is_whole=True)
    table = subject._linked[1]
    _require(subject, is_shown := (table["count"] >= _FEWEST_SHOWN) & ~table["is_other"])
    members = heaviest(ALONE, table[is_shown], _MOST_IN_GALLERY)
    columns = min(len(members), _GALLERY_COLUMNS)
    rows = math.ceil(len(members) / columns)
    figure.set_size_inches(max(2.6 * columns, 4), 2.8 * rows)
    for k, fragment in enumerate(members):
        axes = figure.add_subplot(rows, columns, k + 1)
        axes.set_axis_off()
        _portrait(axes, subject, fragment)
