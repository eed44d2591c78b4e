"""One worker process, as its parent sees it."""

import os
import pickle
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from queue import Empty, SimpleQueue
from typing import IO, Any

from metamodel.sampling.workers.cores import VARIABLE
from metamodel.sampling.workers.processes.messages import Said, send
from simulators.adapters.lifeline import tied_to_us

_START = (
    "import sys; handle = int(sys.argv[1]); sys.path[:] = sys.argv[2:]; "
    "from metamodel.sampling.workers.processes.serving import serve; serve(handle)"
)
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_SECONDS_TO_EXIT = 2.0


class Child:
    """It has a session of its own, so Ctrl-C reaches only the parent, which then stops it."""

    def __init__(self) -> None:
        reading, writing = os.pipe()
        self._heard: SimpleQueue[tuple[Said, Any]] = SimpleQueue()
        pipe = os.fdopen(reading, "rb")
        try:
            self._process = _start(writing, _environment())
        except BaseException:
            pipe.close()
            raise
        finally:
            os.close(writing)
        self._tie = ExitStack()
        self._tie.enter_context(tied_to_us(self._process))
        threading.Thread(target=self._listen, args=(pipe,), daemon=True).start()

    def tell(self, message: object) -> None:
        assert self._process.stdin
        with suppress(OSError):  # Its death is heard of next.
            send(self._process.stdin, message)

    def hear(self, seconds: float) -> tuple[Said | None, Any]:
        """The next message, if one comes in time."""
        # A process that the model forked may keep the pipe open after the worker has died.
        was_dead = self._process.poll() is not None
        try:
            return self._heard.get(timeout=seconds)
        except Empty:
            return Said.GONE if was_dead else None, None

    def stop(self, *, gently: bool = False) -> int:
        """Its exit status. Stopped gently, it has time to close the model's files."""
        assert self._process.stdin
        with self._tie:
            with suppress(OSError):
                self._process.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_SECONDS_TO_EXIT if gently else 0)
        return self._process.returncode

    def _listen(self, pipe: IO[bytes]) -> None:
        with pipe, suppress(Exception):  # A kill may cut a message off anywhere.
            while True:
                self._heard.put(pickle.load(pipe))
        self._heard.put((Said.GONE, None))


def _start(handle: int, environment: dict[str, str]) -> subprocess.Popen[bytes]:
    options: dict[str, Any] = {"pass_fds": [handle], "start_new_session": True}
    if sys.platform == "win32":
        import msvcrt

        handle = msvcrt.get_osfhandle(handle)
        os.set_handle_inheritable(handle, True)
        options = {
            "startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]}),
            "creationflags": subprocess.CREATE_NEW_PROCESS_GROUP,
        }
    optimising = ["-O"] * sys.flags.optimize
    args = [sys.executable, *optimising, "-c", _START, str(handle), *map(str, sys.path)]
    return subprocess.Popen(args, stdin=subprocess.PIPE, env=environment, **options)


def _environment() -> dict[str, str]:
    """The workers fill the cores already, so each gets one thread."""
    return {**os.environ, **dict.fromkeys((VARIABLE, *_THREAD_VARIABLES), "1")}
