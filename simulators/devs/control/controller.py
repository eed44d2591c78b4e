"""What the controllers share."""

from collections.abc import Sequence

from simulators.devs.components import Atomic, Inputs, describe
from simulators.devs.control.equation import Past, control_for
from simulators.devs.control.signals import DELAY
from simulators.errors import RunError
from simulators.quantities import finite


class Controller(Atomic):
    """Answers each reference event with the control that would be right if its estimate were."""

    def __init__(self) -> None:
        self._past: Past = (0.0, 0.0)
        self._is_past_fresh = True
        self._control = 0.0

    def _answer(self, inputs: Inputs, estimate: Sequence[float]) -> None:
        if "past" in inputs:
            self._past, self._is_past_fresh = inputs["past"][-1], True
        if "reference" in inputs:
            if not self._is_past_fresh:
                raise RunError(
                    f"{describe(self)} got a reference before the last response had come round. "
                    f"Keep reference events more than {DELAY} apart: the plant's step is 1."
                )
            reference = finite(inputs["reference"][-1], "The reference")
            self._control = control_for(estimate, self._past, reference)
            self._is_past_fresh = False
            self.hold(0)
