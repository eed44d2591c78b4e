"""Drive a model's compiled loop in bounded chunks, and watch that it is getting somewhere."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from simulators.contract import Runs
from simulators.distributions.lifetimes import Floats
from simulators.distributions.scores import Draws, add_scores, choice_scores, lifetime_scores
from simulators.engine import state as layout
from simulators.engine.allocation import BLOCK, allocate, choice_thresholds, enlarge
from simulators.engine.blueprint import Blueprint
from simulators.engine.totals import Totals
from simulators.errors import RunError, SettingError, suggest
from simulators.streams import Streams

CHUNK_EVENTS = 2_000_000
"""Events scheduled between returns to Python, which sees Ctrl-C only then."""

STILL_EVENTS = 4_000_000
"""So many events at one instant are taken for an endless loop."""

BARREN_EVENTS = 200_000_000
"""So many events with no job counted are taken for a run that cannot reach its end."""

_CLOCK_REACH = 1e12
"""How many of a lifetime the clock can count before rounding reaches 0.01% of one."""


class Execution:
    """Replications of one blueprint, under way.

    The sources named in `supplied` take their lifetimes from `supply` rather than from their
    streams. That, and `traced`, need a single replication. Errors quote the `point`.
    """

    def __init__(
        self,
        model: Blueprint,
        streams: Streams,
        slopes: Sequence[str] = (),
        supplied: Collection[str] = (),
        traced: bool = False,
        point: Mapping[str, float] | None = None,
    ) -> None:
        if (supplied or traced) and len(streams.replications) != 1:
            raise SettingError("A traced or supplied run must be one replication.", "replications")
        self.model, self._streams, self._asked = model, streams, tuple(slopes)
        self._point = point or {}
        self._slopes = [name for name in dict.fromkeys(slopes) if model.has_slope(name)]
        self.run = allocate(model, streams, self._slopes, traced)
        self._names = [source.name for source in model.sources]
        self._backlog = {self._replaceable(name): np.empty(0) for name in supplied}
        self.run.sources["supplied"][list(self._backlog)] = True
        self._marks: dict[str, tuple[object, int]] = {}

    def supply(self, source: str, lifetimes: ArrayLike) -> None:
        """Add to the lifetimes of a supplied source."""
        if source not in self._names or (index := self._names.index(source)) not in self._backlog:
            advice = suggest(source, (self._names[index] for index in self._backlog))
            raise SettingError(f"{source} is not a supplied source. {advice}", source)
        values = np.asarray(lifetimes, float).ravel()
        if not (np.isfinite(values) & (values >= 0)).all():
            raise SettingError(f"The lifetimes of {source} must be finite, and 0 or more.", source)
        self._backlog[index] = np.concatenate([self._backlog[index], values])

    def advance(self) -> bool:
        """Run to the end and return True, or until lifetimes are `missing` and return False."""
        while True:
            state = self.run.state[0]
            state["pause_at"] = state["sequence"] + CHUNK_EVENTS
            self.model.advance(self.run)
            if (status := state["status"]) == layout.FINISHED:
                self._check_clock()
                return True
            if status == layout.NEEDS_LIFETIMES:
                if not self._restock():
                    return False
            elif status == layout.FAULTED:
                fault, subject = int(state["fault"]), int(state["fault_subject"])
                raise self._error(self.model.explain(self.run, fault, subject))
            elif status == layout.RAN_DRY:
                raise self._error(
                    f"No event is left to happen, and only {state['jobs']:,} jobs are done. "
                    "Check that every chain of events schedules its successor."
                )
            elif status == layout.NEEDS_ROOM:
                self._make_room()
            self._check_progress()

    @property
    def now(self) -> float:
        """The clock."""
        return float(self.run.rows[layout.NOW, 0])

    @property
    def missing(self) -> tuple[str, ...]:
        """The sources whose lifetimes a suspended run is waiting for."""
        parked = self.run.parked["source"][: self.run.state[0]["parked"]]
        return tuple(dict.fromkeys(self._names[source] for source in parked))

    @property
    def trace(self) -> np.ndarray:
        """A record for each event scheduled so far, in that order, if the run is traced.

        `event` indexes `model.event_names`, and `parent` is the record of the event that
        scheduled it. Its `time` is the parent's plus `lifetime`, which is draw number `draw` of
        `model.sources[source]`. `fired` is its place among the events that happened. Each is −1
        where there is none.
        """
        return self.run.trace[: self.run.state[0]["traced"]].copy()

    def runs(self, scores: Sequence[str] = ()) -> Runs:
        """The outputs, slopes and scores of a finished execution."""
        if self.run.state[0]["status"] != layout.FINISHED:
            raise RunError("The run has not finished. Call advance until it returns True.")
        outputs = self.model.outputs(Totals(self.run.ledger, len(self._slopes)))
        found = np.stack(list(outputs.values()), axis=1)
        values = found[..., 0].copy()
        slopes = np.full((*values.shape, len(self._asked)), np.nan)
        for column, name in enumerate(self._asked):
            if name in self._slopes:
                slopes[..., column] = found[..., 1 + self._slopes.index(name)]
        slopes[np.isnan(values)] = np.nan
        return Runs(tuple(outputs), self._asked, values, slopes, self._scores(scores))

    def _scores(self, parameters: Sequence[str]) -> Mapping[str, Floats]:
        model, ledger = self.model, self.run.ledger
        scores = {
            name: np.zeros(len(self._streams.replications))
            for name in parameters
            if model.has_slope(name) and model.moves_only_draws(name)
        }
        for index, source in enumerate(model.sources):
            if not (moves := {name: way for name, way in source.moves.items() if name in scores}):
                continue
            draws = Draws(ledger.keys[index], ledger.replications, ledger.draws[:, index].copy())
            if index in self._backlog:  # Their density is not known to be the law's.
                found = {}
            elif chances := source.probabilities:
                found = choice_scores(chances, choice_thresholds(chances), draws, moves)
            else:
                found = lifetime_scores(source.law, draws, moves)
            add_scores(scores, moves, found)
        return scores

    def _replaceable(self, name: str) -> int:
        names = [source.name for source in self.model.sources if source.replaceable]
        if name not in names:
            message = f"No source of lifetimes called {name} can be supplied."
            raise SettingError(f"{message} {suggest(name, names)}", name)
        if self.run.sources["shaped"][index := self._names.index(name)]:
            message = f"Supplied lifetimes have slopes in their scale only, and {name} has others."
            raise SettingError(message, name)
        return index

    def _restock(self) -> bool:
        """Move a block from the backlog of each empty source. Returns whether any had some."""
        moved = False
        for index, backlog in self._backlog.items():
            stock = self.run.sources[index]
            if backlog.size and stock["cursor"] == stock["stock"]:
                block, self._backlog[index] = backlog[:BLOCK], backlog[BLOCK:]
                self.run.supply.lifetimes[index, : block.size] = block
                stock["spent"] += stock["cursor"]
                stock["cursor"], stock["stock"], moved = 0, block.size, True
        return moved

    def _make_room(self) -> None:
        limit = self.model.item_limit
        if limit is not None and self.run.state[0]["top"] > limit:
            raise self._error(
                f"Over {limit:,} events and jobs are pending at once, with {self._commonest()} "
                "the commonest event. Look for a runaway schedule or load, or raise queue_limit."
            )
        self.run = enlarge(self.run, self.model)

    def _check_progress(self) -> None:
        state = self.run.state[0]
        if self._events_since_change("clock", self.now) > STILL_EVENTS:
            raise self._error(
                f"Over {STILL_EVENTS:,} events happened without the clock moving, such as "
                f"{self._next_event()}. Give one edge of the loop a delay, or a "
                "condition that ends it."
            )
        barren = self._events_since_change("jobs", int(state["jobs"])) > BARREN_EVENTS
        if barren and self.model.end_row == layout.NONE:
            raise self._error(
                f"Over {BARREN_EVENTS:,} events happened without a job being done, so the run "
                "may never end. Check that jobs can finish, or limit the run with horizon."
            )

    def _events_since_change(self, topic: str, reading: object) -> int:
        state = self.run.state[0]
        reading, events = (int(state["replication"]), reading), int(state["sequence"])
        if topic not in self._marks or self._marks[topic][0] != reading:
            self._marks[topic] = reading, events
        return events - self._marks[topic][1]

    def _check_clock(self) -> None:
        used = self.run.ledger.draws.sum(axis=0).tolist()
        for source, drawn in zip(self.model.sources, used, strict=True):
            if drawn and not source.probabilities and self.now > _CLOCK_REACH * source.law.mean:
                raise RunError(
                    f"The run lasted over {_CLOCK_REACH:.0e} times the mean of {source.name}, "
                    "which the clock loses to rounding. Shorten the run, and check that all "
                    "times share a unit."
                )

    def _next_event(self) -> str:
        item = self.run.calendar["item"][0]
        return self.model.event_names[max(self.run.items["event"][item], 0)]

    def _commonest(self) -> str:
        pending = self.run.calendar["item"][: self.run.state[0]["pending"]]
        events = self.run.items["event"][pending].clip(0)
        return self.model.event_names[int(np.bincount(events, minlength=1).argmax())]

    def _error(self, message: str) -> RunError:
        replication = self._streams.replications[int(self.run.state[0]["replication"])]
        point = "".join(f", {name}={number:g}" for name, number in self._point.items())
        return RunError(f"{message} (At time {self.now:.6g} of replication {replication}{point}.)")
