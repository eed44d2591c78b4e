"""The `event_graph` simulator."""

from collections.abc import Mapping
from typing import Any

from simulators.engine.graph.blueprint import GraphBlueprint
from simulators.engine.graph.program import Edge
from simulators.engine.graph.reading import GraphReader
from simulators.engine.inputs import plain, resolve, section
from simulators.engine.length import LENGTH_KEYS
from simulators.engine.simulator import KernelSimulator
from simulators.errors import SettingError, suggest
from simulators.quantities import whole

_DEFAULTS = {
    "events": {},
    "parameters": {},
    "integers": [],
    "random": {},
    "state": {},
    "queues": [],
    "averages": {},
    "queue_limit": 1_000_000,
}


class EventGraph(KernelSimulator):
    """A model of your own, written as events, with compiled speed and slopes.

    >>> machine = EventGraph(
    ...     parameters={"repair_time": 2.0},
    ...     random={"life": {"weibull": {"mean": 10, "shape": 2}}},
    ...     state={"up": 1},
    ...     events={
    ...         "start": "schedule(fail, after=life)",
    ...         "fail": "up = 0; schedule(repair, after=repair_time)",
    ...         "repair": "up = 1; done(); schedule(fail, after=life)",
    ...     },
    ...     averages={"availability": "up"},
    ...     jobs=1000,
    ... )
    >>> availability = machine.run(replications=10).value("availability").mean()

    The other settings are `integers`, `queues`, `queue_limit`, `warmup`, `horizon` and
    `warmup_time`. docs/event-graphs.md defines them, and what an event can say.
    """

    name = "event_graph"

    def __init__(self, /, **settings: Any) -> None:
        known = [*_DEFAULTS, *LENGTH_KEYS]
        for key in settings:
            if key not in known:
                raise SettingError(f"An event graph has no {key}. {suggest(key, known)}", key)
        given = plain({**_DEFAULTS, **{k: v for k, v in settings.items() if v is not None}})
        self._settings, self._limit = given, whole(given["queue_limit"], "queue_limit")
        parameters = section(given["parameters"], "parameters")
        for key in LENGTH_KEYS:
            if key in parameters:
                raise SettingError(
                    f"{key} is the name of a setting. Rename it.", f"parameters.{key}"
                )

        # The length of a run is a parameter too, under its own name.
        lengths = {k: given[k] for k in LENGTH_KEYS if k in given and not isinstance(given[k], str)}
        try:
            reader = GraphReader(given | {key: f"${key}" for key in lengths})
        except RecursionError:
            raise SettingError("An event is nested too deeply to read.", "events") from None
        self._program, self._length = reader.program, reader.length
        self._is_integer = reader.is_integer
        self._fixed = {k: v for k, v in {**parameters, **lengths}.items() if v is not None}
        for number in reader.inputs:
            if number.name in self._fixed:
                resolve(number, self._fixed)

    @property
    def edges(self) -> tuple[Edge, ...]:
        """Which event schedules or cancels which, after what delay and on what condition."""
        return tuple(self._program.edges)

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(self._program.outputs)

    @property
    def continuous_parameters(self) -> tuple[str, ...]:
        return tuple(name for name in self._settings["parameters"] if not self._is_integer[name])

    def is_integer(self, parameter: str) -> bool:
        if parameter not in self._is_integer:
            advice = suggest(parameter, self._is_integer)
            raise SettingError(f"The graph has no parameter {parameter}. {advice}", parameter)
        return self._is_integer[parameter]

    def blueprint(self, point: Mapping[str, float]) -> GraphBlueprint:
        for name in point:
            self.is_integer(name)
        values = {**self._fixed, **point}
        for name in self._is_integer:
            if name not in values:
                message = f"{name} has no value. Give it as an input, or give it a default."
                raise SettingError(message, name)
        model = GraphBlueprint(self._program, self._length, self._limit, values)
        model.opaque.update(name for name, is_count in self._is_integer.items() if is_count)
        return model
