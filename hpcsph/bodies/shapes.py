"""Outlines of bodies, centered on the origin. In fewer dimensions they are 1 m thick."""

import copy
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hpcsph.config.settings import BodySettings
from hpcsph.errors import InputError
from hpcsph.io.meshes import _read_model, usual_unit
from hpcsph.numerics._turns import turn_matrix
from hpcsph.numerics.arrays import Array

_BALL_VOLUMES = {1: 2.0, 2: math.pi, 3: 4 / 3 * math.pi}
_NUDGE = np.array([math.sqrt(2), math.pi]) * 1e-9  # It keeps rays off the edges of a mesh.
_TILT = 1e-12  # It keeps lines from running parallel to a face or an axis.
_RAYS = 200  # So many rays along each side find the parts of a mesh that lie within others.
_FLAT = 1e-12  # A volume below this part of the size cubed is round-off.
_MOST_POINTS, _MOST_PAIRS = 1 << 15, 1 << 17  # These bound only the memory.

Spans = tuple[Array, Array, Array]  # The line's number, and where it enters and leaves.


def ball_radius(volume: float, dimensions: int) -> float:
    return float((volume / _BALL_VOLUMES[dimensions]) ** (1 / dimensions))


class Shape(ABC):
    dimensions: int
    volume: float
    half_size: Array  # This is half of the box around it, and 0 in the dimensions that it lacks.
    farthest: float  # No part of it is farther from the origin.
    _batch = _MOST_POINTS
    _states_unit = _may_be_mirrored = False  # These describe the file that it came from.

    @property
    def thickness(self) -> float:
        """Its least extent."""
        return float(2 * self.half_size[: self.dimensions].min())

    @abstractmethod
    def spans(self, y: Array, z: Array) -> Spans:
        """The stretches of lines along x that lie inside, in the order of the lines."""

    def contains(self, points: Array) -> Array:
        inside = np.zeros(len(points), np.bool_)
        for first in range(0, len(points), self._batch):
            x, y, z = points[first : first + self._batch].T
            line, enter, leave = self.spans(y, z)
            inside[first + line[(enter <= x[line]) & (x[line] <= leave)]] = True
        return inside

    def _spans_along(self, origins: Array, direction: Array) -> Spans:
        """As `spans`, for lines through these points in one direction."""
        raise NotImplementedError

    def _turned(self, axes: Array) -> "Shape":
        """As it appears in the frame whose axes are these rows."""
        return _Turned(self, axes)


class _Turned(Shape):
    def __init__(self, shape: Shape, axes: Array) -> None:
        self._shape, self._axes = shape, axes
        self.dimensions, self.volume, self.farthest = shape.dimensions, shape.volume, shape.farthest
        self.half_size = np.minimum(np.abs(axes) @ shape.half_size, shape.farthest)

    @property
    def thickness(self) -> float:
        return self._shape.thickness

    def _turned(self, axes: Array) -> Shape:
        return _Turned(self._shape, axes @ self._axes)

    def spans(self, y: Array, z: Array) -> Spans:
        direction = np.where(np.abs(self._axes[0]) < _TILT, _TILT, self._axes[0])
        return self._shape._spans_along(np.stack([y, z], axis=1) @ self._axes[1:], direction)


def _within_ball(origins: Array, direction: Array) -> tuple[Array, Array]:
    """Where lines enter and leave the unit ball, in any dimensions. Both are equal on a miss."""
    square = direction @ direction
    middle = -(origins @ direction) / square
    nearest = origins + np.outer(middle, direction)
    half = np.sqrt(np.maximum(1 - (nearest**2).sum(axis=1), 0) / square)
    return middle - half, middle + half


def _within_box(origins: Array, direction: Array, half_size: Array) -> tuple[Array, Array]:
    """Where lines that are parallel to no face enter and leave. On a miss they leave first."""
    middle, half = -origins / direction, half_size / np.abs(direction)
    return (middle - half).max(axis=1, initial=-np.inf), (middle + half).min(axis=1, initial=np.inf)


def _hits(*pieces: tuple[Array, Array]) -> Spans:
    """Each piece has one stretch for each line. Those without a length are left out."""
    enter, leave = (np.stack(ends, axis=1) for ends in zip(*pieces, strict=True))
    return np.nonzero(is_hit := leave > enter)[0], enter[is_hit], leave[is_hit]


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

    def _spans_along(self, origins: Array, direction: Array) -> Spans:
        half = np.where(self.half_size > 0, self.half_size, 1.0)
        return _hits(_within_ball(origins / half, direction / half))


