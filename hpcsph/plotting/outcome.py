"""One picture of a run: the debris, the fragments and their sizes."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import EllipseCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from hpcsph.arrays import Array
from hpcsph.errors import InputError
from hpcsph.io.fragment_list import read_fragment_list
from hpcsph.io.snapshot import Snapshot, list_snapshots, read_snapshot

_MOST_DISCS = 200_000


def _length_unit(size: float) -> tuple[float, str]:
    return (1e3, "km") if size >= 1e3 else (1.0, "m") if size >= 1 else (1e-2, "cm")


def _clock(seconds: float) -> str:
    return f"{seconds / 3600:.3g} h" if seconds >= 7200 else f"{seconds:.4g} s"


def _draw_discs(axes: Any, position: Array, radius: Array, speed: Array, width: float) -> Any:
    """Spheres seen from +z, out to `width` from the origin, colored by speed."""
    unit, name = _length_unit(width)
    seen = np.flatnonzero((np.abs(position[:, :2]) < width + radius[:, None]).all(axis=1))
    seen = seen[np.argsort(-radius[seen], kind="stable")[:_MOST_DISCS]]
    seen = seen[np.argsort(position[seen, 2])]
    size = 2 * np.maximum(radius[seen], width / 300) / unit
    fastest = max(speed[seen].max(initial=0.0), 1e-6)
    discs = EllipseCollection(
        size, size, 0 * size, units="xy", offsets=position[seen, :2] / unit,
        offset_transform=axes.transData, cmap="viridis", norm=LogNorm(fastest / 100, fastest),
        edgecolors="#00000055", linewidths=0.15, rasterized=True,
    )  # fmt: skip
    discs.set_array(np.maximum(speed[seen], fastest / 100))
    axes.add_collection(discs)
    limits = (-width / unit, width / unit)
    axes.set(xlim=limits, ylim=limits, xlabel=f"x ({name})", ylabel=f"y ({name})", aspect="equal")
    return discs


def _draw_debris(axes: Any, snapshot: Snapshot) -> Any:
    position = snapshot.position - np.median(snapshot.position, axis=0)
    speed = np.linalg.norm(snapshot.velocity - np.median(snapshot.velocity, axis=0), axis=1)
    radius = np.cbrt(0.75 / np.pi * snapshot.mass / np.percentile(snapshot.density, 95))
    width = 2.5 * max(np.percentile(np.linalg.norm(position, axis=1), 60), radius.max())
    near = position[:, 2] < 0.02 * width  # Cut open along the plane of the impact.
    axes.set_title(f"Debris after {_clock(snapshot.time)}, cut at z = 0")
    return _draw_discs(axes, position[near], radius[near], speed[near], width)


def _draw_fragments(axes: Any, fragments: dict[str, Array], time: float) -> Any:
    position = np.stack([fragments[x] - fragments[x][0] for x in ("x", "y", "z")], axis=1)
    speed = np.linalg.norm([fragments[v] - fragments[v][0] for v in ("vx", "vy", "vz")], axis=0)
    radius = fragments["diameter"] / 2
    width = np.clip(np.median(np.linalg.norm(position, axis=1)), 3 * radius[0], 40 * radius[0])
    axes.set_title(f"Fragments after {_clock(time)}")
    return _draw_discs(axes, position, radius, speed, width)


def _draw_sizes(axes: Any, diameter: Array) -> None:
    unit, name = _length_unit(diameter.max())
    sizes, counts = np.sort(diameter)[::-1] / unit, np.arange(1, len(diameter) + 1)
    axes.step(sizes, counts, where="post", color="#31688e")
    axes.plot(sizes[:1], [1], "o", color="#31688e")
    axes.annotate(
        f"{sizes[0]:.3g} {name}", (sizes[0], 1), (0, 8), textcoords="offset points", ha="center"
    )
    axes.set(xscale="log", yscale="log", xlabel=f"diameter D ({name})", title="Size distribution")
    axes.set(ylabel="fragments of at least D", xlim=(sizes[-1] / 1.5, sizes[0] * 2), box_aspect=1)
    axes.grid(alpha=0.3)


def draw_outcome(folder: Path, picture: Path) -> None:
    snapshots, fragments = list_snapshots(folder), read_fragment_list(folder)
    sph = [snapshot for snapshot in snapshots if snapshot.kind == "sph"]
    panels = 1 + bool(sph) + (snapshots[-1].kind == "spheres")
    figure = Figure(figsize=(4.9 * panels, 4.1), layout="constrained")
    row = list(np.atleast_1d(figure.subplots(1, panels)))
    _draw_sizes(row.pop(), fragments["diameter"])
    if snapshots[-1].kind == "spheres":
        discs = _draw_fragments(row[-1], fragments, snapshots[-1].time)
        figure.colorbar(discs, ax=row[-1], label="speed relative to the largest (m/s)", shrink=0.85)
    if sph:
        discs = _draw_debris(row[0], read_snapshot(sph[-1].path))
        figure.colorbar(discs, ax=row[0], label="speed relative to the median (m/s)", shrink=0.85)
    try:
        figure.savefig(picture, dpi=110)
    except (OSError, ValueError) as error:
        raise InputError(f"{picture}: cannot be written: {error}. Try another --output.") from None
