"""The table of particle fields, and the container that it drives.

A field that is listed here is allocated, sorted, migrated, checkpointed and documented.
"""

import itertools
from collections import namedtuple
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hpcsph.arrays import Array
from hpcsph.errors import SimulationError

# Exponents of mass, length and time.
UNITS = {
    "": (0, 0, 0),
    "kg": (1, 0, 0),
    "m": (0, 1, 0),
    "m/s": (0, 1, -1),
    "m/s^2": (0, 1, -2),
    "rad/s": (0, 0, -1),
    "kg/m^3": (1, -3, 0),
    "J/kg": (0, 2, -2),
    "Pa": (1, -1, -2),
    "Pa m^6/kg^2": (-1, 5, -2),
}

# Columns of the SPH field `rates`.
ACCELERATION, DENSITY_RATE, ENERGY_RATE, STRESS_RATE, CRACK_RATE, RATE_COLUMNS = 0, 3, 4, 5, 11, 12
MOST_BONDS = 12


@dataclass(frozen=True)
class Field:
    name: str
    unit: str
    description: str
    dataset: str = ""  # Its name in snapshots, if it is in them.
    shape: tuple[int, ...] = ()
    dtype: type = np.float64
    kept: bool = True  # False if it is derived only for output.
    optional: bool = False  # Present only while a model needs it.


_COMMON = (
    Field("position", "m", "Position", "Coordinates", (3,)),
    Field("velocity", "m/s", "Velocity", "Velocities", (3,)),
    Field("mass", "kg", "Mass", "Masses"),
    Field("id", "", "Identifier, the same on any number of ranks", "ParticleIDs", dtype=np.int64),
    Field("body", "", "Body of origin, 0 for the first", "BodyIDs", dtype=np.int32),
    Field("gravity", "m/s^2", "Gravitational acceleration", shape=(3,)),
)

SPH_FIELDS = (
    *_COMMON,
    Field("material", "", "Index into the run's materials", "MaterialIDs", dtype=np.int32),
    Field("smoothing_length", "m", "Smoothing length h", "SmoothingLengths"),
    Field("density", "kg/m^3", "Density", "Densities"),
    Field("energy", "J/kg", "Specific internal energy", "InternalEnergies"),
    Field("pressure", "Pa", "Pressure, with damage applied", "Pressures", kept=False),
    Field("damage", "", "Damage D, from 0 to 1", "Damages", kept=False),
    Field(
        "deviatoric_stress",
        "Pa",
        "Deviatoric stress xx, xy, xz, yy, yz, zz, with yielding and damage applied",
        "DeviatoricStresses",
        (6,),
        kept=False,
    ),
    Field("stress", "Pa", "Deviatoric stress before damage is applied", shape=(6,)),
    Field("crack", "", "Cube root of the damage"),
    Field("initial_smoothing_length", "m", "h at the initial density"),
    Field("initial_density", "kg/m^3", "Density at which h has its initial value"),
    Field("flaws", "", "Weakest flaw's strain, number of flaws, and their exponent", shape=(3,)),
    Field("correction", "", "Correction tensor of the kernel gradient", shape=(6,)),
    Field("spin", "rad/s", "Half the vorticity", shape=(3,)),
    Field("rates", "", "Time derivatives at the last evaluation", shape=(RATE_COLUMNS,)),
    Field("anchor", "", "The tree's point when the neighbor lists were made", shape=(8,)),
    Field("weight", "", "Cost when the domains were cut", dtype=np.int32),
    Field("cost", "", "Work that the last step spent on the particle", dtype=np.int32),
    *(
        replace(field, optional=True)
        for field in (
            Field("distension", "", "Solid over bulk density, with porosity", "Distensions"),
            Field("piece", "", "Boulder within a rubble pile", "PieceIDs", dtype=np.int32),
            Field(
                "prestress",
                "Pa m^6/kg^2",
                "Pressure over density squared that is kept from before a softening",
                "Prestresses",
            ),
            Field("viscosity_alpha", "", "Alpha of the adaptive viscosity", "ViscosityAlphas"),
            Field("vibration", "J/kg", "Specific energy of acoustic fluidization", "Vibrations"),
            Field("vibration_inflow", "", "Its gain by scattering"),
            Field("strain_rate", "", "Shear rate at the last evaluation"),
            Field("pressure_range", "Pa", "Initial and peak pressure", shape=(2,)),
            Field("balsara", "", "Balsara's factor at the last evaluation"),
            Field("density_slope", "", "Density gradient at the last evaluation", shape=(3,)),
            Field("step_start", "", "State at the start of a Runge-Kutta step", shape=(15,)),
            Field("step_slope", "", "Its mean derivative so far", shape=(15,)),
        )
    ),
)

SPHERE_FIELDS = (
    *_COMMON,
    Field("radius", "m", "Radius", "Radii"),
    Field("spin", "rad/s", "Angular velocity", "Spins", (3,)),
    Field("aggregate", "", "Aggregate, or -1 for a free sphere", "AggregateIDs", dtype=np.int64),
    Field("members", "", "Number of original particles", "MemberCounts", dtype=np.int64),
    Field("filling", "", "Its volume over that of the matter it stands for", "FillingFactors"),
    Field("unrest", "m/s", "How fast collisions took it off its path in the last drift"),
    Field(
        "bonds",
        "",
        "Ids at the other end of its springs",
        "",
        (MOST_BONDS,),
        np.int64,
        optional=True,
    ),
    Field("bond_lengths", "m", "Their lengths at rest", shape=(MOST_BONDS,), optional=True),
)

