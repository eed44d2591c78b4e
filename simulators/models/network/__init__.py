"""Queueing networks, described without code."""

from simulators.models.network.simulator import Network

__all__ = ["Network"]
