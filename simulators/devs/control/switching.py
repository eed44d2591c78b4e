"""Multiple-model control: fixed models of the plant, and a controller that follows the best."""

from collections.abc import Sequence

from simulators.devs.components import Atomic, Inputs, Outputs
from simulators.devs.control.controller import Controller
from simulators.devs.control.equation import (
    PLANTS,
    Past,
    read_coefficients,
    read_sets,
    response,
)


class IdentificationModel(Atomic):
    """For each measured response, sends its own prediction of it and the squared error."""

    input_ports = ("control", "past", "measured")
    output_ports = ("prediction", "error")

    def __init__(self, coefficients: Sequence[float]) -> None:
        self._coefficients = read_coefficients(coefficients, "coefficients")
        self._past: Past = (0.0, 0.0)
        self._control = self._prediction = self._miss = 0.0

    def external(self, elapsed: float, inputs: Inputs) -> None:
        if "past" in inputs:
            self._past = inputs["past"][-1]
        if "control" in inputs:
            self._control = inputs["control"][-1]
        if "measured" in inputs:
            self._prediction = response(self._coefficients, self._past, self._control)
            self._miss = inputs["measured"][-1] - self._prediction
            self.hold(0)

    def output(self) -> Outputs:
        return {"prediction": self._prediction, "error": self._miss * self._miss}


class SwitchingController(Controller):
    """Controls by the model whose last error was least. With one model, it is a fixed controller.

    It starts with the second model, as the paper's does, and keeps its choice in a tie.
    """

    output_ports = ("control", "model")

    def __init__(self, models: Sequence[Sequence[float]] = PLANTS) -> None:
        super().__init__()
        self.models = read_sets(models, "models")
        self._errors = {f"error_{number}": 0.0 for number in range(1, len(self.models) + 1)}
        self.input_ports = ("reference", "past", *self._errors)
        self._chosen = min(1, len(self.models) - 1)

    def external(self, elapsed: float, inputs: Inputs) -> None:
        if scored := {port: bag[-1] for port, bag in inputs.items() if port in self._errors}:
            self._errors |= scored
            errors = list(self._errors.values())
            if min(errors) < errors[self._chosen]:
                self._chosen = errors.index(min(errors))
        self._answer(inputs, self.models[self._chosen])

    def output(self) -> Outputs:
        return {"control": self._control, "model": self._chosen + 1}
