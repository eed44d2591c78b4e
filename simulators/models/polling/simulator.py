"""The `polling` simulator."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simulators.arrays import Floats
from simulators.engine.simulator import KernelSimulator
from simulators.errors import SettingError
from simulators.models.polling import names
from simulators.models.polling.blueprint import PollingBlueprint, output_names


class Polling(KernelSimulator):
    """One server that visits queues in turn, serves a batch at each, and takes time to move on.

    >>> system = Polling(rate=1.0, mean_1=0.5, mean_2=0.3, switch_1=0.2, switch_2=0.4)
    >>> runs = system.run(batch_1=4, batch_2=3, replications=20)

    The parameters are `queues`, `arrivals`, `service`, `switchover`, `jobs`, `warmup` and
    `queue_limit`; and `rate`, `mean`, `switch` and `batch`, for all queues or with `_k` for queue
    k. docs/simulators.md defines them and the outputs.
    """

    name = "polling"

    def __init__(self, /, **settings: Any) -> None:
        given = {**names.DEFAULTS, **settings}
        self._queues = names.read_queues(given["queues"])
        self._settings = names.read_all(given, self._queues)

    @property
    def outputs(self) -> tuple[str, ...]:
        return output_names(self._queues)

    @property
    def continuous_parameters(self) -> tuple[str, ...]:
        numbers = range(1, self._queues + 1)
        return tuple(f"{base}_{k}" for base in ("rate", "mean", "switch") for k in numbers)

    def is_integer(self, parameter: str) -> bool:
        return names.is_integer(parameter, self._queues)

    def blueprint(self, point: Mapping[str, float]) -> PollingBlueprint:
        for name in point:
            self.is_integer(name)
        given = {**self._settings, **names.read_all(point, self._queues)}
        for name in self._overridden(given):
            if name in point:
                raise SettingError(_no_effect(name), name)
        return PollingBlueprint(given)

    def concerns(self, point: Mapping[str, float]) -> dict[str, str]:
        model = self.blueprint(point)
        found = {f"unused {name}": _no_effect(name) for name in self._overridden(model.given)}
        rates, means, switches, batches = (
            np.array([model.number(base, k + 1) for k in range(self._queues)], float)
            for base in ("rate", "mean", "switch", "batch")
        )
        # The other queues take least time if their batches are full, and most if each holds one.
        for verdict, sizes in (("is", batches), ("may be", np.ones_like(batches))):
            for k in range(self._queues):
                if _falls_behind(k, batches[k] / rates[k], rates / sizes, means, switches.sum()):
                    return found | {
                        "overloaded": f"Queue {k + 1} {verdict} overloaded: it gets a batch of "
                        "jobs or more in each round of the server. If it grows without end, the "
                        "outputs describe this many jobs, not a steady state. Raise its batch."
                    }
        return found

    def _overridden(self, given: Mapping[str, Any]) -> list[str]:
        numbers = range(1, self._queues + 1)
        shared = [base for base in names.BY_QUEUE if base in given]
        return [base for base in shared if all(f"{base}_{k}" in given for k in numbers)]


def _falls_behind(k: int, allowed: float, demands: Floats, means: Floats, moving: float) -> bool:
    """Whether a round that serves queue k outlasts `allowed`, at these batches per unit of time."""
    visits = np.minimum(1.0, demands * allowed)
    visits[k] = 1.0
    return bool(moving + visits @ means >= allowed * (1 - 1e-9))


def _no_effect(name: str) -> str:
    return f"{name} has no effect, because every queue has its own. Remove it."
