"""The text of `hpcsph info`."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from hpcsph.fields import FIELDS
from hpcsph.io.particle_files import ParticleFile
from hpcsph.numerics.arrays import Array


def _describe_point_masses(points: Mapping[str, Array]) -> Iterator[str]:
    for row, name in enumerate(points.get("name", ())):
        place = ", ".join(f"{x:.7g}" for x in points["position"][row])
        yield (
            f"point mass {name}: {points['mass'][row]:.7g} kg, of which it has taken up "
            f"{points['accreted_mass'][row]:.7g} kg; diameter {2 * points['radius'][row]:.7g} m, "
            f"at ({place}) m"
        )


def describe_file(path: Path) -> list[str]:
    file = ParticleFile(path)
    kind = "spheres" if "radius" in file.fields else "sph"
    mass, low, high = 0.0, dict.fromkeys(file.fields, np.inf), dict.fromkeys(file.fields, -np.inf)
    for batch in file.batches():
        mass += batch["mass"].sum()
        for name, values in batch.items():
            if len(values):
                low[name] = np.minimum(low[name], values.min())
                high[name] = np.maximum(high[name], values.max())
    lines = [f"file       {file.path}"]
    lines.append(f"format     {file.format}")
    if file.time is not None:
        phase = f", in phase {file.header.phase}" if file.header else ""
        lines.append(f"time       {file.time:.9g} s{phase}")
    if file.header:
        lines.append(f"bodies     {', '.join(file.header.bodies)}")
        lines += ["precision  single"] * bool(file.header.single)
        lines += [f"left out   {', '.join(file.header.omitted)}"] * bool(file.header.omitted)
    if file.left_out:
        lines.append(f"not read   {file.left_out}")
    lines += [f"Warning    {note}" for note in (*file._assumed, file.damage_note) if note]
    if file.materials:
        lines.append(f"materials  {', '.join(file.materials)}")
    lines.append(f"particles  {file.count} ({'spheres' if kind == 'spheres' else 'SPH'})")
    lines += [f"mass       {mass:.7g} kg", *_describe_point_masses(file.point_masses)]
    lines += ["", f"{'field':<20}{'least':>14}{'greatest':>14}  unit"] * bool(file.count)
    for field in FIELDS[kind] if file.count else ():
        if (name := field.name) in file.fields:
            lines.append(f"{name:<20}{low[name]:>14.7g}{high[name]:>14.7g}  {field.unit}".rstrip())
    return lines
