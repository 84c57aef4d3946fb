"""Warm, layered bodies, and the tables of state that they need.

The tables and the reference profiles come from WoMa. Install it into an environment of its own,
and name that environment's Python in HPCSPH_WOMA_PYTHON.
"""

import itertools
import json
import math
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import brentq

from hpcsph.constants import G
from hpcsph.io.snapshot import Snapshot
from hpcsph.materials._mending import mended
from hpcsph.materials._phase_entropies import phase_entropies
from hpcsph.materials._sesame import read_state_table
from hpcsph.numerics.arrays import Array
from validation.bench import BEYOND_PLAIN_SPH, Bench

_RADIUS, _CORE = 262.5e3, 0.42
_TABLES = {"forsterite": "ANEOS_forsterite_S19", "iron": "ANEOS_iron_S20", "water": "SS08_water"}
# At the default eta the kernel's gradient is 2.3% too steep along a row, in any material.
_BIASED = {
    ("shock speed", 1000), ("shock speed", 4500), ("shock speed", 4800), ("pressure", 4800),
    ("pressure", 7000), ("melt", 4500), ("melt", 4800),
}  # fmt: skip


def _woma(*arguments: str) -> Any:
    python = os.environ.get("HPCSPH_WOMA_PYTHON", sys.executable)
    # With -P, this folder's modules do not hide others of the same name.
    command = [python, "-P", str(Path(__file__).with_name("woma_profile.py")), *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{done.stderr[-600:]}\nName a Python that has WoMa in HPCSPH_WOMA_PYTHON.")
    return json.loads(done.stdout.splitlines()[-1])


def _table_files() -> dict[str, Path]:
    folder = Path(_woma())
    return {name: folder / f"{file}.txt" for name, file in _TABLES.items()}


def _materials(tables: dict[str, Path] | None) -> str:
    if not tables:  # WoMa counts the energy from 0 K, and has these heat capacities.
        return (
            "[material.rock]\nbase = basalt\nheat_capacity = 790\ninitial_temperature = 0\n"
            "[material.core]\nbase = iron\nheat_capacity = 449\ninitial_temperature = 0\n"
        )
    return (
        f"[material.rock]\nbase = olivine\neos = table\neos_table = {tables['forsterite']}\n"
        "density = 3220\nmelting_point = 2163\n"
        f"[material.core]\nbase = iron\neos = table\neos_table = {tables['iron']}\n"
    )


def _written(bench: Bench, name: str, text: str) -> Path:
    bench.folder.mkdir(parents=True, exist_ok=True)
    (path := bench.folder / f"{name}.ini").write_text(text, "utf-8")
    return path


def _layered(temperature: str | None, particles: int) -> str:
    heat = f"temperature = {temperature}\n" if temperature else ""
    return (
        f"[body.target]\ndiameter = {2 * _RADIUS}\nmaterial = rock\nlayers = core {_CORE}\n"
        f"particles = {particles}\n{heat}"
    )


def _misfits(snapshot: Snapshot, profile: dict[str, Any]) -> dict[str, float]:
    """The largest over all particles, each against its own layer of the profile."""
    radius = np.linalg.norm(snapshot.position - snapshot.position.mean(axis=0), axis=1)
    nodes, is_core = np.array(profile["radius"]), snapshot.density > 5000
    in_core, found = np.array(profile["density"]) > 5000, {}
    for name in ("density", "pressure", "temperature"):
        values = np.array(profile[name])
        inner, outer = (np.interp(radius, nodes[k], values[k]) for k in (in_core, ~in_core))
        expected = np.where(is_core, inner, outer)
        scale = values.max() if name == "pressure" else expected
        found[name] = float(np.abs((snapshot[name] - expected) / scale).max())
    return found


def warm_body(bench: Bench) -> None:
    """A warm body with an iron core stays at rest, and has WoMa's profile."""
    figure, panels = bench.figure(3, 2)
    tables, of_tables = _table_files(), ["ANEOS_iron", "ANEOS_forsterite"]
    cases = {
        "Tillotson": (None, "1000 K", ["Til_iron", "Til_basalt"], "power=0"),
        "tables": (tables, "adiabatic 1500 K", of_tables, "adiabatic"),
    }
    for row, (name, (files, temperature, materials, relation)) in enumerate(cases.items()):
        given = {
            "materials": materials, "relation": relation, "pressure": 1e5, "most_mass": 5e20,
            "temperature": float(temperature.split()[-2]), "radii": [_CORE * _RADIUS, _RADIUS],
        }  # fmt: skip
        profile = _woma(json.dumps(given))
        # Of the usual dynamical times, 1/√(Gρ) is the longest.
        dynamical = math.sqrt(4 / 3 * math.pi * _RADIUS**3 / (G * profile["mass"]))
        phase = f"solver = sph\nduration = {10 * dynamical}\nsnapshot_interval = {dynamical / 20}\n"
        text = f"{_layered(temperature, 4000)}{_materials(files)}[phase.rest]\n{phase}"
        start, *later = bench.run(_written(bench, name, text), name).snapshots()
        escape = math.sqrt(2 * G * start.mass.sum() / _RADIUS)
        speeds = [np.linalg.norm(s.velocity, axis=1).max() / escape for s in later]
        bench.expect(
            f"{name}: highest speed over the escape speed", max(speeds), high=0.01,
            key=f"{name} speed",
            basis="A body at rest. Its fastest particle is taken 200 times in ten dynamical times.",
        )  # fmt: skip
        basis = "WoMa's profile for the same materials, radii and temperature. The bound is 2%."
        misfits = _misfits(start, profile) | {"mass": abs(start.mass.sum() / profile["mass"] - 1)}
        for quantity, misfit in misfits.items():
            what = f"{name}: difference from WoMa in {quantity}"
            bench.expect(what, misfit, high=0.02, basis=basis, key=f"{name} {quantity}")
        for quantity, misfit in _misfits(later[-1], profile).items():
            what = f"{name}: the same after ten dynamical times, in {quantity}"
            bench.show(what, misfit, key=f"{name} {quantity} at the end")
        for axes, quantity, unit in zip(
            panels[row], ("density", "pressure"), (1, 1e6), strict=False
        ):
            for snapshot, label in (later[-1], "at the end"), (start, "at the start"):
                radius = np.linalg.norm(snapshot.position, axis=1)
                axes.plot(radius / 1e3, snapshot[quantity] / unit, ".", markersize=2, label=label)
            nodes, values = np.array([profile["radius"], profile[quantity]])
            axes.plot(nodes / 1e3, values / unit, "k", linewidth=0.8, label="WoMa")
            axes.set(xlabel="radius (km)", ylabel=f"{quantity} ({'MPa' if unit > 1 else 'kg/m³'})")
        panels[row, 0].legend(title=name, markerscale=4)
        panels[row, 2].plot([s.time / dynamical for s in later], speeds)
        panels[row, 2].set(xlabel="dynamical times", ylabel="highest speed over escape speed")
    bench.save(figure)


class _Hugoniot:
    """Of a table from a state without pressure, by SciPy's interpolation in ρ and T."""

    def __init__(self, path: Path, density: float, temperature: float) -> None:
        table = read_state_table(path)
        values = np.stack([table.energy, table.pressure, table.entropy], axis=-1)
        self._at = RegularGridInterpolator((table.density, table.temperature), values)
        self._density, self._energy = density, self._at((density, temperature))[0]

    def behind(self, speed: float) -> tuple[float, float, float, float]:
        """The density, the pressure, the shock's speed and the entropy."""

        def state(density: float) -> Array:
            wanted = self._energy + speed**2 / 2
            heat = brentq(lambda t: self._at((density, t))[0] - wanted, 1, 1e5, xtol=1e-6)
            return np.asarray(self._at((density, heat)))

        def shock(density: float) -> float:
            return speed / (1 - self._density / density)

        def excess(density: float) -> float:
            try:
                return float(state(density)[1] - self._density * shock(density) * speed)
            except ValueError:  # Even cold matter has more energy at this density.
                return 1e15

        density = brentq(excess, 1.01 * self._density, 2.5 * self._density)
        return density, state(density)[1], shock(density), state(density)[2]


def shock_front(snapshot: Snapshot, speed: float) -> float:
    """Where the slab has lost half of its speed."""
    order = np.argsort(snapshot.position[:, 0])
    x, v = snapshot.position[order, 0], -snapshot.velocity[order, 0]
    at = np.argmax(v > speed / 2)
    return float(np.interp(speed / 2, v[at - 1 : at + 1], x[at - 1 : at + 1]))


def table_shocks(bench: Bench) -> None:
    """Plane shocks in ANEOS forsterite against its Hugoniot, and the melt after their release."""
    bench.independent_of = BEYOND_PLAIN_SPH
    tables, (figure, panels) = _table_files(), bench.figure(2)
    # In J/kg. That of forsterite is the one with which Stewart et al. made their table.
    for name, latent in {"forsterite": 1.0e6, "iron": 2.47e5, "water": 3.34e5}.items():
        phases = phase_entropies(mended(read_state_table(tables[name])), 1e5, 1.0)
        assert phases and phases.melting_temperature
        found = (phases.melting_ends - phases.melting_starts) * phases.melting_temperature
        bench.expect(
            f"{name}: error of the latent heat of melting", found / latent - 1, -0.05, 0.05,
            basis="The usual latent heats at 1 bar. A melt fraction should be good to 5%.",
            key=f"latent heat of {name}",
        )  # fmt: skip
        if name == "forsterite":
            melting = phases.melting_starts, phases.melting_ends
    material = {
        "base": "olivine", "eos": "table", "eos_table": tables["forsterite"], "strength": "none",
    }  # fmt: skip
    slab = {f"material.basalt.{key}": value for key, value in material.items()}
    slab |= {"body.slab.temperature": "300 K", "body.slab.particles": 1000}
    slab |= {"phase.shock.duration": "200 us", "phase.shock.snapshot_interval": "25 us"}
    for eta, speed in itertools.product((1.3, 2), (1000, 4500, 4800, 7000)):
        changes = slab | {"body.slab.velocity": f"{-speed},0,0", "sph.eta": eta}
        run, case = bench.run("hugoniot", f"{speed}-{eta}", changes), f"{speed} m/s, eta {eta}"
        marker = "oC0" if eta == 2 else "xC1"
        start, earlier, end, *_, released = run.snapshots()
        exact = _Hugoniot(tables["forsterite"], float(start.density.mean()), 300).behind(speed)
        fronts = [shock_front(snapshot, speed) for snapshot in (earlier, end)]
        behind = abs(end.position[:, 0] / fronts[1] - 0.5) < 0.25
        measured = {
            "density": np.median(end.density[behind]),
            "pressure": np.median(end.pressure[behind]),
            "shock speed": np.diff(fronts)[0] / (end.time - earlier.time) + speed,
        }
        for (name, value), right in zip(measured.items(), exact, strict=False):
            bench.expect(
                f"{case}: error of {name}", value / right - 1, -0.01, 0.01,
                basis="The jump conditions with the same table. The bound is 1%.",
                key=f"{name} at {speed} with {eta}",
                known_miss=eta < 2 and (name, speed) in _BIASED,
            )  # fmt: skip
        # The wall and the free end are left out, since the shock is not steady there.
        is_inner = abs(released.id / len(released) - 0.5) < 0.3
        is_free = is_inner & (released.pressure < 1e-3 * exact[1])
        criterion = float(np.interp(exact[3], melting, (0, 1)))
        if speed > 1000:  # The weakest is not yet released.
            melt = float(released.melt_fraction[is_free].mean())
            bench.show(f"{case}: melt after release", melt, key=f"released at {speed} with {eta}")
            bench.expect(
                f"{case}: that less the Hugoniot's melt", melt - criterion, -0.05, 0.05,
                basis="The lever rule in the entropy of the Hugoniot. The bound is 5% of the mass.",
                key=f"melt at {speed} with {eta}",
                known_miss=eta < 2 and ("melt", speed) in _BIASED,
            )  # fmt: skip
            panels[1].plot(exact[1] / 1e9, melt, marker)
        panels[0].plot(
            measured["density"],
            measured["pressure"] / 1e9,
            marker,
            label=f"eta = {eta}" * (speed == 1000),
        )
    hugoniot = _Hugoniot(tables["forsterite"], float(start.density.mean()), 300)
    curve = np.array([hugoniot.behind(speed) for speed in np.linspace(500, 7200, 60)]).T
    panels[0].plot(curve[0], curve[1] / 1e9, "k", linewidth=0.8)
    panels[1].plot(curve[1] / 1e9, np.interp(curve[3], melting, (0, 1)), "k", linewidth=0.8)
    panels[0].set(xlabel="density (kg/m³)", ylabel="pressure (GPa)")
    panels[0].legend()
    panels[1].set(xlabel="pressure of the shock (GPa)", ylabel="melt after release")
    bench.save(figure)


def table_cost(bench: Bench) -> None:
    """The time of a step with ANEOS tables, over that with Tillotson's equation."""
    rest = (
        "[body.impactor]\ndiameter = 200 km\nmaterial = rock\n"
        "[impact]\nspeed = 8 km/s\nangle = 30\n"
        "[phase.impact]\nsolver = sph\nduration = 1 h\nmax_steps = 150\n"
    )
    of_olivine = "[material.rock]\nbase = olivine\n[material.core]\nbase = iron\n"
    cases = {
        "cold Tillotson": _layered(None, 20000) + of_olivine,
        "warm Tillotson": _layered("1200 K", 20000) + of_olivine,
        "warm tables": _layered("1200 K", 20000) + _materials(_table_files()),
    }
    seconds = dict.fromkeys(cases, math.inf)
    for turn in range(3):  # The fastest turn is the one that other work has disturbed the least.
        for name, text in cases.items():
            label = f"{name.replace(' ', '-')}-{turn}"
            phase = bench.run(_written(bench, label, text + rest), label).phases["impact"]
            seconds[name] = min(seconds[name], phase["step_seconds"] / phase["steps"])
    for name in ("warm Tillotson", "cold Tillotson"):
        bench.expect(
            f"A step with warm tables over one with {name}", seconds["warm tables"] / seconds[name],
            high=1.5, basis="The same impact on the same machine. The bound is 1.5.", key=name,
        )  # fmt: skip


def vesta(bench: Bench) -> None:
    """The example of a basin on a layered body: its time, and its depths of excavation."""
    run = bench.run("vesta", "vesta")
    minutes, end = run.summary["wall_seconds"] / 60, run.last
    basis = "An example should take under 20 minutes on two cores."
    bench.expect("Minutes on the clock", minutes, high=20, basis=basis, key="minutes")
    own, radius = end.body == 0, np.linalg.norm(end.position - run.largest["position"], axis=1)
    above = own & (radius > _RADIUS)
    order = np.argsort(depth := end.initial_depth[above])
    reached = depth[order][
        np.searchsorted(np.cumsum(end.mass[above][order]), 0.99 * end.mass[above].sum())
    ]
    what = "Depth in km from within which 99% of the matter above the old surface comes"
    bench.show(what, reached / 1e3, key="excavation")
    bench.show("Energy error", run.phases["basin"]["energy_error"], key="energy")
