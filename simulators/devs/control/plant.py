"""The plant."""

import math
from collections.abc import Sequence

from simulators.devs.components import Atomic, Inputs, Outputs, describe
from simulators.devs.control.equation import PLANTS, Past, read_sets, response
from simulators.errors import RunError
from simulators.quantities import positive

LIMIT = 100.0


class Plant(Atomic):
    """Takes one step of its difference equation for each control that arrives.

    A message on `state` chooses among the sets of coefficients, counted from 1. The response
    stops at ±`limit`, so that an unstable loop gives large numbers rather than overflow.
    """

    input_ports = ("control", "past", "state")
    output_ports = ("response",)

    def __init__(self, states: Sequence[Sequence[float]] = PLANTS, limit: float = LIMIT) -> None:
        self._states = read_sets(states, "plants")
        self._limit = positive(limit, "limit")
        self._coefficients = self._states[0]
        self._past: Past = (0.0, 0.0)
        self._response = 0.0

    def external(self, elapsed: float, inputs: Inputs) -> None:
        for state in inputs.get("state", ()):
            if state not in range(1, len(self._states) + 1):
                raise RunError(
                    f"{describe(self)} has no state {state!r}. Send 1 to {len(self._states)}."
                )
            self._coefficients = self._states[int(state) - 1]
        if "past" in inputs:
            self._past = inputs["past"][-1]
        if "control" in inputs:
            free = response(self._coefficients, self._past, inputs["control"][-1])
            if math.isnan(free):
                raise RunError(f"{describe(self)} got a control that is not a number.")
            self._response = min(max(free, -self._limit), self._limit)
            self.hold(0)

    def output(self) -> Outputs:
        return {"response": self._response}
