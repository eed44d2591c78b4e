"""What a simulator raises or warns with, and the wording that messages share."""

from collections import defaultdict
from collections.abc import Iterable
from difflib import get_close_matches

_MOST_SHOWN = 12


class SettingError(ValueError):
    """A simulator was given a parameter it cannot use.

    `parameter` is the name at fault (a dotted path inside a nested setting), so that a study
    file can say where it stands. The message gives the cause and the remedy.
    """

    def __init__(self, message: str, parameter: str | None = None) -> None:
        super().__init__(message)
        self.parameter = parameter


class RunError(SettingError):
    """A run could not reach its end: it deadlocked, say, or a queue grew past its limit."""


class SimulationWarning(UserWarning):
    """The run goes ahead, but its numbers may not mean what they seem to."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest known names, or listing them all when none is near."""
    names = list(known)
    by_lowercase = {other.lower(): other for other in names}
    # A bare "wait" is far from "nurse.wait" in spelling, and may be nearer to something else.
    endings = [other for other in names if other.lower().endswith(f".{name.lower()}")]
    if endings and name.lower() not in by_lowercase:
        *others, last = endings
        if len(endings) > _MOST_SHOWN:
            return f"Choose from {_listed(endings)}."
        return f"Did you mean {', '.join(others)}{' or ' if others else ''}{last}?"
    if nearest := get_close_matches(name.lower(), by_lowercase, n=1):
        return f"Did you mean {by_lowercase[nearest[0]]}?"
    return f"Choose from {_listed(names)}." if names else ""


def name_slopes(pairs: Iterable[tuple[str, str]]) -> str:
    """(output, input) pairs as in "wait in gap, mean; loss in gap"."""
    inputs = defaultdict(list)
    for output, name in pairs:
        inputs[output].append(name)
    return "; ".join(f"{output} in {', '.join(names)}" for output, names in inputs.items())


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_MOST_SHOWN]) + (", ..." if len(names) > _MOST_SHOWN else "")
