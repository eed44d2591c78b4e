"""Noticing that a command's script or program is edited while its runs are being made."""

from typing import Any

from metamodel.errors import InputError
from metamodel.sampling.workers.contract import Failure, Job, Workers
from simulators.adapters.command.simulator import Command


class Watching(Workers):
    """Every run reads the file anew, so no result is handed back once it has changed."""

    def __init__(self, workers: Workers, command: Command) -> None:
        self._workers, self._command, self._file = workers, command, command.model_file
        self._stamp = self._read_stamp()
        self._digest = command.digest()

    @property
    def count(self) -> int:  # type: ignore[override]
        return self._workers.count

    def submit(self, job: Job, seconds: float | None = None) -> None:
        self._workers.submit(job, seconds)

    def finished(self) -> tuple[Job, Any | Failure]:
        done = self._workers.finished()
        if (stamp := self._read_stamp()) != self._stamp:
            if self._command.digest() != self._digest:
                raise InputError(
                    f"{self._file} was changed during the campaign, whose runs must all come from "
                    "one model. Undo the change to go on, or start afresh."
                )
            self._stamp = stamp
        return done

    def close(self) -> None:
        self._workers.close()

    def _read_stamp(self) -> tuple[int, int] | None:
        try:
            status = self._file.stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size
