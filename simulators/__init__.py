"""Discrete-event simulators that report slopes as well as values."""

from simulators.adapters.command import Command
from simulators.adapters.function import PythonModel
from simulators.contract import Runs, Simulator
from simulators.errors import RunError, SettingError, SimulationWarning
from simulators.models import (
    Arms,
    Attrition,
    EventGraph,
    MultiModelControl,
    Network,
    Polling,
    Reconnaissance,
    TandemLine,
)
from simulators.streams import Streams

__all__ = [
    "Arms",
    "Attrition",
    "Command",
    "EventGraph",
    "MultiModelControl",
    "Network",
    "Polling",
    "PythonModel",
    "Reconnaissance",
    "RunError",
    "Runs",
    "SettingError",
    "SimulationWarning",
    "Simulator",
    "Streams",
    "TandemLine",
]
