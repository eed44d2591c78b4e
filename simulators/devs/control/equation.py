"""The difference equation y(k) = p₁ y(k−1) + p₂ y(k−2) + p₃ u, and its coefficients."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simulators.errors import SettingError
from simulators.quantities import finite

Coefficients = tuple[float, float, float]
Past = tuple[float, float]
"""y(k−1) and y(k−2)."""

PLANTS = ((0.6, 0.2, 2.0), (0.1, 0.8, 2.5), (0.2, 0.5, 1.0))
"""The paper's three plant states, which are also its identification models."""
FIRST_ESTIMATE = (1.1, -0.3, -0.4)
"""Where the paper's adaptive controller starts."""


def response(p: Sequence[float], past: Past, control: float) -> float:
    return p[0] * past[0] + p[1] * past[1] + p[2] * control


def control_for(p: Sequence[float], past: Past, reference: float) -> float:
    """The control that would bring a plant with these coefficients to the reference in one step."""
    return (reference - p[0] * past[0] - p[1] * past[1]) / p[2]


def largest_pole(plant: Coefficients, model: Coefficients) -> float:
    """Of the loop in discrete time, with a controller built on `model`. Over 1 is unstable."""
    ratio = plant[2] / model[2]
    polynomial = [1, ratio * model[0] - plant[0], ratio * model[1] - plant[1]]
    return float(np.abs(np.roots(polynomial)).max())


def read_coefficients(given: Any, name: str) -> Coefficients:
    if not _is_list(given) or len(given) != 3:
        raise SettingError(f"{name} has {given!r}. Give three numbers, as in [0.6, 0.2, 2].", name)
    first, second, gain = (finite(value, name) for value in given)
    if gain == 0:
        raise SettingError(f"{name} has {given!r}. The last, the control's, must not be 0.", name)
    return first, second, gain


def read_sets(given: Any, name: str) -> tuple[Coefficients, ...]:
    if not _is_list(given) or len(given) == 0 or not all(map(_is_list, given)):
        example = "[[0.6, 0.2, 2], [0.1, 0.8, 2.5]]"
        raise SettingError(f"{name} is {given!r}. Give a list of lists, as in {example}.", name)
    return tuple(read_coefficients(one, name) for one in given)


def _is_list(given: object) -> bool:
    return isinstance(given, list | tuple | np.ndarray)
