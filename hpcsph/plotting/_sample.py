"""A sample of a large snapshot, which is all that a picture has the pixels for."""

import os

import numpy as np

from hpcsph.errors import InputError
from hpcsph.io.particle_files import ParticleFile
from hpcsph.numerics.arrays import Array
from hpcsph.parsing.values import Count

VARIABLE = "HPCSPH_PLOT_PARTICLES"
_MOST = 2_000_000  # A picture has a fifth as many pixels.


def most_particles() -> int:
    try:
        return Count(100).parse(os.environ.get(VARIABLE) or str(_MOST))
    except ValueError as error:
        raise InputError(f"{VARIABLE}: {error}") from None


def read_sample(file: ParticleFile, stride: int) -> tuple[dict[str, Array], Array]:
    """The fields, and for how many particles each row stands.

    It takes one of every `stride` rows. Neighbors in space mostly follow each other, so that is
    more even than a free choice. A sphere that was made of several particles counts as so many,
    and so no large fragment is missed.
    """
    rng, parts, done = np.random.default_rng(0), [], 0
    for batch in file.batches():
        count = len(batch["mass"])
        shares = np.clip(batch.get("members", np.ones(count, int)), 1, stride)
        small = np.flatnonzero(shares < stride)
        starts = np.arange(0, total := shares[small].sum(), stride)
        picks = starts + rng.integers(stride, size=len(starts))
        picked = np.searchsorted(np.cumsum(shares[small]), picks[picks < total], side="right")
        # A sphere that lies across two strides may be picked in both, and then weighs double.
        times = np.bincount(small[picked], minlength=count) + (shares == stride)
        rows = np.flatnonzero(times)
        part = {"id": done + rows} | {name: values[rows] for name, values in batch.items()}
        parts.append(part | {"weight": times[rows] * stride / shares[rows]})
        done += count
    fields = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return fields, fields.pop("weight")
