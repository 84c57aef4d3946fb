"""Shares a kernel's work among the threads of one rank.

Kernels release the GIL and take a range of items, so one compiled variant serves any number of
threads, and idle threads sleep instead of spinning on a core that another rank needs.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from hpcsph.errors import InputError

Result = TypeVar("Result")

_CHUNKS_PER_THREAD = 4  # Evens out chunks of unequal cost.
_SMALLEST_CHUNK = 64


def default_thread_count() -> int:
    """One, unless the user or SLURM asks for more."""
    for variable in ("NUMBA_NUM_THREADS", "SLURM_CPUS_PER_TASK", "OMP_NUM_THREADS"):
        if text := os.environ.get(variable, "").split(",")[0].strip():
            if not text.isdecimal() or int(text) < 1:
                raise InputError(f"{variable} is {text!r}; set it to a whole number of threads.")
            return int(text)
    return 1


class Threads:
    def __init__(self, count: int = 1) -> None:
        self.count = count
        self._pool = ThreadPoolExecutor(count, "hpcsph") if count > 1 else None

    def map(
        self,
        work: Callable[..., Result],
        items: int,
        *arguments: Any,
        smallest: int = _SMALLEST_CHUNK,
    ) -> list[Result]:
        """Calls work(begin, end, *arguments) on ranges that cover the items; results in order."""
        chunks = min(self.count * _CHUNKS_PER_THREAD, items // smallest)
        if self._pool is None or chunks < 2:
            return [work(0, items, *arguments)]
        edges = [items * chunk // chunks for chunk in range(chunks + 1)]
        return list(self._pool.map(lambda a, b: work(a, b, *arguments), edges, edges[1:]))
