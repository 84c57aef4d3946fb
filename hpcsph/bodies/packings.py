"""Points that fill a sphere. Each has a number, from which any rank can work out where it is.

Lengths are in mean spacings: every point has unit volume.
"""

import functools
import math
from typing import Protocol

import numpy as np

from hpcsph.arrays import Array
from hpcsph.randomness import uniform

# Distances along a row, between rows and between layers.
_CELLS = {
    "hcp": 2 ** (1 / 6) * np.array([1, math.sqrt(3) / 2, math.sqrt(6) / 3]),
    "cubic": np.ones(3),
}


class Packing(Protocol):
    count: int

    def points(self, begin: int, end: int) -> Array: ...


def nearest_distance(packing: str) -> float:
    return float(_CELLS[packing][0])


def _radius_for(count: float) -> float:
    return float((0.75 * count / math.pi) ** (1 / 3))


class Lattice:
    """The smallest ball of a lattice (T 2.128) with at least `count` points."""

    def __init__(self, kind: str, count: int) -> None:
        self._cell = _CELLS[kind]
        small, large = max(_radius_for(count) - 1.5, 0.0), _radius_for(count) + 1.5
        reach = int(large / self._cell[1:].min()) + 1
        layer, row = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
        shifted = kind == "hcp"
        cells = [shifted * ((row + layer) % 2) / 2, row + shifted * (layer % 2) / 3, layer]
        self._origins = np.stack(cells, axis=1) * self._cell
        while large - small > 1e-7:
            middle = (small + large) / 2
            enough = self._spans(middle)[1].sum() >= count
            small, large = (small, middle) if enough else (middle, large)
        self._first, lengths = self._spans(large + 1e-7)  # Keeps a shell whole despite round-off.
        self._starts = np.cumsum(lengths) - lengths
        self.count = int(lengths.sum())

    def _spans(self, radius: float) -> tuple[Array, Array]:
        """For each row, the index of its first point within the radius, and how many follow."""
        x, y, z = self._origins.T
        room = radius**2 - y**2 - z**2
        half = np.sqrt(np.maximum(room, 0))
        first, last = np.ceil((-half - x) / self._cell[0]), np.floor((half - x) / self._cell[0])
        return first, np.where(room > 0, last - first + 1, 0).astype(np.int64)

    def points(self, begin: int, end: int) -> Array:
        numbers = np.arange(begin, end)
        rows = np.searchsorted(self._starts, numbers, side="right") - 1
        points = self._origins[rows]
        points[:, 0] += (self._first[rows] + numbers - self._starts[rows]) * self._cell[0]
        return points


def _random_rotation(seed: int, shell: int) -> Array:
    from scipy.spatial.transform import Rotation

    height, first, second = uniform(seed, "shell", 3 * shell + np.arange(3))
    angles = 2 * math.pi * first, math.acos(2 * height - 1), 2 * math.pi * second
    return np.asarray(Rotation.from_euler("ZYZ", angles).as_matrix())


class SpiralShells:
    """Evenly spaced shells, each a spiral (T 2.129, 2.130) that is turned at random."""

    def __init__(self, count: int, seed: int) -> None:
        self.count, self._seed = count, seed
        shells = max(1, round(_radius_for(count)))
        self._edges = np.round(count * (np.arange(shells + 1) / shells) ** 3).astype(np.int64)

    def _shell(self, shell: int) -> Array:
        within, through = self._edges[shell : shell + 2]
        count = through - within
        height = (2 * np.arange(count) + 1) / count - 1
        ring = np.sqrt(1 - height**2)
        angle = np.cumsum(3.8 / (math.sqrt(count) * ring))
        points = np.stack([ring * np.cos(angle), ring * np.sin(angle), height], axis=1)
        inner, outer = _radius_for(within), _radius_for(through)
        radius = 0.75 * (outer**4 - inner**4) / (outer**3 - inner**3)  # The shell's mean.
        return radius * (points - points.mean(axis=0)) @ _random_rotation(self._seed, shell)

    def points(self, begin: int, end: int) -> Array:
        parts = [np.empty((0, 3))]
        for shell, (first, last) in enumerate(zip(self._edges, self._edges[1:], strict=False)):
            if max(first, begin) < min(last, end):
                parts.append(self._shell(shell)[max(begin - first, 0) : end - first])
        return np.concatenate(parts)


@functools.lru_cache(maxsize=8)
def make_packing(kind: str, count: int, seed: int) -> Packing:
    return SpiralShells(count, seed) if kind == "spiral" else Lattice(kind, count)
