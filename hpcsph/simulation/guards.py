"""Notices a run whose energy grows without cause, or whose results cannot be trusted."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hpcsph.analysis._doubts import REMNANT_TOLERANCE as REMNANT_TOLERANCE
from hpcsph.analysis._doubts import remnant_mismatch as remnant_mismatch
from hpcsph.config.parameters import Phase, Physics
from hpcsph.parallel.communicator import Communicator
from hpcsph.particles import Particles

_TOO_DEEP = 10  # Times the overlap that is set. The most loaded contact of a pile has about 5.
_TOO_DEEP_RMS = 0.03  # Of a radius, over all spheres of rubble. No pile at rest comes near it.
_QUIET = 1e-4  # Of c². A cold body at rest has no energy to compare with, so it gets this much.


def runaway(
    comm: Communicator, physics: Physics, p: Particles, gain: float, scale: float, limit: float
) -> str | None:
    """The cause for ending the run, if the gain beyond the outside work is too large."""
    if not gain > limit * scale:
        return None
    energy = 0.5 * np.einsum("ij,ij->i", p["velocity"], p["velocity"])
    if p.kind == "sph":
        stiffness = [
            m.softening * (m.bulk_modulus or 0) / m.density for m in physics.materials.values()
        ]
        scale = max(scale, _QUIET * comm.sum(p["mass"] @ np.array(stiffness)[p["material"]]))
        energy += p["energy"]
    if not 0 < limit * scale < gain:
        return None
    most = comm.max(energy.max(initial=-np.inf))
    worst = comm.max(p["id"][energy == most].max(initial=-1))
    return (
        f"The energy has run away, by {gain / scale:.3g} times what was in play. Particle {worst} "
        f"has the most, {most:.3g} J/kg. Try a shorter step with the phase's max_timestep, or "
        "raise energy_limit."
        + " It may have flown through the source of the tide, which is a point and stops nothing."
        * bool(physics.surroundings.outside_mass)
    )


def deep_overlap(phase: Phase, figures: Mapping[str, Any]) -> str | None:
    """A warning, if soft spheres were too soft for what they met."""
    if (rms := figures.get("highest_rms_overlap", 0.0)) > _TOO_DEEP_RMS:
        return (
            f"In phase {phase.name}, the rubble was squeezed by {rms:.0%} of a radius on average, "
            "so it was too soft for its collisions. Hand off later, or lower max_overlap."
        )
    deepest = figures.get("deepest_overlap_ever", 0.0)
    if deepest <= _TOO_DEEP * phase.settings.max_overlap:
        return None
    key = "stiffness" if phase.settings.stiffness else "fastest_speed"
    return (
        f"In phase {phase.name}, spheres overlapped by up to {deepest:.0%} of a radius, so they "
        f"were too soft. Raise {key}."
    )
