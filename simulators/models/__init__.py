"""The built-in simulators. To add one, list its class here."""

from simulators.contract import Simulator
from simulators.models.tandem import TandemLine

BUILT_IN: dict[str, type[Simulator]] = {model.name: model for model in (TandemLine,)}

__all__ = ["BUILT_IN", "TandemLine"]
