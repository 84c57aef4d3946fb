"""Sorts a table that is spread over the ranks."""

import math

import numpy as np

from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.routing import Route

_SAMPLES = 128  # With so many for each share, the shares are even to a tenth, in the mean square.
_FAN_IN = 32  # A rank that sorts samples gets those of so many shares.
_GOLDEN = (math.sqrt(5) - 1) / 2


def _every(keys: Array, stride: float, first: float) -> Array:
    return keys[np.arange(first, len(keys), stride).astype(np.int64).clip(max=len(keys) - 1)]


def _in_order(keys: Array) -> Array:
    return keys[np.lexsort((keys["f1"], keys["f0"]))]


def _splitters(comm: Communicator, keys: Array, shares: int) -> Array:
    """They cut the keys of all ranks into even shares.

    The samples are themselves sorted across a few ranks, so that no rank holds them all.
    """
    if shares == 1:
        return keys[:0]
    stride = max(comm.sum(len(keys)) / (_SAMPLES * shares), 1.0)
    # Ranks whose keys are alike must not all sample the same quantiles.
    samples = _every(_in_order(keys), stride, stride * (_GOLDEN * comm.rank % 1))
    sorters = _splitters(comm, samples, math.ceil(shares / _FAN_IN))
    samples = _in_order(Route(comm, np.searchsorted(sorters, samples)).send(samples))
    total, before = comm.sum(len(samples)), comm._sum_before(len(samples))
    places = np.arange(1, shares) * total // shares - before
    own = samples[places[(places >= 0) & (places < len(samples))]]
    return np.frombuffer(b"".join(comm.gather_objects(own.tobytes())), keys.dtype)


def sort_across_ranks(comm: Communicator, rows: Array, first: Array, second: Array) -> Array:
    """By the first key and then the second, with the earliest rows on rank 0 (a sample sort)."""
    if comm.size > 1:
        keys = np.rec.fromarrays([first, second]).view(np.ndarray)
        route = Route(comm, np.searchsorted(_splitters(comm, keys, comm.size), keys))
        rows, first, second = route.send(rows), route.send(first), route.send(second)
    return rows[np.lexsort((second, first))]
