"""Warnings and their filters, in a form that crosses processes without importing anything."""

import re
import sys
import warnings
from typing import Any, NamedTuple

Lineage = tuple[tuple[str, str], ...]
"""The module and name of a category, and of each of its bases."""
Filter = tuple[str, Any, Lineage, Any, int]


class Raised(NamedTuple):
    text: str
    lineage: Lineage
    file: str
    line: int


class Relay:
    """Gives each warning from the workers once."""

    def __init__(self) -> None:
        self._given: set[tuple[str, Lineage]] = set()

    def give(self, raised: list[Raised]) -> None:
        for text, lineage, file, line in raised:
            if (text, lineage) not in self._given:
                self._given.add((text, lineage))
                category = next(filter(None, map(_loaded, lineage)), UserWarning)
                warnings.warn_explicit(text, category, file, line)


def lineage_of(category: type) -> Lineage:
    return tuple((one.__module__, one.__name__) for one in category.__mro__)


def read_filters() -> list[Filter]:
    return [
        (action, text, lineage_of(category), module, line)
        for action, text, given, module, line in warnings.filters
        for category in (given if isinstance(given, tuple) else (given,))
    ]


def apply_filters(filters: list[Filter]) -> None:
    """So that a warning which is an error at home fails the run here too."""
    warnings.resetwarnings()
    for action, text, lineage, module, line in filters:
        if category := _loaded(lineage[0]):
            kept: Any = "default" if action == "always" else action
            warnings.filterwarnings(kept, _pattern(text), category, _pattern(module), line, True)


def _pattern(given: re.Pattern[str] | str | None) -> str:
    return re.escape(given) + r"\Z" if isinstance(given, str) else given.pattern if given else ""


def _loaded(name: tuple[str, str]) -> type[Warning] | None:
    found = getattr(sys.modules.get(name[0]), "__dict__", {}).get(name[1])
    return found if isinstance(found, type) and issubclass(found, Warning) else None
