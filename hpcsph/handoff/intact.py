"""The pieces of an SPH state that strength holds together."""

import numpy as np

from hpcsph.compiled.threads import Threads
from hpcsph.contacts._pieces import bonded_pieces
from hpcsph.materials.fracture import _is_intact
from hpcsph.mechanics.motion import group_motion, inertia_matrix
from hpcsph.nbody.aggregates import relabel
from hpcsph.nbody.clumps import merge_groups
from hpcsph.nbody.lineage import Lineage
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.routing import Grouping
from hpcsph.particles import Particles, concatenate

_LINK = 0.7  # Each particle's reach, in spacings. Two such reaches span only nearest neighbors.


def intact_pieces(comm: Communicator, threads: Threads, p: Particles, spacing: Array) -> Array:
    """A label for the SPH particles that strength holds together, or -1."""
    is_intact = _is_intact(p["crack"] ** 3)
    return bonded_pieces(comm, threads, p, is_intact, _LINK * spacing, is_intact)


def _holds(groups: Grouping, members: Particles, toughness: Array) -> Array:
    """A piece whose motion, apart from a rigid one, has more energy than its `toughness` (in J/kg)
    is about to break."""
    motion = group_motion(groups, members, as_points=True)
    inverse = np.linalg.pinv(inertia_matrix(motion), rcond=1e-10, hermitian=True)
    spin = np.einsum("nij,nj->ni", inverse, motion["momentum"])[groups.member_of]
    strain = members["velocity"] - motion["velocity"][groups.member_of]
    strain -= np.cross(spin, members["position"] - motion["position"][groups.member_of])
    return groups.sum(members["mass"] * (toughness - 0.5 * (strain**2).sum(axis=1))) >= 0


def _bond_intact(comm: Communicator, spheres: Particles, pieces: Array, toughness: Array) -> None:
    """Makes an aggregate of each piece that holds."""
    rows = np.flatnonzero(pieces >= 0)
    groups = Grouping(comm, pieces[rows])
    holds = groups.to_members(_holds(groups, spheres.select(rows), toughness[rows]))
    spheres["aggregate"][rows[holds]] = pieces[rows[holds]]
    relabel(comm, spheres)


def merge_intact(
    comm: Communicator, spheres: Particles, pieces: Array, toughness: Array, lineage: Lineage
) -> Particles:
    """Makes one sphere of each piece that holds, which would otherwise fall apart by its spin."""
    rows = np.flatnonzero(pieces >= 0)
    groups, members = Grouping(comm, pieces[rows]), spheres.split_off(pieces >= 0)
    holds = _holds(groups, members, toughness[rows])
    mergers, merges = merge_groups(groups, members), groups.to_members(holds)
    lineage.note(members["id"][merges], groups.to_members(mergers["id"])[merges])
    return concatenate([spheres, members.keep(~merges), mergers.keep(holds)])