class Box(Shape):
    def __init__(self, size: tuple[float, ...]) -> None:
        self.dimensions, self.half_size = len(size), _padded(np.array(size) / 2)
        self.volume, self.farthest = math.prod(size), math.hypot(*size) / 2

    def spans(self, y: Array, z: Array) -> Spans:
        line = np.flatnonzero((np.abs(y) <= self.half_size[1]) & (np.abs(z) <= self.half_size[2]))
        half = np.full(len(line), self.half_size[0])
        return line, -half, half

    def _spans_along(self, origins: Array, direction: Array) -> Spans:
        own = slice(self.dimensions)
        return _hits(_within_box(origins[:, own], direction[own], self.half_size[own]))


class Tube(Shape):
    """Along z. Without a height it is a ring in two dimensions."""

    def __init__(self, outer: float, inner: float, height: float | None) -> None:
        self.dimensions, self._inner = 3 if height else 2, inner / 2
        self.half_size = np.array([outer, outer, height or 0.0]) / 2
        self.volume = math.pi / 4 * (outer**2 - inner**2) * (height or 1.0)
        self.farthest = math.hypot(outer, height or 0.0) / 2

    @property
    def thickness(self) -> float:
        wall = float(self.half_size[0]) - self._inner if self._inner else math.inf
        return min(super().thickness, wall)

    def spans(self, y: Array, z: Array) -> Spans:
        line = np.flatnonzero((np.abs(y) < self.half_size[0]) & (np.abs(z) <= self.half_size[2]))
        outer = np.sqrt(self.half_size[0] ** 2 - y[line] ** 2)
        inner = np.sqrt(np.maximum(self._inner**2 - y[line] ** 2, 0))
        enter = np.stack([-outer, inner], axis=1)
        leave = np.stack([np.where(inner > 0, -inner, outer), outer], axis=1)
        real = np.stack([inner >= 0, inner > 0], axis=1)
        return np.repeat(line, 2)[real.ravel()], enter[real], leave[real]

    def _spans_along(self, origins: Array, direction: Array) -> Spans:
        def within(radius: float) -> tuple[Array, Array]:
            return _within_ball(origins[:, :2] / radius, direction[:2] / radius)

        z = slice(2, self.dimensions)
        bottom, top = _within_box(origins[:, z], direction[z], self.half_size[z])
        enter, leave = within(self.half_size[0])
        enter, leave = np.maximum(enter, bottom), np.minimum(leave, top)
        if not self._inner:
            return _hits((enter, leave))
        opens, closes = within(self._inner)
        return _hits((enter, np.minimum(leave, opens)), (np.maximum(enter, closes), leave))


