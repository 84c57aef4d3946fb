"""Material states for arrays of particles, outside the step."""

import functools

import numpy as np

from hpcsph.compiled.jit import kernel
from hpcsph.materials import fracture
from hpcsph.materials._loading import load
from hpcsph.materials.eos import equation_of_state
from hpcsph.materials.model import SphParticles
from hpcsph.materials.table import Materials, code_of
from hpcsph.numerics.arrays import Array


@kernel
def _evaluate(
    materials: Materials, material: Array, density: Array, energy: Array, out: Array
) -> None:
    for i in range(len(material)):
        m = materials.records[material[i]]
        out[0, i], out[1, i] = equation_of_state(m, materials.grids, density[i], energy[i])


def pressure_and_sound_speed(
    materials: Materials, material: Array, density: Array, energy: Array
) -> Array:
    """Of the solid material, without pores or damage."""
    out = np.empty((2, len(material)))
    _evaluate(materials, material, density, energy, out)
    return out


def loaded_state(
    materials: Materials, material: Array, density: Array, energy: Array, pressure: Array
) -> tuple[Array, Array]:
    """Density and energy at a pressure: a gas is heated to it, anything else is compressed.

    Pores are crushed as far as that takes. What has the pressure at no density keeps its own.
    """
    density, energy = np.array(density, float), np.array(energy, float)
    load(materials, material, np.ascontiguousarray(pressure, float), density, energy)
    return density, energy


def _solid_density_under(
    materials: Materials, material: Array, density: Array, energy: Array, pressure: Array
) -> tuple[Array, Array]:
    """As `loaded_state`, for the solid between the pores. A gas stays as it is."""
    records = materials.records.copy()
    records["distension"], records["porosity"] = 1.0, code_of("porosity", "none")
    pressure = np.where(materials.of("is_gas", material) > 0, 0.0, pressure)
    material = np.ascontiguousarray(material, np.int32)
    return loaded_state(Materials(records, materials.grids), material, density, energy, pressure)


def rest_density(materials: Materials, particles: SphParticles) -> Array:
    """Without load, but with the pores that are left. A gas has the density that it began with."""
    density = materials.of("density", particles["material"])
    if particles.has("distension"):
        density = density / particles["distension"]
    is_gas = materials.of("is_gas", particles["material"]) > 0
    return np.where(is_gas, particles["initial_density"], density)


def is_vapor(materials: Materials, particles: SphParticles) -> Array:
    """Gas, and what has left the condensed region of its equation of state."""
    hot = particles["energy"] > materials.of("vaporization_energy", particles["material"])
    expanded = particles["density"] < rest_density(materials, particles)
    if particles.has("vapor_fraction"):  # A particle goes as a whole, by its larger part.
        has_entropy = materials.of("has_entropy", particles["material"]) > 0
        hot = np.where(has_entropy, particles["vapor_fraction"] > 0.5, hot)
    return (materials.of("is_gas", particles["material"]) > 0) | (hot & expanded)


def toughness(materials: Materials, particles: SphParticles) -> Array:
    """The energy of straining, in J/kg, that a particle takes up without breaking.

    Brittle rock stores it elastically until it starts to break. A ductile solid does plastic work
    up to a strain of 1. Melt and fluids have none.
    """
    material = particles["material"]
    constant = functools.partial(materials.of, material=material)
    density, youngs = constant("density"), constant("youngs_modulus")
    is_solid = (youngs > 0) & (particles["energy"] < constant("melt_energy"))
    if particles.has("temperature"):
        is_molten = particles["temperature"] >= constant("melting_point")
        is_solid &= ~(is_molten & (constant("has_melting_curve") > 0))
    energy, volume = constant("plastic_work") / density, particles["mass"] / density
    for code, model in enumerate(fracture.MODELS):
        if model.breaking_strain:
            own = is_solid & (constant("fracture") == code)
            strain = model.breaking_strain(materials.records, material[own], volume[own])
            energy[own] = 0.5 * (youngs / density)[own] * strain**2
    return np.where(is_solid, energy, 0.0)


def matrix_stress(materials: Materials, particles: SphParticles, acting: Array) -> Array:
    """Undoes what damage and pores do to the stress, for one that was read from a snapshot."""
    material, damage = particles["material"], particles["crack"] ** 3
    unscaled = (materials.of("has_friction", material) + materials.of("viscosity", material)) > 0
    share = np.where(unscaled | (damage >= 1), 1.0, 1 - damage)
    if particles.has("distension"):
        share = share / particles["distension"]
    return acting / share[:, None]
