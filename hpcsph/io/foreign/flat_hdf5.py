"""miluphcuda's HDF5 files, and SWIFT's, which WoMa writes too."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpcsph.errors import InputError
from hpcsph.fields import FIELDS, UNITS
from hpcsph.io.foreign.source import Columns, Source, checked
from hpcsph.io.hdf5 import reading

_MILUPHCUDA = {
    "position": "x", "velocity": "v", "mass": "m", "density": "rho", "energy": "e",
    "pressure": "p", "smoothing_length": "sml", "material": "material_type",
    "deviatoric_stress": "deviatoric_stress", "damage": "damage_total", "distension": "alpha_jutzi",
}  # fmt: skip
MILUPHCUDA_FIELDS = tuple(_MILUPHCUDA)
_SWIFT = {
    "position": ("Coordinates",),
    "velocity": ("Velocities",),
    "mass": ("Masses",),
    "id": ("ParticleIDs",),
    "smoothing_length": ("SmoothingLength", "SmoothingLengths"),
    "energy": ("InternalEnergy", "InternalEnergies"),
    "density": ("Density", "Densities"),
    "pressure": ("Pressures",),
    "material": ("MaterialIDs",),
}
_SWIFT_MATERIALS = {100: "iron", 101: "granite", 103: "basalt", 104: "ice"}
_UPPER, _FULL = [0, 1, 2, 4, 5, 8], [0, 1, 2, 1, 3, 4, 2, 4, 5]
_MOST_PACKING = 1e4  # No compression of real data does better.


class _Datasets(Source):
    def _open(self, file: Any, names: dict[str, str]) -> None:
        self._names, self._factors, self._numbers = names, dict.fromkeys(names, 1.0), np.empty(0)
        if missing := [name for name in ("position", "velocity", "mass") if name not in names]:
            raise InputError(
                f"{self.path}: is a {self.format} file without a {missing[0]}. Add it."
            )
        self.count = len(file[names["position"]])
        for field, name in names.items():
            dataset = file[name]
            width = {"position": 3, "velocity": 3, "deviatoric_stress": 9}.get(field, 1)
            stored = dataset.id.get_storage_size()
            if (
                len(dataset) != self.count
                or dataset.size != width * self.count
                or dataset.dtype.kind not in "fiu"
            ):
                raise InputError(
                    f"{self.path}: {name} has the shape {dataset.shape}, for {self.count} "
                    "particles. Give a whole file in three dimensions."
                )
            if not self.count or dataset.nbytes > _MOST_PACKING * stored:
                raise InputError(f"{self.path}: {name} holds no data. Write the file again.")
        if "material" in names:
            dataset = file[names["material"]]
            parts = [np.unique(dataset[at : at + 2**20]) for at in range(0, self.count, 2**20)]
            self._numbers = np.unique(np.concatenate(parts))

    def read(self, begin: int, end: int) -> Columns:
        with reading(self.path, f"{self.format} file") as file:
            raw = {field: file[name][begin:end] for field, name in self._names.items()}
        columns = {}
        for field, values in raw.items():
            if field == "deviatoric_stress":
                values = values.reshape(-1, 9)[:, _UPPER]
            elif field not in ("position", "velocity"):
                values = values.ravel()
            columns[field] = values if field == "id" else values * np.float64(self._factors[field])
        if "material" in columns and self.materials:
            columns["material"] = np.searchsorted(self._numbers, columns["material"])
        else:
            columns.pop("material", None)
        return checked(self.path, columns, begin)


class Miluphcuda(_Datasets):
    format = "miluphcuda"

    def __init__(self, path: Path, file: Any) -> None:
        self.path = path
        self._open(file, {field: name for field, name in _MILUPHCUDA.items() if name in file})
        self.time = float(np.ravel(file["time"])[0]) if "time" in file else None
        if len(self._numbers) > 1:
            self.materials = [f"material-{number}" for number in self._numbers]


class Swift(_Datasets):
    format = "SWIFT"

    def __init__(self, path: Path, file: Any) -> None:
        self.path, group = path, file["PartType0"]
        if others := [
            k for k in file if k.startswith("PartType") and k != "PartType0" and len(file[k])
        ]:
            raise InputError(
                f"{path}: also holds {others[0]}, which would be lost. Give SPH alone."
            )
        if "Units" not in file:
            raise InputError(f"{path}: has no Units group, so its numbers mean nothing. Add one.")
        header = file["Header"].attrs if "Header" in file else {}
        if np.ravel(header.get("NumFilesPerSnapshot", 1))[0] > 1:
            raise InputError(f"{path}: is one of several parts of a snapshot. Join them first.")
        self._open(
            file, {f: f"PartType0/{n}" for f, names in _SWIFT.items() for n in names if n in group}
        )
        titles = ("mass in cgs (U_M)", "length in cgs (U_L)", "time in cgs (U_t)")
        in_cgs = [np.ravel(file["Units"].attrs[f"Unit {title}"])[0] for title in titles]
        units = np.array(in_cgs, float) / [1e3, 1e2, 1]
        for field in FIELDS["sph"]:
            if field.name in self._names:
                self._factors[field.name] = float(np.prod(units ** UNITS[field.unit]))
        self.time = float(np.ravel(header.get("Time", 0))[0] * units[2])
        self.materials = [
            _SWIFT_MATERIALS.get(int(n), f"material-{n}") for n in self._numbers.tolist()
        ]


def write_miluphcuda(path: Path, batches: Iterable[Columns], count: int, time: float) -> None:
    with h5py.File(path, "w", locking=False) as file:
        file["time"], done = np.array([time]), 0
        for columns in batches:
            for field in set(columns) & set(_MILUPHCUDA):
                values = (
                    columns[field][:, _FULL] if field == "deviatoric_stress" else columns[field]
                )
                dtype = np.int32 if field == "material" else np.float64
                dataset = file.require_dataset(
                    _MILUPHCUDA[field], (count, *values.shape[1:]), dtype
                )
                dataset[done : done + len(values)] = values
            done += len(columns["mass"])
