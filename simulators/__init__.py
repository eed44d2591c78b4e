"""Discrete-event simulators that report slopes as well as values.

A simulator that is exported here is a built-in, which a study can name.
"""

from simulators.adapters.command.simulator import Command
from simulators.adapters.function import PythonModel
from simulators.contract import Runs, Simulator
from simulators.distributions.spelling import distribution
from simulators.engine.graph.simulator import EventGraph
from simulators.errors import RunError, SettingError, SimulationWarning
from simulators.models.arms.simulator import Arms
from simulators.models.attrition.simulator import Attrition
from simulators.models.control.simulator import MultiModelControl
from simulators.models.network.simulator import Network
from simulators.models.polling.simulator import Polling
from simulators.models.reconnaissance.simulator import Reconnaissance
from simulators.models.tandem.simulator import TandemLine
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
    "distribution",
]
