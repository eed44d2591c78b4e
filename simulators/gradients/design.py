"""The points at which slopes are wanted, and the steps that can be taken from them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats
from simulators.concurrent.together import SEPARATE, choose_method, simulate_together
from simulators.contract import Runs, Simulator
from simulators.errors import RunError, SettingError
from simulators.recordable import Recordable
from simulators.streams import Streams

STEP = 0.25
"""The share of an input's range by which a paired run moves it."""


@dataclass(frozen=True, eq=False)
class Design:
    """A simulator with the (points, inputs) at which it is run, inside `low` and `high`."""

    simulator: Simulator
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    low: Floats
    high: Floats
    integer: NDArray[np.bool_]
    points: Floats
    replications: int
    seed: int
    swept: tuple[int, ...] = ()
    """The inputs whose every value is built from each run."""
    reverse: bool = False
    """Whether slopes are taken in reverse mode."""

    @property
    def width(self) -> Floats:
        return self.high - self.low

    @property
    def continuous(self) -> tuple[str, ...]:
        return tuple(
            name for name, whole in zip(self.inputs, self.integer, strict=True) if not whole
        )

    def in_unit_cube(self, rows: Floats) -> Floats:
        return (rows - self.low) / np.where(self.width > 0, self.width, 1)

    def as_point(self, row: Floats) -> dict[str, float]:
        return {
            name: int(value) if whole else float(value)
            for name, value, whole in zip(self.inputs, row, self.integer, strict=True)
        }

    def step(self, row: Floats, j: int, share: float = STEP, toss: int = 0) -> Floats | None:
        """The row with input j moved by up to half its range, or None if it has nowhere to go.

        The direction is random, but the same for equal rows under one `toss`, so that their
        differences can be averaged.
        """
        size = share * self.width[j]
        size = max(1, round(size)) if self.integer[j] else size
        coin = Streams(self.seed, toss, range(1), "step").keys([f"{j} from {row.tolist()}"])
        for change in (size, -size) if coin[0, 0] % 2 else (-size, size):
            moved = row.copy()
            moved[j] += change
            if moved[j] != row[j] and self.low[j] <= moved[j] <= self.high[j] and self.takes(moved):
                return moved
        return None

    def takes(self, row: Floats) -> bool:
        """Whether the simulator accepts the point. One input may limit another."""
        try:
            self.simulator.check(self.as_point(row))
        except SettingError:
            return False
        return True

    def sweep(self, row: Floats) -> Floats:
        """The row at every combination of the swept inputs' values."""
        levels = list(product(*(np.arange(self.low[j], self.high[j] + 1) for j in self.swept)))
        rows = np.tile(row, (len(levels), 1))
        rows[:, list(self.swept)] = levels
        return rows

    def simulate(self, row: Floats, streams: Streams, **wanted: Sequence[str]) -> Runs:
        """Runs at one row, cut down to the design's outputs, with NaN for what is not finite."""
        point = self.as_point(row)
        try:
            if self.reverse:
                assert isinstance(self.simulator, Recordable)
                runs = self.simulator.simulate_in_reverse(
                    point, streams, outputs=self.outputs, **wanted
                )
            else:
                runs = self.simulator.simulate(point, streams, **wanted)
            return self._cut_down(runs)
        except SettingError as error:
            is_placed = all(f"{name}=" in str(error) for name in point)
            place = "" if is_placed else f" at {describe(point)}"
            raise RunError(f"One {streams.purpose} run{place} could not finish. {error}") from error

    def look_ahead(self, tasks: Sequence[Callable[[], object]]) -> None:
        """Hear of independent tasks whose runs will be asked for. Workers could make them now."""

    def method_for(self, rows: Floats, same_paths: bool) -> str:
        if len(rows) < 2 or self.reverse:
            return SEPARATE
        points = [self.as_point(row) for row in rows]
        return choose_method(self.simulator, points, same_paths=same_paths, outputs=self.outputs)

    def simulate_together(
        self, rows: Floats, streams: Streams, same_paths: bool, **wanted: Sequence[str]
    ) -> tuple[list[Runs], str]:
        """The same for several rows by concurrent estimation, and the method that it took."""
        simulator, outputs = self.simulator, self.outputs
        points = [self.as_point(row) for row in rows]
        method = self.method_for(rows, same_paths)
        if method == SEPARATE:
            return [self.simulate(row, streams, **wanted) for row in rows], method
        try:
            found = simulate_together(simulator, points, streams, method, outputs=outputs, **wanted)
        except SettingError as error:
            raise RunError(
                f"One of the {streams.purpose} runs built with that at {describe(points[0])} "
                f"could not finish. {error}"
            ) from error
        return [self._cut_down(runs) for runs in found], method

    def _cut_down(self, runs: Runs) -> Runs:
        chosen = [runs.outputs.index(output) for output in self.outputs]
        values = _finite(runs.values[:, chosen])
        slopes = np.where(np.isnan(values)[..., None], np.nan, _finite(runs.slopes[:, chosen]))
        scores = {name: _finite(score) for name, score in runs.scores.items()}
        return Runs(self.outputs, runs.parameters, values, slopes, scores, notes=runs.notes)


def describe(point: Mapping[str, float]) -> str:
    return ", ".join(f"{name}={value:.4g}" for name, value in point.items())


def _finite(numbers: Floats) -> Floats:
    return np.where(np.isfinite(numbers), numbers, np.nan)
