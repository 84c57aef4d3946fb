"""Makes this rank's share of a body's particles."""

import math
from collections.abc import Callable

import numpy as np

from hpcsph.bodies import equilibrium
from hpcsph.bodies._carried_file import CarriedFile
from hpcsph.bodies.from_file import material_numbers
from hpcsph.bodies.interior import Interior
from hpcsph.bodies.packings import nearest_distance
from hpcsph.bodies.plan import BodyPlan, starts_as_spheres
from hpcsph.config.parameters import Parameters
from hpcsph.config.settings import BodySettings
from hpcsph.constants import G
from hpcsph.materials.fracture import _RUBBLE_DAMAGE
from hpcsph.materials.states import (
    _solid_density_under,
    loaded_state,
    matrix_stress,
    pressure_and_sound_speed,
)
from hpcsph.materials.table import Materials, material_table
from hpcsph.mechanics.totals import bulk_of
from hpcsph.numerics.arrays import Array
from hpcsph.numerics.smoothing import kernel_values
from hpcsph.parallel.communicator import Communicator
from hpcsph.particles import Particles

_GAP = 1e-6  # It keeps packed spheres from overlapping by round-off.


def spin_of(body: BodySettings) -> Array:
    if body.spin_period:
        return np.array([0.0, 0.0, 2 * math.pi / body.spin_period])
    return np.array(body.spin or (0.0, 0.0, 0.0))


def _spheres(columns: dict[str, Array]) -> Particles:
    return Particles("spheres", len(columns["id"]), **({"members": 1} | columns))


def _pile(plan: BodyPlan, interior: Interior, columns: dict[str, Array]) -> Particles:
    if interior.sites == 1:
        radius = np.array(plan.radius)
    elif interior.spheres:
        radius = (1 - _GAP) * interior.spheres.radii(columns["id"])
    else:
        radius = np.array((1 - _GAP) * nearest_distance(interior.packing) / 2)
    kept = {name: columns[name] for name in ("id", "position", "mass")}
    if plan.settings.bonded:
        kept["aggregate"] = columns.get("piece", 0 * kept["id"])
    volume = columns["mass"] / columns["density"] if interior.spheres else interior.cell_volume
    return _spheres(kept | {"radius": radius, "filling": 4 / 3 * math.pi * radius**3 / volume})


def _sph_particles(plan: BodyPlan, parameters: Parameters, columns: dict[str, Array]) -> Particles:
    physics, material = parameters.phases[0].physics, columns["material"]
    materials = material_table(physics.materials.values())
    damage = columns.pop("damage", plan.settings.damage or 0.0)
    damage = np.maximum(damage, materials.of("is_broken", material))
    stress = columns.pop("deviatoric_stress", None)
    columns.pop("pressure", None)
    distension = materials.of("distension", material)
    if (materials.records["distension"] > 1).any() or "distension" in columns:
        distension = columns["distension"] = np.minimum(
            columns.get("distension", distension), distension
        )
    density = columns.setdefault("density", materials.of("density", material) / distension)
    spacing = (columns["mass"] / density) ** (1 / parameters.run.dimensions)
    h = columns.setdefault("smoothing_length", physics.sph.eta * spacing)
    p = Particles("sph", len(h), initial_density=density, initial_smoothing_length=h, **columns)
    p["crack"] = np.cbrt(damage)
    if stress is not None:
        p["stress"] = matrix_stress(materials, p, stress)
    return p


def _pressurize(
    comm: Communicator, p: Particles, plan: BodyPlan, parameters: Parameters
) -> Array | None:
    """Gives a shaped body its energy, and the pressure of its equilibrium, which it returns."""
    assert plan.interior
    body, physics, spin = plan.settings, parameters.phases[0].physics, spin_of(plan.settings)
    if not (warm := plan.interior._warm):
        p["energy"] = body.energy or 0.0
    if not body._is_loaded:
        return None
    gravity = G * (physics.gravity.method != "none")
    pull = np.array(physics.surroundings.uniform_gravity)
    if body.equilibrium == "none" or not gravity:
        pressure = np.zeros(len(p))
    elif warm and body.equilibrium == "hydrostatic" and body.shape == "sphere" and not body.matrix:
        pressure = warm.pressure(p["position"]) - (body.pressure or 0.0)
    elif body.equilibrium == "hydrostatic" and body.shape == "sphere" and not body.matrix:
        filled = 1 - body.void_fraction if plan.grading else plan.count / plan.interior.sites
        pressure = equilibrium.radial_pressure(plan.interior, filled, p["position"], gravity, spin)
    elif plan.grading:
        pressure = equilibrium.ellipsoid_pressure(comm, p, gravity)
    else:
        pressure = equilibrium.poisson_pressure(
            comm, p, plan.spacing, plan.dimensions, gravity, spin
        )
    if body.equilibrium != "none" and pull.any():
        pressure += equilibrium.column_pressure(comm, p, plan.finest, pull)
    materials = material_table(physics.materials.values())
    pressure += body.pressure or 0.0
    if warm:  # Its particles have nearly that pressure already.
        _bear(p, materials, pressure)
        is_free = not body.pressure and any(physics.materials[m].is_gas for m in body.materials)
        return None if is_free else pressure
    state = (p["material"], p["density"], p["energy"], pressure)
    p["density"], p["energy"] = loaded_state(materials, *state)
    p["initial_density"] = p["density"]
    return pressure


