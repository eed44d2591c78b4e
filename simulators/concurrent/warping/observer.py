"""From the events that a real system records to each source's sequence of lifetimes.

Lifetimes are released in the order that they began. In the order that they ended, the short ones
of several servers would come first, and a path built on those would not be one of the system.
"""

import math
from collections import deque
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simulators.arrays import Floats
from simulators.concurrent.warping import laws
from simulators.concurrent.warping.evidence import Evidence
from simulators.engine.blueprint import Source
from simulators.errors import SettingError, suggest

EVENTS = ("arrive", "start", "end", "cancel", "pause", "resume", "draw")


@dataclass(slots=True)
class _Lifetime:
    began: float
    since: float | None
    """When its clock last started, or None while that is stopped."""
    age: float = 0.0
    is_over: bool = False
    is_cut: bool = False
    is_drawn: bool = False


@dataclass
class _Sequence:
    """What has been seen of one source and not yet handed on."""

    running: dict[Hashable, _Lifetime] = field(default_factory=dict)
    held: deque[_Lifetime] = field(default_factory=deque)
    """The earliest lifetime that is not over, and all that began after it."""
    ready: list[float] = field(default_factory=list)
    """Lifetimes, or the numbers of a choice's outcomes."""
    cut: list[int] = field(default_factory=list)
    """The places in `ready` of the ages at which lifetimes were cancelled."""
    starts: list[float] = field(default_factory=list)
    """When each of `ready` began, from the log's first row, or NaN for a draw."""
    arrived_at: float | None = None
    arrived: set[Hashable] = field(default_factory=set)
    """The jobs that arrived at that time, the latest."""


