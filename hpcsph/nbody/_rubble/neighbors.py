"""A swept neighbor list that is mended sphere by sphere.

The list holds all pairs that come within reach while the spheres move on straight lines. A sphere
that is hit leaves its line within a few steps, and on a growing remnant one is hit all the time. So
such a sphere gets a new line, and only its own pairs are sought again. The ghosts are chosen with a
wider margin, and the list ends early if a sphere has used that up.
"""

import numpy as np

from hpcsph.compiled.algebra import add_scaled, dot, norm, put_vector, subtract, vector_at
from hpcsph.compiled.jit import helper, kernel
from hpcsph.compiled.lanes import DOUBLE_LANES
from hpcsph.compiled.scratch import aligned_zeros
from hpcsph.compiled.threads import Threads
from hpcsph.nbody._rubble import motion, pairs
from hpcsph.nbody._rubble.motion import FALLING, IN_BOULDER, STEPPED, Motion
from hpcsph.nbody._rubble.pairs import RADIUS, Spheres, Table
from hpcsph.nbody.soft import verlet
from hpcsph.nbody.soft.contact_law import ContactLaw
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.ghosts import GhostPlan
from hpcsph.particles import Particles
from hpcsph.tree.kdtree import (
    POINT_COLUMNS,
    REACH,
    VELOCITY,
    Tree,
    build_tree,
    make_points,
    set_reaches,
)
from hpcsph.tree.neighbors import boxes_may_touch, touching_pairs

# These are in radii, and affect only the speed.
_SKIN, _GHOST_MARGIN = 0.13, 4.0
_SPARE_PAIRS = 1024
_LOAD_COLUMNS = [*range(verlet.FORCE, verlet.FORCE + 3), *range(verlet.TORQUE, verlet.TORQUE + 3)]


@helper
def _distance_squared(lines: Array, rows: Array, i: int, age: float) -> float:
    """From the sphere's line."""
    planned = add_scaled(vector_at(lines, i, 0), age, vector_at(lines, i, VELOCITY))
    offset = subtract(vector_at(rows, i, verlet.POSITION), planned)
    return float(dot(offset, offset))


@helper
def _meets(line: Array, lines: Array, j: int, age: float, horizon: float) -> bool:
    offset = subtract(vector_at(line, 0, 0), vector_at(lines, j, 0))
    drift = subtract(vector_at(line, 0, VELOCITY), vector_at(lines, j, VELOCITY))
    moment = min(max(-dot(offset, drift) / (dot(drift, drift) + 1e-300), age), horizon)
    closest = add_scaled(offset, moment, drift)
    return bool(dot(closest, closest) < (line[0, REACH] + lines[j, REACH]) ** 2)


@helper
def _set_line(forest: Tree, lines: Array, i: int, place: int, line: Array) -> None:
    """Widens the boxes of the nodes that hold the sphere."""
    node = 0
    for column in range(REACH):
        lines[i, column] = line[0, column]
    while node < len(forest.skip) and forest.start[node] <= place:
        if place >= forest.stop[node]:
            node = forest.skip[node]
            continue
        for column in range(REACH):
            forest.low[node, column] = min(forest.low[node, column], line[0, column])
            forest.high[node, column] = max(forest.high[node, column], line[0, column])
        node += 1


@helper
def _list_pairs_of(
    i: int,
    line: Array,
    forest: Tree,
    lines: Array,
    s: Spheres,
    m: Motion,
    tables: tuple[Table, ...],
    times: tuple[float, float, float],
) -> bool:
    """Returns False if a table is full."""
    (age, horizon, dt), node = times, 0
    while node < len(forest.skip):
        if not boxes_may_touch(line, line, 0, forest.low, forest.high, node, horizon):
            node = forest.skip[node]
            continue
        if forest.skip[node] == node + 1:
            for k in range(forest.start[node], forest.stop[node]):
                j = forest.order[k]
                is_ours = min(i, j) < s.owned and s.keys[i] != s.keys[j]
                if is_ours and _meets(line, lines, j, age, horizon):
                    table = tables[0] if max(i, j) < s.owned else tables[1]
                    first, second = (i, j) if pairs.holds(s, i, j) else (j, i)
                    if not pairs.is_listed(table, first, second):
                        if table.length[0] == len(table.first):
                            return False
                        pairs.append(table, s, first, second)
                        motion.wake(m, s.rows, j, age, dt)
        node += 1
    return True


@kernel
def _mend(
    forest: Tree,
    places: Array,
    lines: Array,
    line: Array,
    s: Spheres,
    m: Motion,
    tables: tuple[Table, ...],
    times: tuple[float, float, float],
) -> bool:
    """Returns False if a table is full. It can then be called again with a longer one."""
    age = times[0]
    for i in range(len(lines)):
        if i < s.owned and m.state[i] == FALLING:
            continue
        room = lines[i, REACH] - (1.0 + s.margin) * s.rows[i, RADIUS]
        if _distance_squared(lines, s.rows, i, age) > room * room:
            v = vector_at(s.rows, i, verlet.VELOCITY)
            put_vector(line, 0, 0, add_scaled(vector_at(s.rows, i, verlet.POSITION), -age, v))
            put_vector(line, 0, VELOCITY, v)
            line[0, REACH] = lines[i, REACH]
            if not _list_pairs_of(i, line, forest, lines, s, m, tables, times):
                return False
            _set_line(forest, lines, i, places[i], line)
    return True


