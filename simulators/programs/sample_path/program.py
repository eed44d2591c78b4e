"""The sample-path linear program of Chan and Schruben's Algorithm LPA."""

import os
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from simulators.arrays import Floats
from simulators.contract import Simulator
from simulators.engine.simulator import KernelSimulator
from simulators.engine.state import NONE
from simulators.errors import SettingError, suggest
from simulators.programs.linear import LinearProgram
from simulators.programs.sample_path.path import Path, record_path
from simulators.programs.sample_path.tolerance import ToleranceLimit, find_limit, step_to
from simulators.quantities import finite, whole
from simulators.recordable import TOO_LONG, is_recordable
from simulators.streams import Streams


class SamplePathProgram:
    """One run as a linear program: minimise the sum of the event times, with each event at least
    its delay after the one that scheduled it.

    Use this to see why a run has its slopes, and how far they reach. Arrays have an entry for each
    event that was scheduled, in that order. The run is that of `simulator.run(seed=seed, **point)`.
    """

    def __init__(
        self,
        simulator: Simulator,
        /,
        *,
        seed: int = 0,
        replication: int = 0,
        **point: float,
    ) -> None:
        if not (isinstance(simulator, KernelSimulator) and is_recordable(simulator)):
            raise SettingError(
                f"A {type(simulator).__name__} does not run on the event kernel alone, so its "
                "events cannot be recorded. Give an EventGraph, Network, Arms or Polling. For a "
                "line, use TandemProgram.from_line.",
                "simulator",
            )
        self.simulator, self.point = simulator, point
        replication = whole(replication, "replication", least=0)
        self._streams = Streams(seed, 0, range(replication, replication + 1))
        self._path = self._record(None)
        self._moved: tuple[str, Path] | None = None
        self._limits: dict[str, ToleranceLimit] = {}
        self._path.trace.flags.writeable = False
        self.times: Floats = self._path.trace["time"]
        """The optimal solution."""
        self.delays: Floats = self._path.trace["lifetime"]
        """The right-hand side."""
        self.parents: NDArray[np.int64] = self._path.trace["parent"]
        """The event that scheduled each, or −1 for the start at time 0."""
        self.happened: NDArray[np.bool_] = self._path.trace["fired"] != NONE
        """False for an event that was cancelled, or was still pending at the end."""

    def __repr__(self) -> str:
        return f"<SamplePathProgram of {len(self.times):,} events of {self.simulator.name}>"

    @cached_property
    def names(self) -> list[str]:
        """As in "arrive_3", for the third of that kind to be scheduled."""
        kinds, seen, names = self._path.model.event_names, Counter[int](), []
        for kind in self._path.trace["event"].tolist():
            seen[kind] += 1
            names.append(f"{kinds[kind]}_{seen[kind]}")
        return names

    @property
    def outputs(self) -> dict[str, float]:
        """What the run measured."""
        return self._path.outputs()

    def duals(self, weights: ArrayLike = 1.0) -> Floats:
        """The change in `weights @ times` for each unit added to an event's delay.

        It is the weight of the event and all that descend from it, so nothing is solved.
        """
        flows = [*self._weights(weights).tolist(), 0.0]  # The last, at −1, is the start's.
        for event, parent in reversed(list(enumerate(self.parents.tolist()))):
            flows[parent] += flows[event]
        return np.array(flows[:-1])

    def delay_slopes(self, parameter: str) -> Floats:
        """The slope of each delay in a parameter, whether the delay was drawn or computed."""
        slopes = self._with_slopes(parameter).trace["slope"]
        return slopes - np.append(slopes, 0.0)[self.parents]

    def slope(self, output: str, parameter: str) -> float:
        """An output's slope in a parameter, from the duals. It is IPA's, with any bias of IPA's."""
        runs = self.simulator.simulate_in_reverse(
            self.point, self._streams, [parameter], outputs=[output]
        )
        return float(runs.slope(output, parameter)[0])

    def time_slope(self, parameter: str, weights: ArrayLike = 1.0) -> float:
        """The slope of `weights @ times` in a parameter."""
        return float(self.duals(weights) @ self.delay_slopes(parameter))

    def tolerance(self, parameter: str) -> ToleranceLimit:
        """How far one parameter can move before the order of events, or a branch, changes."""
        if parameter not in self._limits:
            path = self._with_slopes(parameter)

            def rerun(value: float) -> Path | None:
                point = {**self.point, parameter: value}
                return record_path(self.simulator, point, self._streams, parameter, path.most_steps)

            self._limits[parameter] = find_limit(parameter, self._value(parameter), path, rerun)
        return self._limits[parameter]

    def predict(
        self, parameter: str, value: float, outputs: Sequence[str] | None = None
    ) -> dict[str, float]:
        """What this run would measure at another value, which must be within the tolerance limit.

        By default it gives every output that can be predicted exactly.
        """
        step, exact = self._step(parameter, value), self.tolerance(parameter).outputs
        predicted = self._with_slopes(parameter).outputs(step)
        chosen = exact if outputs is None else [outputs] if isinstance(outputs, str) else outputs
        for name in chosen:
            if name not in predicted:
                raise SettingError(f"There is no output {name}. {suggest(name, predicted)}", name)
            if name not in exact:
                raise SettingError(
                    f"{name} does not move in step with the event times as {parameter} changes, so "
                    "it cannot be predicted exactly. Simulate at that value.",
                    name,
                )
        return {name: predicted[name] for name in chosen}

    def predict_times(self, parameter: str, value: float) -> Floats:
        """The event times at another value, which must be within the tolerance limit."""
        step = self._step(parameter, value)
        return self.times + step * self._with_slopes(parameter).trace["slope"]

    def linear_program(self, weights: ArrayLike = 1.0) -> LinearProgram:
        """The program for a solver, with a row and a column for each event."""
        if not (count := len(self.times)):
            raise SettingError("The run scheduled no event, so its program is empty.", "simulator")
        costs = self._weights(weights)
        if (self.duals(costs) < -1e-12 * np.abs(costs).sum()).any():
            raise SettingError(
                "These weights reward delaying an event, so the program would be unbounded. Give "
                "weights of 0 or more; duals and time_slope take any.",
                "weights",
            )
        children = np.flatnonzero(self.parents != NONE)
        entries = np.ones(children.size), (children, self.parents[children])
        matrix = sparse.eye_array(count) - sparse.coo_array(entries, shape=(count, count))
        rows = [f"delay_{name}" for name in self.names]
        return LinearProgram(costs, matrix, self.delays, row_names=rows, column_names=self.names)

    def write_mps(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the program in free MPS format."""
        self.linear_program().write_mps(path, overwrite=overwrite)

    def _record(self, parameter: str | None) -> Path:
        if (path := record_path(self.simulator, self.point, self._streams, parameter)) is None:
            raise SettingError(f"{TOO_LONG}. Run fewer jobs, or to a nearer horizon.", "jobs")
        return path

    def _with_slopes(self, parameter: str) -> Path:
        """The same run again. Only the latest is kept, as each is as large as the program."""
        if self._moved is None or self._moved[0] != parameter:
            if self.simulator.is_integer(parameter) or not self._path.model.has_slope(parameter):
                raise SettingError(
                    f"The run has no slope in {parameter}: it takes whole numbers, has no effect "
                    "here, or acts in steps. Simulate at each value.",
                    parameter,
                )
            self._moved = parameter, self._record(parameter)
        return self._moved[1]

    def _value(self, parameter: str) -> float:
        settings = self.simulator.settings
        value = {**settings, **settings.get("parameters", {}), **self.point}.get(parameter)
        if value is None:
            message = f"{parameter} has no value of its own to move from. Give it in the point."
            raise SettingError(message, parameter)
        return float(value)

    def _step(self, parameter: str, value: float) -> float:
        value, limit = finite(value, parameter), self.tolerance(parameter)
        if not limit.low <= value <= limit.high:
            side, why = ("Below", limit.below) if value < limit.low else ("Above", limit.above)
            raise SettingError(
                f"{parameter} = {value:.12g} is beyond the tolerance limit: this run's program "
                f"holds from {limit.low:.12g} to {limit.high:.12g}. {side} that, {why}. Simulate "
                "at that value with the same seed.",
                parameter,
            )
        if limit.linear_in is None:
            raise SettingError(
                f"The event times are linear neither in {parameter} nor in its reciprocal, so "
                "their slopes give no exact prediction. Simulate at that value with the same seed.",
                parameter,
            )
        return step_to(limit.linear_in, limit.value, value)

    def _weights(self, weights: ArrayLike) -> Floats:
        try:
            numbers = np.broadcast_to(np.asarray(weights, float), self.times.shape)
        except (TypeError, ValueError):
            numbers = np.array([np.nan])
        if not np.isfinite(numbers).all():
            message = (
                f"weights must be one finite number, or {len(self.times)}: one for each event."
            )
            raise SettingError(message, "weights")
        return numbers
