"""The basalt sphere in SWIFT, from our own first snapshot.

The variable SWIFT names its program, from the branch planetary_mix_strength. That must have the
scheme of the branch's own basalt sphere: REMIX, with the yield and damage of Benz and Asphaug.
"""

import os
import subprocess
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpcsph.io.snapshot import Snapshot
from hpcsph.materials.catalog import CATALOG
from hpcsph.numerics.arrays import Array
from validation.bench import BEYOND_PLAIN_SPH, Bench
from validation.solids import core_mass, core_of

_COUNT, _DURATION = 10_000, 24e-6  # SWIFT takes some minutes for these.
_MATERIALS = ("basalt", "nylon")  # They are those of the two bodies, in order.
_FIRST_CUSTOM_ID, _MOST_FLAWS = 1000, 40
_BOX = 0.4  # No debris leaves it in that time.
# These are the settings of SWIFT's own basalt sphere for which hpcsph has no counterpart.
_SCHEME = {"resolution_eta": 1.487, "CFL_condition": 0.1}
_CUTOFFS = (0.925, 0.875, -3.5e9, 790.0), (100.0, 1e5, 1.0, 1e5)
_WEAKENING = {
    "yield_weakening_thermal_xi": 1.2,
    "yield_weakening_density_mult_param": 0.85,
    "yield_weakening_density_pow_param": 4,
}


def _write_sections(path: Path, sections: dict[str, dict[str, Any]]) -> None:
    with path.open("w") as file:
        for name, keys in sections.items():
            print(f"{name}:", *(f"  {k}: {v}" for k, v in keys.items()), sep="\n", file=file)


def _write_material(folder: Path, name: str) -> None:
    m = CATALOG[name]
    energies = m.tillotson_energy, m.incipient_vaporization, m.complete_vaporization
    rows = (
        (m.density, m.tillotson_a, m.tillotson_b, m.bulk_modulus, m.nonlinear_modulus),
        (*energies, m.tillotson_alpha, m.tillotson_beta),
        *_CUTOFFS,
    )
    lines = ["#"] * 5 + [" ".join(map(str, row)) for row in rows]
    (folder / f"{name}.txt").write_text("\n".join(lines) + "\n")
    moduli = {"shear_mod": m.shear_modulus, "bulk_mod": m.bulk_modulus}
    limits = {"Y_0": m.yield_limit, "Y_M": m.yield_limit, "mu_i": 0, "mu_d": 0}
    sections: dict[str, dict[str, Any]] = {
        "Material": {"state_type": 1},
        "Strength": moduli | {"T_melt": 0, "rho_0": m.density},
        "ArtificialStress": {"n": 4, "epsilon": 0.2},
        "YieldStress": limits | _WEAKENING,
    }
    _write_sections(folder / f"{name}.yml", sections)


def _flaws(start: Snapshot) -> tuple[Array, Array]:
    """SWIFT lists each flaw's strain. They are the Poisson process of docs/materials.md."""
    basalt, rng = CATALOG["basalt"], np.random.default_rng(1)
    assert basalt.weibull_k and basalt.weibull_m
    x = rng.exponential(size=(len(start.mass), _MOST_FLAWS)).cumsum(axis=1)
    last = np.log(np.bincount(start.body))[start.body]
    volume = (start.mass / start.density)[:, None]
    strain = (x / (basalt.weibull_k * volume)) ** (1 / basalt.weibull_m)
    return np.maximum((x < last[:, None]).sum(axis=1), 1), strain


