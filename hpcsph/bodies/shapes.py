"""Outlines of bodies, centered on the origin. In fewer dimensions they are 1 m thick."""

import itertools
import math
from abc import ABC, abstractmethod
from pathlib import Path

import numpy as np

from hpcsph.arrays import Array
from hpcsph.config.settings import BodySettings
from hpcsph.errors import InputError
from hpcsph.io.meshes import read_mesh

_BALL_VOLUMES = {1: 2.0, 2: math.pi, 3: 4 / 3 * math.pi}
_NUDGE = np.array([math.sqrt(2), math.pi]) * 1e-9  # So that no ray hits an edge of a mesh.

Spans = tuple[Array, Array, Array]  # The line's number, and where it enters and leaves.


def ball_radius(volume: float, dimensions: int) -> float:
    return float((volume / _BALL_VOLUMES[dimensions]) ** (1 / dimensions))


class Shape(ABC):
    dimensions: int
    volume: float
    half_size: Array  # Of the box around it; 0 in the dimensions that it lacks.
    farthest: float  # Its largest distance from the origin.

    @abstractmethod
    def spans(self, y: Array, z: Array) -> Spans:
        """The stretches of lines along x that lie inside, in the order of the lines."""

    def contains(self, points: Array) -> Array:
        line, enter, leave = self.spans(points[:, 1], points[:, 2])
        inside = np.zeros(len(points), np.bool_)
        inside[line[(enter <= points[line, 0]) & (points[line, 0] <= leave)]] = True
        return inside


def _padded(values: Array) -> Array:
    return np.pad(np.asarray(values, np.float64), (0, 3 - len(values)))


class Ellipsoid(Shape):
    def __init__(self, size: tuple[float, ...]) -> None:
        self.dimensions, self.half_size = len(size), _padded(np.array(size) / 2)
        self.volume = _BALL_VOLUMES[len(size)] * math.prod(size) / 2 ** len(size)
        self.farthest = max(size) / 2

    def spans(self, y: Array, z: Array) -> Spans:
        a, b, c = np.where(self.half_size > 0, self.half_size, 1.0)
        room = 1 - (y / b) ** 2 - (z / c) ** 2
        line = np.flatnonzero(room > 0)
        return line, -a * np.sqrt(room[line]), a * np.sqrt(room[line])


class Box(Shape):
    def __init__(self, size: tuple[float, ...]) -> None:
        self.dimensions, self.half_size = len(size), _padded(np.array(size) / 2)
        self.volume, self.farthest = math.prod(size), math.hypot(*size) / 2

    def spans(self, y: Array, z: Array) -> Spans:
        line = np.flatnonzero((np.abs(y) <= self.half_size[1]) & (np.abs(z) <= self.half_size[2]))
        half = np.full(len(line), self.half_size[0])
        return line, -half, half


class Tube(Shape):
    """Along z. Without a height it is a ring in two dimensions."""

    def __init__(self, outer: float, inner: float, height: float | None) -> None:
        self.dimensions, self._inner = 3 if height else 2, inner / 2
        self.half_size = np.array([outer, outer, height or 0.0]) / 2
        self.volume = math.pi / 4 * (outer**2 - inner**2) * (height or 1.0)
        self.farthest = math.hypot(outer, height or 0.0) / 2

    def spans(self, y: Array, z: Array) -> Spans:
        line = np.flatnonzero((np.abs(y) < self.half_size[0]) & (np.abs(z) <= self.half_size[2]))
        outer = np.sqrt(self.half_size[0] ** 2 - y[line] ** 2)
        inner = np.sqrt(np.maximum(self._inner**2 - y[line] ** 2, 0))
        enter = np.stack([-outer, inner], axis=1)
        leave = np.stack([np.where(inner > 0, -inner, outer), outer], axis=1)
        real = np.stack([inner >= 0, inner > 0], axis=1)
        return np.repeat(line, 2)[real.ravel()], enter[real], leave[real]


class Mesh(Shape):
    def __init__(self, corners: Array, diameter: float | None) -> None:
        corners = corners - corners.mean(axis=(0, 1))
        volumes = np.linalg.det(corners) / 6
        if abs(volumes.sum()) <= 1e-12 * np.abs(corners).max() ** 3:
            raise ValueError("encloses no volume")
        corners = corners - volumes @ corners.sum(axis=1) / (4 * volumes.sum())
        self.dimensions, own = 3, abs(float(volumes.sum()))
        self.volume = math.pi / 6 * diameter**3 if diameter else own
        self._corners = corners * (self.volume / own) ** (1 / 3)
        self.half_size = np.abs(self._corners).max(axis=(0, 1))
        self.farthest = float(np.linalg.norm(self._corners, axis=-1).max())

    def spans(self, y: Array, z: Array) -> Spans:
        from scipy.spatial import KDTree

        rays, flat = np.stack([y, z], axis=1) + _NUDGE * self.farthest, self._corners[..., 1:]
        middle = flat.mean(axis=1)
        radius = np.linalg.norm(flat - middle[:, None], axis=-1).max(axis=1)
        near = KDTree(rays).query_ball_point(middle, radius, return_sorted=False)
        face = np.repeat(np.arange(len(flat)), [len(lines) for lines in near])
        line = np.fromiter(itertools.chain.from_iterable(near), np.int64, len(face))
        offset = flat[face] - rays[line, None]
        second, third = np.roll(offset, -1, axis=1), np.roll(offset, -2, axis=1)
        areas = second[..., 0] * third[..., 1] - second[..., 1] * third[..., 0]
        hit = (areas > 0).all(axis=1) | (areas < 0).all(axis=1)
        line, areas = line[hit], areas[hit]
        x = (areas * self._corners[face[hit], :, 0]).sum(axis=1) / areas.sum(axis=1)
        paired = np.bincount(line, minlength=len(y))[line] % 2 == 0
        order = np.lexsort((x[paired], line[paired]))
        line, x = line[paired][order], x[paired][order]
        return line[::2], x[::2], x[1::2]


def shape_of(body: BodySettings, dimensions: int) -> Shape:
    diameter = body.diameter or 0.0
    if body.shape == "mesh":
        corners = read_mesh(Path(body.mesh or ""))
        try:
            return Mesh(corners, body.diameter)
        except ValueError as error:
            raise InputError(f"{body.mesh}: {error}. Give a closed surface.") from None
    if body.shape in ("cylinder", "tube"):
        return Tube(diameter, body.inner_diameter or 0.0, body.height)
    size = body.size or (diameter,) * dimensions
    return Box(size) if body.shape == "box" else Ellipsoid(size)
