"""The quantizer with hysteresis."""

import math

from simulators.devs.components import Atomic, Inputs, Outputs, describe
from simulators.devs.integrator import Ramp
from simulators.errors import RunError, SettingError
from simulators.quantities import finite, positive

_ROUNDING = 1e-9
"""In quanta. Without it 0.3 would fall short of the third level of 0.1."""


class Quantizer(Atomic):
    """Turns samples of a signal into events: multiples of `quantum`, sent only when they change.

    The level follows the signal once that is a quantum further on, or `hysteresis` quanta back
    the other way. So the two are always less than `hysteresis` quanta apart.
    """

    input_ports = ("signal",)
    output_ports = ("level",)

    def __init__(self, quantum: float, hysteresis: float = 1) -> None:
        self._quantum = positive(quantum, "quantum")
        self._hysteresis = read_hysteresis(hysteresis, "hysteresis")
        self._level = 0
        self._last_move: int | None = None

    def external(self, elapsed: float, inputs: Inputs) -> None:
        sample = inputs["signal"][-1]
        if isinstance(sample, Ramp) and sample.slope:
            raise RunError(
                f"{describe(self)} takes samples, and would miss the levels that a sloping line "
                "crosses between messages. Give the integrator that feeds it order 1."
            )
        signal = finite(sample, "The signal") / self._quantum
        if self._last_move is None:
            self._level, self._last_move = round(signal), 0
            self.hold(0)
            return
        gap = signal - self._level
        distance = abs(gap) + _ROUNDING
        if distance >= (self._hysteresis if gap * self._last_move < 0 else 1):
            self._last_move = int(math.copysign(math.floor(distance), gap))
            self._level += self._last_move
            self.hold(0)

    def output(self) -> Outputs:
        return {"level": self._level * self._quantum}


def read_hysteresis(value: object, name: str) -> float:
    if (number := finite(value, name)) < 1:
        raise SettingError(f"{name} is {value}. It is in quanta, and must be 1 or more.", name)
    return number