LINEAGE_FIELDS = (
    Field("id", "", "An original particle", dtype=np.int64),
    Field("holder", "", "The particle or sphere that holds it now", dtype=np.int64),
)

FIELDS = {"sph": SPH_FIELDS, "spheres": SPHERE_FIELDS, "lineage": LINEAGE_FIELDS}


def kept_fields(kind: str) -> list[Field]:
    return [field for field in FIELDS[kind] if field.kept]


# How kernels see the particles: a named tuple of the kept fields.
SphArrays = Any
_SphTuple = namedtuple("_SphTuple", [f.name for f in kept_fields("sph")])  # type: ignore[misc]

_ABSENT: dict[str, Array] = {
    f.name: np.zeros((0, *f.shape), f.dtype) for f in SPH_FIELDS if f.optional
}


class Particles:
    """One rank's particles of one kind: a contiguous array for each field."""

    def __init__(self, kind: str, count: int = 0, **values: Any) -> None:
        self.kind = kind
        self._arrays: dict[str, Array] = {
            f.name: np.zeros((count, *f.shape), f.dtype)
            for f in kept_fields(kind)
            if not f.optional
        }
        defaults = {"aggregate": -1, "filling": 1.0} if kind == "spheres" else {}
        for name, value in (defaults | values).items():
            self.switch(name, True)
            self[name] = value

    def __len__(self) -> int:
        return len(self._arrays["id"])

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __getitem__(self, name: str) -> Array:
        return self._arrays[name]

    def __setitem__(self, name: str, value: Any) -> None:
        self._arrays[name][...] = value

    def arrays(self) -> Any:
        """Of SPH particles. An optional field that is off is an empty array here."""
        return _SphTuple(**(_ABSENT | self._arrays))

    def has(self, name: str) -> bool:
        return name in self._arrays

    def switch(self, name: str, on: bool, initial: float = 0.0) -> None:
        """Adds or drops an optional field. One that is there already keeps its values."""
        if not on:
            self._arrays.pop(name, None)
        elif name not in self._arrays:
            field = next(field for field in FIELDS[self.kind] if field.name == name)
            self._arrays[name] = np.full((len(self), *field.shape), initial, field.dtype)

    def swap(self, name: str, array: Array) -> Array:
        """Puts in another array of the same layout, and returns the old one."""
        old, self._arrays[name] = self._arrays.get(name, array), array
        return old

    def transform(self, change: Callable[[Array], Array]) -> Self:
        """Replaces the arrays one at a time, so that memory never doubles."""
        for name, array in self._arrays.items():
            self._arrays[name] = change(array)
        return self

    def keep(self, rows: Array) -> Self:
        """Reorders or thins the particles, by indices or by a mask."""
        indices = np.flatnonzero(rows) if rows.dtype == np.bool_ else rows
        return self.transform(lambda array: array.take(indices, axis=0))

    def select(self, rows: Array) -> "Particles":
        """A new container with copies of some of the particles."""
        return self.view().keep(rows)

    def split_off(self, mask: Array) -> "Particles":
        """Moves some particles to a new container, field by field."""
        leaving, gone, kept = self.view(()), np.flatnonzero(mask), np.flatnonzero(~mask)
        for name, array in self._arrays.items():
            leaving.swap(name, array.take(gone, axis=0))
            self._arrays[name] = array.take(kept, axis=0)
        return leaving

    def view(self, names: Container[str] | None = None) -> "Particles":
        """A new container of the same arrays, or of those that are named."""
        view = Particles(self.kind)
        view._arrays = {k: v for k, v in self._arrays.items() if names is None or k in names}
        return view

    def drop_all_but(self, names: Container[str]) -> None:
        self._arrays = self.view(names)._arrays

    def copy(self) -> "Particles":
        return self.select(np.arange(len(self)))

    def check_finite(self, *names: str) -> None:
        for name in names:
            if not np.isfinite(self[name]).all():
                row = np.argwhere(~np.isfinite(self[name]))[0, 0]
                raise SimulationError(
                    f"The {name.replace('_', ' ')} of particle {self['id'][row]} is "
                    f"{self[name][row]}. Try a shorter step, and check the materials."
                )

    @property
    def size(self) -> Array:
        """The smoothing length or the radius, which also softens gravity."""
        return self["smoothing_length" if self.kind == "sph" else "radius"]

    @property
    def volume(self) -> Array:
        if self.kind == "sph":
            return self["mass"] / self["density"]
        return 4 / 3 * np.pi * self["radius"] ** 3

    @property
    def spin_momentum(self) -> Array:
        """Angular momentum about the particles' own centers."""
        if self.kind == "sph":
            return np.zeros((len(self), 3))
        return (0.4 * self["mass"] * self["radius"] ** 2)[:, None] * self["spin"]


def concatenate(parts: Sequence[Particles]) -> Particles:
    """Uses up the parts, field by field, so that memory never doubles."""
    whole, names = Particles(parts[0].kind).view(()), [name for part in parts for name in part]
    for name, part in itertools.product(names, parts):
        part.switch(name, True, initial=float(name == "distension"))
    for name in dict.fromkeys(names):
        whole.swap(name, np.concatenate([part[name] for part in parts]))
        for part in parts:
            part.switch(name, False)
    return whole


def as_spheres(particles: Particles, density: Array) -> Particles:
    """A sphere of the same mass for each SPH particle."""
    radius = np.cbrt(0.75 * particles["mass"] / (np.pi * density))
    shared = {field.name: particles[field.name] for field in _COMMON}
    return Particles("spheres", len(particles), radius=radius, members=1, **shared)