@kernel
def _may_leave_margin(first_lines: Array, s: Spheres, state: Array, age: float, dt: float) -> bool:
    """Within the next step, even if that doubles the sphere's speed relative to its first line."""
    for i in range(s.owned):
        if state[i] != FALLING:
            v = subtract(vector_at(s.rows, i, verlet.VELOCITY), vector_at(first_lines, i, VELOCITY))
            room = first_lines[i, REACH] - (1.0 + s.margin) * s.rows[i, RADIUS] - 2.0 * dt * norm(v)
            if room < 0.0 or _distance_squared(first_lines, s.rows, i, age) > room * room:
                return True
    return False


class NeighborList:
    """Lasts for the time `horizon`. It holds the springs meanwhile, and `close` gives them back.

    `begun` is the time since the middle of gravity's step.
    """

    def __init__(
        self,
        comm: Communicator,
        threads: Threads,
        p: Particles,
        law: ContactLaw,
        frequency: float,
        inertia: Array,
        begun: float,
        horizon: float,
    ) -> None:
        self._comm, self._particles, self._horizon = comm, p, horizon
        pull = np.linalg.norm(p["gravity"], axis=1)
        pull += (abs(begun) + horizon) * np.linalg.norm(p["gravity_rate"], axis=1)
        # A sphere without a load may be in free fall, and its reach covers the bend of that.
        sag = 0.5 * pull * horizon**2 * ~p["contact_load"].any(axis=1)
        lines = make_points(
            p["position"], (1 + law.margin + _SKIN) * p["radius"] + sag, p["velocity"]
        )
        tree = build_tree(lines, p["id"], DOUBLE_LANES)
        self._choose_ghosts(tree, lines)
        extend, owned = self._ghosts.extend, len(p)
        self._lines, ids = extend(lines), extend(p["id"])
        self._forest = forest = self._ghosts.forest(tree, self._lines, ids)
        self._places = np.empty_like(forest.order)
        self._places[forest.order] = np.arange(len(ids))
        keys = extend(np.where(p["aggregate"] < 0, 2 * p["id"], 2 * p["aggregate"] + 1))
        found = touching_pairs(tree, forest, self._lines, keys, horizon, threads)

        self.rows = rows = aligned_zeros((len(ids) + 1, verlet.ROW_COLUMNS))
        self.loads = aligned_zeros((len(rows), verlet.LOAD_COLUMNS))
        self.loads[:owned, _LOAD_COLUMNS] = p["contact_load"]
        places = verlet.POSITION, verlet.VELOCITY, verlet.SPIN
        for name, at in zip(("position", "velocity", "spin"), places, strict=True):
            rows[:owned, at : at + 3] = p[name]
        rows[:owned, RADIUS] = p["radius"]
        self._ghosts.refresh(rows[:-1])
        constants = frequency, law.damping_ratio, law.shape_parameter, law.margin
        self._spheres = Spheres(owned, rows, ids, keys, extend(inertia), *constants)
        self._fill_tables(found)

        p["weight"] = np.bincount(found[:, 0], minlength=owned)
        state = np.where((p["weight"] > 0) | (sag == 0), STEPPED, FALLING).astype(np.int8)
        state[self._ghosts.exports] = STEPPED
        state[p["aggregate"] >= 0] = IN_BOULDER
        stepped, listed = np.empty(owned, np.int64), np.flatnonzero(state == STEPPED)
        stepped[: len(listed)] = listed
        fields = {name: p[name] for name in Motion._fields if p.has(name)}
        self.motion = Motion(
            **fields, state=state, stepped=stepped, length=np.array([len(listed)]), begun=begun
        )
        self._line = np.zeros((1, POINT_COLUMNS))

    def _choose_ghosts(self, tree: Tree, lines: Array) -> None:
        self._first_lines, wide = lines, tree
        if self._comm.size > 1:
            self._first_lines = lines.copy()
            self._first_lines[:, REACH] += _GHOST_MARGIN * self._particles["radius"]
            wide = tree._replace(points=tree.points.copy(), high=tree.high.copy())
            set_reaches(wide, self._first_lines[:, REACH].copy())
        self._ghosts = GhostPlan(self._comm, wide, self._horizon)

    def _fill_tables(self, found: Array) -> None:
        s, p = self._spheres, self._particles
        memory = p["contacts"], p["contact_springs"]
        ghosts_memory = tuple(self._ghosts.extend(field)[s.owned :] for field in memory)
        is_shared, tables = found[:, 1] >= s.owned, []
        for some, share in (found[~is_shared], 0.5), (found[is_shared], 1.0):
            tables.append(pairs.empty_table(s, int(1.25 * share * len(some)) + _SPARE_PAIRS))
            pairs.fill(tables[-1], s, some, memory, ghosts_memory)
        self.tables = tuple(tables)

    def mend(self, age: float, dt: float) -> bool:
        """After a drift, brings the ghosts and the pairs up to date. Returns whether the list will
        also serve for the next step."""
        s, times = self._spheres, (age, self._horizon, dt)
        self._ghosts.refresh(self.rows[:-1])
        search = self._forest, self._places, self._lines, self._line
        while not _mend(*search, s, self.motion, self.tables, times):
            self.tables = tuple(pairs.with_room(table, s) for table in self.tables)
        if self._comm.size == 1:
            return True
        return not self._comm.any(
            _may_leave_margin(self._first_lines, s, self.motion.state, age, dt)
        )

    def close(self, age: float, dt: float) -> None:
        p = self._particles
        motion.end_fall(self.motion, age, dt)
        pairs.save(self.tables, self._spheres, p["contacts"], p["contact_springs"])
        p["contact_load"] = self.loads[: len(p), _LOAD_COLUMNS]
