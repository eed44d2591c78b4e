"""Worker processes on this machine, each attended by a thread."""

import threading
from contextlib import suppress
from itertools import count as counter
from queue import Empty, SimpleQueue
from typing import Any

from metamodel.errors import InputError, warn
from metamodel.sampling.workers import printing
from metamodel.sampling.workers.contract import Failure, Job, NothingSubmitted, Workers
from metamodel.sampling.workers.inline import InLine
from metamodel.sampling.workers.processes.messages import Reply
from metamodel.sampling.workers.processes.seat import Abandoned, Caller, Cargo, Seat
from metamodel.sampling.workers.shipping.errors import Unshippable
from metamodel.sampling.workers.shipping.parcel import pack
from metamodel.sampling.workers.shipping.pickling import dumps
from metamodel.sampling.workers.shipping.warning_filters import Relay
from simulators.contract import Simulator

_SECONDS_BETWEEN_LOOKS = 0.1
# A small campaign is over before a large machine's other processes would have started.
_FIRST_WAVE, _SECONDS_TO_SECOND_WAVE = 4, 3.0


class Processes(Workers):
    """If the simulator cannot run in a process, its jobs run in line, with a warning."""

    def __init__(self, simulator: Simulator, count: int, *, in_waves: bool = False) -> None:
        self.count = count
        self._simulator, self._in_waves = simulator, in_waves
        self._cargo: Cargo | None = None
        self._numbers = counter()
        self._unreturned: dict[int, tuple[Job, float | None]] = {}
        self._waiting: SimpleQueue[tuple[int, bytes, float | None] | None] = SimpleQueue()
        self._done: SimpleQueue[tuple[int, Reply] | Exception] = SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._closing = threading.Event()
        self._relay = Relay()
        self._has_returned = False
        self._fallback: InLine | None = None

    def submit(self, job: Job, seconds: float | None = None) -> None:
        if self._fallback:
            return self._fallback.submit(job)
        number, pickled = next(self._numbers), dumps(job)
        self._unreturned[number] = job, seconds
        if self._cargo is None:
            try:
                self._cargo = Cargo(pack(self._simulator, is_local=True), printing.redirected())
            except Unshippable as error:
                return self._fall_back(error)
        self._waiting.put((number, pickled, seconds))
        if (started := len(self._threads)) < min(self.count, len(self._unreturned)):
            delay = _SECONDS_TO_SECOND_WAVE if self._in_waves and started >= _FIRST_WAVE else 0
            thread = threading.Thread(target=self._attend, args=(self._cargo, delay), daemon=True)
            thread.start()
            self._threads.append(thread)

    def finished(self) -> tuple[Job, Any | Failure]:
        while not self._fallback:
            if not self._unreturned:
                raise NothingSubmitted
            try:
                done = self._done.get(timeout=_SECONDS_BETWEEN_LOOKS)
            except Empty:
                continue
            if isinstance(done, Unshippable):
                if self._has_returned:
                    raise InputError(f"A worker could not join: {self._simulator.name} {done}")
                self._fall_back(done)
            elif isinstance(done, Exception):
                raise done
            else:
                number, reply = done
                self._has_returned = True
                self._relay.give(reply.warnings)
                return self._unreturned.pop(number)[0], reply.result(self._simulator)
        return self._fallback.finished()

    def close(self) -> None:
        self._closing.set()
        for _ in range(self.count):
            self._waiting.put(None)
        while self._threads:
            self._threads.pop().join()

    def _attend(self, cargo: Cargo, delay: float) -> None:
        if self._closing.wait(delay):
            return
        seat, caller = Seat(cargo), Caller(self._closing.is_set, printing.show)
        try:
            with suppress(Abandoned):
                seat.fill(caller)  # before taking a job, which another may be free for sooner
                while (task := self._waiting.get()) and not caller.has_left():
                    number, job, seconds = task
                    self._done.put((number, seat.run(job, seconds, caller)))
        except Exception as error:
            self._done.put(error)
        finally:
            seat.vacate(gently=True)

    def _fall_back(self, reason: Unshippable) -> None:
        self.close()
        self._fallback, self.count = InLine(self._simulator), 1
        for job, _ in self._unreturned.values():
            self._fallback.submit(job)
        is_timed = any(seconds for _, seconds in self._unreturned.values())
        how = "one at a time, with no time limit" if is_timed else "one at a time"
        warn(f"Runs are made in this process, {how}, because {self._simulator.name} {reason}")
