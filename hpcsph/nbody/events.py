"""Collisions in time order, among spheres that move in straight lines between them.

Each sphere has only its earliest collision in the queue, and stays where its last one left it. A
pair's prediction thus depends on that pair alone, whichever other spheres are resolved with it.

Inelastic spheres can collide endlessly in a finite time. So a bounce is elastic if it is a hundred
times gentler than one that either sphere has had in this drift. As a last resort, two spheres that
have each bounced PASS_AFTER times in one drift pass through each other.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from hpcsph.arrays import Array
from hpcsph.compiled.algebra import Vector, add_scaled, dot, norm, put_vector, subtract, vector_at
from hpcsph.jit import allocating_kernel, helper
from hpcsph.nbody.encounters import Rules, bounce, may_merge, merge
from hpcsph.parallel.merging import SAME_MASS
from hpcsph.particles import Particles, SphereArrays

PASS_AFTER = 10_000
_GENTLE = 0.01
_SHALLOW = 0.01  # An overlap of less than this part of the smaller radius is a touch.
_ROUND_OFF = 1e-13


class _Ledger(NamedTuple):
    edge_start: Array  # Sphere i may meet edges[edge_start[i]:edge_start[i + 1]].
    edges: Array
    start: Array  # Position and velocity at the start.
    moment: Array  # When the sphere was at its stored position.
    changes: Array
    bounces: Array
    hardest: Array  # The fastest approach among them.
    absorbed_by: Array
    next_member: Array  # A ring through the spheres of a merger, whose edges it inherits.
    excursion: Array  # The farthest that its surface has been from the undisturbed path.
    dissipated: Array


@helper
def _position_at(s: SphereArrays, book: _Ledger, i: int, moment: float) -> Vector:
    return add_scaled(
        vector_at(s.position, i, 0), moment - book.moment[i], vector_at(s.velocity, i, 0)
    )


@helper
def _move(s: SphereArrays, book: _Ledger, i: int, moment: float) -> None:
    position = _position_at(s, book, i, moment)
    put_vector(s.position, i, 0, position)
    book.moment[i] = moment
    undisturbed = add_scaled(vector_at(book.start, i, 0), moment, vector_at(book.start, i, 3))
    book.excursion[i] = max(book.excursion[i], norm(subtract(position, undisturbed)) + s.radius[i])


@helper
def _meeting_time(s: SphereArrays, book: _Ledger, i: int, j: int, rules: Rules) -> float:
    now = max(book.moment[i], book.moment[j])
    offset = subtract(_position_at(s, book, j, now), _position_at(s, book, i, now))
    first, second = vector_at(s.velocity, i, 0), vector_at(s.velocity, j, 0)
    motion, reach = subtract(second, first), s.radius[i] + s.radius[j]
    squared, parting = dot(offset, offset), dot(offset, motion)
    gap = squared - reach * reach
    if gap < 0.0 and rules.merges:
        deep = math.sqrt(squared) < reach - _SHALLOW * min(s.radius[i], s.radius[j])
        if deep or not rules.bounces:
            return now if may_merge(s, i, j, offset, rules) else np.inf
    if parting >= 0.0 or min(book.bounces[i], book.bounces[j]) >= PASS_AFTER:
        return np.inf
    if gap <= 0.0:
        noise = _ROUND_OFF**2 * squared * (dot(first, first) + dot(second, second))
        return now if parting * parting > noise else np.inf
    discriminant = parting * parting - dot(motion, motion) * gap
    return now + gap / (math.sqrt(discriminant) - parting) if discriminant > 0.0 else np.inf


@helper
def _next_event(
    s: SphereArrays, book: _Ledger, i: int, rules: Rules
) -> tuple[float, int, int, int, int, int]:
    """(time, lower row, higher row, whose event it is, and the two spheres' change counts)"""
    best, member = (np.inf, i, i), i
    while True:
        for k in range(book.edge_start[member], book.edge_start[member + 1]):
            j = book.edges[k]
            while book.absorbed_by[j] != j:
                j = book.absorbed_by[j]
            if j != i:
                low, high = min(i, j), max(i, j)
                moment = _meeting_time(s, book, low, high, rules)
                if moment < best[0] or (moment == best[0] and j < best[1] + best[2] - i):
                    best = moment, low, high
        member = book.next_member[member]
        if member == i:
            return best[0], best[1], best[2], i, book.changes[best[1]], book.changes[best[2]]


@helper
def _collide(s: SphereArrays, book: _Ledger, i: int, j: int, moment: float, rules: Rules) -> None:
    _move(s, book, i, moment)
    _move(s, book, j, moment)
    book.changes[i] += 1
    book.changes[j] += 1
    offset = subtract(vector_at(s.position, j, 0), vector_at(s.position, i, 0))
    if may_merge(s, i, j, offset, rules):
        if s.mass[j] > s.mass[i] * (1.0 + SAME_MASS):
            i, j = j, i
        book.dissipated[i] += merge(s, i, j, rules)
        book.absorbed_by[j] = i
        book.next_member[i], book.next_member[j] = book.next_member[j], book.next_member[i]
        _move(s, book, i, moment)
        return
    motion = subtract(vector_at(s.velocity, j, 0), vector_at(s.velocity, i, 0))
    approach = -dot(motion, offset) / norm(offset)
    book.hardest[i], book.hardest[j] = (
        max(book.hardest[i], approach),
        max(book.hardest[j], approach),
    )
    if approach >= _GENTLE * max(book.hardest[i], book.hardest[j]):
        book.dissipated[i] += bounce(
            s, i, j, rules.restitution_normal, rules.restitution_tangential
        )
    else:
        book.dissipated[i] += bounce(s, i, j, 1.0, 1.0)
    book.bounces[i] += 1
    book.bounces[j] += 1


@allocating_kernel
def _run_queue(s: SphereArrays, book: _Ledger, rules: Rules, span: float) -> None:
    queue = [(span, 0, 0, -1, 0, 0)]  # The end of the drift.
    waiting = list(range(len(s.mass)))
    while True:
        while waiting:
            sphere = waiting.pop()
            if book.absorbed_by[sphere] == sphere:
                event = _next_event(s, book, sphere, rules)
                if event[0] < span:
                    heapq.heappush(queue, event)
        moment, i, j, owner, changes_i, changes_j = heapq.heappop(queue)
        if owner < 0:
            break
        if changes_i == book.changes[i] and changes_j == book.changes[j]:
            _collide(s, book, i, j, moment, rules)
            waiting.append(i)
            waiting.append(j)
        elif book.changes[owner] == (changes_i if owner == i else changes_j):
            waiting.append(owner)  # Its partner was turned aside.
    for i in range(len(s.mass)):
        if book.absorbed_by[i] == i:
            _move(s, book, i, span)


def resolve_collisions(spheres: Particles, pairs: Array, rules: Rules, span: float) -> Array:
    """Drifts spheres, sorted by id, of which only the given pairs of rows may meet.

    An absorbed sphere is left without mass. Returns columns of each sphere's excursion, the energy
    dissipated, and its bounces.
    """
    count, order = len(spheres), np.argsort(pairs[:, 0], kind="stable")
    book = _Ledger(
        edge_start=np.searchsorted(pairs[order, 0], np.arange(count + 1)),
        edges=pairs[order, 1],
        start=np.hstack([spheres["position"], spheres["velocity"]]),
        moment=np.zeros(count),
        changes=np.zeros(count, np.int64),
        bounces=np.zeros(count, np.int64),
        hardest=np.zeros(count),
        absorbed_by=np.arange(count),
        next_member=np.arange(count),
        excursion=np.zeros(count),
        dissipated=np.zeros(count),
    )
    _run_queue(spheres.arrays(), book, rules, span)
    return np.stack([book.excursion, book.dissipated, book.bounces], axis=1)
