"""Soft spheres: many short steps of the contacts within each step of gravity."""

import dataclasses
from typing import Any

import numpy as np

from hpcsph.compiled.threads import Threads
from hpcsph.config.parameters import Phase
from hpcsph.errors import SimulationError
from hpcsph.gravity._point_masses import Pull
from hpcsph.nbody import aggregates
from hpcsph.nbody.soft import verlet
from hpcsph.nbody.soft._strides import SoftClock as SoftClock
from hpcsph.nbody.soft._strides import StrideSolver
from hpcsph.nbody.soft.contact_list import (
    ContactList,
    drop_anchors,
    may_be_displaced,
    switch_soft_fields,
)
from hpcsph.nbody.soft.pile import PileWatch, add_spin, bulk_of_some, find_pile
from hpcsph.nbody.soft.spin_up import spin_change
from hpcsph.nbody.soft.stiffness import Scales, contact_law, contact_step
from hpcsph.nbody.soft.walls import check_within_walls, walls_of
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.particles import Particles
from hpcsph.tree._list_life import ListOwner

# The steps between two checks of the lists. A sphere moves 0.1% of its radius in one step, and so a
# sixth of the skin in these.
_BURST = 25
# These counts of steps affect only the speed.
_SHORTEST_LIST_LIFE, _LONGEST_LIST_LIFE = 200, 20_000
_STRIDES_PER_CHECK = 4  # The pile is tested for failure every so many steps of gravity.


