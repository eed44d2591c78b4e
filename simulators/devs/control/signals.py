"""The components that carry the plant's response back round the loop."""

from collections import deque
from typing import Any

from simulators.devs.components import Atomic, Inputs, Outputs
from simulators.devs.control.equation import Past
from simulators.quantities import non_negative

DELAY = 0.5
"""Half a sample, so that a response is ready as the past for the next one."""


class UnitDelay(Atomic):
    """Sends on every value, in order, `delay` after it came."""

    input_ports = ("signal",)
    output_ports = ("delayed",)

    def __init__(self, delay: float = DELAY) -> None:
        self._delay = non_negative(delay, "delay")
        self._waiting: deque[tuple[float, list[Any]]] = deque()

    def external(self, elapsed: float, inputs: Inputs) -> None:
        self._waiting.append((self.now + self._delay, inputs["signal"]))
        if len(self._waiting) == 1:
            self.hold(self._delay)

    def output(self) -> Outputs:
        return [("delayed", value) for value in self._waiting[0][1]]

    def internal(self) -> None:
        self._waiting.popleft()
        if self._waiting:
            self.hold(max(self._waiting[0][0] - self.now, 0.0))


class Interpolator(Atomic):
    """Sends the latest value, with the one a time unit before it on the line from the last event.

    The signal is taken to be 0 until a time unit before its first event.
    """

    input_ports = ("signal",)
    output_ports = ("past",)

    def __init__(self) -> None:
        self._past: Past = (0.0, 0.0)
        self._latest_time: float | None = None
        self._earlier, self._interval = 0.0, 1.0

    def external(self, elapsed: float, inputs: Inputs) -> None:
        # A second value at one instant replaces the first.
        if self._latest_time is not None and self.now > self._latest_time:
            self._earlier, self._interval = self._past[0], self.now - self._latest_time
        value, self._latest_time = inputs["signal"][-1], self.now
        self._past = value, value - (value - self._earlier) / self._interval
        self.hold(0)

    def output(self) -> Outputs:
        return {"past": self._past}


class Sensor(Atomic):
    """Adds independent normal noise to each value."""

    input_ports = ("signal",)
    output_ports = ("measured",)

    def __init__(self, noise: float) -> None:
        self._noise = non_negative(noise, "noise")
        self._measured = 0.0

    def external(self, elapsed: float, inputs: Inputs) -> None:
        error = self._noise * self.stream("noise").standard_normal() if self._noise else 0.0
        self._measured = inputs["signal"][-1] + error
        self.hold(0)

    def output(self) -> Outputs:
        return {"measured": self._measured}
