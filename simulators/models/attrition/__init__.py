"""Two forces that fire at each other, round by round."""

from simulators.models.attrition.simulator import Attrition

__all__ = ["Attrition"]
