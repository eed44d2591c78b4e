"""What every set of workers does: take jobs, and hand each back with its result or failure."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Self

from simulators.contract import Simulator

Job = Callable[[Simulator], Any]
"""It runs in a worker, so both it and its result must be picklable."""


@dataclass(frozen=True)
class Failure:
    """Why a job has no result."""

    kind: Literal["error", "timeout", "crash"]
    message: str
    traceback: str = ""
    """The user's own frames, where there are any."""


class Workers(ABC):
    """Leaving the `with` block, in any way, stops all work and leaves no process behind."""

    count: int
    """How many jobs can run at once. It may change, so read it anew."""

    @abstractmethod
    def submit(self, job: Job, seconds: float | None = None) -> None:
        """Queue a job, without blocking. `seconds` limits its running time, and not its wait."""

    @abstractmethod
    def finished(self) -> tuple[Job, Any | Failure]:
        """Wait for the next job to finish, and return that very object with its result."""

    @abstractmethod
    def close(self) -> None:
        """Stop what is running, and drop what is queued."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        self.close()


class NothingSubmitted(RuntimeError):
    """`finished` would wait for ever."""

    def __init__(self) -> None:
        super().__init__("Every job that was submitted has been returned already.")
