"""A made-up substance that melts and boils, whose every quantity follows from a free energy.

Each condensed phase has F = K (ρ₀/ρ − 1)²/(2ρ₀) + E + c T (1 − ln(T/T₁) + Γ ln(ρ/ρ₀)) − T S.
The two differ only in E and S, so it melts at one temperature and without a change of volume.
"""

import numpy as np

DENSITY, MODULUS, CAPACITY, GRUNEISEN = 3000.0, 1e11, 1000.0, 0.5
MELTING, LATENT, GAS_CONSTANT = 1500.0, 5e5, 200.0
BOILING, BOILING_HEAT = 3000.0, 6e6  # At 1e5 Pa, if the liquid's own volume is left out.
MATERIAL = {"base": "olivine", "eos": "table", "density": DENSITY, "melting_point": MELTING}


def condensed(density, temperature):
    """The energy, pressure, sound speed and entropy."""
    strain, is_melt = 1 - DENSITY / density, temperature > MELTING
    thermal = CAPACITY * temperature
    energy = MODULUS / (2 * DENSITY) * strain**2 + thermal + LATENT * is_melt
    pressure = MODULUS * strain + GRUNEISEN * density * thermal
    sound = np.sqrt(MODULUS * DENSITY / density**2 + GRUNEISEN * (1 + GRUNEISEN) * thermal)
    entropy = CAPACITY * (np.log(temperature) - GRUNEISEN * np.log(density / DENSITY))
    return np.array([energy, pressure, sound, entropy + LATENT / MELTING * is_melt])


def rest_density(temperature, pressure=0.0):
    """The root of K (1 − ρ₀/ρ) + Γ c T ρ = P."""
    heat, room = GRUNEISEN * CAPACITY * temperature, MODULUS - pressure
    return (np.sqrt(room**2 + 4 * heat * MODULUS * DENSITY) - room) / (2 * heat)


def vapor(density, temperature):
    """An ideal gas, whose Gibbs energy is that of the liquid at the boiling point."""
    energy, _, _, entropy = condensed(rest_density(BOILING), BOILING)
    energy += BOILING_HEAT - GAS_CONSTANT * BOILING + CAPACITY * (temperature - BOILING)
    entropy += BOILING_HEAT / BOILING + CAPACITY * np.log(temperature / BOILING)
    entropy -= GAS_CONSTANT * np.log(density * GAS_CONSTANT * BOILING / 1e5)
    specific = GAS_CONSTANT * temperature
    return np.array([energy, density * specific, np.sqrt(1.2 * specific), entropy])


def write_table_of_state(path):
    density = np.r_[np.geomspace(1e-3, 10, 60), np.linspace(2000, 6000, 201)]
    steps = [MELTING - 1, MELTING + 1, BOILING - 10, BOILING + 10]
    temperature = np.sort(np.r_[np.geomspace(50, 2e4, 150), steps])
    grid = np.meshgrid(density, temperature)
    rows = np.where(grid[0] < 100, vapor(*grid), condensed(*grid)).reshape(4, -1).T
    axes = [" ".join(map(str, axis)) for axis in (density, temperature)]
    head = "\n".join([f"{len(density)} {len(temperature)}", *axes])
    np.savetxt(path, rows, "%.10g", header=head, comments="")
    return path
