"""The aircraft refuelling and maintenance system."""

from simulators.models.arms.simulator import Arms

__all__ = ["Arms"]
