"""The text of `hpcsph info`."""

from pathlib import Path

import numpy as np

from hpcsph.io.particle_files import ParticleFile
from hpcsph.particles import FIELDS


def describe_file(path: Path) -> list[str]:
    file = ParticleFile(path)
    kind = "spheres" if "radius" in file.fields else "sph"
    mass, low, high = 0.0, dict.fromkeys(file.fields, np.inf), dict.fromkeys(file.fields, -np.inf)
    for batch in file.batches(0, file.count):
        mass += batch["mass"].sum()
        for name, values in batch.items():
            if len(values):
                low[name] = np.minimum(low[name], values.min())
                high[name] = np.maximum(high[name], values.max())
    lines = [f"file       {file.path}"]
    if header := file.header:
        lines += [
            f"format     snapshot, written by hpcsph {header.version}",
            f"time       {header.time:.9g} s, in phase {header.phase}",
            f"bodies     {', '.join(header.bodies)}",
            f"materials  {', '.join(header.materials)}",
        ]
    else:
        lines.append("format     particle table")
    lines.append(f"particles  {file.count} ({'spheres' if kind == 'spheres' else 'SPH'})")
    lines += [f"mass       {mass:.7g} kg", "", f"{'field':<20}{'least':>14}{'greatest':>14}  unit"]
    for field in FIELDS[kind]:
        if (name := field.name) in file.fields:
            lines.append(f"{name:<20}{low[name]:>14.7g}{high[name]:>14.7g}  {field.unit}".rstrip())
    return lines
