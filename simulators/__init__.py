"""Discrete-event simulators that report slopes as well as values."""

from simulators.contract import Runs, Simulator
from simulators.errors import SettingError, SimulationWarning
from simulators.models import TandemLine
from simulators.streams import Streams

__all__ = ["Runs", "SettingError", "SimulationWarning", "Simulator", "Streams", "TandemLine"]
