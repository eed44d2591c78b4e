"""The built-in simulators. To add one, list its class here."""

from simulators.contract import Simulator
from simulators.engine.graph import EventGraph
from simulators.models.arms import Arms
from simulators.models.attrition import Attrition
from simulators.models.control import MultiModelControl
from simulators.models.network import Network
from simulators.models.polling import Polling
from simulators.models.reconnaissance import Reconnaissance
from simulators.models.tandem import TandemLine

BUILT_IN: dict[str, type[Simulator]] = {
    model.name: model
    for model in (
        TandemLine,
        Network,
        Arms,
        Polling,
        Reconnaissance,
        Attrition,
        MultiModelControl,
        EventGraph,
    )
}

__all__ = [
    "BUILT_IN",
    "Arms",
    "Attrition",
    "EventGraph",
    "MultiModelControl",
    "Network",
    "Polling",
    "Reconnaissance",
    "TandemLine",
]