class Observer:
    """Checks each event against those before it. One that is refused changes nothing."""

    def __init__(self, sources: Sequence[Source], cap: int, random: np.random.Generator) -> None:
        self._sources, self._cap, self._random = {s.name: s for s in sources}, cap, random
        self._sequences = {name: _Sequence() for name in self._sources}
        self._longest: dict[str, float] = {}
        self._first: float | None = None
        self._latest = -math.inf
        self.evidence = [Evidence(source) for source in sources]

    def observe(self, time: float, name: str, event: str, job: Hashable, value: Any) -> None:
        """Take in one event."""
        if name not in self._sources:
            advice = suggest(str(name), self._sources)
            raise SettingError(f"The observed model has no source {name}. {advice}")
        if time < self._latest:
            raise SettingError("Its time is before that of the event before it. Sort by time.")
        source, sequence = self._sources[name], self._sequences[name]
        if event not in EVENTS:
            raise SettingError(f"There is no event {event}. {suggest(str(event), EVENTS)}")
        if source.probabilities and event != "draw":
            raise SettingError(f"{name} is a choice. Log it as draw, with its outcome as value.")
        if len(sequence.held) >= self._cap and event in ("start", "arrive", "draw"):
            raise SettingError(
                f"The {name} that started at time {sequence.held[0].began:.10g} has not ended, and "
                f"{self._cap:,} later ones wait behind it. Log its end or cancel, or raise "
                "max_stored."
            )
        first = time if self._first is None else self._first
        if event == "draw":
            number = _outcome(source, value) if source.probabilities else _amount(name, value)
            sequence.held.append(_Lifetime(time, None, number, is_over=True, is_drawn=True))
        elif event == "start":
            if job in sequence.running:
                remedy = "End it first, or tell the two apart by job."
                raise SettingError(f"{_called(name, job)} has started already. {remedy}")
            _start(sequence, job, time)
        elif event == "arrive":
            if time == sequence.arrived_at and job in sequence.arrived:
                raise SettingError(
                    f"Job {job} has arrived at this time already, in {name}. Drop the repeated "
                    "rows, as with log.drop_duplicates(), and log a batch only once."
                )
            if None not in sequence.running:
                _start(sequence, None, first)
            self._change(source, "end", None, time)
            _start(sequence, None, time)
            _note_arrival(sequence, job, time)
        else:
            self._change(source, event, job, time)
        self._first, self._latest = first, time
        while sequence.held and sequence.held[0].is_over:
            if (lifetime := sequence.held.popleft()).is_cut:
                sequence.cut.append(len(sequence.ready))
            sequence.ready.append(lifetime.age)
            sequence.starts.append(math.nan if lifetime.is_drawn else lifetime.began - first)

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """Forget the events observed within, should one of them be refused."""
        before = deepcopy(self._sequences), self._first, self._latest
        try:
            yield
        except BaseException:
            self._sequences, self._first, self._latest = before
            raise

    def release(self) -> Iterator[tuple[int, Floats, Floats]]:
        """Hand on each source's new lifetimes and their starts. A choice's are uniforms."""
        for index, (name, sequence) in enumerate(self._sequences.items()):
            if not sequence.ready:
                continue
            source, values, cut = self._sources[name], np.array(sequence.ready), sequence.cut
            starts = np.array(sequence.starts)
            sequence.ready, sequence.cut, sequence.starts = [], [], []
            if source.probabilities:
                values = self._uniforms_for(source, values.astype(int))
            elif cut:
                values[cut] = laws.completed(source.law, values[cut], self._random)
            uniforms = laws.uniforms_behind(source.law, values, self._random)
            self.evidence[index].add(values, uniforms, cut)
            self.evidence[index].has_arrivals = sequence.arrived_at is not None
            yield index, values, starts

    def held_back(self) -> dict[str, tuple[float, int]]:
        """By source, when its earliest running lifetime began, and how many wait behind that."""
        held = {name: each.held for name, each in self._sequences.items() if each.held}
        return {name: (queue[0].began, len(queue) - 1) for name, queue in held.items()}

    def _change(self, source: Source, event: str, job: Hashable, time: float) -> None:
        name, running = source.name, self._sequences[source.name].running
        if (lifetime := running.get(job)) is None:
            raise SettingError(
                f"{_called(name, job)} has no start before its {event}. Add the start, or leave "
                "this out if it began before the log. Log an arrival as arrive."
            )
        if event != "cancel" and (lifetime.since is None) != (event == "resume"):
            state = "is paused. Resume it first" if lifetime.since is None else "is not paused"
            raise SettingError(f"{_called(name, job)} cannot {event}: it {state}.")
        age = lifetime.age + (0.0 if lifetime.since is None else time - lifetime.since)
        if event == "cancel":
            if name not in self._longest:
                self._longest[name] = laws.longest(source.law)
            if age > self._longest[name]:
                raise SettingError(
                    f"{_called(name, job)} was cancelled after {age:.6g}, and its distribution in "
                    "the model never lasts so long. Correct the distribution, or the unit of time."
                )
        lifetime.age, lifetime.since = age, time if event == "resume" else None
        if event in ("end", "cancel"):
            lifetime.is_over, lifetime.is_cut = True, event == "cancel"
            del running[job]

    def _uniforms_for(self, source: Source, outcomes: np.ndarray) -> Floats:
        edges = np.concatenate([[0.0], np.cumsum(source.probabilities)])
        low, high = edges[outcomes], np.minimum(edges[outcomes + 1], 1.0)
        uniforms = low + (high - low) * self._random.random(outcomes.size)
        return np.minimum(uniforms, np.nextafter(high, 0))


def _start(sequence: _Sequence, job: Hashable, time: float) -> None:
    sequence.running[job] = _Lifetime(time, time)
    sequence.held.append(sequence.running[job])


def _note_arrival(sequence: _Sequence, job: Hashable, time: float) -> None:
    if time != sequence.arrived_at:  # At a later time the same job may well be back.
        sequence.arrived_at, sequence.arrived = time, set()
    if job is not None and not (isinstance(job, float) and math.isnan(job)):
        sequence.arrived.add(job)


def _called(name: str, job: Hashable) -> str:
    return name if job is None else f"{name} of job {job}"


def _number(value: Any) -> float:
    with suppress(TypeError, ValueError):
        return float(value)
    return math.nan


def _amount(name: str, value: Any) -> float:
    if not 0 <= (number := _number(value)) < math.inf:
        raise SettingError(f"A draw of {name} needs a value of 0 or more, and has {value!r}.")
    return number


def _outcome(source: Source, value: Any) -> int:
    for index, outcome in enumerate(source.outcomes):
        if str(value) == str(outcome) or _number(value) == _number(outcome):
            if not source.probabilities[index]:
                raise SettingError(
                    f"{source.name} gave {value}, whose probability at the observed point is 0. "
                    "Correct the probability."
                )
            return index
    advice = suggest(str(value), map(str, source.outcomes))
    raise SettingError(f"{source.name} has no outcome {value!r}. {advice}")