class Mesh(Shape):
    """Inside is what the surface winds around, so lobes that overlap count once."""

    def __init__(self, corners: Array, diameter: float | None) -> None:
        self.dimensions = 3
        self._batch = max(_MOST_POINTS, len(corners))  # Each batch visits every face.
        self._place(corners - corners.mean(axis=(0, 1)))
        own, center = self._volume_and_center()
        self.volume = math.pi / 6 * diameter**3 if diameter else own
        self._place((self._corners - center) * (self.volume / own) ** (1 / 3))

    def _place(self, corners: Array) -> None:
        self._corners, self.half_size = corners, np.abs(corners).max(axis=(0, 1))
        self.farthest = float(np.linalg.norm(corners, axis=-1).max())

    def _volume_and_center(self) -> tuple[float, Array]:
        """The sum over the faces is exact, but counts each place as often as it is wound around.

        A grid of rays finds what that is too much or too little, which for most meshes is nothing.
        """
        volumes = np.linalg.det(self._corners) / 6
        sign = math.copysign(1, volumes.sum())
        volume, moment = sign * volumes.sum(), sign * volumes @ self._corners.sum(axis=1) / 4
        steps = (2 * np.arange(_RAYS) + 1) / _RAYS - 1
        y, z = (x.ravel() for x in np.meshgrid(*(steps * half for half in self.half_size[1:])))
        line, enter, leave, winding = self._stretches(y, z)
        cell = 4 * self.half_size[1:].prod() / _RAYS**2
        missed = (1 - sign * winding) * (leave - enter) * cell
        volume += missed.sum()
        if volume <= _FLAT * self.half_size.max() ** 3:
            raise ValueError("encloses no volume")
        moment += missed @ np.stack([(enter + leave) / 2, y[line], z[line]], axis=1)
        return float(volume), moment / volume

    def _near_pairs(self, rays: Array) -> Iterator[tuple[Array, Array]]:
        """Faces, and the rays that pass within the circles around them, a few at a time."""
        from scipy.spatial import KDTree

        tree = KDTree(rays)
        for first in range(0, len(self._corners), _MOST_PAIRS):
            flat = self._corners[first : first + _MOST_PAIRS, :, 1:]
            middle = flat.mean(axis=1)
            radius = np.linalg.norm(flat - middle[:, None], axis=-1).max(axis=1)
            counts = tree.query_ball_point(middle, radius, return_length=True)
            (met,) = np.nonzero(counts)
            cuts = np.flatnonzero(np.diff(np.cumsum(counts[met]) // _MOST_PAIRS)) + 1
            for faces in np.split(met, cuts):
                near = tree.query_ball_point(middle[faces], radius[faces], return_sorted=False)
                lines = np.fromiter(itertools.chain.from_iterable(near), np.int64)
                yield first + np.repeat(faces, counts[faces]), lines

    def _crossings(self, rays: Array, face: Array, line: Array) -> tuple[Array, Array, Array]:
        """Of the pairs that meet: the ray, the x, and 1 where it enters or −1 where it leaves."""
        offset = self._corners[face, :, 1:] - rays[line, None]
        second, third = np.roll(offset, -1, axis=1), np.roll(offset, -2, axis=1)
        areas = second[..., 0] * third[..., 1] - second[..., 1] * third[..., 0]
        hit = (areas > 0).all(axis=1) | (areas < 0).all(axis=1)
        line, areas = line[hit], areas[hit]
        x = (areas * self._corners[face[hit], :, 0]).sum(axis=1) / areas.sum(axis=1)
        return line, x, -np.sign(areas.sum(axis=1))

    def _stretches(self, y: Array, z: Array) -> tuple[Array, Array, Array, Array]:
        """Spans from face to face, and how often the surface winds around each; never 0 times."""
        rays = np.stack([y, z], axis=1) + _NUDGE * self.farthest
        found = [self._crossings(rays, *pairs) for pairs in self._near_pairs(rays)]
        line, x, entering = map(np.concatenate, zip(*found, strict=True))
        order = np.lexsort((x, line))
        # A ray that enters more often than it leaves has grazed an edge.
        order = order[np.bincount(line, entering, len(y))[line[order]] == 0]
        line, x, winding = line[order], x[order], np.cumsum(entering[order])
        (inside,) = np.nonzero(winding)
        return line[inside], x[inside], x[inside + 1], winding[inside]

    def spans(self, y: Array, z: Array) -> Spans:
        line, enter, leave, _ = self._stretches(y, z)
        goes_on = (line[1:] == line[:-1]) & (enter[1:] == leave[:-1])
        starts, ends = (
            np.append(True, ~goes_on)[: len(line)],
            np.append(~goes_on, True)[: len(line)],
        )
        return line[starts], enter[starts], leave[ends]

    def _turned(self, axes: Array) -> Shape:
        mesh = copy.copy(self)
        mesh._place(self._corners @ axes.T)
        return mesh


def _upright_shape(body: BodySettings, dimensions: int) -> Shape:
    diameter = body.diameter or 0.0
    if body.shape == "mesh":
        path = Path(body.mesh or "")
        model = _read_model(path, body.mesh_longitudes)
        corners = model.corners * (body.mesh_unit or model.unit or usual_unit(path))
        try:
            mesh = Mesh(corners, body.diameter)
        except ValueError as error:
            raise InputError(f"{body.mesh}: {error}. Give a closed surface.") from None
        mesh._states_unit, mesh._may_be_mirrored = bool(model.unit), model.may_be_mirrored
        return mesh
    if body.shape in ("cylinder", "tube"):
        return Tube(diameter, body.inner_diameter or 0.0, body.height)
    size = body.size or (diameter,) * dimensions
    return Box(size) if body.shape == "box" else Ellipsoid(size)


def shape_of(body: BodySettings, dimensions: int) -> Shape:
    shape = _upright_shape(body, dimensions)
    is_turned = body.orientation and body.shape != "sphere"
    return shape._turned(turn_matrix(body.orientation)) if is_turned else shape
