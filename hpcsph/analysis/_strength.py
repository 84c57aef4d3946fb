"""The pieces that strength holds together: intact rock, and rubble that has enough cohesion."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from hpcsph.analysis.matter import Matter
from hpcsph.compiled.threads import Threads
from hpcsph.constants import G
from hpcsph.contacts._pieces import bonded_pieces
from hpcsph.materials import _melting
from hpcsph.materials.fracture import _is_intact
from hpcsph.materials.material import Material
from hpcsph.materials.strength import _PARTED
from hpcsph.mechanics.motion import group_motion, inertia_matrix
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.routing import Grouping

_SPHERE_BINDING = 0.6  # The binding energy of a uniform sphere, over G m²/r.
_PASSES = 3  # The first rigid motion is still that of a piece with its ejecta.


def _pieces(
    comm: Communicator, threads: Threads, matter: Matter, rows: Array, length: float
) -> Array:
    """Labels of what links among `rows`, and −1 elsewhere."""
    assert matter.damage is not None
    reach, is_intact = length / 2 * matter.spacing, _is_intact(matter.damage)
    return bonded_pieces(comm, threads, matter.spheres, rows, reach, is_intact)


def _bears_spin(
    motion: Array, spin: Array, volume: Array, cohesion: Array, friction: Array, has_gravity: bool
) -> Array:
    """Whether a piece's mean stress lies within the Drucker-Prager cone (Holsapple 2007).

    By the virial theorem, that stress follows from the spin and from the binding energy.
    """
    inertia, unit = inertia_matrix(motion), np.eye(3)
    moments = np.einsum("nii->n", inertia)[:, None, None] / 2 * unit - inertia
    outward = (spin**2).sum(axis=1)[:, None, None] * unit - spin[:, :, None] * spin[:, None]
    stress = (outward @ moments + moments @ outward) / (2 * volume[:, None, None])
    mean = np.einsum("nii->n", stress) / 3
    shear = np.sqrt(((stress - mean[:, None, None] * unit) ** 2).sum(axis=(1, 2)) / 2)
    binding = _SPHERE_BINDING * G * motion["mass"] ** 2 / np.cbrt(0.75 / math.pi * volume)
    return np.asarray(shear <= cohesion + friction * (has_gravity * binding / (3 * volume) - mean))


def _holds(comm: Communicator, matter: Matter, pieces: Array) -> tuple[Array, Array]:
    """For each particle of a piece: whether strength can bring it to rest in that piece, and
    whether cohesion and friction would bear the piece's spin."""
    s, rows = matter.spheres, np.flatnonzero(pieces >= 0)
    groups = Grouping(comm, pieces[rows])
    motion = group_motion(groups, s, rows, as_points=True)
    inverse = np.linalg.pinv(inertia_matrix(motion), rcond=1e-10, hermitian=True)
    spin, own = np.einsum("nij,nj->ni", inverse, motion["momentum"]), groups.member_of
    strain = s["velocity"][rows] - motion["velocity"][own]
    strain -= np.cross(spin[own], s["position"][rows] - motion["position"][own])
    stops, bears = np.zeros((2, len(s)), np.bool_)
    stops[rows] = 0.5 * (strain**2).sum(axis=1) <= s["toughness"][rows]
    if s.has("cohesion"):
        parts = np.column_stack([np.ones(len(rows)), s["cohesion"][rows], s["friction"][rows]])
        volume, *sums = groups.to_local(groups.sum(matter.volume[rows, None] * parts)).T
        cohesion, friction = sums / volume
        bears[rows] = _bears_spin(motion, spin, volume, cohesion, friction, matter.has_gravity)[own]
    return stops, bears


def solid_pieces(comm: Communicator, threads: Threads, matter: Matter, length: float) -> Array:
    """Labels, or −1 for loose matter. Loose rubble that touches a piece is not held by it, and
    joins no two."""
    s = matter.spheres
    if matter.damage is None:
        return s["aggregate"]
    is_intact = rows = _is_intact(matter.damage)
    if not s.has("toughness"):  # A foreign file tells nothing of its materials.
        return _pieces(comm, threads, matter, rows, length)
    rows = is_intact | (s["toughness"] > 0)
    pieces = _pieces(comm, threads, matter, rows, length)
    for number in range(_PASSES):
        stops, bears = _holds(comm, matter, pieces)
        if number + 1 == _PASSES or not comm.any((stops != rows).any()):
            stops &= is_intact | bears
        if not comm.any((stops != rows).any()):
            break
        pieces = _pieces(comm, threads, matter, rows := stops, length)
    return pieces


def add_strength(
    matter: Matter, fields: Mapping[str, Array], materials: Sequence[Material]
) -> None:
    """Marks fluids and melt as fully damaged, and gives the spheres their `toughness`: the energy
    of straining, in J/kg, that they take up without parting. Where any rubble has cohesion, they
    also get that and its friction."""
    assert matter.damage is not None
    s, material = matter.spheres, fields["material"]

    def constant(name: str, default: float = 0.0) -> Array:
        return np.array([m.constants.get(name) or default for m in materials])[material]

    coolness = _melting.coolness(fields, materials)
    is_fluid = ~np.array([m.has_strength for m in materials])[material] | (coolness == 0)
    matter.damage[is_fluid] = 1
    # Rock does plastic work up to a strain of 1. Rubble does so until its grains have parted.
    rock = np.minimum(constant("yield_limit", math.inf), constant("initial_yield", math.inf))
    rubble = np.zeros(len(s))
    if any(m.constants.get("damaged_cohesion") for m in materials):
        closeness = (fields["density"] * s.volume / s["mass"] - _PARTED) / (1 - _PARTED)
        s.swap("cohesion", constant("damaged_cohesion") * closeness.clip(0, 1) * coolness)
        s.swap("friction", constant("dry_friction"))
        rubble = (1 - _PARTED) * s["cohesion"]
    strength = np.where(_is_intact(matter.damage), rock * coolness.clip(1e-100), rubble)
    s.swap("toughness", strength * s.volume / s["mass"])
