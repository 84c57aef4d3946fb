"""The entropies at which a table's matter melts and boils at one pressure.

Shocked matter keeps its entropy as it is released. So these tell how much of it will be melt and
vapor, with the latent heats that the table has.
"""

import math
from typing import NamedTuple

import numpy as np

from hpcsph.materials._sesame import StateTable
from hpcsph.numerics.arrays import Array

# A latent heat shows as an interval with so many times the usual heat capacity, which itself
# varies by a factor of about 2. The interval's neighbors count too, from half of that on.
_LATENT = 6.0
_BOILING = 10.0  # The density falls by more than this factor from one temperature to the next.
_COLDEST = 100.0  # In K. Below this, tables are rough and nothing of interest melts.


class PhaseEntropies(NamedTuple):
    """In J/kg/K. An infinite one is never reached."""

    melting_starts: float
    melting_ends: float
    boiling_starts: float
    boiling_ends: float
    melting_temperature: float | None  # None, if the table shows no latent heat of melting.
    boiling_temperatures: tuple[float, ...]  # The table's two about the boiling point.


def isobar(table: StateTable, pressure: float) -> tuple[Array, Array, Array]:
    """Rows of the temperature, the density and the entropy, and the table's row below and column.

    Of several densities that have the pressure, the stable one has the least Gibbs energy.
    """
    row, column = np.nonzero((table.pressure[:-1] <= pressure) & (table.pressure[1:] > pressure))
    low, high = table.pressure[row, column], table.pressure[row + 1, column]
    along = (pressure - low) / (high - low)

    def between(values: Array) -> Array:
        return np.asarray(values[row, column] * (1 - along) + values[row + 1, column] * along)

    density = between(np.broadcast_to(table.density[:, None], table.pressure.shape))
    temperature, entropy = table.temperature[column], between(table.entropy)
    gibbs = between(table.energy) - temperature * entropy + pressure / np.maximum(density, 1e-300)
    order = np.lexsort((gibbs, column))
    stable = order[np.unique(column[order], return_index=True)[1]]
    stable = stable[(temperature[stable] >= _COLDEST) & (density[stable] > 0)]
    return np.array([temperature, density, entropy])[:, stable], row[stable], column[stable]


def boiling_column(density: Array) -> int:
    """The first at which an isobar is vapor, or else its length."""
    thinning = density[:-1] / density[1:]
    return int(thinning.argmax()) + 1 if thinning.max(initial=0) > _BOILING else len(density)


def _melting(temperature: Array, entropy: Array) -> tuple[int, int] | None:
    """The columns between which the latent heat lies."""
    capacity = np.diff(entropy) / np.diff(np.log(temperature))
    if len(capacity) < 3 or capacity.max() < _LATENT * (usual := np.median(capacity)):
        return None
    peak, plain = capacity.argmax(), np.flatnonzero(capacity < _LATENT / 2 * usual)
    return plain[plain < peak].max(initial=-1) + 1, plain[plain > peak].min(initial=len(capacity))


def phase_entropies(
    table: StateTable, pressure: float, melting_point: float
) -> PhaseEntropies | None:
    """None for a table without entropies. One without a latent heat melts at `melting_point`."""
    temperature, density, entropy = isobar(table, pressure)[0]
    if len(entropy) < 2 or not entropy.any():
        return None
    entropy = np.minimum.accumulate(entropy[::-1])[::-1]  # A coarse table may overshoot at a jump.
    liquid, boiling, around = boiling_column(density), (math.inf, math.inf), []
    if liquid < len(density):
        boiling, around = (
            entropy[liquid - 1 : liquid + 1].tolist(),
            temperature[liquid - 1 :][:2].tolist(),
        )
    if columns := _melting(temperature[:liquid], entropy[:liquid]):
        starts, ends = entropy[list(columns)].tolist()
        found = float(temperature[list(columns)].mean())
    else:
        starts = ends = min(float(np.interp(melting_point, temperature, entropy)), boiling[0])
        found = None
    return PhaseEntropies(starts, ends, boiling[0], boiling[1], found, tuple(around))
