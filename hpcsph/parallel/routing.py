"""Sends each row of a table to a rank of the caller's choice, and answers back."""

import numpy as np

from hpcsph.arrays import Array
from hpcsph.parallel.communicator import Communicator


class Route:
    def __init__(self, comm: Communicator, destinations: Array) -> None:
        self._comm = comm
        self._order = np.argsort(destinations, kind="stable")
        self._outgoing = np.bincount(destinations, minlength=comm.size)
        self._incoming = comm.incoming_counts(self._outgoing)

    def send(self, rows: Array) -> Array:
        if self._comm.size == 1:
            return rows
        return self._comm.exchange(rows.take(self._order, axis=0), self._outgoing, self._incoming)

    def answer(self, rows: Array) -> Array:
        """Returns one row for each that arrived, to its place in the sender's table."""
        answers = self._comm.exchange(rows, self._incoming, self._outgoing)
        result = np.empty_like(answers)
        result[self._order] = answers
        return result


def home_rank(labels: Array, comm: Communicator) -> Array:
    """Spreads labels evenly over the ranks, whatever their pattern."""
    mixed = labels.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    return ((mixed >> np.uint64(33)) % np.uint64(comm.size)).astype(np.int64)


class Grouping:
    """Reduces the rows that share a label, wherever they lie. Each group ends on one rank."""

    def __init__(self, comm: Communicator, labels: Array) -> None:
        local, self._member_of = np.unique(labels, return_inverse=True)
        self._local_count = len(local)
        self._route = Route(comm, home_rank(local, comm))
        self.labels, self._part_of = np.unique(self._route.send(local), return_inverse=True)

    def _reduce(self, operation: np.ufunc, neutral: float, values: Array) -> Array:
        def combine(rows: Array, groups: Array, count: int) -> Array:
            result = np.full((count, *rows.shape[1:]), neutral, rows.dtype)
            operation.at(result, groups, rows)
            return result

        parts = self._route.send(combine(values, self._member_of, self._local_count))
        return combine(parts, self._part_of, len(self.labels))

    def sum(self, values: Array) -> Array:
        return self._reduce(np.add, 0, values)

    def min(self, values: Array) -> Array:
        neutral = np.inf if values.dtype.kind == "f" else np.iinfo(values.dtype).max
        return self._reduce(np.minimum, neutral, values)

    def to_members(self, group_values: Array) -> Array:
        """For each row, the value that its group has."""
        return self._route.answer(group_values[self._part_of])[self._member_of]