def _write_start(path: Path, start: Snapshot) -> None:
    count, (flaws, strain) = len(start.mass), _flaws(start)
    fields = {
        "Coordinates": start.position + _BOX / 2, "Velocities": start.velocity,
        "Masses": start.mass, "Density": start.density, "SmoothingLength": start.smoothing_length,
        "InternalEnergy": np.full(count, 0.1),  # It needs some heat. This has a pressure of 500 Pa.
        "ParticleIDs": np.arange(count) + 1, "MaterialIDs": _FIRST_CUSTOM_ID + start.body,
        "NumFlaws": flaws, "ActivationThresholds": strain,
    }  # fmt: skip
    counts = [count, 0, 0, 0, 0, 0]
    with h5py.File(path, "w") as file:
        file.create_group("Header").attrs.update(
            BoxSize=[_BOX] * 3, NumPart_Total=counts, NumPart_ThisFile=counts, Dimension=3,
            NumPart_Total_HighWord=[0] * 6, NumFilesPerSnapshot=1, Flag_Entropy_ICs=[0] * 6,
        )  # fmt: skip
        for name, values in fields.items():
            file[f"PartType0/{name}"] = values


def _run_swift(program: str, folder: Path, start: Snapshot, threads: int) -> float:
    """Returns the mass of the core."""
    folder.mkdir(parents=True, exist_ok=True)
    _write_start(folder / "start.hdf5", start)
    materials: dict[str, Any] = {}
    for k, name in enumerate(_MATERIALS):
        _write_material(folder, name)
        materials[f"planetary_use_Til_custom_{k}"] = 1
        materials[f"planetary_Til_custom_{k}_param_file"] = f"{name}.txt"
        materials[f"Til_custom_{k}_mat_params_file"] = f"{name}.yml"
    si = {"Mass": 1000, "Length": 100, "Velocity": 100, "Current": 1, "Temp": 1}
    sections: dict[str, dict[str, Any]] = {
        "InternalUnitSystem": {f"Unit{name}_in_cgs": value for name, value in si.items()},
        "TimeIntegration": {"time_begin": 0, "time_end": _DURATION}
        | {"dt_min": 1e-12, "dt_max": _DURATION / 10},
        "Snapshots": {"basename": "sphere", "time_first": 0, "delta_time": _DURATION},
        "Statistics": {"delta_time": _DURATION},
        "SPH": _SCHEME | {"h_max": 3 * start.smoothing_length.max()},
        "InitialConditions": {"file_name": "start.hdf5", "periodic": 0},
        "Scheduler": {"max_top_level_cells": 24},
        "EoS": materials,
    }
    _write_sections(folder / "sphere.yml", sections)
    command = [program, "--hydro", "--limiter", f"--threads={threads}", "sphere.yml"]
    with (folder / "log.txt").open("w") as log:
        subprocess.run(command, cwd=folder, check=True, stdout=log, stderr=log)
    with h5py.File(max(folder.glob("sphere_*.hdf5"))) as file:
        end = {name: field[:] for name, field in file["PartType0"].items()}
    target = end["MaterialIDs"] == _FIRST_CUSTOM_ID
    volume = start.mass[start.body == 0][0] / CATALOG["basalt"].density
    return core_of(end["Coordinates"][target], end["Damage"][target], volume)


def beside_swift(bench: Bench) -> None:
    """The core of the basalt sphere beside SWIFT's. It needs the variable SWIFT."""
    if not (program := os.environ.get("SWIFT")):
        print("       Left out, since the variable SWIFT names no program.")
        return
    bench.independent_of = BEYOND_PLAIN_SPH
    # SWIFT's damage has the cap.
    changes: dict[str, Any] = {f"material.{name}.damage_cap": True for name in _MATERIALS}
    changes |= {"sph.scheme": "reconstructed", "phase.shatter.duration": _DURATION}
    started = os.times().children_user
    run = bench.run("basalt-sphere", "hpcsph", changes | {"body.target.particles": _COUNT})
    between = os.times().children_user
    theirs = _run_swift(program, bench.folder / "swift", run.snapshots()[0], bench.ranks)
    bench.show("hpcsph: mass of the core", core_mass(run.last), key="core")
    bench.show("  CPU seconds", between - started, key="seconds")
    bench.show("SWIFT: mass of the core", theirs, key="their core")
    bench.show("  CPU seconds", os.times().children_user - between, key="their seconds")
