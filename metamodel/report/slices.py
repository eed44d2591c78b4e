"""The response along one input or two, with the others held still."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from metamodel.report.points import Points
from metamodel.report.predictor import Input, Predictor
from simulators.arrays import Floats

_CURVE_STEPS = 49
_SURFACE_STEPS = 41


@dataclass(frozen=True, eq=False)
class Marks:
    """Simulated points, carried onto a curve. An unknown slope is NaN."""

    x: Floats
    y: Floats
    slope: Floats


@dataclass(frozen=True, eq=False)
class Curve:
    input: Input
    held: float
    """Where the other curves hold this input."""
    x: Floats
    y: Floats
    band: tuple[Floats, Floats] | None
    is_guess: NDArray[np.bool_]
    marks: Marks


@dataclass(frozen=True, eq=False)
class Surface:
    across: Input
    up: Input
    x: Floats
    y: Floats
    z: Floats
    """(len(y), len(x))."""
    is_guess: NDArray[np.bool_]


def centre(inputs: Sequence[Input], X: Floats) -> Floats:
    """The middle of each range, or the median of runs that crowd to one side of it.

    A category is held at its commonest value.
    """
    held = []
    for one, values in zip(inputs, X.T, strict=True):
        if one.categories:
            value = float(np.bincount(values.astype(int)).argmax())
        else:
            lower, median, upper = np.quantile(values, [0.25, 0.5, 0.75], method="nearest")
            middle = (one.low + one.high) / 2
            value = one.rounded(middle if lower <= middle <= upper else float(median), 3)
        held.append(min(max(value, one.low), one.high))
    return np.array(held)


def curve(
    predictor: Predictor, inputs: Sequence[Input], j: int, at: Floats, points: Points
) -> Curve:
    x = inputs[j].grid(_CURVE_STEPS)
    X = _along(at, j, x)
    y = predictor.values(X)
    band, is_guess = predictor.interval(X), predictor.is_guess(X, y)
    return Curve(inputs[j], at[j], x, y, band, is_guess, carry(predictor, j, at, points))


def carry(predictor: Predictor, j: int, at: Floats, points: Points) -> Marks:
    """Partial residuals: each mark misses the curve by what the model missed at its own point.

    The same goes for its slope. Under a log transform the miss is a ratio, as the model's is.
    """
    x, step = points.X[:, j], points.steps[:, j]
    there, slopes_there = predictor.values_and_slopes(points.X)
    here, slopes_here = predictor.values_and_slopes(_along(at, j, x))
    expected = slopes_there[:, j]
    if step.any():  # A paired difference is compared with the model's own over the same step.
        moved = points.X.copy()
        moved[:, j] += step
        np.divide(predictor.values(moved) - there, step, out=expected, where=step != 0)
    if predictor.response.scaling.transform != "log":
        slope = slopes_here[:, j] + points.slopes[:, j] - expected
        return Marks(x, here + points.mean - there, slope)
    ratio = points.mean / there
    slope = ratio * slopes_here[:, j] + (points.slopes[:, j] - ratio * expected) * here / there
    return Marks(x, here * ratio, slope)


def surface(
    predictor: Predictor, inputs: Sequence[Input], across: int, up: int, at: Floats
) -> Surface:
    x, y = inputs[across].grid(_SURFACE_STEPS), inputs[up].grid(_SURFACE_STEPS)
    X = _along(at, across, np.tile(x, len(y)))
    X[:, up] = np.repeat(y, len(x))
    z, shape = predictor.values(X), (len(y), len(x))
    is_guess = predictor.is_guess(X, z).reshape(shape)
    return Surface(inputs[across], inputs[up], x, y, z.reshape(shape), is_guess)


def _along(at: Floats, j: int, values: Floats) -> Floats:
    X = np.tile(at, (len(values), 1))
    X[:, j] = values
    return X
