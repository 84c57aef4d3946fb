"""Times an OpenSPH command-line binary that the user has built, from its own log."""

import re
import shutil
import struct
import subprocess
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import hpcsph
from hpcsph.io.foreign.opensph import COMPACT_MARK, State
from hpcsph.numerics.arrays import Array

Node = dict[str, Any]

# The numbers by which OpenSPH's project files name its options.
_PRESSURE_AND_STRESS, _SELF_GRAVITY = 3, 32
_COURANT_AND_DIVERGENCE, _STATE_FILE, _MERGE = 18, 3, 1
_DRUCKER_PRAGER, _ADAPTIVE_H, _PASS_OR_MERGE = 3, 2, 5
HASH_GRID = {"sph.finder": 5}
LONGER_STEPS = {
    "timestep.divergence_factor": 0.02,
    "timestep.courant_number": 0.4,
    "gravity.recomputation_period": 20,
}
_VERSION, _MASS = 20210808, 1
_STEPS = 12
_INSTANT = 1e-6  # So short that nothing moves.


def _logged(log: str, label: str) -> Array:
    return np.array(re.findall(rf"{label}:\s+(\d+)", log), np.float64)


def _per_particle(log: str, *labels: str) -> float:
    """Microseconds for each particle and step, without the first step."""
    milliseconds = sum(_logged(log, label)[1:].mean() for label in labels)
    return float(1e3 * milliseconds / _logged(log, "particles")[0])


class Impact(NamedTuple):
    """On 100 km of basalt at 5 km/s. The defaults are those of the family example."""

    duration: float = 200
    kilometers: float = 24  # The impactor's diameter.
    angle: float = 45
    has_friction: bool = False


_FAMILY = Impact()


def _impact(particles: int, impact: Impact) -> dict[str, Node]:
    bodies = {
        name: {
            "class_name": "create monolithic body",
            "body.radius": kilometers / 2,
            "particles.count": round(particles * (kilometers / 100) ** 3),
            "material.energy": 0.0,  # Its default has a pressure, which cracks the target.
        }
        | ({"rheology.yielding": _DRUCKER_PRAGER} if impact.has_friction else {})
        for name, kilometers in (("target", 100), ("impactor", impact.kilometers))
    }
    pair = {"class_name": "collision setup", "impactor.offset": 2, "impact.angle": impact.angle}
    return bodies | {"start": pair | {name: name for name in bodies}}


def _file(path: Path) -> dict[str, Node]:
    return {"start": {"class_name": "load file", "file": str(path.absolute())}}


def _fixed_steps(count: int, step: float) -> Node:
    limits = {"timestep.initial": step, "timestep.max_step": step}
    return limits | {"run.end_time": (count - 0.5) * step}


