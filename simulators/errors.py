"""What a simulator raises or warns with, and the wording of a misspelt name."""

from collections.abc import Iterable
from difflib import get_close_matches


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
    """A sentence offering the nearest known name, or listing the names when none is near."""
    names = list(known)
    by_lowercase = {other.lower(): other for other in names}
    if nearest := get_close_matches(name.lower(), by_lowercase, n=1):
        return f"Did you mean {by_lowercase[nearest[0]]}?"
    shown = ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
    return f"Choose from {shown}." if names else ""
