"""The components, coupled into the closed loop."""

from simulators.devs.components import Component, Coupled
from simulators.devs.control.controller import Controller
from simulators.devs.control.plant import Plant
from simulators.devs.control.signals import Interpolator, Sensor, UnitDelay
from simulators.devs.control.switching import IdentificationModel, SwitchingController
from simulators.devs.quantizer import Quantizer
from simulators.errors import SettingError
from simulators.quantities import non_negative


class ControlLoop(Coupled):
    """A plant and its controller, which act only when the quantized reference changes.

    With a quantum of 0 there is no quantizer, so samples of the reference give control in
    discrete time. `noise` is the standard deviation of each measurement's error.
    """

    input_ports = ("reference", "state")
    output_ports = ("response",)

    def __init__(
        self,
        plant: Plant,
        controller: Controller,
        quantum: float = 0.1,
        hysteresis: float = 2,
        noise: float = 0.0,
    ) -> None:
        if not (isinstance(plant, Plant) and isinstance(controller, Controller)):
            raise SettingError(
                "Give a plant and then a controller: ControlLoop(Plant(), SwitchingController())."
            )
        components: dict[str, Component] = {
            "controller": controller,
            "plant": plant,
            "sensor": Sensor(noise),
            # The plant goes on from its true past, and the rest know only the measured one.
            "true_past": _memory(),
            "measured_past": _memory(),
        }
        couplings = [
            "state -> plant.state",
            "controller.control -> plant.control",
            "plant.response -> response",
            "plant.response -> true_past.signal",
            "true_past.past -> plant.past",
            "plant.response -> sensor.signal",
            "sensor.measured -> measured_past.signal",
            "measured_past.past -> controller.past",
        ]
        if non_negative(quantum, "quantum"):
            components["quantizer"] = Quantizer(quantum, hysteresis)
            couplings += [
                "reference -> quantizer.signal",
                "quantizer.level -> controller.reference",
            ]
        else:
            couplings += ["reference -> controller.reference"]
        if isinstance(controller, SwitchingController):
            for number, coefficients in enumerate(controller.models, 1):
                components[model := f"model_{number}"] = IdentificationModel(coefficients)
                couplings += [
                    f"controller.control -> {model}.control",
                    f"measured_past.past -> {model}.past",
                    f"sensor.measured -> {model}.measured",
                    f"{model}.error -> controller.error_{number}",
                ]
        else:
            couplings += ["sensor.measured -> controller.measured"]
        super().__init__(components, couplings)


def _memory() -> Coupled:
    """Makes a response the past, once every model has been scored on it."""
    return Coupled(
        {"delay": UnitDelay(), "interpolator": Interpolator()},
        [
            "signal -> delay.signal",
            "delay.delayed -> interpolator.signal",
            "interpolator.past -> past",
        ],
        input_ports=("signal",),
        output_ports=("past",),
    )
