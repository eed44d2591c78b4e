"""The audit's runs, stored and shared among the workers like any others."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from metamodel.sampling.running.failures import Tally
from metamodel.sampling.running.orders import Order
from metamodel.sampling.running.runner import Runner
from simulators.arrays import Floats
from simulators.contract import Runs, Simulator
from simulators.gradients.design import Design
from simulators.streams import Streams

_SECONDS_WORTH_SHARING = 0.003


class _NotMade(Exception):
    def __init__(self, order: Order) -> None:
        self.order = order


@dataclass
class Ledger:
    """What all copies of one audit's design share."""

    runner: Runner
    simulator: Simulator
    tally: Tally
    made: dict[tuple[bytes, range], Runs] = field(default_factory=dict)
    seconds: float = 0.0
    is_looking_ahead: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class AuditedDesign(Design):
    ledger: Ledger

    def simulate(self, row: Floats, streams: Streams, **wanted: Sequence[str]) -> Runs:
        slopes, scores = (tuple(wanted.get(key, ())) for key in ("slopes", "scores"))
        is_synchronised = self.simulator is not self.ledger.simulator
        reverse = self.reverse and bool(slopes)
        order = Order(
            row[None], streams, slopes, scores, synchronised=is_synchronised, reverse=reverse
        )
        if (name := self._name(order)) not in self.ledger.made:
            if self.ledger.is_looking_ahead:
                raise _NotMade(order)
            self._make([order])
        return self.ledger.made[name]

    def look_ahead(self, tasks: Sequence[Callable[[], object]]) -> None:
        """Take each task as far as its first missing run, make those together, and repeat."""
        ledger = self.ledger
        is_quick = ledger.seconds < _SECONDS_WORTH_SHARING * len(ledger.made)
        while tasks and ledger.runner.workers.count > 1 and not is_quick:
            orders, unfinished = {}, []
            ledger.is_looking_ahead = True
            for task in tasks:
                try:
                    task()
                except _NotMade as stop:
                    orders[self._name(stop.order)] = stop.order
                    unfinished.append(task)
            ledger.is_looking_ahead, tasks = False, unfinished
            self._make(list(orders.values()))

    def _make(self, orders: list[Order]) -> None:
        ledger = self.ledger
        for order, made in zip(orders, ledger.runner.make(self, orders, ledger.tally), strict=True):
            ledger.made[self._name(order)] = made.runs[0]
            ledger.seconds += made.seconds

    def _name(self, order: Order) -> tuple[bytes, range]:
        return order.key(self.outputs), order.streams.replications
