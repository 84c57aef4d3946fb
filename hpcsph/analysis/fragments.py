"""The table of fragments. Each rank holds some of its rows."""

import math
from typing import Any

import numpy as np

from hpcsph.analysis import _lobes
from hpcsph.analysis.matter import Matter
from hpcsph.analysis.plates import plate_axes
from hpcsph.analysis.shapes import CLASSES, inertia_axes, shape_classes
from hpcsph.constants import SPHERE_INERTIA, G
from hpcsph.mechanics._outside import NO_OTHER_BODY
from hpcsph.mechanics.motion import group_motion, inertia_matrix
from hpcsph.nbody.clumps import SAME_MASS
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.routing import Grouping
from hpcsph.particles import Particles

FRAGMENT = np.dtype(
    [
        ("id", np.int64),  # That of its heaviest particle.
        ("label", np.int64),
        ("particles", np.int64),
        ("count", np.int64),  # Of present particles or spheres.
        ("mass", np.float64),
        ("diameter", np.float64),
        ("position", np.float64, 3),
        ("velocity", np.float64, 3),
        ("angular_momentum", np.float64, 3),
        ("spin", np.float64, 3),
        ("axes", np.float64, 3),
        ("plate_axes", np.float64, 3),
        ("shape", np.int64),
        ("damage", np.float64),
        ("semi_major_axis", np.float64),  # Of an orbit about the largest; else NaN.
        ("eccentricity", np.float64),
        ("is_other", np.bool_),  # Mostly of bodies that take no part in the impact.
        ("lobe_ratio", np.float64),  # This and the next are those of a contact binary; else NaN.
        ("neck", np.float64),
        ("boulder", np.float64),  # The part of the mass in its heaviest aggregate.
    ]
)
_OF_STRUCTURE = ("lobe_ratio", "neck", "boulder")


def heaviest(comm: Communicator, table: Array, count: int = 1) -> Array:
    """The same rows on every rank. Masses that differ by round-off go by their ids."""

    def first(rows: Array) -> Array:
        grade = np.round(np.log(rows["mass"]) / SAME_MASS)
        return rows[np.lexsort((rows["id"], -grade))[:count]]

    if len(table) > count:
        cut = np.partition(table["mass"], -count)[-count]
        table = table[table["mass"] >= cut * (1 - 2 * SAME_MASS)]
    return first(np.concatenate(comm.gather_objects(first(table))))


def _add_orbits(table: Array, primary: Array) -> None:
    offset, motion = (
        table["position"] - primary["position"],
        table["velocity"] - primary["velocity"],
    )
    attraction, distance = G * (table["mass"] + primary["mass"]), np.linalg.norm(offset, axis=1)
    energy = 0.5 * (motion**2).sum(axis=1) - attraction / np.where(distance > 0, distance, np.inf)
    bound = energy < 0
    axis = table["semi_major_axis"][bound] = -0.5 * attraction[bound] / energy[bound]
    turning = (np.cross(offset[bound], motion[bound]) ** 2).sum(axis=1)
    table["eccentricity"][bound] = np.sqrt(np.maximum(1 - turning / (attraction[bound] * axis), 0))


def is_satellite(table: Array, host: Array, tide: float = 0.0) -> Array:
    """Bound to the primary, on an orbit that clears its longest axis and is in its Hill sphere."""
    nearest, farthest = (
        table["semi_major_axis"] * (1 + x * table["eccentricity"]) for x in (-1, 1)
    )
    clears = nearest > (max(host["plate_axes"][0], host["diameter"]) + table["diameter"]) / 2
    return np.asarray(clears & (3 * tide * farthest**3 < host["mass"] + table["mass"]))


def _is_other(comm: Communicator, matter: Matter, groups: Grouping) -> Array:
    """The fragment that holds the most of the impact's two bodies never is."""
    s, first = matter.spheres, matter.scene.first_other_body
    own, foreign = groups.sum(s["mass"][:, None] * (np.c_[s["body"] < first, s["body"] >= first])).T
    return np.asarray((foreign > own) & (own < comm.max(own.max(initial=0))))


def _add_lobes(
    comm: Communicator, matter: Matter, groups: Grouping, table: Array, local: Array
) -> None:
    is_long = table["axes"][:, 1] < _lobes.ROUNDEST * table["axes"][:, 0]
    is_long &= table["count"] >= _lobes.FEWEST_PARTICLES
    if not comm.any(is_long.any()):
        return
    s, rows = matter.spheres, np.flatnonzero(groups.to_members(is_long))
    own = groups.member_of[rows]
    arms = s["position"][rows] - local["position"][own]
    lobes = _lobes.find_lobes(comm, own, local, arms, matter.volume[rows], s["mass"][rows])
    places = np.searchsorted(table["label"], lobes.labels)
    table["lobe_ratio"][places], table["neck"][places] = lobes.mass_ratio, lobes.neck_ratio
    is_bilobed = (table["neck"] > 0) & (table["shape"] == CLASSES.index("elongated"))
    is_bilobed &= table["axes"][:, 1] > _lobes.LONGEST_OF_ROUND_LOBES * table["axes"][:, 0]
    table["shape"][is_bilobed] = CLASSES.index("bilobed")


