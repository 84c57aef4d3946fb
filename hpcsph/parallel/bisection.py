"""Orthogonal recursive bisection: the top levels of the k-d tree, one domain for each rank.

All domains of a level are cut at once, by narrowing histograms, so no rank sees another's
particles. Weights are whole numbers, which makes the cuts independent of where the particles were.
Among many domains, a rank keeps only the histograms of those in which it has particles.
"""

import numpy as np

from hpcsph.compiled.jit import kernel
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.routing import Grouping
from hpcsph.tree.kdtree import TILT

_BINS = 64  # Each round of the search for a cut narrows it by this factor.
_ROUNDS = 16  # 64^16 covers a particle 1e12 radii away, and coincident ones never part.
_TOLERANCE = 1e-3  # A cut may miss by this part of one rank's weight.
_KNOWN_TO_ALL = 128  # Up to so many domains, one sum over all ranks is the cheaper way.


@kernel
def _bound(position: Array, domain: Array, bounds: Array) -> None:
    """Minima of x, y, z, −x, −y, −z for each domain."""
    for i in range(len(domain)):
        for x in range(3):
            bounds[domain[i], x] = min(bounds[domain[i], x], position[i, x])
            bounds[domain[i], 3 + x] = min(bounds[domain[i], 3 + x], -position[i, x])


@kernel
def _project(position: Array, domain: Array, direction: Array, keys: Array) -> None:
    for i in range(len(domain)):
        keys[i] = 0.0
        for x in range(3):
            keys[i] += direction[domain[i], x] * position[i, x]


@kernel
def _count(
    keys: Array, domain: Array, weights: Array, low: Array, width: Array, histogram: Array
) -> None:
    """The first and last bins take all that lies outside the window."""
    for i in range(len(domain)):
        d = domain[i]
        place = (keys[i] - low[d]) / width[d] * _BINS + 1.0
        histogram[d, int(min(max(place, 0.0), _BINS + 1.0))] += weights[i]


def weighted_quantiles(
    comm: Communicator,
    keys: Array,
    domain: Array,
    weights: Array,
    window: tuple[Array, Array],
    fractions: Array,
    tolerance: Array | None,
    _groups: Grouping | None = None,
) -> Array:
    """For each domain, the key below which lies a fraction of its weight.

    The search ends once at most the part `tolerance` of the weight is in doubt, or at round-off.
    With `_groups`, the domains are its local ones.
    """
    grain = comm.max(weights.max(initial=0))
    low, width = window[0], np.maximum(window[1] - window[0], 1e-290) * (1 + 1e-9)
    rows = np.arange(len(low))
    for _ in range(_ROUNDS):
        histogram = np.zeros((len(low), _BINS + 2), np.int64)
        _count(keys, domain, weights, low, width, histogram)
        below = (_groups.share(np.add, histogram) if _groups else comm.sum(histogram)).cumsum(1)
        wanted = fractions * below[:, -1]
        crossing = np.clip((below < wanted[:, None]).sum(axis=1), 1, _BINS)
        width = np.maximum(width / _BINS, 1e-290)
        low = low + (crossing - 1) * width
        short, over = wanted - below[rows, crossing - 1], below[rows, crossing] - wanted
        if tolerance is None:
            continue
        is_open = np.any(short + over > np.maximum(tolerance * below[:, -1], grain))
        if not (comm.any(is_open) if _groups else is_open):
            break
    return np.where(short <= over, low, low + width)


def assign_domains(comm: Communicator, position: Array, weights: Array, domains: int) -> Array:
    """The domain, from 0 to `domains` − 1, of each particle; all carry about the same weight."""
    position, weights = np.ascontiguousarray(position), weights.astype(np.int64)
    domain, keys = np.zeros(len(position), np.int64), np.empty(len(position))
    # Each present domain still holds so many final ones, from this one on.
    spans, firsts = np.array([domains]), np.array([0])
    directions = np.array([np.roll([1.0, *TILT], axis) for axis in range(3)])
    for level in range((int(domains) - 1).bit_length()):
        groups = None
        if comm.size > 1 and 2**level > _KNOWN_TO_ALL:
            is_here = np.bincount(domain, minlength=len(spans)) > 0
            spans, firsts = spans[is_here], firsts[is_here]
            domain, groups = (np.cumsum(is_here) - 1)[domain], Grouping(comm, firsts)
        bounds = np.full((len(spans), 6), np.inf)
        _bound(position, domain, bounds)
        bounds = groups.share(np.minimum, bounds) if groups else comm.min(bounds)
        bounds = np.nan_to_num(bounds, posinf=0.0)
        low, high = bounds[:, :3], -bounds[:, 3:]
        direction = directions[(high - low).argmax(axis=1)]
        _project(position, domain, direction, keys)
        window = (direction * low).sum(axis=1), (direction * high).sum(axis=1)
        left = spans // 2
        cuts = weighted_quantiles(
            comm, keys, domain, weights, window, left / spans, _TOLERANCE / spans, groups
        )
        cuts[left == 0] = -np.inf
        halves = np.stack([left, spans - left], axis=1).ravel()
        renumbered = np.cumsum(halves > 0) - 1
        domain = renumbered[2 * domain + (keys >= cuts[domain])]
        spans, firsts = halves[halves > 0], np.stack([firsts, firsts + left], 1).ravel()[halves > 0]
    return firsts[domain]
