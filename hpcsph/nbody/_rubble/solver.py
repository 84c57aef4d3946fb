"""Rubble: soft spheres that are only as stiff as the weight of the largest remnant needs."""

import dataclasses
import math
from typing import Any

from hpcsph.compiled.lanes import DOUBLE_LANES
from hpcsph.compiled.threads import Threads
from hpcsph.config.parameters import Phase
from hpcsph.fields import CONTACTS
from hpcsph.nbody._rubble import motion
from hpcsph.nbody._rubble.boulders import Boulders
from hpcsph.nbody._rubble.neighbors import NeighborList
from hpcsph.nbody._rubble.pairs import ContactSums
from hpcsph.nbody._rubble.stiffness import Grains, contact_frequency, rubble_law, rubble_step
from hpcsph.nbody.aggregates import Aggregates
from hpcsph.nbody.soft._strides import SoftClock, StrideSolver
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.migration import rebalance
from hpcsph.particles import Particles
from hpcsph.tree.kdtree import build_tree, make_points

# These affect only the speed.
_LONGEST_LIST_LIFE = 80  # It counts steps of the contacts.
_STRIDES_PER_DOMAIN = 8
_SPHERE_WEIGHT = 6  # A sphere and its gravity cost as much work as so many of its listed pairs.


@dataclasses.dataclass
class RubbleClock(SoftClock):
    contacts: float = 0.0
    highest_strain: float = 0.0


def add_rubble_fields(s: Particles) -> None:
    for name in ("weight", "contact_load", "gravity_rate", *(f.name for f in CONTACTS.fields)):
        s.switch(name, True)


class RubbleSolver(StrideSolver):
    """Advances the spheres in place. Call `start` or `resume` before the first `step`."""

    clock: RubbleClock

    def __init__(
        self,
        comm: Communicator,
        threads: Threads,
        spheres: Particles,
        phase: Phase,
        grains: Grains,
        precision: str = "double",
    ) -> None:
        super().__init__(comm, threads, spheres, phase, precision)
        self._grains, self.clock = grains, RubbleClock()
        self.law = rubble_law(grains, self._settings)
        self.timestep = rubble_step(grains, self._settings)

    def start(self, time: float = 0.0) -> None:
        s = self.particles
        add_rubble_fields(s)
        s["gravity"] = s["gravity_rate"] = 0.0
        self._start_clock(time, self._grains.density)
        self._sort()
        Aggregates(self.comm, s).move_rigidly()
        self._find_loads()

    def resume(self, state: dict[str, Any]) -> None:
        self.clock = RubbleClock(**state)

    def state(self) -> dict[str, Any]:
        return dataclasses.asdict(self.clock)

    def step(self, dt: float) -> None:
        clock = self.clock
        if clock.strides % _STRIDES_PER_DOMAIN == _STRIDES_PER_DOMAIN - 1:
            with self.stopwatch("domains"):
                self._sort()
        with self.stopwatch("gravity"):
            self._refresh_gravity(dt)
        with self.stopwatch("boulders"):
            boulders = Boulders(self.comm, self.particles, dt)
        count, done = self.steps_within(dt), 0
        while done < count:
            steps = math.ceil((count - done) / math.ceil((count - done) / _LONGEST_LIST_LIFE))
            done += self._follow_list(boulders, steps, dt / count, (done / count - 0.5) * dt)
        clock.time, clock.strides, clock.stride = clock.time + dt, clock.strides + 1, dt

    def figures(self) -> dict[str, Any]:
        return {
            "contact_duration": math.pi / contact_frequency(self._grains, self._settings),
            "contacts": self.clock.contacts,
            "highest_rms_overlap": self.clock.highest_strain,
        }

    def free_scratch(self) -> None:
        """It keeps none between steps."""

    def describe_limit(self) -> str:
        return "the contacts of the rubble"

    def _remove(self, rows: Array) -> None:
        stored = self.clock.stored
        self.particles.keep(~rows)
        self._find_loads()
        self.clock.dissipated += stored - self.clock.stored

    def _sort(self) -> None:
        """Among the ranks, and within each so that neighbors are near in memory."""
        s = self.particles
        rebalance(self.comm, s, weights=_SPHERE_WEIGHT + s["weight"])
        s.keep(build_tree(make_points(s["position"], 0.0), s["id"], DOUBLE_LANES).order)

    def _make_list(self, boulders: Boulders, begun: float, horizon: float) -> NeighborList:
        law = self.law, contact_frequency(self._grains, self._settings), boulders.inertia
        return NeighborList(self.comm, self.threads, self.particles, *law, begun, horizon)

    def _find_loads(self) -> None:
        self.particles["contact_load"] = 0.0
        near = self._make_list(Boulders(self.comm, self.particles, 0.0), 0.0, 0.0)
        sums = ContactSums(self.law)
        sums.add_loads(near.tables, near.rows, near.loads, 0.0, True)
        near.close(0.0, 0.0)
        self._update_budget(sums)

    def _follow_list(self, boulders: Boulders, most: int, dt: float, begun: float) -> int:
        """Takes steps of the contacts with one list, and returns how many."""
        with self.stopwatch("neighbor lists"):
            near, sums = self._make_list(boulders, begun, most * dt), ContactSums(self.law)

        def kick_and_drift(step: int, next_step: float) -> None:
            times = dt * (step > 0), next_step
            with self.stopwatch("motion"):
                motion.kick_and_drift(near.motion, near.rows, near.loads, step * dt, *times)
                boulders.kick_and_drift(near.rows, near.loads, begun + step * dt, *times)

        step, goes_on = 0, True
        while goes_on:
            kick_and_drift(step, dt)
            step += 1
            with self.stopwatch("mending the lists"):
                goes_on = near.mend(step * dt, dt) and step < most
            with self.stopwatch("contacts"):
                sums.add_loads(near.tables, near.rows, near.loads, dt, not goes_on)
        kick_and_drift(step, 0.0)
        with self.stopwatch("neighbor lists"):
            near.close(step * dt, dt)
        self._update_budget(sums)
        return step

    def _update_budget(self, sums: ContactSums) -> None:
        clock, grains = self.clock, self._grains
        lost, clock.stored, clock.contacts = self.comm.sum(sums.totals()).tolist()
        clock.dissipated += lost
        squares = 2 * max(clock.stored, 0.0) / (self.law.stiffness * grains.radius**2)
        clock.highest_strain = max(clock.highest_strain, math.sqrt(squares / grains.count))
