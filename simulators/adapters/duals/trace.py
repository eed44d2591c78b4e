"""The record of one run on dual numbers: where slopes were dropped on the way."""

import random
import sys
import threading
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulators.adapters.places import Line, own_line
from simulators.arrays import Floats

Lanes = NDArray[np.bool_]
"""Which of the run's inputs something depends on."""

_SHAKE = 0.1


@dataclass(eq=False)
class Trace:
    """A plain number made from a dual one cannot be followed. To learn which outputs it reaches,
    the run is repeated with such numbers *shaken*, and the outputs that move lose their slopes.
    """

    home: str = ""
    shakes: bool = False
    only: Line | None = None
    """The one line to shake, in order to learn what is its fault."""
    converted: dict[Line, Lanes] = field(default_factory=dict)
    """Lines that made a plain number of a dual one."""
    rounded: dict[Line, Lanes] = field(default_factory=dict)
    """Lines that rounded one. The result is still dual, with unknown slopes."""
    drawn: dict[Line, Lanes] = field(default_factory=dict)
    """Lines that drew from a distribution whose draws have no slope in its parameters."""
    written: Lanes | bool = False
    """The inputs whose slopes have been in a number that was turned into text."""
    parsed: dict[Line, Lanes] = field(default_factory=dict)
    """Lines that read a table after that, and so may have read those numbers back."""
    thread: int = field(default_factory=threading.get_ident)
    _noise: random.Random = field(default_factory=lambda: random.Random(0))

    def note(self, kind: dict[Line, Lanes], slopes: Floats) -> bool:
        """Record the user's present line, and say whether its number is to be shaken."""
        line, lanes = own_line(sys._getframe(1), self.home), slopes != 0
        kind[line] = kind[line] | lanes if line in kind else lanes
        if self.only is not None:
            return line == self.only
        return self.shakes and kind is self.converted

    def shaken(self, number: Any) -> Any:
        """By uneven amounts, which cannot cancel in a difference or a ratio."""
        # The base class's method, since `Random.random` may have a stand-in.
        chance = super(random.Random, self._noise).random()
        if isinstance(number, int):
            # Toward zero, where an index is still valid. The first chance is over a half.
            return number if chance < 0.5 else number - 1 if number > 0 else number + 1
        return number * (1 - _SHAKE * chance) if number else _SHAKE * chance


current: Trace | None = None
"""Set only while stand-ins are in place."""


def is_tracing() -> bool:
    """Whether this thread is the one that is running a model on dual numbers."""
    return current is not None and current.thread == threading.get_ident()
