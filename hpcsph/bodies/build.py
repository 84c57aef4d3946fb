"""Makes this rank's share of a body's particles."""

import math

import numpy as np

from hpcsph.arrays import Array
from hpcsph.bodies.packings import make_packing, nearest_distance
from hpcsph.bodies.plan import BodyPlan, material_numbers, starts_as_spheres
from hpcsph.config.parameters import Parameters
from hpcsph.config.settings import BodySettings
from hpcsph.constants import G
from hpcsph.materials.states import compressed_state, stress_before_damage
from hpcsph.materials.table import material_table
from hpcsph.parallel.communicator import Communicator
from hpcsph.particles import Particles

_GAP = 1e-6  # Keeps packed spheres from overlapping by round-off.


def spin_of(body: BodySettings) -> Array:
    if body.spin_period:
        return np.array([0.0, 0.0, 2 * math.pi / body.spin_period])
    return np.array(body.spin or (0.0, 0.0, 0.0))


def _hydrostatic_pressure(plan: BodyPlan, position: Array, has_gravity: bool) -> Array:
    """Of a uniform sphere, with the centrifugal force averaged over directions."""
    density, spin = plan.mass / plan.volume, spin_of(plan.settings)
    pull = 4 / 3 * math.pi * G * density * has_gravity - 2 / 3 * float(spin @ spin)
    return 0.5 * density * max(pull, 0) * np.maximum(plan.radius**2 - (position**2).sum(axis=1), 0)


def _shape_columns(
    plan: BodyPlan, parameters: Parameters, begin: int, end: int
) -> dict[str, Array]:
    body, physics = plan.settings, parameters.phases[0].physics
    packing = make_packing(body.packing, plan.count, parameters.run.seed)
    position = plan.spacing * packing.points(begin, end)
    columns = {"position": position, "mass": np.full(end - begin, plan.mass / plan.count)}
    if starts_as_spheres(parameters):
        touching = (1 - _GAP) * plan.spacing * nearest_distance(body.packing) / 2
        return columns | {
            "radius": np.full(end - begin, touching if plan.count > 1 else plan.radius)
        }
    material = np.full(end - begin, list(physics.materials).index(body.material or ""), np.int32)
    columns["material"] = material
    columns["smoothing_length"] = np.full(end - begin, physics.sph.eta * plan.spacing)
    if body.equilibrium == "hydrostatic":
        pressure = _hydrostatic_pressure(plan, position, physics.gravity.method != "none")
        table = material_table(physics.materials.values())
        columns["density"], columns["energy"] = compressed_state(table, material, pressure)
    return columns


def _sph_particles(plan: BodyPlan, parameters: Parameters, columns: dict[str, Array]) -> Particles:
    physics = parameters.phases[0].physics
    table = material_table(physics.materials.values())
    damage = columns.pop("damage", np.full(len(columns["mass"]), plan.settings.damage or 0.0))
    if "deviatoric_stress" in columns:
        stress = columns.pop("deviatoric_stress")
        columns["stress"] = stress_before_damage(table, columns["material"], damage, stress)
    columns.pop("pressure", None)
    density = columns.setdefault("density", table["density"][columns["material"]])
    h = columns.setdefault("smoothing_length", physics.sph.eta * np.cbrt(columns["mass"] / density))
    return Particles(
        "sph",
        len(h),
        crack=np.cbrt(damage),
        initial_density=density,
        initial_smoothing_length=h,
        **columns,
    )


def build_body(comm: Communicator, plan: BodyPlan, parameters: Parameters) -> Particles:
    begin, end = comm.share_of(plan.count)
    if file := plan.file:
        columns = comm.together(lambda: file.read(begin, end))
        if "radius" not in columns:
            columns["material"] = material_numbers(file, plan.settings, parameters, columns)
    else:
        columns = _shape_columns(plan, parameters, begin, end)
    columns.setdefault("id", np.arange(begin, end))
    spin = spin_of(plan.settings)
    if "radius" in columns:
        particles = Particles("spheres", end - begin, **({"aggregate": -1, "members": 1} | columns))
        particles["spin"] += spin
    else:
        particles = _sph_particles(plan, parameters, columns)
    particles["id"] += plan.id_shift
    particles["body"] += plan.first_body
    particles["velocity"] += np.cross(spin, particles["position"] - plan.center)
    particles["velocity"] += plan.velocity_shift
    particles["position"] += plan.position_shift
    return particles
