"""Fills the outline of a clump of spheres with new particles. One rank does this."""

import math
from typing import NamedTuple

import numpy as np

from hpcsph.bodies.jamming import jammed_tile
from hpcsph.bodies.packings import Packing, RandomSpheres, make_packing
from hpcsph.bodies.shapes import Ellipsoid
from hpcsph.io.foreign.source import Columns
from hpcsph.numerics.arrays import Array

_VOXELS = 1e6  # They give the outline to about 1% of the clump's size.
# Gaps are closed up to the radius of a typical sphere. This part of the clump's radius limits
# that, so that the neck between two large spheres stays.
_WIDEST_GAP = 0.2
_OFF_CENTER = np.sqrt([2, 3, 5]) / 9  # An irrational shift, so that no two sites tie in depth.
_GAP = 1e-6  # It keeps packed spheres from overlapping by round-off.


class Sites(NamedTuple):
    """Each stands for a unit volume."""

    position: Array
    sphere: Array  # The row of the old sphere in whose place it lies.
    distance: Array  # From that sphere's center, on any scale.
    radius: float  # Of new spheres that touch.


class _Outline:
    """The union of the spheres with its gaps closed: each grows, and the whole shrinks again."""

    def __init__(self, center: Array, radius: Array) -> None:
        from scipy.ndimage import binary_fill_holes, distance_transform_edt

        gap = min(float(np.median(radius)), _WIDEST_GAP * np.cbrt((radius**3).sum()))
        reach = (radius + gap)[:, None]
        low, high = (center - reach).min(axis=0), (center + reach).max(axis=0)
        self._voxel = voxel = np.cbrt((high - low).prod() / _VOXELS)
        self._low, self.middle, self.size = low - 2 * voxel, (low + high) / 2, high - low
        self._owner = np.zeros(np.ceil(self.size / voxel).astype(int) + 5, np.int64)
        outside = np.full(self._owner.shape, np.inf)
        for row, (at, own) in enumerate(zip((center - self._low) / voxel, radius, strict=True)):
            span = (own + gap) / voxel + 1
            box = tuple(slice(max(int(x - span), 0), int(x + span) + 1) for x in at)
            x, y, z = (np.arange(n)[s] - c for n, s, c in zip(outside.shape, box, at, strict=True))
            height = voxel * np.sqrt(x[:, None, None] ** 2 + y[:, None] ** 2 + z**2) - own
            self._owner[box][height < outside[box]] = row
            outside[box] = np.minimum(outside[box], height)
        grown = binary_fill_holes(outside < gap + voxel / 2)
        self._depth = voxel * (distance_transform_edt(grown) - 0.75) - gap
        self.volume = max(voxel**3 * (self._depth > 0).sum(), 4 / 3 * math.pi * radius.max() ** 3)

    def depth(self, points: Array) -> Array:
        from scipy.ndimage import map_coordinates

        places = ((points - self._low) / self._voxel).T
        return np.asarray(map_coordinates(self._depth, places, order=1, cval=-np.inf))

    def owner(self, points: Array) -> Array:
        places = np.round((points - self._low) / self._voxel).astype(int)
        return np.asarray(self._owner[tuple(places.clip(0, np.array(self._owner.shape) - 1).T)])


def fill_outline(spheres: Columns, count: int, seed: int, of_spheres: bool) -> Sites:
    """The deepest sites of a lattice, or of a random packing for new spheres."""
    outline = _Outline(spheres["position"], spheres["radius"])
    spacing, radius = np.cbrt(outline.volume / count), 0.0
    around = Ellipsoid(tuple(math.sqrt(3) * outline.size / spacing + 2))
    packing: Packing
    if of_spheres:
        packing = RandomSpheres(around, jammed_tile(seed, 1.0, -3.0), math.ceil(around.volume))
        radius = (1 - _GAP) * float(packing.tile_radii.min())
    else:
        packing = make_packing("hcp", math.ceil(around.volume), seed, around)
    points = packing.points(0, packing.count) + _OFF_CENTER
    depth = outline.depth(outline.middle + spacing * points)
    points = points[np.sort(np.argsort(-depth, kind="stable")[:count])]
    sphere = outline.owner(places := outline.middle + spacing * points)
    distance = np.linalg.norm(places - spheres["position"][sphere], axis=1)
    return Sites(points, sphere, distance, radius)


def _from_center(position: Array, mass: Array, group: Array) -> Array:
    """Each point's distance from the center of mass of its group."""
    total = np.maximum(np.bincount(group, mass), 1e-300)
    center = np.stack([np.bincount(group, mass * x) / total for x in position.T], axis=1)
    return np.asarray(np.linalg.norm(position - center[group], axis=1))


def deal_out(sites: Sites, spheres: Columns, members: Columns, volume: Array) -> Array:
    """For each site, the member whose state it takes. Each gets sites by its volume.

    Sites and members are put into the same order: sphere by sphere, where it is known which holds
    a member, and from the inside out.
    """
    from scipy.spatial import KDTree

    of_site, of_member = np.zeros(len(sites.position), int), np.zeros(len(volume), int)
    distance = np.linalg.norm(sites.position - sites.position.mean(axis=0), axis=1)
    if "holder" in members:
        # Spheres that follow each other in a tree lie near each other.
        place = np.argsort(KDTree(spheres["position"], leafsize=1).indices)
        by_id = np.argsort(spheres["id"])
        rows = by_id[np.searchsorted(spheres["id"], members["holder"], sorter=by_id)]
        of_site, of_member, distance = place[sites.sphere], place[rows], sites.distance
    order = np.lexsort((_from_center(members["position"], members["mass"], of_member), of_member))
    filled = np.cumsum(volume[order]) / volume.sum()
    chosen = np.empty(len(of_site), int)
    middles = (np.arange(len(chosen)) + 0.5) / len(chosen)
    chosen[np.lexsort((distance, of_site))] = order[np.searchsorted(filled, middles)]
    return chosen
