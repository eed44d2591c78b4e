"""The `network` simulator."""

from collections.abc import Mapping
from typing import Any

from simulators.engine.inputs import named_inputs, plain, resolve
from simulators.engine.length import LENGTH_KEYS
from simulators.engine.simulator import KernelSimulator
from simulators.errors import SettingError, suggest
from simulators.models.network.blueprint import NetworkBlueprint
from simulators.models.network.description import Description
from simulators.models.network.outputs import formulas
from simulators.models.network.reading import KEYS, NetworkReader, with_defaults
from simulators.models.network.stability import overloads
from simulators.quantities import finite

_NUMBERS = (*LENGTH_KEYS, "queue_limit")
_PROVABLE = ("flow_time", "throughput", "wip", "queue_length", "utilization", "blocked")


class Network(KernelSimulator):
    """An open, closed or mixed network of queues, in which `$name` stands for a parameter.

    >>> desk = Network(
    ...     arrivals={"calls": {"at": "desk", "every": {"exponential": {"mean": 1}}}},
    ...     stations={"desk": {"servers": 3, "service": {"lognormal": {"mean": "$talk", "sd": 1}}}},
    ... )
    >>> wait = desk.run(talk=2.4, replications=10).value("desk.wait").mean()

    The settings are `arrivals`, `population`, `stations`, `jobs` and `warmup` or `horizon` and
    `warmup_time`, `quantiles`, `queue_limit`, and a value for any `$name`.
    docs/queueing-networks.md defines them and the outputs.
    """

    name = "network"

    def __init__(self, /, **settings: Any) -> None:
        self._settings = with_defaults(plain(settings))
        named = named_inputs(self._settings)
        for key in self._settings:
            if key not in KEYS and key not in named:
                advice = suggest(key, [*KEYS, *named])
                raise SettingError(f"network has no setting {key}, and no ${key}. {advice}", key)
        for key in KEYS:
            if key in named and self._settings.get(key) != f"${key}":
                raise SettingError(f"${key} has the name of a setting. Rename it.", key)

        # The numbers at the top are parameters under their own names.
        self._fixed = {
            key: value
            for key, value in self._settings.items()
            if key not in KEYS or (key in _NUMBERS and not isinstance(value, str))
        }
        for key, value in self._fixed.items():
            finite(value, key)
        reader = NetworkReader(self._settings | {k: f"${k}" for k in self._fixed if k in KEYS})
        self._network, self._is_integer = reader.description, reader.is_integer
        for number in reader.inputs:
            if number.name in self._fixed:
                resolve(number, self._fixed)
        self._outputs = tuple(formulas(self._network))
        places = {station.capacity for station in self._network.stations.values()}
        self._capacities = set(self._is_integer) - {
            number.name for number in reader.inputs if number not in places
        }
        self._is_line = _is_line(self._network)

    @property
    def outputs(self) -> tuple[str, ...]:
        return self._outputs

    @property
    def continuous_parameters(self) -> tuple[str, ...]:
        return tuple(n for n, whole in self._is_integer.items() if not whole and n not in KEYS)

    def is_integer(self, parameter: str) -> bool:
        if parameter not in self._is_integer:
            raise SettingError(
                f"The network has no ${parameter}; write that where its number belongs. "
                + suggest(parameter, self._is_integer),
                parameter,
            )
        return self._is_integer[parameter]

    def blueprint(self, point: Mapping[str, float]) -> NetworkBlueprint:
        for name, value in point.items():
            self.is_integer(name)
            finite(value, name)
        values = {**self._fixed, **point}
        for name in self._is_integer:
            if name not in values:
                message = f"${name} has no value. Give {name} as an input or as a setting."
                raise SettingError(message, name)
        return NetworkBlueprint(self._network, values, self._capacities)

    def concerns(self, point: Mapping[str, float]) -> dict[str, str]:
        return overloads(self.blueprint(point))

    def proves_ipa(self, point: Mapping[str, float], output: str, parameter: str) -> bool:
        # In a line, event times are sums and maxima of lifetimes. A station's wait and throughput
        # still jump, since they count the jobs that fall between two departures from the network.
        measure = output.rpartition(".")[2]
        if not self._is_line or measure not in _PROVABLE or output.endswith(".throughput"):
            return False
        model = self.blueprint(point)
        single = all(station["servers"] == 1 for station in model.stations.values())
        smooth = model.has_slope(parameter) and model.moves_only_draws(parameter)
        return single and smooth and not model.can_tie


def _is_line(network: Description) -> bool:
    """Whether one open class passes once through each station in turn, and none of it is lost."""
    (kind, *others), stations = network.classes.values(), network.stations
    if others or not kind.every or kind.profile or network.length.jobs is None:
        return False
    picks = [kind.entry, kind.batch, *(visit.route for visit in network.visits.values())]
    return (
        all(len(pick.outcomes) == 1 for pick in picks)
        and stations[kind.entry.outcomes[0]].capacity is None
        and not any(station.loses or station.breakdowns for station in stations.values())
        and not any(visit.patience for visit in network.visits.values())
    )
