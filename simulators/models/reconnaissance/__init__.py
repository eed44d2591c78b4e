"""An aircraft that locates ground radars from their bearings."""

from simulators.models.reconnaissance.simulator import Reconnaissance

__all__ = ["Reconnaissance"]
