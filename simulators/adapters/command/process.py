"""Running a program once, within limits of time and memory, and leaving none of it behind."""

import atexit
import signal
import subprocess
import tempfile
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from simulators.adapters.lifeline import kill_group, tied_to_us

KEPT_BYTES = 2**20
_MOST_BYTES = 2**30
_SECONDS_TO_DRAIN = 2.0

_running: set[subprocess.Popen[bytes]] = set()


@dataclass(frozen=True)
class Outcome:
    stdout: bytes
    stderr: bytes
    """The end of each stream."""
    failure: str | None
    """What went wrong, to follow the program's name."""


def run_program(args: Sequence[str], folder: Path, stdin: bytes, timeout: float) -> Outcome:
    # A file, unlike a pipe, cannot block on a program that never reads it.
    with tempfile.TemporaryFile() as source:
        source.write(stdin)
        source.seek(0)
        try:
            process = subprocess.Popen(
                args,
                bufsize=0,
                cwd=folder,
                stdin=source,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                start_new_session=True,  # so that its children can be stopped with it
            )
        except (OSError, ValueError) as error:
            return Outcome(b"", b"", f"could not be started ({error})")
    try:
        with tied_to_us(process):
            _running.add(process)
            tails = [_Tail(pipe, process) for pipe in (process.stdout, process.stderr) if pipe]
            failure = _explain(process.wait(timeout))
    except subprocess.TimeoutExpired:
        failure = f"was stopped at its time limit of {timeout:g} s (command.timeout)"
    finally:
        _running.discard(process)
    stdout, stderr = (tail.finish() for tail in tails)
    if any(tail.total > _MOST_BYTES for tail in tails):
        failure = f"was stopped after printing {_MOST_BYTES / 2**20:,.0f} MiB"
    return Outcome(stdout, stderr, failure)


@atexit.register
def stop_programs() -> None:
    """Stop the programs of every thread. Ctrl-C itself reaches only that of the main thread."""
    for process in list(_running):
        kill_group(process)


class _Tail(threading.Thread):
    """Drains a pipe, and keeps its end."""

    def __init__(self, pipe: IO[bytes], process: subprocess.Popen[bytes]) -> None:
        super().__init__(daemon=True)
        self._pipe, self._process, self._kept = pipe, process, bytearray()
        self.total = 0
        self.start()

    def run(self) -> None:
        with self._pipe:
            while chunk := self._pipe.read(2**16):
                self._kept += chunk
                del self._kept[:-KEPT_BYTES]
                self.total += len(chunk)
                if self.total > _MOST_BYTES:
                    kill_group(self._process)
                    return

    def finish(self) -> bytes:
        # A child that left the program's group may hold the pipe open for ever.
        self.join(_SECONDS_TO_DRAIN)
        kept = bytes(self._kept)
        return kept.partition(b"\n")[2] if self.total > KEPT_BYTES else kept


def _explain(status: int) -> str | None:
    if status < 0:
        return f"was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"failed with exit status {status}" if status else None
