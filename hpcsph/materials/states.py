"""Material states for arrays of particles, outside the step."""

import numpy as np

from hpcsph.arrays import Array
from hpcsph.jit import kernel
from hpcsph.materials.table import code_of
from hpcsph.materials.tillotson import tillotson

_NEWTON_STEPS = 12


@kernel
def _evaluate(table: Array, material: Array, density: Array, energy: Array, out: Array) -> None:
    for i in range(len(material)):
        out[0, i], out[1, i] = tillotson(table[material[i]], density[i], energy[i])


def pressure_and_sound_speed(table: Array, material: Array, density: Array, energy: Array) -> Array:
    out = np.empty((2, len(material)))
    _evaluate(table, material, density, energy, out)
    return out


def compressed_state(table: Array, material: Array, pressure: Array) -> tuple[Array, Array]:
    """Density and energy of cold material that was loaded to a pressure."""
    relaxed = table["density"][material]
    density, energy = relaxed.copy(), np.zeros(len(material))
    for _ in range(_NEWTON_STEPS):
        present, sound = pressure_and_sound_speed(table, material, density, energy)
        density = np.minimum(density + (pressure - present) / sound**2, 1.3 * density)
        energy = 0.5 * pressure * (1 / relaxed - 1 / density)
    return density, energy


def stress_before_damage(table: Array, material: Array, damage: Array, stress: Array) -> Array:
    """Undoes T 2.119, for a stress that was read from a snapshot."""
    frictional = table["strength"][material] == code_of("strength", "drucker-prager")
    return stress / np.where(frictional | (damage >= 1), 1.0, 1 - damage)[:, None]
