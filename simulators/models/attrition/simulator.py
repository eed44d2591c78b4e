"""The `attrition` simulator."""

from collections.abc import Mapping
from typing import Any

from simulators.engine.graph.blueprint import GraphBlueprint
from simulators.engine.graph.simulator import EventGraph
from simulators.engine.inputs import Check, probability
from simulators.errors import SettingError, suggest
from simulators.models.attrition.graph import GRAPH
from simulators.quantities import positive, whole

_PARAMETERS: dict[str, tuple[float, Check]] = {
    "blue": (100, whole),
    "red": (100, whole),
    "blue_fire": (0.2, positive),
    "red_fire": (0.2, positive),
    "blue_hit": (0.25, probability),
    "red_hit": (0.25, probability),
    "ambush": (0.0, probability),
    "ambush_factor": (2.0, positive),
    "time_limit": (1000.0, positive),
}


class Attrition(EventGraph):
    """A battle of aimed fire, round by round: the detailed model behind Lanchester's equations.

    >>> battle = Attrition(blue=30, red=25, red_hit=0.3)
    >>> chance = battle.run(replications=1000, slopes=[]).value("blue_wins").mean()

    The parameters are `blue` and `red`, with `_fire` and `_hit` for each; `ambush`,
    `ambush_factor` and `time_limit`. docs/hierarchy.md defines them and the outputs.
    """

    name = "attrition"

    def __init__(self, /, **settings: Any) -> None:
        defaults = {name: default for name, (default, _) in _PARAMETERS.items()}
        self._given = _read(defaults | settings)
        super().__init__(parameters=self._given, **GRAPH)

    @property
    def settings(self) -> Mapping[str, Any]:
        return dict(self._given)

    def is_integer(self, parameter: str) -> bool:
        return _check_of(parameter) is whole

    def blueprint(self, point: Mapping[str, float]) -> GraphBlueprint:
        return super().blueprint(_read(point))


def strengths(battle: Attrition, point: Mapping[str, float]) -> dict[str, dict[str, float]]:
    """Each side's strength over time, as what each event adds to it."""
    given = {**battle.settings, **point}
    return {side: {"start": given[side], f"{side}_falls": -1} for side in ("blue", "red")}


def _read(given: Mapping[str, Any]) -> dict[str, float]:
    return {name: _check_of(name)(value, name) for name, value in given.items()}


def _check_of(name: str) -> Check:
    if name not in _PARAMETERS:
        advice = suggest(name, _PARAMETERS)
        raise SettingError(f"attrition has no parameter {name}. {advice}", name)
    return _PARAMETERS[name][1]
