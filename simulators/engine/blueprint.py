"""A model at one point, as the kernel needs it: its sources, rows, queues and statistics.

The blueprint also notes what each parameter moves. That is all that IPA and the likelihood
ratio need to know about a model.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from simulators.arrays import Floats
from simulators.distributions.base import Distribution
from simulators.distributions.lifetimes import SHAPES
from simulators.distributions.spelling import distribution
from simulators.engine.inputs import Chances, Input, Law, Number, Values, resolve
from simulators.engine.length import Length
from simulators.engine.state import KERNEL_ROWS, NONE, ONE, Run

if TYPE_CHECKING:
    from simulators.engine.totals import Totals

_UNIFORM = distribution({"uniform": {"low": 0, "high": 1}})


@dataclass
class Source:
    """A named stream of lifetimes, or of choices if it has `probabilities`."""

    name: str
    law: Distribution
    row: int
    lead: int = 0
    """0 if its draws are only ever delays of `schedule`, and so can be waited for. Otherwise the
    most that one event takes: a supplied run must have those in hand before the event."""
    probabilities: Sequence[float] = ()
    moves: dict[str, Floats] = field(default_factory=dict)
    """By parameter, the derivatives of the law's coordinates, or of the probabilities."""
    outcomes: Sequence[object] = ()
    """What the model's description calls each outcome of a choice."""
    drawn_by: int = -1
    """With a `lead`, a bit for each event that can draw from it."""
    clock: str = ""
    """The event that it times, if sources take turns at one, as classes do at a server."""


