"""Makes the energy and the entropy of a table rise with the temperature, as they must.

Tables of ANEOS break that next to the triple point, where they continue the liquid below its
melting point. That is just where matter ends that a shock has partly melted.
"""

import numpy as np

from hpcsph.materials._phase_entropies import boiling_column, isobar
from hpcsph.materials._sesame import StateTable
from hpcsph.numerics.arrays import Array

_NO_PRESSURE = 1e5  # In Pa. Its work on condensed matter is below that of 0.1 K.
_NO_VAPOR = 1e3  # With P/ρ below this, in J/kg, under 1% of the mass is vapor.


def _lowered(values: Array) -> Array:
    return np.minimum.accumulate(values[..., ::-1], axis=-1)[..., ::-1]


def _rising(values: Array) -> Array:
    """Where they fall, either the states before that are wrong or those after it. Each isochore
    gives up whichever are fewer."""
    raised, lowered = np.maximum.accumulate(values, axis=1), _lowered(values)
    is_lowered = (lowered != values).sum(axis=1) < (raised != values).sum(axis=1)
    return np.where(is_lowered[:, None], lowered, raised)


def _entropy_of_drops(table: StateTable) -> Array:
    """Matter that has come apart into drops or grains has the entropy that it would have in one
    piece, at the same energy. The next denser state gives that."""
    _, row, column = isobar(table, _NO_PRESSURE)
    condensed = slice(boiling_column(table.density[row + 1]))
    energy, entropy = (
        _lowered(q[row + 1, column][condensed]) for q in (table.energy, table.entropy)
    )
    if len(energy) < 2:
        return table.entropy
    is_apart = table.pressure <= np.minimum(_NO_PRESSURE, _NO_VAPOR * table.density[:, None])
    is_apart &= (table.pressure >= 0) & (table.energy >= energy[0]) & (table.energy <= energy[-1])
    return np.where(is_apart, np.interp(table.energy, energy, entropy), table.entropy)


def mended(table: StateTable) -> StateTable:
    table = table._replace(energy=_rising(table.energy))
    return table._replace(entropy=_rising(_entropy_of_drops(table)))
