"""Drive a model's compiled loop in bounded chunks, and watch that it is getting somewhere."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simulators.contract import Runs
from simulators.distributions.tape import NO_TAPE, Tape
from simulators.engine import state as layout
from simulators.engine.allocation import allocate, enlarge
from simulators.engine.blueprint import Blueprint
from simulators.engine.calendar import TIE_ULPS
from simulators.engine.results import summarise
from simulators.engine.store import Store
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
        tape: Tape = NO_TAPE,
    ) -> None:
        if (supplied or traced) and len(streams.replications) != 1:
            raise SettingError("A traced or supplied run must be one replication.", "replications")
        self.model, self._streams, self._slopes = model, streams, tuple(slopes)
        self._point = point or {}
        self.run = allocate(model, streams, model.with_slopes(slopes), traced, tape)
        self._names = [source.name for source in model.sources]
        self._marks: dict[str, tuple[object, int]] = {}
        self._store: Store | None = None
        self._tracks: dict[int, int] = {}
        """By supplied source, its track of the store."""
        if names := list(dict.fromkeys(supplied)):
            store = Store(len(names))
            for track, name in enumerate(names):
                self.read_from(store, track, name)

    def read_from(self, store: Store, track: int, source: str, scale: float = 1.0) -> None:
        """Before the run begins, have a source take a track's lifetimes, times `scale`."""
        if source not in self._names:
            message = f"No source called {source} can be supplied."
            raise SettingError(f"{message} {suggest(source, self._names)}", source)
        stock = self.run.sources[index := self._names.index(source)]
        if stock["shaped"]:
            message = (
                f"Supplied lifetimes have slopes in their scale only, and {source} has others."
            )
            raise SettingError(message, source)
        stock["track"], stock["scale"], stock["lead"] = track, scale, self.model.sources[index].lead
        self.run.state["looks_ahead"] = self.run.sources["lead"].any()
        self._store, self._tracks[index] = store, track

    def stop_reading(self, source: str) -> None:
        """Have a supplied source draw from a stream of its own from now on."""
        stock = self.run.sources[index := self._names.index(source)]
        stock["track"], stock["limit"], stock["lead"] = layout.NONE, layout.NEVER, 0
        del self._tracks[index]
        # What it has read so far may have come from that very stream.
        fresh = replace(self._streams, purpose=f"{self._streams.purpose}, continued")
        self.run.supply.states[index] = fresh.state(source, fresh.replications[0])

    def pass_over(self, source: int, count: int) -> None:
        """Have a supplied source skip its next lifetimes."""
        stock = self.run.sources[source]
        stock["spent"] += stock["cursor"] + count
        stock["cursor"] = stock["stock"] = 0

    def allow_ties(self) -> None:
        """Treat times that differ by rounding as equal, as where the model has constant delays."""
        self.run.state["tie_ulps"] = TIE_ULPS

    def write_to(self, store: Store) -> None:
        """Have source i write its draws to track i, up to a block ahead of those that it has used.

        The caller reserves the room, and counts them.
        """
        self._store, self.run.sources["track"] = store, range(len(self._names))

    def supply(self, source: str, lifetimes: ArrayLike) -> None:
        """Add to the lifetimes of a supplied source, or to the uniforms of a choice."""
        if source not in self._names or (index := self._names.index(source)) not in self._tracks:
            advice = suggest(source, (self._names[index] for index in self._tracks))
            raise SettingError(f"{source} is not a supplied source. {advice}", source)
        values = np.asarray(lifetimes, float).ravel()
        if not (np.isfinite(values) & (values >= 0)).all():
            raise SettingError(f"The lifetimes of {source} must be finite, and 0 or more.", source)
        if self.model.sources[index].probabilities and (values >= 1).any():
            raise SettingError(f"{source} is a choice, so supply uniforms under 1.", source)
        assert self._store is not None
        self._store.oldest[self._tracks[index]] = self.drawn[index]
        self._store.append(self._tracks[index], values)

    def restart(self, variant: Blueprint, point: Mapping[str, float]) -> None:
        """Start again in the same memory, with a `Blueprint.variant` of the model."""
        self.model, self._point, self._marks = variant, point, {}
        state = self.run.state[0]
        state["replication"], state["status"] = 0, layout.PAUSED

    def advance(self, events: int | None = None) -> bool:
        """Run to the end and return True, or return False after `events` or on one `missing`."""
        state = self.run.state[0]
        state["last_event"] = layout.NEVER if events is None else self.events + events
        if self._store is not None:
            self._open_store(self._store)
        while True:
            state["pause_at"] = state["sequence"] + CHUNK_EVENTS
            self.model.advance(self.run)
            if self._tracks:
                self._check_leads()
            if (status := state["status"]) == layout.FINISHED:
                self._check_clock()
                return True
            if status in (layout.NEEDS_LIFETIMES, layout.STEPPED):
                return False
            if status == layout.FAULTED:
                fault, subject = int(state["fault"]), int(state["fault_subject"])
                raise self._error(self.model.explain(self.run, fault, subject))
            if status == layout.RAN_DRY:
                raise self._error(
                    f"No event is left to happen, and only {state['jobs']:,} jobs are done. "
                    "Check that every chain of events schedules its successor."
                )
            if status == layout.NEEDS_ROOM:
                self._make_room()
            self._check_progress()

    @property
    def now(self) -> float:
        """The clock."""
        return float(self.run.rows[layout.NOW, 0])

    @property
    def events(self) -> int:
        """How many of the model's events have happened, the start aside."""
        state = self.run.state[0]
        return int(state["sequence"] - state["pending"] - state["parked"] - state["unfired"])

    @property
    def jobs(self) -> int:
        """How many jobs this replication has done, those of its warm-up included."""
        return int(self.run.state[0]["jobs"])

    @property
    def is_measuring(self) -> bool:
        """Whether the replication is past its warm-up."""
        return bool(self.run.state[0]["measuring"])

    @property
    def drawn(self) -> NDArray[np.int64]:
        """By source, how many draws this replication has used."""
        return self.run.sources["spent"] + self.run.sources["cursor"]

    @property
    def missing(self) -> tuple[str, ...]:
        """The sources whose lifetimes a suspended run is waiting for."""
        state = self.run.state[0]
        if state["status"] != layout.NEEDS_LIFETIMES:
            return ()
        awaited = self.run.parked["source"][: state["parked"]].tolist() or [state["awaited"]]
        return tuple(dict.fromkeys(self._names[source] for source in awaited))

    @property
    def trace(self) -> np.ndarray:
        """A record for each event scheduled so far, in that order, if the run is traced.

        `event` indexes `model.event_names`, and `parent` is the record of the event that
        scheduled it. Its `time` is the parent's plus `lifetime`, which is draw number `draw` of
        `model.sources[source]`. `fired` is its place among the events that happened. Each is −1
        where there is none. `slope` is that of its time, in the first parameter that has slopes.
        """
        return self.run.trace[: self.run.state[0]["traced"]].copy()

    def runs(self, scores: Sequence[str] = ()) -> Runs:
        """The outputs, slopes and scores of a finished execution."""
        if self.run.state[0]["status"] != layout.FINISHED:
            raise RunError("The run has not finished. Call advance until it returns True.")
        return summarise(self.model, self.run.ledger, self._slopes, scores, self._tracks)

    def so_far(self) -> Runs:
        """The outputs of a single replication as if it ended now. The run is left as it is."""
        run = self.run
        if run.state[0]["status"] == layout.FINISHED:
            return self.runs()
        unknown = np.full_like(run.ledger.totals, np.nan)
        ledger = run.ledger._replace(totals=unknown, counts=unknown[..., 0].copy())
        if run.state[0]["started"]:
            state, rows = run.state.copy(), run.rows[: run.first_item_row].copy()
            state["milestone"], state["fuse"] = layout.RUN_ENDS, 0
            ended = run._replace(state=state, rows=rows, ledger=ledger)
            self.model.advance(ended._replace(weights=run.weights.copy(), bins=run.bins.copy()))
        return summarise(self.model, ledger, self._slopes)

    def _open_store(self, store: Store) -> None:
        if self.run.supply.rings is not store.rings:
            self.run = self.run._replace(supply=self.run.supply._replace(rings=store.rings))
        self.run.sources["limit"][list(self._tracks)] = store.counts[list(self._tracks.values())]

    def _check_leads(self) -> None:
        if (over := self.drawn > self.run.sources["limit"]).any():
            name = self._names[int(over.argmax())]
            raise self._error(f"One event drew more of {name} than the model's lead allows for.")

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
        used, now = self.run.ledger.draws.sum(axis=0).tolist(), self.now
        for source, drawn in zip(self.model.sources, used, strict=True):
            if drawn and not source.probabilities and now > _CLOCK_REACH * source.law.mean:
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
