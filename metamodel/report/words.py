"""The page's verdicts, as plain text. `study/findings.py` decides them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SlopeGroup:
    """Inputs whose slopes were got in the same way, for the same reason."""

    inputs: list[str]
    used: str
    why: str


@dataclass(frozen=True)
class Verdict:
    """On one output."""

    tone: str
    """One of good, doubt and bad."""
    badge: str
    plain: str
    flag: str
    """What must be seen beside each of its predictions, if anything."""
    rows: list[tuple[str, str]]
    """The terminal summary's."""
    slopes: list[SlopeGroup]


@dataclass(frozen=True)
class Words:
    title: str
    tone: str
    headline: str
    facts: list[str]
    cautions: list[str]
    verdicts: dict[str, Verdict]
    rounds: list[tuple[str, ...]]
    """Of adaptive sampling: the points, the runs, and the estimated and checked errors."""
