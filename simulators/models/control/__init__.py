"""Campbell and Wainer's discrete-event control of a plant whose parameters jump."""

from simulators.models.control.adaptive import AdaptiveController
from simulators.models.control.loop import ControlLoop
from simulators.models.control.plant import Plant
from simulators.models.control.signals import Interpolator, UnitDelay
from simulators.models.control.simulator import MultiModelControl
from simulators.models.control.switching import IdentificationModel, SwitchingController

__all__ = [
    "AdaptiveController",
    "ControlLoop",
    "IdentificationModel",
    "Interpolator",
    "MultiModelControl",
    "Plant",
    "SwitchingController",
    "UnitDelay",
]