def _heaviest_boulders(comm: Communicator, s: Particles, groups: Grouping) -> Array:
    rows, mass = np.flatnonzero(s["aggregate"] >= 0), np.zeros(len(s))
    boulders = Grouping(comm, s["aggregate"][rows])
    mass[rows] = boulders.to_members(boulders.sum(s["mass"][rows]))
    return groups.max(mass)


def fragment_table(comm: Communicator, matter: Matter, labels: Array, shaped: bool = True) -> Array:
    """Without `shaped`, the fragments have yet to fall together: they get no axes, and the spin
    of a sphere, as a merger would."""
    s, groups = matter.spheres, Grouping(comm, labels)
    local = group_motion(groups, s, as_points=matter.is_sph)
    motion, table = groups.from_local(local), np.zeros(len(groups.labels), FRAGMENT)
    for name in ("label", "count", "mass", "position", "velocity"):
        table[name] = motion[name]
    is_top = s["mass"] >= groups.to_members(groups.max(s["mass"])) * (1 - SAME_MASS)
    table["id"] = groups.min(np.where(is_top, s["id"], np.iinfo(np.int64).max))
    table["particles"], table["angular_momentum"] = groups.sum(s["members"]), motion["momentum"]
    volume = groups.sum(matter.volume)
    table["diameter"] = np.cbrt(6 / math.pi * volume)
    if matter.dimensions < 3:  # Of a disk or a rod, which is 1 m thick.
        table["diameter"] = np.sqrt(4 / math.pi * volume) if matter.dimensions == 2 else volume
    if matter.damage is not None:
        table["damage"] = groups.sum(s["mass"] * matter.damage) / table["mass"]
    table["spin"] = (
        motion["momentum"]
        / (SPHERE_INERTIA * table["mass"] * (table["diameter"] / 2) ** 2)[:, None]
    )
    for name in ("axes", "plate_axes", "semi_major_axis", "eccentricity", *_OF_STRUCTURE):
        table[name] = np.nan
    if matter.scene.first_other_body != NO_OTHER_BODY and shaped:
        table["is_other"] = _is_other(comm, matter, groups)
    largest = heaviest(comm, table[~table["is_other"]])[0]
    if shaped:
        many, inertia = table["count"] > 1, inertia_matrix(motion)
        inverse = np.linalg.pinv(inertia[many], rcond=1e-10, hermitian=True)
        table["spin"][many] = np.einsum("nij,nj->ni", inverse, motion["momentum"][many])
        table["spin"][~many] = groups.sum(s["spin"])[~many] * (not matter.is_sph)
        grain = (table["diameter"] / np.cbrt(table["count"]))[:, None]
        table["axes"] = grain
        axes = inertia_axes(inertia[many], table["mass"][many])
        table["axes"][many] = np.maximum(axes, grain[many] * (matter.dimensions == 3))
        arms = s["position"] - local["position"][groups.member_of]
        reach = matter.spacing / 2 if matter.is_sph else s["radius"]
        table["plate_axes"] = plate_axes(comm, groups, arms, reach)
        if matter.dimensions == 3:
            fraction = table["mass"] / matter.target_mass
            table["shape"] = shape_classes(table["axes"], fraction, table["id"] == largest["id"])
            _add_lobes(comm, matter, groups, table, local)
        if not matter.is_sph:
            table["boulder"] = _heaviest_boulders(comm, s, groups) / table["mass"]
    if matter.has_gravity:
        _add_orbits(table, largest)
        for name in ("semi_major_axis", "eccentricity"):
            table[name][table["is_other"]] = np.nan
    return table


def _numbers(values: Array) -> Any:
    return values.tolist() if np.isfinite(values).all() else None


def describe_fragment(row: Array, target_mass: float) -> dict[str, Any]:
    rate, axes = float(np.linalg.norm(row["spin"])), row["axes"]
    names = ("mass", "diameter", "position", "velocity", "angular_momentum", "spin")
    return {
        "id": int(row["id"]),
        "particles": int(row["particles"]),
        "mass_fraction": float(row["mass"] / target_mass),
        **{name: _numbers(row[name]) for name in names},
        "spin_period": 2 * math.pi / rate if rate > 1e-15 else None,
        "axes": _numbers(axes),
        "axis_ratios": _numbers(axes[1:] / axes[0]) if axes[0] else None,
        "plate_axes": _numbers(row["plate_axes"]),
        "shape_class": CLASSES[row["shape"]] or None,
    }


def as_columns(table: Array) -> dict[str, Array]:
    """The columns of fragments.csv."""
    vectors = {
        "position": ("x", "y", "z"),
        "velocity": ("vx", "vy", "vz"),
        "spin": ("spin_x", "spin_y", "spin_z"),
        "axes": ("a", "b", "c"),
        "plate_axes": ("plate_a", "plate_b", "plate_c"),
    }
    columns = {name: table[name] for name in ("id", "particles", "mass", "diameter")}
    for name, keys in vectors.items():
        columns |= dict(zip(keys, table[name].T, strict=True))
    columns["shape_class"] = np.array(CLASSES)[table["shape"]]
    return columns | {name: table[name] for name in ("semi_major_axis", "eccentricity")}
