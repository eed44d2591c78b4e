"""Between the user's units and a network's: inputs in [-1, 1], outputs transformed and standard."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats

# Each transform is y ** power, with 0 standing for the logarithm.
POWERS = {"none": 1.0, "sqrt": 0.5, "log": 0.0}


class Encoding:
    """From the user's inputs to columns of numbers, which are all that a network sees.

    A numeric input is one column. An input with categories comes as their positions, and has a
    column for each that is 1 in its rows and else 0. With one or two, the position is that column.
    """

    def __init__(self, inputs: Sequence[str], categories: Mapping[str, Sequence[str]]) -> None:
        self.inputs, self.categories = tuple(inputs), categories
        names: list[str] = []
        sources, marks = [], []
        for j, name in enumerate(inputs):
            known = categories.get(name, ())
            for mark, label in enumerate(known) if len(known) > 2 else [(-1, "")]:
                column = f"{name}={label}" if label else name
                while label and (column in inputs or column in names):
                    column += "'"
                names.append(column)
                sources.append(j)
                marks.append(mark)
        self.columns = tuple(names)
        self.source = np.array(sources)
        """For each column, the position of its input."""
        self.mark = np.array(marks)
        """For each column, the position of the category that it marks, or -1."""
        self._is_numeric = np.array([name not in categories for name in inputs])

    def encode(self, X: Floats) -> Floats:
        if not self.categories:
            return X
        return np.where(self.mark < 0, X[:, self.source], X[:, self.source] == self.mark)

    def encode_ranges(self, ranges: Floats) -> Floats:
        return np.where(self.mark[:, None] < 0, ranges[self.source], [0.0, 1.0])

    def decode_slopes(self, slopes: Floats) -> Floats:
        """(n, columns) to (n, inputs). Nothing lies between categories, so there it is NaN."""
        first = np.searchsorted(self.source, np.arange(len(self.inputs)))
        return np.where(self._is_numeric, slopes[:, first], np.nan)


@dataclass(frozen=True, eq=False)
class InputScaling:
    """Maps each (low, high) row of `ranges` to [-1, 1], and a constant input to 0."""

    ranges: Floats

    @property
    def half_width(self) -> Floats:
        return (self.ranges[:, 1] - self.ranges[:, 0]) / 2

    @property
    def varies(self) -> NDArray[np.bool_]:
        # A spread of a few rounding errors, as between 0.3 and 0.1 + 0.2, is no spread.
        return self.half_width > 4 * np.spacing(np.abs(self.ranges).max(axis=1))

    @property
    def gain(self) -> Floats:
        """d(scaled input)/d(input)."""
        return np.divide(1, self.half_width, where=self.varies, out=np.zeros(len(self.ranges)))

    def scale(self, X: Floats) -> Floats:
        return (X - self.ranges.mean(axis=1)) * self.gain

    def definitions(self, names: Sequence[str]) -> dict[str, str]:
        """The scaled inputs u1, u2, ... that vary, each as a formula."""
        centres, widths = self.ranges.mean(axis=1), self.half_width
        return {
            f"u{j + 1}": f"({names[j]} {'+' if centres[j] < 0 else '-'} {abs(centres[j]):.15g})"
            f" / {widths[j]:.15g}"
            for j in np.flatnonzero(self.varies).tolist()
        }


@dataclass(frozen=True)
class OutputScaling:
    """z = (transform(y) - centre) / spread. A spread of 0 marks a constant output."""

    transform: str = "none"
    centre: float = 0.0
    spread: float = 1.0

    @property
    def power(self) -> float:
        return POWERS[self.transform]

    def scale(self, y: Floats) -> Floats:
        return ((np.log(y) if self.power == 0 else y**self.power) - self.centre) / self.spread

    def gain(self, y: Floats) -> Floats:
        """dz/dy."""
        return (self.power or 1) * y ** (self.power - 1) / self.spread

    def bend(self, y: Floats) -> Floats:
        """The second derivative of z in y, over the first."""
        return np.zeros_like(y) if self.power == 1 else (self.power - 1) / y

    def restore(self, z: Floats) -> tuple[Floats, Floats]:
        """y and dy/dz."""
        transformed = self.centre + self.spread * z
        if self.transform == "log":
            with np.errstate(over="ignore"):  # Only far outside the ranges, which is warned of.
                y = np.exp(transformed)
                return y, y * self.spread
        if self.transform == "sqrt":
            # Squaring a negative root would turn a falling response upwards again.
            root = np.maximum(transformed, 0)
            return root**2, 2 * root * self.spread
        return transformed, np.full_like(z, self.spread)
