"""One job at a time in the caller's own thread, where a debugger can follow it."""

from collections import deque
from typing import Any

from metamodel.sampling.workers.attempt import attempt
from metamodel.sampling.workers.contract import Failure, Job, NothingSubmitted, Workers
from simulators.contract import Simulator


class InLine(Workers):
    """A job runs when `finished` is called. It cannot be stopped, so it has no time limit."""

    count = 1

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self._waiting: deque[Job] = deque()

    def submit(self, job: Job, seconds: float | None = None) -> None:
        self._waiting.append(job)

    def finished(self) -> tuple[Job, Any | Failure]:
        if not self._waiting:
            raise NothingSubmitted
        job = self._waiting.popleft()
        return job, attempt(job, self._simulator)

    def close(self) -> None:
        self._waiting.clear()
