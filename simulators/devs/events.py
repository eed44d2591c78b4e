"""Input events, from a file, a table or a list."""

import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from numbers import Real
from pathlib import Path
from typing import Any

from simulators.errors import SettingError, suggest

Event = tuple[float, str, Any]
Events = str | os.PathLike[str] | Iterable[Any]
"""An event file, a DataFrame with time, port and value, or (time, port, value) triples."""
Located = tuple[str, Any, Any, Any]
"""An event as it was given, after the words that say where."""

_COLUMNS = ["time", "port", "value"]
_CLOCK = re.compile(r"(\d+):([0-5]?\d):([0-5]?\d):(\d{1,3})")
_WORD = re.compile(r"[^\W\d][\w.-]*")


def check_events(events: Iterable[Located], ports: Sequence[str]) -> list[Event]:
    """The events, checked to be in order of time and on these ports."""
    found: list[Event] = []
    for place, time, port, value in events:
        if isinstance(time, bool) or not isinstance(time, Real) or not 0 <= float(time) < math.inf:
            raise _refusal(place, f"the time is {time!r}. It must be a number, 0 or more.")
        if found and float(time) < found[-1][0]:
            reason = f"time {time} comes after {found[-1][0]}. Put the events in order of time."
            raise _refusal(place, reason)
        if port not in ports:
            hint = suggest(str(port), ports) or "Declare it in the outermost model's input_ports."
            raise _refusal(place, f"the model has no input port {port}. {hint}")
        if isinstance(value, float) and math.isnan(value):
            raise _refusal(place, "the value is missing. Give one, or remove the event.")
        found.append((float(time), port, value))
    return found


def locate(events: Events) -> Iterator[Located]:
    """Read the events, each with its place for messages."""
    if isinstance(events, str | os.PathLike):
        yield from _lines(Path(events))
        return
    if not isinstance(events, Iterable):
        raise _refusal("events", f"expected a file, a DataFrame or a list, not {events!r:.40}.")
    rows: Any = events
    if hasattr(rows, "columns"):
        if missing := [name for name in _COLUMNS if name not in rows.columns]:
            raise _refusal("events", f"there is no column {missing[0]}. Give time, port and value.")
        rows = rows[_COLUMNS].itertuples(index=False)
    for number, row in enumerate(rows, 1):
        if not isinstance(row, tuple | list) or len(row) != len(_COLUMNS):
            raise _refusal(f"Event {number}", f"{row!r:.60} is not (time, port, value).")
        yield f"Event {number}", row[0], row[1], row[2]


def _lines(path: Path) -> Iterator[Located]:
    try:
        text = path.read_text(encoding="utf-8-sig")
    except OSError as error:
        reason = f"the event file cannot be read ({error.strerror}). Check its path."
        raise _refusal(str(path.absolute()), reason) from None
    except UnicodeDecodeError:
        raise _refusal(str(path), "this is not UTF-8 text. Save it as that.") from None
    is_empty = True
    for number, line in enumerate(text.splitlines(), 1):
        place, line = f"{path}, line {number}", line.partition("#")[0].strip()
        fields = re.split(r"\s*,\s*|\s+", line)
        if not line or [field.lower() for field in fields] == _COLUMNS:
            continue
        if len(fields) != len(_COLUMNS) or not all(fields):
            reason = f"expected a time, a port and a value, such as `2.5 job 1`, not `{line:.60}`."
            raise _refusal(place, reason)
        is_empty = False
        yield place, _time(fields[0], place), fields[1], _value(fields[2], place)
    if is_empty:
        raise _refusal(str(path), "there are no events. Write one a line, such as `2.5 job 1`.")


def _time(text: str, place: str) -> float:
    if clock := _CLOCK.fullmatch(text):
        hours, minutes, seconds, thousandths = map(int, clock.groups())
        return float(3600 * hours + 60 * minutes + seconds + Fraction(thousandths, 1000))
    try:
        return float(text)
    except ValueError:
        raise _refusal(place, f"{text} is no time. Write a number, or hh:mm:ss:mmm.") from None


def _value(text: str, place: str) -> int | float | str:
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        return float(text)
    if not _WORD.fullmatch(text):
        raise _refusal(place, f"the value {text} must be a number or a word, without quotes.")
    return text


def _refusal(place: str, reason: str) -> SettingError:
    return SettingError(f"{place}: {reason}", "events")
