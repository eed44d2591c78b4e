"""The `arms` simulator."""

from collections.abc import Mapping
from typing import Any

from simulators.engine.simulator import KernelSimulator
from simulators.engine.state import NEVER
from simulators.errors import SettingError
from simulators.models.arms import names
from simulators.models.arms.blueprint import ArmsBlueprint, output_names


class Arms(KernelSimulator):
    """Job classes that compete by priority for tokens, and then queue for servers.

    >>> arms = Arms(tokens=10, discipline="priority")
    >>> runs = arms.run(rate_1=0.3, rate_2=0.25, rate_3=0.3, replications=20)

    The parameters are `classes`, `servers`, `tokens`, `discipline`, `service`, `jobs`, `warmup`
    and `queue_limit`; `rate`, `mean` and `capacity`, for all classes or with `_k` for class k; and
    `mean_k_j` for class k on server j. docs/simulators.md defines them and the outputs.
    """

    name = "arms"

    def __init__(self, /, **settings: Any) -> None:
        given = {**names.DEFAULTS, **settings}
        self._classes = names.read_count("classes", given["classes"])
        self._settings = names.read_all(given, self._classes, None)

    @property
    def outputs(self) -> tuple[str, ...]:
        return output_names(self._classes)

    @property
    def continuous_parameters(self) -> tuple[str, ...]:
        numbers = range(1, self._classes + 1)
        by_class = [f"{base}_{k}" for base in ("rate", "mean") for k in numbers]
        return (*by_class, *(name for name in self._settings if name.count("_") == 2))

    def is_integer(self, parameter: str) -> bool:
        return names.is_integer(parameter, self._classes)

    def blueprint(self, point: Mapping[str, float]) -> ArmsBlueprint:
        for name in point:
            self.is_integer(name)
        given = {**self._settings, **names.read_all(point, self._classes, None)}
        if "servers" not in point:  # What one number of servers leaves idle, another may use.
            for name in given:
                names.base_of(name, self._classes, given["servers"])
        model = ArmsBlueprint(given)
        for name in _unused(model):
            if name in point and "servers" not in point:
                raise SettingError(_no_effect(name), name)
        return model

    def concerns(self, point: Mapping[str, float]) -> dict[str, str]:
        model = self.blueprint(point)
        unused = [] if "servers" in point else _unused(model)
        found = {f"unused {name}": _no_effect(name) for name in unused}
        # Jobs go to the lowest-numbered idle server, so those beyond the tokens never work.
        services = model.tables.services[:, : model.tables.tokens]
        load = 0.0
        for k, (kind, sources) in enumerate(zip(model.tables.classes, services, strict=True), 1):
            speed = sum(1 / model.sources[source].law.mean for source in sources)
            load += 1 / (model.sources[kind["source"]].law.mean * speed)
            if load >= 1 - 1e-9 and kind["capacity"] == NEVER:
                found["overloaded"] = (
                    f"The load from class {k} and those above it is {load:.3g}, so its queue can "
                    "grow without end. The outputs then describe this many jobs from an empty "
                    "system, not a steady state."
                )
                break
        return found

    def proves_ipa(self, point: Mapping[str, float], output: str, parameter: str) -> bool:
        # One class on one server is the M/G/1 queue, whose times are sums and maxima of lifetimes.
        if self._classes > 1 or self.is_integer(parameter):
            return False
        model = self.blueprint(point)
        lossless = model.tables.classes[0]["capacity"] == NEVER
        return bool(lossless) and model.tables.busy.size == 1


def _unused(model: ArmsBlueprint) -> list[str]:
    return [name for name in model.given if name not in names.DEFAULTS and name not in model.used]


def _no_effect(name: str) -> str:
    return f"{name} has no effect, because a more specific name overrides it everywhere. Remove it."
