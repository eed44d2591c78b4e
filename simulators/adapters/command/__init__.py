"""Any program as a simulator."""

from simulators.adapters.command.simulator import Command

__all__ = ["Command"]
