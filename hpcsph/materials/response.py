"""A particle's pressure, sound speed and stress, from all of its material's models."""

import math

import numpy as np

from hpcsph.compiled.algebra import (
    Symmetric,
    _shifted,
    add_symmetric,
    deviator,
    put_symmetric,
    scale_symmetric,
    symmetric_at,
    trace,
)
from hpcsph.compiled.jit import helper, kernel
from hpcsph.materials._melting import equivalent_energy
from hpcsph.materials.eos import equation_of_state
from hpcsph.materials.fracture._tensor import has_cracks, weakened
from hpcsph.materials.model import MaterialRecord, Response, SolidState, SphArrays, SphParticles
from hpcsph.materials.porosity import crush
from hpcsph.materials.strength import (
    damaged_pressure,
    is_solid,
    radial_return,
    rubble_cohesion,
    rubble_tension,
    shear_share,
    yield_surface,
)
from hpcsph.materials.table import Materials
from hpcsph.numerics.arrays import Array, Index


@helper
def modulus_factor(p: SphArrays, i: Index) -> float:
    """What the late stage of a crater has left of the moduli."""
    return float(p.modulus_factor[i]) if len(p.modulus_factor) else 1.0


@helper
def _across_cracks(
    m: MaterialRecord, cracks: Symmetric, stress: Symmetric, pressure: float, of_rubble: float
) -> tuple[float, Symmetric]:
    """The pressure and the deviator that tensor damage leaves. `of_rubble` is the pressure at
    D = 1, and only the tension beyond that is weakened."""
    kept = scale_symmetric(m.has_friction, stress)
    exposed = _shifted(add_symmetric(stress, -1.0, kept), of_rubble - pressure)
    acting = add_symmetric(kept, 1.0, weakened(exposed, cracks))
    return of_rubble - trace(acting) / 3.0, deviator(acting)


@helper
def respond(m: MaterialRecord, grids: Array, p: SphArrays, i: Index) -> Response:
    density, energy, damage = p.density[i], p.energy[i], p.crack[i] * p.crack[i] * p.crack[i]
    distension = p.distension[i] if len(p.distension) else 1.0
    factor = modulus_factor(p, i)
    if distension > 1.0:
        distension = crush(m.porosity, (m, grids, density, energy, distension, factor), distension)
    pressure, sound_speed = equation_of_state(m, grids, distension * density, energy)
    if len(p.modulus_factor):
        pressure, sound_speed = factor * pressure, math.sqrt(factor) * sound_speed
    if len(p.prestress):
        pressure += distension * p.prestress[i] * density * density
        sound_speed = math.sqrt(sound_speed**2 + 2.0 * max(p.prestress[i], 0.0) * density)
    filled, stress = 1.0 / distension, symmetric_at(p.stress, i, 0)
    if m.viscosity:
        pressure = filled * max(pressure, 0.0)
        return Response(True, pressure, sound_speed, distension, stress, filled, stress)
    if m.has_melting_curve:
        energy = equivalent_energy(m, grids, distension * density, energy, pressure)
    if not is_solid(m, damage, energy):
        pressure, nothing = filled * max(pressure, 0.0), scale_symmetric(0.0, stress)
        return Response(False, pressure, sound_speed, distension, nothing, 0.0, nothing)
    cohesion, acting = 0.0, damaged_pressure(pressure, damage)
    of_matrix, of_rubble = pressure, max(pressure, 0.0)
    if m.damaged_cohesion:
        # The setting is the strength of the whole, with its pores.
        cohesion = distension * rubble_cohesion(m, distension * density)
        pressure = of_rubble = max(pressure, rubble_tension(m, pressure, cohesion))
        acting += damage * min(pressure, 0.0)
    solid = SolidState(distension * density, energy, pressure, sound_speed, damage, cohesion)
    stress = stored = radial_return(stress, yield_surface(m.strength, (m, p, i, solid), np.inf))
    share = shear_share(m, damage)
    if has_cracks(p, i) and damage < 1.0:
        cracks, share = symmetric_at(p.crack_tensor, i, 0), 1.0
        acting, stress = _across_cracks(m, cracks, stored, of_matrix, of_rubble)
    return Response(True, filled * acting, sound_speed, distension, stress, filled * share, stored)


@kernel
def _respond_all(
    p: SphArrays, materials: Materials, pressure: Array, sound_speed: Array, stress: Array
) -> None:
    for i in range(np.uint64(len(stress))):
        response = respond(materials.records[p.material[i]], materials.grids, p, i)
        pressure[i], sound_speed[i] = response.pressure, response.sound_speed
        put_symmetric(stress, i, 0, scale_symmetric(response.acting_share, response.stress))


def response_of(particles: SphParticles, materials: Materials) -> tuple[Array, Array, Array]:
    """The pressure, sound speed and deviatoric stress that act. Changes nothing."""
    count = len(particles)
    pressure, sound_speed, stress = np.empty(count), np.empty(count), np.empty((count, 6))
    _respond_all(particles.arrays(), materials, pressure, sound_speed, stress)
    return pressure, sound_speed, stress
