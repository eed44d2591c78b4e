"""Making sure that a process, and those that it starts, do not outlive this one."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# `read` returns when the pipe closes, which the system does however this process ends.
_GUARD = 'read line; kill -s KILL -- "-$0"'


@contextmanager
def tied_to_us(process: subprocess.Popen[bytes]) -> Iterator[None]:
    """Kill a session's leader and its group on leaving, or when this process gets `kill -9`.

    A shell keeps watch, since the process itself may be stuck, or may be anyone's program.
    """
    guard = None
    try:
        with suppress(OSError):  # Windows has no such shell.
            guard = subprocess.Popen(
                ["/bin/sh", "-c", _GUARD, str(process.pid)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        yield
    finally:
        kill_group(process)
        if guard:
            with guard:
                guard.kill()
        process.wait()


def kill_group(process: subprocess.Popen[bytes]) -> None:
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    elif process.poll() is None:
        tree = ["taskkill", "/F", "/T", "/PID", str(process.pid)]
        subprocess.run(tree, capture_output=True, check=False)
