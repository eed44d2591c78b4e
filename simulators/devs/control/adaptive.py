"""Adaptive control: recursive least squares, with certainty equivalence."""

import math
from collections.abc import Sequence

import numpy as np

from simulators.devs.components import Inputs, Outputs, describe
from simulators.devs.control.controller import Controller
from simulators.devs.control.equation import FIRST_ESTIMATE, read_coefficients
from simulators.errors import RunError, SettingError
from simulators.quantities import positive

FORGETTING = 0.95
_LEAST_GAIN = 1e-3
"""The control divides by the estimated gain, which may have to pass through 0."""
_WOUND_UP = 1e200


class AdaptiveController(Controller):
    """Refits its estimate to each measured response, and controls as if that were the truth.

    Each update weighs the earlier ones by `forgetting`. The estimate's covariance starts as
    `covariance` times the identity, and the port of that name carries its trace.
    """

    input_ports = ("reference", "past", "measured")
    output_ports = ("control", "estimate", "covariance")

    def __init__(
        self,
        estimate: Sequence[float] = FIRST_ESTIMATE,
        forgetting: float = FORGETTING,
        covariance: float = 1000.0,
    ) -> None:
        super().__init__()
        self._estimate = np.array(read_coefficients(estimate, "estimate"))
        self._forgetting = read_forgetting(forgetting, "forgetting")
        # The covariance is root @ root.T, which rounding cannot make indefinite as it winds up.
        self._root = math.sqrt(positive(covariance, "covariance")) * np.eye(3)

    def external(self, elapsed: float, inputs: Inputs) -> None:
        if "measured" in inputs:
            self._update(np.array([*self._past, self._control]), inputs["measured"][-1])
        first, second, gain = self._estimate.tolist()
        self._answer(inputs, (first, second, math.copysign(max(abs(gain), _LEAST_GAIN), gain)))

    def output(self) -> Outputs:
        estimate = tuple(self._estimate.tolist())
        return {"control": self._control, "estimate": estimate, "covariance": self._trace()}

    def _trace(self) -> float:
        return float(np.vdot(self._root, self._root))

    def _update(self, regressors: np.ndarray, measured: float) -> None:
        """Potter's square-root form."""
        projected = regressors @ self._root
        spread = self._forgetting + projected @ projected
        direction = self._root @ projected
        self._estimate += direction * ((measured - regressors @ self._estimate) / spread)
        self._root -= np.outer(
            direction / (spread + math.sqrt(self._forgetting * spread)), projected
        )
        self._root /= math.sqrt(self._forgetting)
        if not self._trace() < _WOUND_UP:
            raise RunError(
                f"The covariance of {describe(self)} has wound up beyond {_WOUND_UP:g}. Quantize "
                "the reference, or bring forgetting nearer to 1."
            )


def read_forgetting(value: object, name: str) -> float:
    if (number := positive(value, name)) > 1:
        raise SettingError(f"{name} is {value}; it must be 1 or less.", name)
    return number
