"""Reasons to write a checkpoint, or to stop with one."""

import enum
import signal
import threading
import time
from pathlib import Path
from types import FrameType
from typing import Any, Self

from hpcsph.config.settings import RunSettings
from hpcsph.parallel.communicator import Communicator

_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
_STOP_FILE_SECONDS = 1.0


class Request(enum.IntEnum):
    NONE = 0
    CHECKPOINT = 1
    WALL_TIME = 2
    STOP_FILE = 3
    SIGNAL = 4
    CALLBACK = 5


class Stopped(Exception):
    """The run was asked to stop, and has saved all that it had done."""

    def __init__(self, request: Request) -> None:
        super().__init__(request.name.lower().replace("_", " "))


class Interrupts:
    """Catches the signals while it is entered."""

    def __init__(
        self, comm: Communicator, settings: RunSettings, stop_file: Path, started: float
    ) -> None:
        self._comm, self._settings, self._stop_file = comm, settings, stop_file
        self._started = started
        self._last_checkpoint = self._last_look = time.monotonic()
        self._signaled = False
        self._old_handlers: dict[signal.Signals, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._old_handlers = {number: signal.signal(number, self._note) for number in _SIGNALS}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._old_handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _note(self, number: int, _frame: FrameType | None) -> None:
        if self._signaled and number == signal.SIGINT and self._comm.size == 1:
            raise KeyboardInterrupt  # A second Ctrl-C does not wait for the checkpoint.
        self._signaled = True

    def seconds_left(self) -> float | None:
        limit = self._settings.wall_time
        return limit and self._comm.min(max(limit - (time.monotonic() - self._started), 1e-3))

    def _own_request(self) -> Request:
        now, limit = time.monotonic(), self._settings.wall_time
        if self._signaled:
            return Request.SIGNAL
        if not self._comm.is_root:
            return Request.NONE
        if now - self._last_look > _STOP_FILE_SECONDS:
            self._last_look = now
            if self._stop_file.exists():
                return Request.STOP_FILE
        if limit and now - self._started > limit:
            return Request.WALL_TIME
        due = now - self._last_checkpoint > self._settings.checkpoint_interval
        return Request.CHECKPOINT if due else Request.NONE

    def poll(self) -> Request:
        """The same answer on every rank."""
        return Request(self._comm.max(int(self._own_request())))

    def checkpoint_written(self) -> None:
        """The interval counts from the end of a write, so a slow disk cannot stall the run."""
        self._last_checkpoint = time.monotonic()
