"""Tells a contact binary from a merely elongated body, by the neck between its lobes."""

from typing import NamedTuple

import numpy as np

from hpcsph.mechanics.motion import inertia_matrix
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.routing import Grouping

FEWEST_PARTICLES = 100  # Two lobes of four particles across.
_SLICES, _REACH = 48, 2.6  # In standard deviations along the axis. An ellipsoid ends at √5.
_NECK = 0.75  # Its cross-section over the smaller lobe's. Equal spheres 1 radius apart have that.
_LEAST_LOBE = 0.2  # Its cross-section over the larger lobe's.
ROUNDEST = 0.85  # Two spheres with such lobes and such a neck have a lower b/a than this.
# Two balls that touch have b/a = 1/√6, and a lobe counts as round down to b/a = 0.7.
LONGEST_OF_ROUND_LOBES = 0.7 / 6**0.5
_SMOOTHING = 0.6  # In spacings. A Gaussian so wide damps a lattice's layers a thousandfold.


class Lobes(NamedTuple):
    """Of the fragments that are at home on this rank. The ratios are NaN without a neck."""

    labels: Array
    mass_ratio: Array  # The smaller lobe's over the larger one's.
    neck_ratio: Array  # The neck's width over the smaller lobe's.


def find_lobes(
    comm: Communicator, fragment: Array, motion: Array, arms: Array, volume: Array, mass: Array
) -> Lobes:
    """A neck is a minimum of the cross-section along the longest axis, between two maxima.

    For each particle of some fragments, `fragment` is its row of `motion`, and `arms` its place
    about that center.
    """
    groups = Grouping(comm, motion["label"][fragment])
    motion = motion[np.unique(fragment)]
    moments, axes = np.linalg.eigh(inertia_matrix(motion) / motion["mass"][:, None, None])
    width = np.sqrt(moments.sum(axis=1) / 2 - moments[:, 0])[groups.member_of]
    along = np.einsum("ij,ij->i", arms, axes[groups.member_of, :, 0]) / width
    blur = np.maximum(_SMOOTHING * np.cbrt(volume) / width, 2 * _REACH / _SLICES)
    slices = np.linspace(-_REACH, _REACH, _SLICES)
    shares = (volume / blur * np.exp(-0.5 * ((along - x) / blur) ** 2) for x in slices)
    area = np.hstack([groups.sum(share[:, None]) for share in shares])
    lobe = np.minimum(
        np.maximum.accumulate(area, axis=1), np.maximum.accumulate(area[:, ::-1], axis=1)[:, ::-1]
    )
    is_between_lobes = lobe > _LEAST_LOBE * area.max(axis=1, keepdims=True)
    narrowing = np.divide(area, lobe, out=np.ones_like(area), where=is_between_lobes)
    is_before = along < groups.to_members(slices[narrowing.argmin(axis=1)])
    masses = groups.sum(mass[:, None] * np.column_stack([is_before, ~is_before]))
    neck = narrowing.min(axis=1, initial=1)
    ratios = masses.min(axis=1) / masses.max(axis=1), np.sqrt(neck)
    return Lobes(groups.labels, *(np.where(neck < _NECK, ratio, np.nan) for ratio in ratios))