@dataclass
class OpenSph:
    binary: Path
    folder: Path

    def _run(self, start: dict[str, Node], settings: Node, saves: bool = False) -> str:
        """Returns the log. The last state is saved as `last.ssf`."""
        run: Node = {"class_name": "SPH run", "particles": "start"}
        if "class_name" not in settings:
            run["timestep.criterion"] = _COURANT_AND_DIVERGENCE
        nodes, lines = start | {"run": run | settings}, ['"nodes" [']
        if saves:
            output = {"run.output.name": "last.ssf", "run.output.type": _STATE_FILE}
            nodes["save"] = {"class_name": "save file", "particles": "run"} | output
        for name, entries in nodes.items():
            values = (f'"{v}"' if isinstance(v, str) else v for v in entries.values())
            lines += [f'"{name}" [', *map('"{}" = {}'.format, entries, values), "]"]
        (self.folder / "project.sph").write_text("\n".join([*lines, "]", ""]))
        command = [str(self.binary.absolute()), "-p", "project.sph", "-n", list(nodes)[-1]]
        return subprocess.run(
            command, cwd=self.folder, check=True, capture_output=True, text=True, timeout=7200
        ).stdout

    def bodies(self, path: Path, particles: int, friction: bool = False) -> Path:
        """Its own target and impactor, just before they touch."""
        if not path.exists():
            settings = {"sph.solver.forces": _PRESSURE_AND_STRESS} | _fixed_steps(1, _INSTANT)
            self._run(_impact(particles, Impact(has_friction=friction)), settings, saves=True)
            shutil.move(self.folder / "last.ssf", path)
        return path

    def with_state(self, bodies: Path, fields: Mapping[str, Array]) -> Path:
        """A copy of its file, with the given state of the same particles written into it."""
        path = Path(shutil.copyfile(bodies, self.folder / "state.ssf"))
        columns = {name: fields[name] for name in ("velocity", "density", "energy")}
        columns["position"] = np.column_stack([fields["position"], fields["smoothing_length"]])
        columns["damage"] = np.cbrt(fields["damage"])
        columns["deviatoric_stress"] = fields["deviatoric_stress"][:, [0, 3, 1, 2, 4]]
        blocks = State(path).blocks
        for name, values in columns.items():
            for block in blocks[name]:
                rows = values[block.first_row :][: block.rows].reshape(block.rows, -1)
                table = np.memmap(path, block.dtype, "r+", block.offset, (block.rows, block.width))
                table[:, : rows.shape[1]] = rows
                table.flush()
        return path

    def hydro_step(self, state: Path, seconds: float, adaptive: bool = False) -> float:
        settings = {"sph.solver.forces": _PRESSURE_AND_STRESS, "run.end_time": seconds}
        settings |= {"sph.adaptive_smoothing_length": _ADAPTIVE_H} if adaptive else {}
        return _per_particle(self._run(_file(state), settings), "time spent")

    def gravity(self, state: Path, opening_angle: float) -> tuple[float, Array]:
        """With the tree's build. The acceleration is what gravity adds to a few instants."""
        settings = {"gravity.opening_angle": opening_angle, "gravity.recomputation_period": 0}
        settings |= _fixed_steps(4, _INSTANT)
        velocities = []
        for forces in (_PRESSURE_AND_STRESS, _PRESSURE_AND_STRESS | _SELF_GRAVITY):
            log = self._run(_file(state), settings | {"sph.solver.forces": forces}, saves=True)
            velocities.append(hpcsph.read(self.folder / "last.ssf")["velocity"])
        # Its first step starts from zero acceleration, and so counts half.
        elapsed = (len(_logged(log, "time spent")) - 0.5) * _INSTANT
        acceleration = (velocities[1] - velocities[0]) / elapsed
        return _per_particle(log, "gravity evaluation", "tree construction"), acceleration

    def sphere_step(self, rows: Array, step: float) -> float:
        """`rows` hold position, velocity, mass and radius."""
        path, zeros = self.folder / "spheres.sdf", np.zeros(len(rows))
        header = struct.pack("<7sfiiiii226x", COMPACT_MARK, 0, len(rows), 0, _VERSION, 1, 0)
        motion = np.stack([rows[:, [0, 1, 2, 7]], np.column_stack([rows[:, 3:6], zeros])])
        one_quantity = struct.pack("<ii", 1, _MASS) + rows[:, 6].astype("<f4").tobytes()
        path.write_bytes(header + motion.astype("<f4").tobytes() + one_quantity)
        settings = {"class_name": "N-body run", "gravity.opening_angle": 0.5}
        settings |= {"collision.handler": _MERGE, "collision.overlap": _PASS_OR_MERGE}
        settings |= {"timestep.criterion": 0} | _fixed_steps(_STEPS, step)
        return _per_particle(self._run(_file(path), settings), "time spent")

    def whole_impact(
        self, particles: int, settings: Node, impact: Impact = _FAMILY
    ) -> tuple[float, Path]:
        """The seconds from its start to its end, and its last state."""
        started, end = time.perf_counter(), {"run.end_time": impact.duration}
        self._run(_impact(particles, impact), end | settings, saves=True)
        return time.perf_counter() - started, self.folder / "last.ssf"

    def reaccumulation(self, state: Path, duration: float, step: float) -> tuple[float, Path]:
        """The same for its hand-off and its merging spheres, with a fixed step."""
        start = {"sph": _file(state)["start"]}
        start["start"] = {"class_name": "smoothed-to-solid handoff", "particles": "sph"}
        settings = {"class_name": "N-body run", "timestep.criterion": 0}
        settings |= {"collision.handler": _MERGE, "collision.overlap": _PASS_OR_MERGE}
        started = time.perf_counter()
        self._run(start, settings | _fixed_steps(round(duration / step), step), saves=True)
        return time.perf_counter() - started, self.folder / "last.ssf"
