"""SESAME and ANEOS tables.

Interpolation is linear, since the tables hold zeros and negative pressures. It is exact for an
ideal gas, never overshoots at the boundary of a phase, and goes on linearly beyond the table.
"""

import functools
import math
from pathlib import Path

import numpy as np

from hpcsph.compiled.jit import helper
from hpcsph.declarations import MODULUS
from hpcsph.materials._mending import mended
from hpcsph.materials._phase_entropies import PhaseEntropies, phase_entropies
from hpcsph.materials._sesame import StateTable, read_state_table
from hpcsph.materials.eos.common import (
    BULK_MODULUS,
    LEAST_SOUND_SPEED,
    density_without_pressure,
    energy_of_vaporization,
)
from hpcsph.materials.model import Constant, Constants, EquationOfState, MaterialRecord
from hpcsph.numerics.arrays import Array
from hpcsph.parsing.values import FilePath

_COUNTS = 2  # A grid starts with the two counts.


@functools.lru_cache(maxsize=8)
def _read_grid(path: Path, _time: int) -> Array:
    density, temperature, energy, pressure, sound, entropy = mended(read_state_table(path))
    tables = [table.ravel() for table in (energy, pressure, sound)]
    return np.concatenate([energy.shape, density, *tables, temperature, entropy.ravel()])


def _changed(path: Path) -> int:
    return path.stat().st_mtime_ns if path.exists() else 0


def read_grid(path: Path) -> Array:
    """The two counts, the densities, u, P and c with T varying fastest, the temperatures, and s."""
    return _read_grid(path, _changed(path))


@helper
def _bracket(grids: Array, first: int, count: int, value: float) -> tuple[int, float]:
    """The interval that holds the value, or the nearest, and how far along it the value lies."""
    low, high = first, first + count - 1
    while high - low > 1:
        middle = (low + high) // 2
        if grids[middle] <= value:
            low = middle
        else:
            high = middle
    width = grids[high] - grids[low]
    return low, max((value - grids[low]) / width, 0.0) if width > 0.0 else 0.0


@helper
def _on_isochore(
    grids: Array, first: int, count: int, stride: int, energy: float
) -> tuple[float, float]:
    at, along = _bracket(grids, first, count, energy)
    pressure, sound = at + stride, at + 2 * stride
    return (
        grids[pressure] + along * (grids[pressure + 1] - grids[pressure]),
        grids[sound] ** 2 + along * (grids[sound + 1] ** 2 - grids[sound] ** 2),
    )


@helper
def look_up(grids: Array, start: int, density: float, energy: float) -> tuple[float, float]:
    densities, temperatures = int(grids[start]), int(grids[start + 1])
    at, along = _bracket(grids, start + _COUNTS, densities, density)
    first = start + _COUNTS + densities + (at - start - _COUNTS) * temperatures
    stride = densities * temperatures
    thin, thin_squared = _on_isochore(grids, first, temperatures, stride, energy)
    dense, dense_squared = _on_isochore(grids, first + temperatures, temperatures, stride, energy)
    # The step must follow the stiffness of the interpolated pressure, whatever the table says.
    slope = (dense - thin) / (grids[at + 1] - grids[at])
    squared = max(thin_squared + along * (dense_squared - thin_squared), slope, 0.0)
    return thin + along * (dense - thin), math.sqrt(squared)


@helper
def _heat_in_table(grids: Array, start: int, density: float, energy: float) -> tuple[float, float]:
    """The temperature and the entropy."""
    densities, temperatures = int(grids[start]), int(grids[start + 1])
    at, across = _bracket(grids, start + _COUNTS, densities, density)
    first = start + _COUNTS + densities + (at - start - _COUNTS) * temperatures
    axis = start + _COUNTS + densities * (1 + 3 * temperatures)
    to_entropies, temperature, entropy = (3 * densities + 1) * temperatures, 0.0, 0.0
    for side in range(2):
        isochore, weight = first + side * temperatures, across if side else 1.0 - across
        row, along = _bracket(grids, isochore, temperatures, energy)
        cooler, warmer = grids[axis + row - isochore], grids[axis + row - isochore + 1]
        temperature += weight * (cooler + along * (warmer - cooler))
        lower, higher = grids[row + to_entropies], grids[row + to_entropies + 1]
        entropy += weight * (lower + along * (higher - lower))
    return float(max(temperature, 0.0)), float(entropy)