class Blueprint(ABC):
    """Subclass this for a model: claim what it needs in `__init__`, and give it a loop."""

    event_names: Sequence[str]
    """By event number, starting with that of START."""
    rows_per_item = 1
    items_per_event = 1
    """The most items that one event can take from the pool."""
    notices_per_event = 1
    """The most events that one event can schedule."""
    most_pending: float = np.inf
    """A bound on the events that are on the calendar at once, if the model knows one."""
    cancels = False
    """Whether the model ever calls `cancel`. The calendar is faster if it need not allow for it."""
    item_limit: int | None = None
    """The most items that may be in use, unless the model has a limit of its own."""

    def __init__(self, values: Values, length: Length) -> None:
        self.values = values
        self.sources: list[Source] = []
        self.row_count, self.queue_count, self.fixed_items, self.histograms = KERNEL_ROWS, 0, 2, 0
        self.constants: dict[int, float] = {ONE: 1.0}
        self.moved_constants: defaultdict[str, list[int]] = defaultdict(list)
        self.opaque: set[str] = set()
        """Parameters with an effect that has no derivative."""
        self.statistics: list[tuple[int, bool, int]] = []
        self.quantiles: list[tuple[int, int, float]] = []
        self.can_tie = False

        self.duration = self.level()
        self.warmup = self.integer(length.warmup)
        self.last_job = None if length.jobs is None else self.warmup + self.integer(length.jobs)
        self.warmup_row = self.end_row = NONE
        if resolve(length.warmup_time, values):
            self.warmup_row = self.constant(length.warmup_time)
        elif isinstance(length.warmup_time, Input):
            self.opaque.add(length.warmup_time.name)
        if length.horizon is not None:
            self.end_row = self.constant(length.horizon, length.warmup_time)

    @abstractmethod
    def advance(self, run: Run) -> None:
        """Call the model's compiled loop."""

    @abstractmethod
    def outputs(self, totals: "Totals") -> Mapping[str, Floats]:
        """Each output as (replications, 1 + slopes)."""

    @abstractmethod
    def explain(self, run: Run, fault: int, subject: int) -> str:
        """The message for a fault that the model's loop reported."""

    def some_outputs(self, totals: "Totals", names: Sequence[str]) -> list[Floats]:
        """The named outputs. A model with many can spare itself the others."""
        found = self.outputs(totals)
        return [found[name] for name in names]

    def show_branches(self) -> None:  # noqa: B027
        """Have the run's journal show any turn that it would not otherwise, at a cost in speed."""

    def variant(self, changes: Values) -> "Blueprint | None":
        """The model with some parameters changed, or None if that changes more than its tables.

        A variant has the same memory, sources and formulas for outputs, and is quick to make.
        """
        return None

    def rows(self, count: int = 1) -> int:
        """The first of some new rows, which start each replication at 0."""
        self.row_count += count
        return self.row_count - count

    def constant(self, *terms: Number) -> int:
        """A row that starts each replication as the sum of some numbers, with its slopes."""
        row = self.rows()
        self.constants[row] = sum(resolve(term, self.values) for term in terms)
        for term in terms:
            if isinstance(term, Input):
                self.moved_constants[term.name].append(row)
        return row

    def integer(self, number: Number) -> int:
        """The value of a count."""
        if isinstance(number, Input):
            self.opaque.add(number.name)
        return int(resolve(number, self.values))

    def queues(self, count: int = 1) -> int:
        """The first of some new queues."""
        self.queue_count += count
        return self.queue_count - count

    def items(self, count: int = 1) -> int:
        """The first of some items that last the whole run."""
        self.fixed_items += count
        return self.fixed_items - count

    def tally(self) -> int:
        """A new sum and count over jobs."""
        self.statistics.append((self.rows(), False, NONE))
        return self.statistics[-1][0]

    def level(self, held_row: int = NONE) -> int:
        """A new time-weighted statistic, changed by `shift`, or by `hold` if it has a held row."""
        self.statistics.append((self.rows(), True, held_row))
        return self.statistics[-1][0]

    def histogram(self, levels: Sequence[float]) -> list[int]:
        """The statistics that receive some quantiles of a new histogram."""
        rows = [self.tally() for _ in levels]
        self.quantiles += [(self.histograms, *pair) for pair in zip(rows, levels, strict=True)]
        self.histograms += 1
        return rows

    def lifetime(self, name: str, law: Law, lead: int = 0, clock: str = "") -> int:
        """A new source of lifetimes. Its name seeds its stream."""
        source = Source(name, law.at(self.values), self.rows(1 + SHAPES), lead, clock=clock)
        self.constants[source.row] = 1.0
        for key, number in law.parameters.items():
            if key not in source.law.continuous_parameters:
                numbers = number if isinstance(number, list) else [number]
                self.opaque.update(each.name for each in numbers if isinstance(each, Input))
            elif isinstance(number, Input):
                direction = np.array(source.law.direction(key))
                source.moves[number.name] = source.moves.get(number.name, 0) + direction
        self.can_tie |= source.law.has_atoms
        self.sources.append(source)
        return len(self.sources) - 1

    def choice(self, name: str, chances: Chances) -> int:
        """A new source of random choices."""
        source = Source(name, _UNIFORM, NONE, 1, chances.at(self.values), outcomes=chances.outcomes)
        for outcome, number in enumerate(chances.probabilities):
            if isinstance(number, Input):
                moves = source.moves.setdefault(number.name, np.zeros(len(source.probabilities)))
                moves[outcome] += 1
                moves[-1] -= 1
        self.sources.append(source)
        return len(self.sources) - 1

    def moves_only_draws(self, parameter: str) -> bool:
        """Whether a parameter acts on the run through its sources alone."""
        return parameter not in self.opaque and parameter not in self.moved_constants

    def with_slopes(self, parameters: Sequence[str]) -> list[str]:
        """Those of the parameters that have slopes, once each."""
        return [name for name in dict.fromkeys(parameters) if self.has_slope(name)]

    def has_slope(self, parameter: str) -> bool:
        """Whether the model has the parameter here, and a run can be differentiated in it."""
        used = parameter in self.moved_constants or any(parameter in s.moves for s in self.sources)
        return used and parameter not in self.opaque
