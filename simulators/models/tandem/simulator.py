"""An open line of exponential stages under production blocking."""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numba
import numpy as np

from simulators.contract import Runs, Simulator
from simulators.errors import SettingError, suggest
from simulators.streams import Streams


@numba.njit(cache=True, nogil=True)
def _run(unit, means, rate, capacity, warmup):  # type: ignore[no-untyped-def]
    total, m = unit.shape[0], len(means)
    left = np.zeros((total + 1, m, m + 2))
    arrival, flow, t = np.zeros(m + 2), np.zeros(m + 2), np.zeros(m + 2)
    for i in range(1, total + 1):
        arrival[0] += unit[i - 1, m] / rate
        arrival[m + 1] = -arrival[0] / rate
        t[:] = arrival
        for k in range(m):
            if left[i - 1, k, 0] > t[0]:
                t[:] = left[i - 1, k]
            t[0] += unit[i - 1, k] * means[k]
            t[k + 1] += unit[i - 1, k]
            if k + 1 < m and i > capacity[k + 1] and left[i - capacity[k + 1], k + 1, 0] > t[0]:
                t[:] = left[i - capacity[k + 1], k + 1]
            left[i, k] = t
        if i > warmup:
            flow += t - arrival
    return flow, left[total, m - 1] - left[warmup, m - 1]


class TandemLine(Simulator):
    """Single-server stages in series."""

    name = "tandem_line"

    def __init__(self, **settings: Any) -> None:
        defaults = {"stages": 1, "arrival_rate": 0.5, "jobs": 10000, "warmup": 1000, "mean": 1.0}
        self._settings = {**defaults, "blocking": "production", **settings}
        self._stages = range(1, self._settings["stages"] + 1)
        self._means = tuple(f"mean_{k}" for k in self._stages)
        for name in settings.keys() - {"blocking"}:
            self.is_integer(name)

    @property
    def settings(self) -> Mapping[str, Any]:
        return dict(self._settings)

    @property
    def outputs(self) -> tuple[str, ...]:
        return ("flow_time", "throughput", "cycle_time")

    @property
    def continuous_parameters(self) -> tuple[str, ...]:
        return (*self._means, "arrival_rate")

    def is_integer(self, parameter: str) -> bool:
        whole = ["stages", "jobs", "warmup", "capacity"]
        whole += [f"capacity_{k}" for k in self._stages[1:]]
        known = [*whole, "mean", *self.continuous_parameters]
        if parameter not in known:
            message = f"tandem_line has no {parameter}. {suggest(parameter, known)}"
            raise SettingError(message, parameter)
        return parameter in whole

    def check(self, point: Mapping[str, float]) -> None:
        for name in point:
            self.is_integer(name)

    def simulate(
        self, point: Mapping[str, float], streams: Streams, slopes: Sequence[str] = ()
    ) -> Runs:
        given = {**self._settings, **point}
        means = np.array([given.get(name, given["mean"]) for name in self._means], float)
        shared = given.get("capacity", 2**40)
        capacity = np.array([given.get(f"capacity_{k}", shared) for k in self._stages], np.int64)
        jobs, warmup = int(given["jobs"]), int(given["warmup"])
        rows = []
        for replication in streams.replications:
            key = [streams.seed, zlib.crc32(streams.purpose.encode()), streams.point, replication]
            unit = np.random.default_rng(key).exponential(size=(jobs + warmup, len(means) + 1))
            flow, span = _run(unit, means, float(given["arrival_rate"]), capacity, warmup)
            throughput = np.r_[jobs / span[0], -jobs * span[1:] / span[0] ** 2]
            rows.append([flow / jobs, throughput, span / jobs])
        table = np.array(rows)
        found = np.full((len(rows), 3, len(slopes)), np.nan)
        for column, name in enumerate(slopes):
            if name in self.continuous_parameters:
                found[:, :, column] = table[:, :, 1 + self.continuous_parameters.index(name)]
        return Runs(self.outputs, tuple(slopes), table[:, :, 0], found)
