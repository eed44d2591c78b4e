"""An experiment on the loop of `simulators.devs.control`."""

from simulators.models.control.simulator import MultiModelControl

__all__ = ["MultiModelControl"]
