"""Runs that gave no answer: the record of them, and when there are too many to go on."""

import math
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from metamodel.data.writing import format_csv
from metamodel.files import write_atomically
from metamodel.sampling.preparing import FailedRun

BLANK = "blank"
_VERBS = {
    "error": "raised an error",
    "timeout": "passed the time limit",
    "crash": "killed a worker",
    BLANK: "returned NaN",
}
_LEAST_EVIDENCE = 10


@dataclass(frozen=True)
class Lost:
    purpose: str
    point: int
    replication: int
    inputs: dict[str, float]
    seed: int
    """What a function or a command was given. For a built-in simulator, the study's."""
    kind: str
    message: str

    def __str__(self) -> str:
        if self.kind == "error" and self.message.startswith("One "):
            return self.message  # which gives the place
        place = ", ".join(f"{name}={value!r}" for name, value in self.inputs.items())
        return f"At {place}, with seed {self.seed}: {self.message}"


@dataclass
class Tally:
    """How a set of runs is faring. Runs of one point fail together, so points are the evidence."""

    planned_points: int
    runs: int = 0
    points: set[int] = field(default_factory=set)
    lost: list[Lost] = field(default_factory=list)
    """Those with no value for any output."""

    def refuse_if_hopeless(self, *, is_complete: bool = False) -> None:
        if is_complete:
            allowed = 0.5
        elif self.runs < _LEAST_EVIDENCE or len(self.points) < min(
            _LEAST_EVIDENCE, self.planned_points
        ):
            return
        else:
            allowed = min(0.5 + 1.5 / math.sqrt(len(self.points)), 0.99)  # three standard errors
        if len(self.lost) > allowed * self.runs:
            raise FailedRun(
                f"Most runs fail, so the campaign stopped: {self.count()}. Mend the model, or "
                f"narrow the ranges. The first: {self.first()}"
            )

    def caution(self) -> str | None:
        if not self.lost:
            return None
        return (
            f"{self.count()} failed, and are left blank. Answers near them rest on the runs that "
            "finished, which may not be typical."
        )

    def count(self) -> str:
        kinds = Counter(one.kind for one in self.lost)
        causes = ", ".join(f"{count:,} {_VERBS[kind]}" for kind, count in sorted(kinds.items()))
        return f"{len(self.lost):,} of {self.runs:,} {self.lost[0].purpose} runs ({causes})"

    def first(self) -> Lost:
        return min(self.lost, key=lambda one: (one.kind == BLANK, one.point, one.replication))


def write_failures(path: Path, lost: list[Lost]) -> None:
    if not lost:
        path.unlink(missing_ok=True)
        return
    lost = sorted(lost, key=lambda one: (one.purpose, one.point, one.replication))
    cells = {name: [getattr(one, name) for one in lost] for name in ("point", "replication")}
    cells |= {name: [one.inputs[name] for one in lost] for name in lost[0].inputs}
    texts = {}
    for name in ("seed", "purpose", "kind", "message"):
        column = name
        while column in cells:
            column += "_"
        cells[column] = list(range(len(lost)))
        texts[column] = [str(getattr(one, name)) for one in lost]
    columns = {name: np.array(values) for name, values in cells.items()}
    write_atomically(path, format_csv(columns, texts).encode(errors="replace"))
