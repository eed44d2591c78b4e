"""Threads, for simulators that do their work without the GIL."""

import ctypes
import threading
import time
from contextlib import suppress
from contextvars import copy_context
from queue import Empty, SimpleQueue
from typing import Any

from metamodel.sampling.workers.attempt import attempt
from metamodel.sampling.workers.contract import Failure, Job, NothingSubmitted, Workers
from simulators.adapters.command.process import stop_programs
from simulators.adapters.command.simulator import Command
from simulators.contract import Simulator

_SECONDS_TO_STOP = 5.0
# Windows delivers Ctrl-C only between waits.
_SECONDS_BETWEEN_LOOKS = 0.1


class Threads(Workers):
    """A thread cannot be stopped for certain, so its jobs have no time limit."""

    def __init__(self, simulator: Simulator, count: int) -> None:
        self.count = count
        self._simulator = simulator
        self._waiting: SimpleQueue[Job | None] = SimpleQueue()
        self._done: SimpleQueue[tuple[Job, Any]] = SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._unreturned = 0
        self._is_closed = False

    def submit(self, job: Job, seconds: float | None = None) -> None:
        self._unreturned += 1
        self._waiting.put(job)
        if len(self._threads) < min(self.count, self._unreturned):
            # The context holds what NumPy does on overflow.
            thread = threading.Thread(target=copy_context().run, args=[self._work], daemon=True)
            self._threads.append(thread)
            thread.start()

    def finished(self) -> tuple[Job, Any | Failure]:
        if not self._unreturned:
            raise NothingSubmitted
        while True:
            with suppress(Empty):
                job, result = self._done.get(timeout=_SECONDS_BETWEEN_LOOKS)
                self._unreturned -= 1
                if isinstance(result, _Escaped):
                    raise result.error
                return job, result

    def close(self) -> None:
        self._is_closed = True
        for thread in self._threads:
            if self._unreturned and thread.is_alive():
                _interrupt(thread)
        for _ in self._threads:
            self._waiting.put(None)
        deadline = time.monotonic() + _SECONDS_TO_STOP
        for thread in self._threads:
            while thread.is_alive() and time.monotonic() < deadline:
                if self._unreturned and isinstance(self._simulator, Command):
                    stop_programs()
                thread.join(_SECONDS_BETWEEN_LOOKS)
        self._threads.clear()

    def _work(self) -> None:
        with suppress(SystemExit):
            while (job := self._waiting.get()) is not None and not self._is_closed:
                try:
                    result = attempt(job, self._simulator)
                except BaseException as error:
                    result = _Escaped(error)
                self._done.put((job, result))


class _Escaped:
    """What a job raised that is no Exception, such as KeyboardInterrupt."""

    def __init__(self, error: BaseException) -> None:
        self.error = error


def _interrupt(thread: threading.Thread) -> None:
    """As Ctrl-C does to the main thread. Kernels run in chunks, and it lands between two."""
    ident = ctypes.c_ulong(thread.ident or 0)
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, ctypes.py_object(SystemExit))
