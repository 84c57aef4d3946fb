"""Pretend ranks: threads of one process, which run the real code and count what they send."""

import queue
import threading
from collections import defaultdict, deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Blocks, Communicator

Result = TypeVar("Result")
_OPERATIONS = {"SUM": np.add, "MIN": np.minimum, "MAX": np.maximum}
_PATIENCE = 1200  # Seconds.


@dataclass
class Traffic:
    """Of one rank. Messages and their bytes count both ways."""

    messages: int = 0
    message_bytes: int = 0
    collectives: int = 0
    collective_bytes: int = 0


class _World:
    def __init__(self, size: int) -> None:
        self.offers: list[Any] = [None] * size
        self.combine: Callable[[list[Any]], Any] = list
        self.mailboxes: list[queue.SimpleQueue[tuple[int, Array] | None]] = [
            queue.SimpleQueue() for _ in range(size)
        ]
        self.barrier = threading.Barrier(size, self._meet, _PATIENCE)

    def _meet(self) -> None:
        self.result = self.combine(self.offers)

    def end(self) -> None:
        """Wakes the ranks that wait for one which has failed."""
        self.barrier.abort()
        for mailbox in self.mailboxes:
            mailbox.put(None)


class PretendRank(Communicator):
    def __init__(self, world: _World, rank: int) -> None:
        super().__init__()
        self.rank, self.size, self.is_root = rank, len(world.offers), rank == 0
        self._world, self.traffic = world, Traffic()
        self._early: dict[int, deque[Array]] = defaultdict(deque)

    def _meet(self, offer: Any, combine: Callable[[list[Any]], Any], tables: int = 1) -> Any:
        self._world.offers[self.rank], self._world.combine = offer, combine
        self._world.barrier.wait()
        self.traffic.collectives += 1
        self.traffic.collective_bytes += tables * getattr(offer, "nbytes", 0)
        return self._world.result

    def _reduce(self, values: Any, operation: str) -> Any:
        result = self._meet(np.array(values), _OPERATIONS[operation].reduce)
        return result.copy() if result.ndim else result.item()

    def _sum_before(self, values: Any) -> Array:
        mine = np.array(values, np.int64)
        return np.array(self._meet(mine, lambda offers: np.cumsum(offers, 0))[self.rank] - mine)

    def barrier(self) -> None:
        self._meet(None, list)

    def gather(self, values: Any) -> Array:
        return np.array(self._meet(np.array(values), np.stack, self.size))

    def gather_objects(self, item: Result) -> list[Result]:
        return list(self._meet(item, list))

    def broadcast(self, item: Result, root: int = 0) -> Result:
        return self.gather_objects(item)[root]

    def incoming_counts(self, outgoing: ArrayLike) -> Array:
        return np.array(self._meet(np.array(outgoing, np.int64), np.stack)[:, self.rank])

    def start_swap(self, sends: Blocks, gets: Blocks) -> list[Any]:
        """It also ends at once. As in MPI, the messages between two ranks keep their order."""
        sends, gets = ([block for block in blocks if block[1].nbytes] for blocks in (sends, gets))
        for rank, data in sends:
            self._world.mailboxes[rank].put((self.rank, data.copy()))
        for rank, place in gets:
            while not self._early[rank]:
                if not (letter := self._world.mailboxes[self.rank].get(True, _PATIENCE)):
                    raise threading.BrokenBarrierError
                self._early[letter[0]].append(letter[1])
            place[...] = self._early[rank].popleft()
        self.traffic.messages += len(sends) + len(gets)
        self.traffic.message_bytes += sum(data.nbytes for _, data in (*sends, *gets))
        return []

    def _all_fail(self, seconds: float) -> bool:
        return False

    def abort(self, code: int) -> None:
        self._world.end()

    def take_traffic(self) -> Traffic:
        traffic, self.traffic = self.traffic, Traffic()
        return traffic


def on_pretend_ranks(size: int, job: Callable[[PretendRank], Result]) -> list[Result]:
    world = _World(size)

    def run(rank: int) -> Result | None:
        try:
            return job(PretendRank(world, rank))
        except threading.BrokenBarrierError:  # The rank that failed has the cause.
            return None
        except BaseException:
            world.end()
            raise

    with ThreadPoolExecutor(size) as pool:
        results: list[Any] = list(pool.map(run, range(size)))
    return results