class SoftSolver(StrideSolver, ListOwner[ContactList, SoftClock]):
    """Advances the spheres in place. Call `start` or `resume` before the first `step`."""

    def __init__(
        self,
        comm: Communicator,
        threads: Threads,
        spheres: Particles,
        phase: Phase,
        scales: Scales,
        precision: str = "double",
    ) -> None:
        super().__init__(comm, threads, spheres, phase, precision)
        self._boundaries = phase.physics.boundaries
        self.law = contact_law(scales, phase)
        self.timestep = contact_step(self.law, scales.lightest, self._settings.steps_per_contact)
        self.clock = SoftClock()
        self._is_alone = not (self.surroundings.acts or walls_of(self._boundaries))
        self._is_driven = bool(self._settings.spin_up_rate or self._settings.spin_periods)
        self._may_fail = not self._settings.settles and (
            self._is_driven or (self.gravity.enabled and self.surroundings.acts)
        )

    def start(self, time: float = 0.0) -> None:
        s, comm = self.particles, self.comm
        if aggregates.exist(comm, s):
            raise SimulationError(
                "Soft spheres cannot be bonded. Remove bonded or the aggregate column, and hold "
                "them together with contact_cohesion."
            )
        switch_soft_fields(s, True)
        s["gravity"] = s["gravity_rate"] = 0.0
        self._start_clock(time, comm.max((s["mass"] / s.volume).max(initial=0.0)))
        self._find_contacts()
        self._watch = PileWatch.of(bulk_of_some(comm, s, s["in_pile"] > 0))

    def _find_contacts(self) -> None:
        """Lists them, and finds their loads and the pile."""
        s = self.particles
        s["contact_load"] = 0.0
        self._rebuild(_SHORTEST_LIST_LIFE * self.timestep)
        rows = self._lists.blocks.rows[: len(s)]
        for name, at in (
            ("position", verlet.POSITION),
            ("velocity", verlet.VELOCITY),
            ("spin", verlet.SPIN),
        ):
            rows[:, at : at + 3] = s[name]
        self._lists.refresh_rows()
        self._lists.blocks.add_loads(self.threads, 0.0, 0.0, True)
        self._update_budget(0.0, 0.0)
        s["in_pile"] = find_pile(self.comm, s, self._lists.clumps())[0]

    def _couple(self, pull: Pull) -> None:
        self._other_pull, self._is_alone = pull, False
        self._may_fail |= self.gravity.enabled

    def _remove(self, rows: Array) -> None:
        stored = self.clock.stored
        self._lists.save()
        self.particles.keep(~rows)
        self._find_contacts()
        self.clock.dissipated += stored - self.clock.stored

    def resume(self, state: dict[str, Any]) -> None:
        self.clock, self._watch = SoftClock(**state["clock"]), PileWatch(**state["pile"])
        self._lists = self._make_lists()

    def state(self) -> dict[str, Any]:
        self._lists.save()
        return {"clock": dataclasses.asdict(self.clock), "pile": dataclasses.asdict(self._watch)}

    def step(self, dt: float) -> None:
        s, clock = self.particles, self.clock
        if self._is_driven:
            with self.stopwatch("spin-up"):
                self._spin_up(dt)
        with self.stopwatch("gravity"):
            self._refresh_gravity(dt)
        count, turning, lost, deepest = self.steps_within(dt), np.zeros(3), 0.0, 0.0
        for done in range(0, count, _BURST):
            steps = min(_BURST, count - done)
            self._renew_stale_list(steps * dt / count)
            with self.stopwatch("contacts"):
                turning += self._burst(steps, dt / count, (done / count - 0.5) * dt)
                lost += self._lists.blocks.take_lost_energy() + self.damp(steps * dt / count)
                deepest = max(deepest, self._lists.blocks.tally().deepest)
        self._update_budget(lost, deepest)
        if self.gravity.enabled and self._is_alone:
            with self.stopwatch("gravity"):
                # A pull that is not found anew at each step turns the spheres a little.
                bulk = bulk_of_some(self.comm, s, None)
                add_spin(s, bulk, -np.linalg.solve(bulk.inertia, self.comm.sum(turning)))
        clock.time += 0.0 if self._settings.settles else dt
        clock.elapsed, clock.strides, clock.stride = clock.elapsed + dt, clock.strides + 1, dt
        if self._may_fail and clock.strides % _STRIDES_PER_CHECK == 0:
            with self.stopwatch("pile"):
                s["in_pile"], second = find_pile(self.comm, s, self._lists.clumps())
                self._watch.update(bulk_of_some(self.comm, s, s["in_pile"] > 0), second, clock.time)

    def damp(self, dt: float) -> float:
        """The energy that this rank's spheres lose to a drag. There is one only in settling."""
        return 0.0

    def figures(self) -> dict[str, Any]:
        s, clock = self.particles, self.clock
        in_pile = find_pile(self.comm, s, self._lists.clumps())[0]
        bulk = bulk_of_some(self.comm, s, in_pile)
        contacts = self.comm.sum(self._lists.contact_counts()[in_pile].sum())
        return self._watch.describe(bulk) | {
            "contacts_per_sphere": contacts / bulk.count,
            "deepest_overlap": clock.overlap,
            "deepest_overlap_ever": clock.deepest_overlap,
            "stiffness": self.law.stiffness,
            "breakup_spin": self._watch.breakup_spin,
            "first_mass": self._watch.mass,
            "may_fail": self._may_fail,
            "failure": self._watch.failure or None,
        }

    def free_scratch(self) -> None:
        """It keeps its list, but the caller may now take the spheres with their springs."""
        if self._has_lists:
            self._lists.save()

    def describe_limit(self) -> str:
        return "the contacts of the lightest sphere"

    def _burst(self, steps: int, dt: float, since_gravity: float) -> Any:
        """Returns the angular momentum that gravity has given to this rank's spheres."""
        s, near, threads = self.particles, self._lists, self.threads
        turning = np.zeros((chunks := verlet.chunks_of(len(s)), 3))
        names = ("position", "velocity", "spin", "mass", "radius", "gravity", "gravity_rate")
        arrays = (*(s[name] for name in names), near.blocks.rows, near.blocks.loads, turning)
        for step in range(steps + 1):
            times = since_gravity + step * dt, dt * (step > 0), dt * (step < steps)
            threads.map(verlet.kick_and_drift, chunks, *arrays, *times, smallest=1)
            if step < steps:
                near.refresh_rows()
                near.blocks.add_loads(threads, dt, dt, step + 1 == steps)
        self.clock.list_age += steps * dt
        return turning.sum(axis=0)

    def _update_budget(self, lost: float, deepest: float) -> None:
        clock, tally = self.clock, self._lists.blocks.tally()
        lost, clock.stored = self.comm.sum([lost, tally.stored]).tolist()
        clock.overlap, deepest = self.comm.max([tally.deepest, deepest]).tolist()
        clock.dissipated += lost
        clock.deepest_overlap = max(clock.deepest_overlap, deepest)

    def _spin_up(self, dt: float) -> None:
        s, axis = self.particles, np.array(self._watch.spin_axis)
        rows = np.flatnonzero(s["in_pile"])
        bulk, has_failed = bulk_of_some(self.comm, s, rows), bool(self._watch.failure)
        change = spin_change(self._settings, bulk.spin @ axis, self.clock.elapsed, dt, has_failed)
        self.clock.outside_work += add_spin(s, bulk, change * axis, rows)

    def _renew_stale_list(self, ahead: float) -> None:
        s, clock = self.particles, self.clock
        with self.stopwatch("neighbor lists"):
            state = s["anchor"], s["position"], s["velocity"], s["radius"]
            is_displaced = may_be_displaced(*state, clock.list_age, ahead)
            if self.comm.any(is_displaced) or self._lists_end_within(ahead):
                self.comm.together(lambda: s.check_finite("position", "velocity"))
                self._lists.save()
                s["weight"] = self._lists.contact_counts()
                life = np.clip(
                    2 * clock.list_age / self.timestep, _SHORTEST_LIST_LIFE, _LONGEST_LIST_LIFE
                )
                self._rebuild(life * self.timestep)

    def _set_anchors(self) -> None:
        self.comm.together(lambda: check_within_walls(self.particles, self._boundaries))
        drop_anchors(self.particles)

    def _make_lists(self) -> ContactList:
        given = (self.particles, self.law, self._boundaries, self.clock.horizon)
        return ContactList(self.comm, self.threads, *given)
