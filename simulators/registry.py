"""The built-in simulators, by the names that a study calls them: those that the package exports."""

import simulators
from simulators.adapters.adapter import Adapter
from simulators.contract import Simulator

BUILT_IN: dict[str, type[Simulator]] = {
    kind.name: kind
    for kind in (getattr(simulators, name) for name in simulators.__all__)
    if isinstance(kind, type) and issubclass(kind, Simulator)
    if kind is not Simulator and not issubclass(kind, Adapter)
}
