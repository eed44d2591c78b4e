"""The experimental frame: what drives the loop, and what scores it."""

import math
from collections.abc import Mapping

from simulators.devs.components import Atomic, Inputs, Outputs


class Scenario(Atomic):
    """Samples the paper's reference at each time unit, and takes the plant round its states."""

    output_ports = ("reference", "state")

    def __init__(self, period: float, random_phases: bool, states: int, jump_every: int) -> None:
        self._period, self._is_random = period, random_phases
        self._states, self._jump_every = states, jump_every
        self._phases = [0.0, 0.0]

    def start(self) -> None:
        if self._is_random:
            self._phases = self.stream("phases").uniform(0, math.tau, 2).tolist()
        self.hold(0)

    def output(self) -> Outputs:
        angle, (slow, fast) = math.tau * self.now / self._period, self._phases
        sent = {"reference": math.sin(angle + slow) + math.sin(2 * angle + fast) + 2}
        jumps, since = divmod(int(self.now), self._jump_every)
        return sent if since else sent | {"state": jumps % self._states + 1}

    def internal(self) -> None:
        self.hold(1)


class Score(Atomic):
    """Compares each sample of the unquantized reference with the plant's response at that time."""

    input_ports = ("reference", "response")

    def __init__(self, limit: float) -> None:
        self._limit = limit
        self._reference = self._response = self._squares = 0.0
        self._samples = self._events = self._saturated = 0

    def external(self, elapsed: float, inputs: Inputs) -> None:
        if "reference" in inputs:
            self._reference = inputs["reference"][-1]
            # By then the response to this sample has come, if there is to be one.
            self.hold(0.25)
        if "response" in inputs:
            self._response = inputs["response"][-1]
            self._events += 1

    def internal(self) -> None:
        self._samples += 1
        self._squares += (self._response - self._reference) ** 2
        self._saturated += abs(self._response) >= self._limit

    def results(self) -> Mapping[str, float]:
        return {
            "tracking_error": math.sqrt(self._squares / self._samples),
            "events": self._events,
            "saturated": self._saturated / self._samples,
        }
