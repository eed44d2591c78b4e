"""How far a parameter can move before a run takes another path.

The ratio test on the gaps between successive events proposes each end. It cannot see a branch, a
random choice or a delay that bends, so runs on the same streams confirm the end, or search for it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from simulators.errors import SettingError
from simulators.programs.sample_path.path import Path

PRECISION = 1e-6
"""An end falls short of the true one by at most twice this share of its distance."""

_FARTHEST, _FIRST_TRY, _NEAREST = 1e6, 1e-3, 1e-15
"""Distances to search, as multiples of the parameter's size."""

_TIME_ERROR, _OUTPUT_ERROR = 1e-11, 1e-10

Rerun = Callable[[float], Path | None]
"""The run at another value, or None if it is longer than any on the same path."""


@dataclass(frozen=True)
class ToleranceLimit:
    """From `low` to `high`, the run has the same events in the same order as at `value`."""

    parameter: str
    value: float
    low: float
    high: float
    below: str
    """What changes just under `low`."""
    above: str
    linear_in: str | None
    """What the event times are linear in: "value", "reciprocal", or None for neither."""
    outputs: tuple[str, ...] = field(repr=False)
    """Those that can be predicted exactly."""

    def __iter__(self) -> Iterator[float]:
        """So that `low, high = limit` works, as for a line's schedule."""
        return iter((self.low, self.high))


class _End(NamedTuple):
    value: float
    path: Path
    reason: str


def step_to(linear_in: str, start: float, value: float) -> float:
    """What multiplies a slope at `start`, to give the change by `value`."""
    return value - start if linear_in == "value" else (value - start) * start / value


def find_limit(parameter: str, value: float, path: Path, rerun: Rerun) -> ToleranceLimit:
    """`path` is the run at `value`, with slopes in the parameter."""
    ends = low, high = [_find_end(path, value, side, rerun) for side in (-1, 1)]
    forms = ["value", "reciprocal"] if low.value * high.value > 0 else ["value"]
    errors = [max(_time_error(path, value, form, end) for end in ends) for form in forms]
    form = forms[int(np.argmin(errors))] if min(errors) <= _TIME_ERROR else None
    outputs = _exact_outputs(path, value, form, ends) if form else ()
    return ToleranceLimit(
        parameter, value, low.value, high.value, low.reason, high.reason, form, outputs
    )


def _find_end(path: Path, value: float, side: int, rerun: Rerun) -> _End:
    size = abs(value) or 1.0
    inside, outside, last, reason = 0.0, np.inf, path, "no run was tried"

    def attempt(distance: float) -> None:
        nonlocal inside, outside, last, reason
        if not inside < distance < outside:
            return
        try:
            other = rerun(value + side * distance)
        except SettingError as error:
            outside, reason = distance, f"the model cannot be run: {str(error).rstrip('.')}"
            return
        if other is not None and other.fingerprint == path.fingerprint:
            inside, last = distance, other
        else:
            outside, reason = distance, _difference(path, other)

    guesses = [step := _ratio_test(path, side)]
    if value and side * step / value < 1:  # Where the times are linear in the reciprocal.
        guesses.append(step / (1 - side * step / value))
    for guess in sorted(guess for guess in guesses if guess < _FARTHEST * size):
        attempt(guess * (1 - PRECISION / 2))
        attempt(max(guess * (1 + PRECISION / 2), _NEAREST * size))
    while outside == np.inf and inside < _FARTHEST * size:
        attempt(4 * inside or _FIRST_TRY * size)
    while max(2 * PRECISION * inside, _NEAREST * size) < outside - inside < np.inf:
        attempt((inside + outside) / 2)
    return _End(value + side * inside, last, reason)


def _ratio_test(path: Path, side: int) -> float:
    """The least step at which an event, moving along its slope, meets the one before it."""
    fired, times, slopes = path.fired, path.trace["time"], path.trace["slope"]
    if not fired.size:
        return np.inf
    earlier = np.concatenate([fired[:-1], np.full(path.pending.size, fired[-1])])
    later = np.concatenate([fired[1:], path.pending])
    closing = side * (slopes[earlier] - slopes[later])
    meets = closing > 1e-12 * np.abs(slopes[earlier])
    gaps = np.maximum(times[later] - times[earlier], 0)
    return float((gaps[meets] / closing[meets]).min(initial=np.inf))


def _difference(path: Path, other: Path | None) -> str:
    """The first thing that the other run does differently."""
    if other is None:
        return "the run is over twice as long"
    own, others = path.fired, other.fired
    shared = min(own.size, others.size)
    fields = ["event", "parent", "source", "draw"]
    differs = path.trace[fields][own[:shared]] != other.trace[fields][others[:shared]]
    if (places := np.flatnonzero(differs | (own[:shared] != others[:shared]))).size:
        event, rival = own[places[0]], others[places[0]]
        when = f"at time {path.trace['time'][event]:.6g}"
        if rival < len(path.trace) and path.trace[fields][rival] == other.trace[fields][rival]:
            return f"{path.name(rival)} comes before {path.name(event)}, which was {when}"
        return f"a condition or a random choice goes the other way before {path.name(event)} {when}"
    if own.size != others.size:
        return f"the run ends after {others.size:,} events, where it had {own.size:,}"
    return "a condition or a random choice goes the other way, or an event leaves the measured span"


def _time_error(path: Path, value: float, form: str, end: _End) -> float:
    times, found = path.trace["time"], end.path.trace["time"]
    step = step_to(form, value, end.value)
    errors = np.abs(times + step * path.trace["slope"] - found)
    shares = errors / np.maximum(np.maximum(times, found), np.finfo(float).tiny)
    return float(np.nan_to_num(shares, nan=np.inf).max(initial=0))


def _exact_outputs(path: Path, value: float, form: str, ends: list[_End]) -> tuple[str, ...]:
    """Those whose statistics move in step with the times, as a sum of squares would not."""
    own = path.outputs()
    exact = np.ones(len(own), bool)
    for end in ends:
        predicted = np.array(list(path.outputs(step_to(form, value, end.value)).values()))
        found = np.array(list(end.path.outputs().values()))
        size = np.maximum(np.abs(found), np.abs(list(own.values())))
        are_blank = np.isnan(predicted) & np.isnan(found)
        exact &= (np.abs(predicted - found) <= _OUTPUT_ERROR * size) | are_blank
    return tuple(name for name, is_exact in zip(own, exact, strict=True) if is_exact)
