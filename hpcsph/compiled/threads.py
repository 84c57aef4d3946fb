"""Shares a kernel's work among the threads of one rank.

Kernels release the GIL and take a range of items, so one compiled variant serves any number of
threads, and idle threads sleep instead of spinning on a core that another rank needs.
"""

import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from hpcsph.errors import InputError

Result = TypeVar("Result")

_SHORTEST_PER_SHARE = 16  # So many of the shortest ranges make one thread's share.
_SMALLEST_CHUNK = 64


def default_thread_count() -> int:
    """One, unless the user or SLURM asks for more."""
    for variable in ("NUMBA_NUM_THREADS", "SLURM_CPUS_PER_TASK", "OMP_NUM_THREADS"):
        if text := os.environ.get(variable, "").split(",")[0].strip():
            if not text.isdecimal() or int(text) < 1:
                raise InputError(f"{variable} is {text!r}; set it to a whole number of threads.")
            return int(text)
    return 1


def _edges(items: int, threads: int, smallest: int) -> list[int]:
    """Long ranges come first and cost few calls; short ones let the threads finish together."""
    shortest, edges = max(smallest, items // (_SHORTEST_PER_SHARE * threads)), [0]
    while (left := items - edges[-1]) >= 2 * shortest:
        edges.append(edges[-1] + max(shortest, left // (2 * threads)))
    return [*edges, items]


class Threads:
    def __init__(self, count: int = 1) -> None:
        self.count = count
        self._pool = ThreadPoolExecutor(count - 1, "hpcsph") if count > 1 else None

    def map(
        self,
        work: Callable[..., Result],
        items: int,
        *arguments: Any,
        smallest: int = _SMALLEST_CHUNK,
    ) -> list[Result]:
        """Calls work(begin, end, *arguments) on ranges that cover the items; results in order."""
        if self._pool is None or items < 2 * smallest:
            return [work(0, items, *arguments)]
        edges = _edges(items, self.count, smallest)
        waiting = deque(range(len(edges) - 1))
        results: list[Any] = [None] * len(waiting)

        def take_ranges() -> None:
            while True:
                try:
                    k = waiting.popleft()
                except IndexError:
                    return
                results[k] = work(edges[k], edges[k + 1], *arguments)

        # The caller works too, so nothing waits for a thread to wake.
        others = [self._pool.submit(take_ranges) for _ in range(min(self.count, len(results)) - 1)]
        try:
            take_ranges()
        finally:
            for other in others:
                if not other.cancel():
                    other.result()
        return results
