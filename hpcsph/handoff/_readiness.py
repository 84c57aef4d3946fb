"""Whether a later hand-off would still change the family."""

from typing import NamedTuple

import numpy as np

from hpcsph.analysis._inflow import mass_at_risk
from hpcsph.analysis._remnant import find_parts
from hpcsph.analysis.linking import LINKING_LENGTH
from hpcsph.analysis.matter import Matter
from hpcsph.analysis.outcome import link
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
# The sizes are to be good to 10%, which is 30% in mass. The 30 largest fragments after the remnant
# hold 1% of the debris or more.
WELD_TOLERANCE = 0.003


class State(NamedTuple):
    """The masses are over the first body's."""

    held: float  # By gravity or strength, in the remnant.
    at_risk: float  # Unbound matter that runs into the remnant could carry this off.
    intact: float
    welded: float  # This is a part of the debris.


def welded_part(comm: Communicator, threads: Threads, matter: Matter, is_debris: Array) -> float:
    """Of the debris, what would merge at once with a neighbor that its gravity cannot hold.

    The flow shears the debris apart, but a merged sphere has any strength that it needs.
    """
    assert matter.damage is not None
    s = matter.spheres
    points = make_points(s["position"], s["radius"])
    contacts = Contacts(comm, threads, points, s["id"], among=is_debris, row_type=np.int32)
    i, j = contacts.pairs[is_debris[contacts.pairs[:, 0]]].T
    position, velocity, mass, radius, damage = map(
        contacts.ghosts.extend,
        (s["position"], s["velocity"], s["mass"], s["radius"], matter.damage),
    )
    offset, motion = position[i] - position[j], velocity[i] - velocity[j]
    escape_squared = 2 * G * (mass[i] + mass[j]) / (radius[i] + radius[j])
    welds = np.einsum("ij,ij->i", offset, motion) < 0
    welds &= np.einsum("ij,ij->i", motion, motion) > escape_squared
    welds &= np.maximum(damage[i], damage[j]) >= INTACT_DAMAGE  # Intact rock does have strength.
    welded, debris = comm.sum([mass[np.unique(i[welds])].sum(), s["mass"][is_debris].sum()])
    return float(welded / debris) if debris else 0.0


def state_of(comm: Communicator, threads: Threads, matter: Matter) -> State:
    parts = find_parts(comm, threads, matter, *link(comm, threads, matter), LINKING_LENGTH)
    assert matter.damage is not None
    intact = comm.sum(matter.spheres["mass"][matter.damage < INTACT_DAMAGE].sum())
    masses = parts.held_mass, mass_at_risk(comm, matter, parts) if parts.held_mass else 0.0, intact
    welded = welded_part(comm, threads, matter, parts.is_own & ~parts.stays)
    return State._make([*np.divide(masses, matter.target_mass).tolist(), welded])


def obstacle(now: State, at_half_time: State | None, merges: bool) -> str | None:
    """What speaks against a hand-off now, if anything does."""
    if at_half_time is None:
        return "the shock has only just passed"
    if abs(change := now.held - at_half_time.held) > MASS_TOLERANCE:
        return f"the remnant has changed by {change:+.3f} of the first body since half this time"
    if now.at_risk > MASS_TOLERANCE:
        return f"unbound matter could still carry off {now.at_risk:.3f} of the first body"
    if (broken := at_half_time.intact - now.intact) > MASS_TOLERANCE:
        return f"{broken:.3f} of the first body has broken since half this time"
    if merges and now.welded > WELD_TOLERANCE:
        return f"merging would weld {now.welded:.1%} of the debris"
    return None
