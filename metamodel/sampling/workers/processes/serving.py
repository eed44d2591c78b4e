"""The life of a worker process: load the simulator, then run jobs until the parent hangs up."""

import io
import os
import pickle
import sys
import threading
import warnings
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from numba.core import event

from metamodel.sampling.workers import nesting
from metamodel.sampling.workers.attempt import attempt, failure_from
from metamodel.sampling.workers.contract import Failure
from metamodel.sampling.workers.processes.messages import Said, send
from metamodel.sampling.workers.shipping.errors import Unshippable
from metamodel.sampling.workers.shipping.parcel import unpack
from metamodel.sampling.workers.shipping.pickling import dump_result
from metamodel.sampling.workers.shipping.warning_filters import Raised, lineage_of
from simulators.adapters.places import own_traceback
from simulators.contract import Simulator
from simulators.errors import SettingError


def serve(handle: int) -> None:
    requests = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    # When memory runs out, Linux is to kill a run, and not the campaign or a Dask worker.
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    parent = _Parent(handle)
    with suppress(EOFError, BrokenPipeError), requests:
        parent.say(Said.LISTENING)
        if simulator := _load(parent, *pickle.load(requests)):
            while True:
                _run(parent, simulator, pickle.load(requests))


class _Parent:
    def __init__(self, handle: int) -> None:
        if sys.platform == "win32":
            import msvcrt

            handle = msvcrt.open_osfhandle(handle, os.O_WRONLY)
        os.set_inheritable(handle, False)
        self._pipe: IO[bytes] = os.fdopen(handle, "wb", closefd=False)
        self._lock, self._pid = threading.RLock(), os.getpid()
        self.is_loading = True
        """The user has seen what the model prints and warns of on import and in its trial."""

    def say(self, said: Said, value: object = None) -> bool:
        if os.getpid() != self._pid:
            return False  # The model has forked.
        with self._lock:
            send(self._pipe, (said, value))
        return True

    def warn(self, message: object, category: type, file: str, line: int, *_: Any) -> None:
        if not self.is_loading:
            self.say(Said.WARNED, Raised(str(message), lineage_of(category), file, line))


def _load(parent: _Parent, parcel: bytes, forwarded: tuple[int, ...]) -> Simulator | None:
    sys.stdout, sys.stderr = (_stream(parent, fd, fd in forwarded) for fd in (1, 2))
    warnings.showwarning = parent.warn  # type: ignore[assignment]
    try:
        with nesting.forbidden():
            simulator = unpack(parcel)
    except Unshippable as error:
        parent.say(Said.UNFIT, str(error))
        return None
    except (Exception, SystemExit) as error:
        lines = str(error) if isinstance(error, SettingError) else own_traceback(error)
        parent.say(Said.UNFIT, f"fails in a worker, although it works here:\n{lines}")
        return None
    _flush()
    parent.is_loading = False
    event.register("numba:compiler_lock", _Compiling(parent))
    parent.say(Said.READY)
    return simulator


def _run(parent: _Parent, simulator: Simulator, pickled: bytes) -> None:
    try:
        job = pickle.loads(pickled)
        parent.say(Said.RUNNING)
        result = attempt(job, simulator)
        outcome = result if isinstance(result, Failure) else dump_result(result, simulator)
    except BaseException as error:
        outcome = failure_from(error)
    _flush()
    parent.say(Said.DONE, outcome)


class _Compiling(event.Listener):
    """Stops a job's clock while Numba compiles or reads its cache, which is part of starting."""

    def __init__(self, parent: _Parent) -> None:
        self._parent, self._depth = parent, 0

    def on_start(self, started: event.Event) -> None:
        self._depth += 1
        if self._depth == 1:
            self._parent.say(Said.COMPILING, True)

    def on_end(self, ended: event.Event) -> None:
        self._depth -= 1
        if not self._depth:
            self._parent.say(Said.COMPILING, False)


class _Output(io.RawIOBase):
    def __init__(self, parent: _Parent, fd: int, is_forwarded: bool) -> None:
        self._parent, self._fd, self._is_forwarded = parent, fd, is_forwarded

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._fd

    def write(self, content: Any) -> int:
        if self._parent.is_loading or (
            self._is_forwarded and self._parent.say(Said.PRINTED, (self._fd, bytes(content)))
        ):
            return len(content)
        return os.write(self._fd, content)


def _stream(parent: _Parent, fd: int, is_forwarded: bool) -> io.TextIOWrapper:
    """By whole lines, so that two workers' do not mix, and a crash loses none."""
    encoding = "utf-8" if is_forwarded else getattr(sys.__stdout__, "encoding", None)
    buffer = io.BufferedWriter(_Output(parent, fd, is_forwarded))
    return io.TextIOWrapper(buffer, encoding, "backslashreplace", line_buffering=True)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError):
            stream.flush()
