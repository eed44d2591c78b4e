"""Event graphs that users write: parsed into a table, which one compiled loop interprets."""

from simulators.engine.graph.simulator import EventGraph

__all__ = ["EventGraph"]
