"""Whether a later hand-off would still change the family."""

from typing import NamedTuple

import numpy as np

from hpcsph.analysis._inflow import mass_at_risk
from hpcsph.analysis._remnant import find_parts
from hpcsph.analysis._resolution import WELD_TOLERANCE
from hpcsph.analysis.linking import LINKING_LENGTH
from hpcsph.analysis.matter import Matter
from hpcsph.analysis.outcome import link
from hpcsph.compiled.algebra import dot, subtract, vector_at
from hpcsph.compiled.jit import kernel
from hpcsph.compiled.threads import Threads
from hpcsph.constants import G
from hpcsph.contacts.search import Contacts
from hpcsph.materials.fracture import INTACT_DAMAGE
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.tree.kdtree import make_points

# The remnant is to be good to 0.01 of the first body. A change that fades as 1/t has as much to
# come as it has made since half the time, and half of that 0.01 is allowed for it.
MASS_TOLERANCE = 0.005
# After so many, the remnant grows only by slow collisions and gravity, which soft contacts follow.
# A remnant that shrinks is still being pushed apart.
_CROSSINGS_OF_PRESSURE = 8.0


class State(NamedTuple):
    """The masses are over the first body's."""

    held: float  # By gravity or strength, in the remnant.
    at_risk: float  # Unbound matter that runs into the remnant could carry this off.
    intact: float
    welded: float  # This is a part of the debris.


@kernel
def _mark_welded(pairs: Array, fields: tuple[Array, ...], is_welded: Array) -> None:
    position, velocity, mass, radius, damage = fields
    for k in range(len(pairs)):
        i, j = pairs[k, 0], pairs[k, 1]
        offset = subtract(vector_at(position, i, 0), vector_at(position, j, 0))
        motion = subtract(vector_at(velocity, i, 0), vector_at(velocity, j, 0))
        escapes = dot(motion, motion) * (radius[i] + radius[j]) > 2.0 * G * (mass[i] + mass[j])
        is_loose = max(damage[i], damage[j]) >= INTACT_DAMAGE  # Intact rock does have strength.
        is_welded[i] |= escapes and is_loose and dot(offset, motion) < 0.0


def welded_part(comm: Communicator, threads: Threads, matter: Matter, is_debris: Array) -> float:
    """Of the debris, what would merge at once with a neighbor that its gravity cannot hold.

    The flow shears the debris apart, but a merged sphere has any strength that it needs.
    """
    assert matter.damage is not None
    s = matter.spheres
    points = make_points(s["position"], s["radius"])
    contacts = Contacts(comm, threads, points, s["id"], among=is_debris, row_type=np.int32)
    fields = s["position"], s["velocity"], s["mass"], s["radius"], matter.damage
    is_welded = np.zeros(len(s), np.bool_)
    _mark_welded(contacts.pairs, tuple(map(contacts.ghosts.extend, fields)), is_welded)
    welded, debris = comm.sum([s["mass"] @ (is_welded & is_debris), s["mass"] @ is_debris])
    return float(welded / debris) if debris else 0.0


def state_of(comm: Communicator, threads: Threads, matter: Matter) -> State:
    parts = find_parts(comm, threads, matter, *link(comm, threads, matter), LINKING_LENGTH)
    assert matter.damage is not None
    intact = comm.sum(matter.spheres["mass"][matter.damage < INTACT_DAMAGE].sum())
    masses = parts.held_mass, mass_at_risk(comm, matter, parts) if parts.held_mass else 0.0, intact
    welded = welded_part(comm, threads, matter, parts.is_own & ~parts.stays)
    return State._make([*np.divide(masses, matter.target_mass).tolist(), welded])


def obstacle(now: State, at_half_time: State | None, merges: bool, crossings: float) -> str | None:
    """What speaks against a hand-off after so many crossing times of the shock, if anything."""
    if at_half_time is None:
        return "the shock has only just passed"
    change = now.held - at_half_time.held
    may_grow = not merges and crossings >= _CROSSINGS_OF_PRESSURE
    if change < -MASS_TOLERANCE or (change > MASS_TOLERANCE and not may_grow):
        return f"the remnant has changed by {change:+.3f} of the first body since half this time"
    if now.at_risk > MASS_TOLERANCE:
        return f"unbound matter could still carry off {now.at_risk:.3f} of the first body"
    if (broken := at_half_time.intact - now.intact) > MASS_TOLERANCE:
        return f"{broken:.3f} of the first body has broken since half this time"
    if merges and now.welded > WELD_TOLERANCE:
        return f"merging would weld {now.welded:.1%} of the debris"
    return None
