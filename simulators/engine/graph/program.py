"""An event graph as a table of instructions, with no point's numbers in it yet."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from simulators.engine.inputs import Chances, Law, Number
from simulators.engine.state import KERNEL_ROWS, NONE, ZERO


class Edge(NamedTuple):
    """One event scheduling or cancelling another. The expressions are text, or None if absent."""

    origin: str
    target: str
    delay: str | None
    condition: str | None
    cancels: bool = False


class Row(NamedTuple):
    """A row that starts as a `number`, a `tally`, or a `level` whose height is in a `held` row."""

    role: str
    number: Number = 0.0
    held: int = NONE


@dataclass
class Program:
    """Rows are numbered from KERNEL_ROWS, in the order of `rows`. A blueprint renumbers them."""

    events: list[str]
    attributes: list[str]
    queues: list[str]
    sources: dict[str, Law | Chances] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    code: list[list[int]] = field(default_factory=list)
    origins: list[str] = field(default_factory=list)
    """By instruction, where it was written."""
    entries: list[int] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)
    outputs: dict[str, tuple[str, int]] = field(default_factory=dict)
    """By name, whether it is a mean, count, rate or average, and of which statistic."""
    drawn_at_once: set[str] = field(default_factory=set)
    """The sources that are used in arithmetic, and not only as delays."""

    def row(self, role: str = "number", number: Any = 0.0, held: int = NONE) -> int:
        """A new row."""
        self.rows.append(Row(role, number, held))
        return KERNEL_ROWS + len(self.rows) - 1

    def emit(
        self,
        origin: str,
        operation: int,
        out: int = ZERO,
        a: int = ZERO,
        b: int = ZERO,
        *,
        subject: int = NONE,
        detail: int = NONE,
        priority: int = 0,
    ) -> int:
        """Add an instruction, and return its place."""
        self.code.append([operation, out, a, b, subject, detail, priority])
        self.origins.append(origin)
        return len(self.code) - 1

    def land(self, jump: int) -> None:
        """Make a jump lead to the next instruction."""
        self.code[jump][4] = len(self.code)
