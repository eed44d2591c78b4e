"""One run's events and totals, with a fingerprint of every turn that it took."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats
from simulators.distributions.lifetimes import SHAPES
from simulators.engine.blueprint import Blueprint
from simulators.engine.journal import JournalledExecution
from simulators.engine.results import summarise
from simulators.engine.simulator import KernelSimulator
from simulators.engine.state import NONE, ONE, Ledger, Run
from simulators.streams import Streams

_STEPS_AT_ONCE = 1 << 18


@dataclass(frozen=True, eq=False)
class Path:
    """Slopes in `trace` and `ledger` are those in the parameter that it was recorded with."""

    model: Blueprint
    trace: np.ndarray
    pending: NDArray[np.int64]
    """The events that were still on the calendar at the end."""
    ledger: Ledger
    fingerprint: bytes
    """Equal for two runs that had the same events in the same order, and took the same branches."""
    most_steps: int
    """A journal of this length holds any run with this fingerprint, or near to it."""

    @property
    def fired(self) -> NDArray[np.intp]:
        """The events that happened, in that order."""
        places = self.trace["fired"]
        return np.argsort(places)[np.count_nonzero(places == NONE) :]

    def name(self, event: int) -> str:
        """As in "arrive_3", for the third of that kind to be scheduled."""
        kinds = self.trace["event"]
        number = np.count_nonzero(kinds[: event + 1] == kinds[event])
        return f"{self.model.event_names[kinds[event]]}_{number}"

    def outputs(self, step: float | None = None) -> dict[str, float]:
        """As they were, or with each statistic moved by `step` times its slope."""
        totals = self.ledger.totals[..., :1].copy()
        if step is not None:
            totals += step * self.ledger.totals[..., 1:2]
            # A quantile is read from a histogram, and does not move along its slope.
            totals[:, np.isin(self.ledger.statistics["row"], self.ledger.quantiles["row"])] = np.nan
        runs = summarise(self.model, self.ledger._replace(totals=totals), ())
        return dict(zip(runs.outputs, runs.values[0].tolist(), strict=True))


def record_path(
    simulator: KernelSimulator,
    point: Mapping[str, float],
    streams: Streams,
    parameter: str | None = None,
    most_steps: int | None = None,
) -> Path | None:
    """The run at a point, or None if its journal would be too long."""
    model = simulator.blueprint(point)
    model.show_branches()
    execution = JournalledExecution(
        model, streams, point, carried=parameter, traced=True, most_steps=most_steps
    )
    if (steps := execution.record(0)) is None:
        return None
    run = execution.run
    waiting = run.items[run.calendar["item"][: run.state[0]["pending"]]]
    pending = waiting["notice"][waiting["event"] >= 0]
    # A bin that another run fills is cleared at most once, after the warm-up.
    longest = 2 * (len(steps) + run.bins.size) + 1000
    return Path(model, execution.trace, pending, run.ledger, _fingerprint(run, steps), longest)


def _fingerprint(run: Run, steps: np.ndarray) -> bytes:
    """A journal shows which rows each event touched, and the outcome of each comparison."""
    is_bin, is_draw = np.zeros((2, len(run.rows)), bool)
    is_bin[run.state[0]["first_bin_row"] : run.first_item_row] = True
    lifetimes = run.sources["row"][run.sources["row"] != NONE]
    is_draw[lifetimes[:, None] + np.arange(1 + SHAPES)] = True
    digest = hashlib.blake2b()
    for first in range(0, len(steps), _STEPS_AT_ONCE):
        some = steps[first : first + _STEPS_AT_ONCE]
        some = some[~(is_bin[some["out"]] | is_bin[some["b"]])]
        some["factor"] = _outcomes(some["factor"], some["b"] == ONE, is_draw[some["b"]])
        digest.update(some.tobytes())
    return digest.digest()


def _outcomes(factors: Floats, is_plain: NDArray[np.bool_], is_draw: NDArray[np.bool_]) -> Floats:
    """A plain number is an outcome itself. The sign of another shows the side of a min or abs."""
    signs = np.where(is_draw | np.isnan(factors), 0.0, np.sign(factors))
    return np.where(is_plain & ~np.isnan(factors), factors, signs) + 0.0
