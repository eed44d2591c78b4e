"""A Dask worker's side: the processes that it keeps for each campaign."""

import pickle
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from distributed import Status, get_worker

from metamodel.sampling.workers.processes.seat import Abandoned, Caller, Cargo, Seat
from metamodel.sampling.workers.shipping.errors import Unshippable

# A client that is killed never says that its campaign is over.
_IDLE_SECONDS = 120.0
_MOST_PRINTED_BYTES = 2**20

_lock = threading.Condition()
_hosts: dict[str, "_Host"] = {}


def run(campaign: str, job: bytes, seconds: float | None, parcel: bytes | None) -> tuple[str, Any]:
    """What happened, and the details. The parcel is sent only once it has been asked for."""
    with _lock:
        if campaign not in _hosts:
            if parcel is None:
                return "needs the parcel", None
            _hosts[campaign] = _Host(campaign, parcel)
        host = _hosts[campaign]
        seat = host.free.pop() if host.free else Seat(host.cargo)
        host.busy += 1
    printed, is_cancelled = _Printed(), _cancellation()
    try:
        caller = Caller(lambda: host.is_closed or is_cancelled(), printed.add)
        return "done", pickle.dumps((seat.run(job, seconds, caller), printed.parts()))
    except Unshippable as error:
        return "unfit", str(error)
    except Abandoned:
        return "abandoned", None
    finally:
        with _lock:
            host.free.append(seat)
            host.busy -= 1
            host.last_used = time.monotonic()
            _lock.notify_all()


def close(campaign: str) -> None:
    with _lock:
        if (host := _hosts.pop(campaign, None)) is None:
            return
        host.is_closed = True
        _lock.notify_all()
        _lock.wait_for(lambda: not host.busy)
    for seat in host.free:
        seat.vacate(gently=True)


class _Host:
    def __init__(self, campaign: str, parcel: bytes) -> None:
        self.cargo = Cargo(parcel, forwarded=(1, 2))
        self.free: list[Seat] = []
        self.busy, self.last_used, self.is_closed = 0, time.monotonic(), False
        threading.Thread(target=self._expire, args=(campaign,), daemon=True).start()

    def _expire(self, campaign: str) -> None:
        with _lock:
            while self.busy or time.monotonic() < self.last_used + _IDLE_SECONDS:
                if _lock.wait_for(lambda: self.is_closed, _IDLE_SECONDS / 4):
                    return
        close(campaign)


class _Printed:
    """The end of what a job prints."""

    def __init__(self) -> None:
        self._parts: deque[tuple[int, bytes]] = deque()
        self._size, self._is_cut = 0, False

    def add(self, fd: int, content: bytes) -> None:
        self._parts.append((fd, content[-_MOST_PRINTED_BYTES:]))
        self._size += len(self._parts[-1][1])
        while self._size > _MOST_PRINTED_BYTES:
            self._size -= len(self._parts.popleft()[1])
            self._is_cut = True

    def parts(self) -> list[tuple[int, bytes]]:
        note = [(2, b"(A run printed over 1 MiB. Only the end follows.)\n")] if self._is_cut else []
        return [*note, *self._parts]


def _cancellation() -> Callable[[], bool]:
    """Dask cannot stop a task that has started, but it does mark one that nobody awaits."""
    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    ending = (Status.closing, Status.closed, Status.failed)
    return lambda: task is None or task.state == "cancelled" or worker.status in ending
