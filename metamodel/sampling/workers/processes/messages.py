"""What passes between a worker process and its parent."""

import pickle
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import IO, Any

from metamodel.sampling.workers.contract import Failure
from metamodel.sampling.workers.shipping.pickling import load_result
from metamodel.sampling.workers.shipping.warning_filters import Raised
from simulators.contract import Simulator


class Said(Enum):
    """What a worker says. Each message is one of these with a value."""

    LISTENING = auto()
    READY = auto()
    UNFIT = auto()
    RUNNING = auto()
    COMPILING = auto()
    PRINTED = auto()
    WARNED = auto()
    DONE = auto()
    GONE = auto()


@dataclass
class Reply:
    """What came of a job."""

    outcome: bytes | Failure = b""
    """The result is still pickled."""
    warnings: list[Raised] = field(default_factory=list)

    def result(self, simulator: Simulator) -> Any | Failure:
        outcome = self.outcome
        return outcome if isinstance(outcome, Failure) else load_result(outcome, simulator)


def send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()