@helper
def temperature_in_table(grids: Array, start: int, density: float, energy: float) -> float:
    return _heat_in_table(grids, start, density, energy)[0]


@helper
def _energy_in_table(grids: Array, start: int, density: float, temperature: float) -> float:
    densities, temperatures = int(grids[start]), int(grids[start + 1])
    axis = start + _COUNTS + densities * (1 + 3 * temperatures)
    at, across = _bracket(grids, start + _COUNTS, densities, density)
    column, along = _bracket(grids, axis, temperatures, temperature)
    first = start + _COUNTS + densities + (at - start - _COUNTS) * temperatures + column - axis
    thin = grids[first] + along * (grids[first + 1] - grids[first])
    first += temperatures
    return float(thin + across * (grids[first] + along * (grids[first + 1] - grids[first]) - thin))


@helper
def tabulated(
    m: MaterialRecord, grids: Array, density: float, energy: float
) -> tuple[float, float]:
    pressure, sound_speed = look_up(grids, m.grid_start, density, energy)
    return pressure, max(sound_speed, LEAST_SOUND_SPEED * m.sound_speed)


def _table_in(grid: Array) -> StateTable:
    rows, columns = int(grid[0]), int(grid[1])
    ends = np.cumsum([_COUNTS, rows, 3 * rows * columns, columns])
    _, density, states, temperature, entropy = np.split(grid, ends)
    energy, pressure, sound = states.reshape(3, rows, columns)
    return StateTable(density, temperature, energy, pressure, sound, entropy.reshape(rows, columns))


def _isochores(
    material: Constants, energy: float, temperature: float | None = None
) -> tuple[Array, Array]:
    """The table's densities, and the pressure that each has at this energy or temperature."""
    table = _table_in(read_grid(Path(material.eos_table or "")))
    if temperature:
        pressures = [np.interp(temperature, table.temperature, row) for row in table.pressure]
    else:
        isochores = zip(table.energy, table.pressure, strict=True)
        pressures = [np.interp(energy, *isochore) for isochore in isochores]
    return table.density, np.array(pressures)


@functools.lru_cache(maxsize=32)
def _phases_in(path: Path, changed: int, pressure: float, melting: float) -> PhaseEntropies | None:
    return phase_entropies(_table_in(_read_grid(path, changed)), pressure, melting)


def _phases_of(material: Constants) -> PhaseEntropies | None:
    path = Path(material.eos_table or "")
    return _phases_in(path, _changed(path), material.release_pressure, material.melting_point)


def _phase_entropy(name: str, material: Constants) -> float:
    """A huge number stands for infinity, which compiled code may not meet."""
    return float(min(getattr(_phases_of(material), name, 0.0), 1e300))


def _vaporization_energy(material: Constants) -> float:
    return energy_of_vaporization(
        material, lambda u: float(np.interp(material.density / 2, *_isochores(material, u)))
    )


MODEL = EquationOfState(
    name="table",
    constants=(
        BULK_MODULUS,
        Constant(
            "eos_table",
            FilePath(),
            "A text file with a SESAME or ANEOS table of state, in SWIFT's layout or in SESAME's "
            "own.",
        ),
        Constant(
            "release_pressure",
            MODULUS,
            "The pressure to which matter is taken to be released, for the [melt and "
            "vapor](materials.md#melt-and-vapor) that its entropy gives.",
            1e5,
        ),
    ),
    derived={"has_entropy": lambda material: _phases_of(material) is not None}
    | {name: functools.partial(_phase_entropy, name) for name in PhaseEntropies._fields[:4]},
    pressure_and_sound_speed=tabulated,
    grid=lambda material: read_grid(Path(material.eos_table or "")),
    rest_density=lambda material: density_without_pressure(
        *_isochores(material, material._rest_energy, material._rest_temperature),
        material.density,
        material.bulk_modulus,
    ),
    vaporization_energy=_vaporization_energy,
)
