"""Campbell and Wainer's discrete-event control of a plant whose parameters jump."""

from simulators.devs.control.adaptive import AdaptiveController
from simulators.devs.control.loop import ControlLoop
from simulators.devs.control.plant import Plant
from simulators.devs.control.switching import SwitchingController

__all__ = ["AdaptiveController", "ControlLoop", "Plant", "SwitchingController"]