def _bear(
    p: Particles, materials: Materials, pressure: Array, rows: Array | slice = slice(None)
) -> None:
    """Gives these particles the density at which they have a pressure, with their own pores."""
    distension = p["distension"][rows] if p.has("distension") else 1.0
    state = p["material"][rows], distension * p["density"][rows], p["energy"][rows]
    solid, p["energy"][rows] = _solid_density_under(materials, *state, distension * pressure[rows])
    p["density"][rows] = p["initial_density"][rows] = solid / distension


def _load_rubble(comm: Communicator, p: Particles, plan: BodyPlan, parameters: Parameters) -> None:
    physics = parameters.phases[0].physics
    if physics.gravity.method != "none":
        spin = bulk_of(comm, p).spin + spin_of(plan.settings)
        pressure = equilibrium.poisson_pressure(comm, p, plan.spacing, plan.dimensions, G, spin)
        _bear(p, material_table(physics.materials.values()), pressure)


def _harden(p: Particles, pressure: Array, parameters: Parameters) -> None:
    """A fragment of softened matter keeps its pressure, and gets the density that goes with it.

    Rubble whose grains have parted has no pressure at any modulus, and stays as loose as it is.
    """
    materials = material_table(parameters.phases[0].physics.materials.values())
    distension, damage = p["distension"] if p.has("distension") else 1.0, p["crack"] ** 3
    state = p["material"], distension * p["density"], p["energy"]
    is_slack = (pressure == 0) | ((pressure < 0) & (damage >= _RUBBLE_DAMAGE))
    intact = np.where((pressure < 0) & ~is_slack, 1 - damage, 1.0)
    changes = ~is_slack | (pressure_and_sound_speed(materials, *state)[0] > 0)
    _bear(p, materials, np.where(is_slack, 0.0, pressure / intact), changes)


def _add_blast(comm: Communicator, p: Particles, plan: BodyPlan, kernel: str) -> None:
    distance = np.linalg.norm(p["position"] - plan.center, axis=1)
    h = comm.max(p.size.max(initial=0)) + comm.min(distance.min(initial=np.inf)) / 2
    share = kernel_values(kernel, plan.dimensions, distance, h)[0]
    p["energy"] += (plan.settings.blast_energy or 0.0) * share / comm.sum(p["mass"] @ share)


def build_body(
    comm: Communicator,
    plan: BodyPlan,
    parameters: Parameters,
    inspect: Callable[[Particles, Array | None], None] | None = None,
) -> Particles:
    """`inspect` sees a shaped body at rest, and the pressure that it should have, if any."""
    body, spin = plan.settings, spin_of(plan.settings)
    if interior := plan.interior:
        columns = interior.columns(*comm.share_of(interior.sites))
        if starts_as_spheres(parameters):
            p, pressure = _pile(plan, interior, columns), None
        else:
            p = _sph_particles(plan, parameters, columns)
            pressure = _pressurize(comm, p, plan, parameters)
        if inspect:
            inspect(p, pressure)
    else:
        file, columns = plan.file, dict(plan.columns)
        assert file
        if "radius" in columns:
            p = _spheres(columns | ({"aggregate": 0 * columns["id"]} if body.bonded else {}))
        else:
            columns["material"] = material_numbers(file, body, parameters, columns)
            p = _sph_particles(plan, parameters, columns)
            if isinstance(file, CarriedFile) and file.is_unloaded:
                _load_rubble(comm, p, plan, parameters)
            elif isinstance(file, CarriedFile) and file.was_softened:
                _harden(p, plan.columns["pressure"], parameters)
    if p.kind == "spheres":
        p["spin"] += spin
    elif body.blast_energy:
        _add_blast(comm, p, plan, parameters.phases[0].physics.sph.kernel)
    p["id"] += plan.id_shift
    p["body"] += plan.first_body
    center = plan.center
    if plan.grading and spin.any():  # Or its coarse particles would give it a net momentum.
        center = comm.sum(p["mass"] @ p["position"]) / comm.sum(p["mass"].sum())
    p["velocity"] += np.cross(spin, p["position"] - center) + plan.velocity_shift
    p["position"] += plan.position_shift
    if body.wave_velocity and body.wavelength:
        p["velocity"] += np.outer(
            np.sin(2 * math.pi * p["position"][:, 0] / body.wavelength), body.wave_velocity
        )
    return p
