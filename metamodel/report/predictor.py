"""A metamodel as the figures see it: one output at a time, at points given as plain numbers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from metamodel.model import Metamodel
from metamodel.scaling import InputScaling
from simulators.arrays import Floats

LEVEL = 0.9
"""Of every band and interval in a report."""
_MOST_LEVELS = 25


@dataclass(frozen=True)
class Input:
    """One input. With `categories`, its values are their positions."""

    name: str
    low: float
    high: float
    is_integer: bool
    categories: tuple[str, ...]

    @property
    def varies(self) -> bool:
        return bool(InputScaling(np.array([[self.low, self.high]])).varies[0])

    @property
    def is_stepped(self) -> bool:
        """Whether it has so few values that each is drawn by itself."""
        return bool(self.categories) or (self.is_integer and self.high - self.low < _MOST_LEVELS)

    def grid(self, count: int) -> Floats:
        """Values across the range, all of which it can take."""
        if self.is_stepped:
            return np.arange(np.ceil(self.low), np.floor(self.high) + 1)
        values = np.linspace(self.low, self.high, count)
        return np.unique(values.round()) if self.is_integer else values

    def spell(self, value: float) -> str:
        if self.categories:
            return self.categories[int(value)]
        return f"{self.rounded(value, 5):.15g}"

    def rounded(self, value: float, digits: int) -> float:
        """To so many digits of the range's width."""
        if not self.varies:
            return value
        places = digits - 1 - int(np.floor(np.log10(self.high - self.low)))
        return float(round(value, 0 if self.is_integer else places))


def inputs_of(model: Metamodel) -> list[Input]:
    return [
        Input(name, *ends, name in model.integers, model.categories.get(name, ()))
        for name, ends in model._ranges.items()
    ]


class Predictor:
    """One output at (n, inputs) points. It never warns: the figures mark what is a guess."""

    def __init__(self, model: Metamodel, output: str) -> None:
        self.response = model._responses[output]
        self._encoding, self._scaling = model._encoding, model._scaling

    def values(self, X: Floats) -> Floats:
        return self.response.evaluate(self._scaled(X), slopes=False)[0]

    def values_and_slopes(self, X: Floats) -> tuple[Floats, Floats]:
        y, dydx = self.response.evaluate(self._scaled(X), slopes=True)
        return y, self._encoding.decode_slopes(dydx * self._scaling.gain)

    def interval(self, X: Floats) -> tuple[Floats, Floats] | None:
        """None for an output that has no intervals."""
        if not self.response.uncertainty:
            return None
        low, _, high = self.response.bracket(self._scaled(X), LEVEL)
        return low, high

    def is_guess(self, X: Floats, y: Floats) -> NDArray[np.bool_]:
        """Where `predict` would warn although the point is inside the ranges."""
        support = self.response.support
        guess = support.excess(y) > 0
        for column, values in zip(self._encoding.columns, self._encoding.encode(X).T, strict=True):
            low, high = support.ranges.get(column, (-np.inf, np.inf))
            guess |= (values < low) | (values > high)
        return guess

    def _scaled(self, X: Floats) -> Floats:
        return self._scaling.scale(self._encoding.encode(X))
