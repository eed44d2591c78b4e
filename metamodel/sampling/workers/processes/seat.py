"""A place for one worker process, which is filled again whenever its process is lost."""

import math
import signal
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from metamodel.sampling.workers.contract import Failure
from metamodel.sampling.workers.processes.child import Child
from metamodel.sampling.workers.processes.messages import Reply, Said
from metamodel.sampling.workers.shipping.errors import Unshippable

_SECONDS_BETWEEN_LOOKS = 0.1
_MOST_STARTS = 3
# These come from a person or the system more often than from the run, so it gets a second chance.
_FROM_OUTSIDE = {
    -getattr(signal, name, signal.SIGTERM) for name in ("SIGKILL", "SIGTERM", "SIGHUP")
}


class Abandoned(Exception):
    """Nobody wants the job any longer."""


@dataclass(frozen=True)
class Cargo:
    """What the seats of one campaign share."""

    parcel: bytes
    forwarded: tuple[int, ...]
    """The standard streams that come back as messages. The others are written to directly."""


@dataclass(frozen=True)
class Caller:
    has_left: Callable[[], bool]
    show: Callable[[int, bytes], None]
    """Takes what is printed on a forwarded stream."""


class _Died(Exception):
    def __init__(self, status: int) -> None:
        self.status = status

    def __str__(self) -> str:
        if self.status < 0:
            return f"was ended by signal {-self.status} ({signal.strsignal(-self.status)})"
        return f"exited with status {self.status}"


class Seat:
    """For one thread at a time. Its methods raise Unshippable or Abandoned."""

    def __init__(self, cargo: Cargo) -> None:
        self._cargo = cargo
        self._child: Child | None = None
        self._is_running = False

    def fill(self, caller: Caller) -> Child:
        deaths = 0
        while self._child is None:
            try:
                self._start(caller)
            except _Died as death:
                if (deaths := deaths + 1) == _MOST_STARTS:
                    raise Unshippable(f"cannot be loaded by a worker, which {death}.") from None
        return self._child

    def run(self, job: bytes, seconds: float | None, caller: Caller) -> Reply:
        idle_deaths, was_killed = 0, False
        while True:
            reply = Reply()
            try:
                reply.outcome = self._run(job, seconds or math.inf, caller, reply)
                return reply
            except _Died as death:
                if not self._is_running and (idle_deaths := idle_deaths + 1) < _MOST_STARTS:
                    continue
                if death.status in _FROM_OUTSIDE and not was_killed:
                    was_killed = True
                    continue
                hint = " It may have run out of memory." if death.status == -9 else ""
                reply.outcome = Failure("crash", f"The run's process {death}.{hint}")
                return reply

    def vacate(self, *, gently: bool = False) -> int:
        child, self._child = self._child, None
        return child.stop(gently=gently) if child else 0

    def _start(self, caller: Caller) -> None:
        cargo = self._cargo
        try:
            self._child = child = Child()
        except OSError as error:
            raise Unshippable(f"has no worker, since none can be started ({error}).") from error
        while (heard := self._hear(child, caller))[0] is not Said.READY:
            if heard[0] is Said.LISTENING:
                child.tell((cargo.parcel, cargo.forwarded))
            elif heard[0] is Said.UNFIT:
                self.vacate()
                raise Unshippable(heard[1])

    def _run(self, job: bytes, seconds: float, caller: Caller, reply: Reply) -> bytes | Failure:
        child = self.fill(caller)
        self._is_running, is_compiling, spent = False, False, 0.0
        child.tell(job)
        while spent < seconds:
            start = time.monotonic()
            said, value = self._hear(child, caller)
            if self._is_running and not is_compiling:
                # A longer wait means that this process was suspended, which is not the run's time.
                spent += min(time.monotonic() - start, 5 * _SECONDS_BETWEEN_LOOKS)
            match said:
                case Said.DONE:
                    return value
                case Said.RUNNING:
                    self._is_running = True
                case Said.COMPILING:
                    is_compiling = value
                case Said.WARNED:
                    reply.warnings.append(value)
        self.vacate()
        return Failure("timeout", f"The run was stopped at its time limit of {seconds:g} s.")

    def _hear(self, child: Child, caller: Caller) -> tuple[Said | None, Any]:
        if caller.has_left():
            self.vacate()
            raise Abandoned
        said, value = child.hear(_SECONDS_BETWEEN_LOOKS)
        if said is Said.GONE:
            raise _Died(self.vacate(gently=True))
        if said is Said.PRINTED:
            caller.show(*value)
        return said, value
