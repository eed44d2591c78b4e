"""The `tandem_line` simulator."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from simulators.arrays import Floats
from simulators.contract import Runs
from simulators.distributions.tape import NO_TAPE, Tape, share_tape
from simulators.models.tandem import names
from simulators.models.tandem.measure import OUTPUTS, block_size, measure, score
from simulators.models.tandem.resolution import Resolution
from simulators.models.tandem.reverse import measure_in_reverse
from simulators.models.tandem.stability import overloads
from simulators.recordable import Recordable
from simulators.streams import Streams


class TandemLine(Recordable):
    """Single-server stages in series, with IPA slopes. One stage is the G/G/1 queue.

    >>> line = TandemLine(stages=2, capacity=3, arrival_rate=0.5, service={"gamma": {"cv": 0.5}})
    >>> runs = line.run(mean_1=0.8, mean_2=1.1, replications=20)
    >>> slope = runs.slope("flow_time", "mean_2").mean()

    The parameters are `stages`, `jobs`, `warmup`, `blocking`, `arrival_rate` and `arrivals`, and,
    for all stages or with `_k` for stage k, `mean`, `service`, `capacity`, `input_limit` and
    `output_limit`. With neither `arrival_rate` nor `arrivals` the line is saturated.
    docs/simulators.md defines them and the outputs.
    """

    name = "tandem_line"

    def __init__(self, /, **settings: Any) -> None:
        self._settings = names.read_settings(settings)

    @property
    def settings(self) -> Mapping[str, Any]:
        return deepcopy(self._settings)

    @property
    def outputs(self) -> tuple[str, ...]:
        return OUTPUTS

    @property
    def continuous_parameters(self) -> tuple[str, ...]:
        settings = self._settings
        means = tuple(f"mean_{k}" for k in range(1, settings["stages"] + 1))
        return (*means, "arrival_rate") if names.is_open(settings) else means

    def is_integer(self, parameter: str) -> bool:
        return names.is_integer(parameter, self._settings["stages"], self._settings)

    def check(self, point: Mapping[str, float]) -> None:
        Resolution(self._settings, point)

    def concerns(self, point: Mapping[str, float]) -> dict[str, str]:
        resolution = Resolution(self._settings, point)
        return {**resolution.remarks(), **overloads(resolution.line)}

    def proves_ipa(self, point: Mapping[str, float], output: str, parameter: str) -> bool:
        # Event times are sums and maxima of lifetimes. Where they are not, the slopes are NaN.
        return True

    def simulate(
        self,
        point: Mapping[str, float],
        streams: Streams,
        slopes: Sequence[str] = (),
        scores: Sequence[str] = (),
    ) -> Runs:
        return self._simulate(Resolution(self._settings, point), streams, slopes, scores, NO_TAPE)

    def _replay(
        self,
        points: Sequence[Mapping[str, float]],
        streams: Streams,
        slopes: Sequence[str] = (),
        scores: Sequence[str] = (),
    ) -> list[Runs]:
        """`simulate` at each point, drawing the lifetimes that they share only once."""
        resolutions = [Resolution(self._settings, point) for point in points]
        sources = [list(each.line.sources.items()) for each in resolutions]
        block = max((block_size(each.line) for each in resolutions), default=1)
        tapes = share_tape(sources, len(streams.replications), block)
        return [
            self._simulate(resolution, streams, slopes, scores, tape)
            for resolution, tape in zip(resolutions, tapes, strict=True)
        ]

    def _simulate(
        self,
        resolution: Resolution,
        streams: Streams,
        slopes: Sequence[str],
        scores: Sequence[str],
        tape: Tape,
    ) -> Runs:
        ways = self._directions(resolution, (*slopes, *scores))
        directions = {column: ways[name] for column, name in enumerate(slopes) if name in ways}
        stacked = np.array(list(directions.values())) if directions else None
        arrivals = np.zeros(len(streams.replications), np.int64)
        values, known = measure(resolution.line, streams, stacked, arrivals, tape)
        found = np.full((*values.shape, len(slopes)), np.nan)
        found[..., list(directions)] = known
        scored = {name: ways[name] for name in scores if name in ways}
        totals = score(resolution.line, streams, scored, arrivals) if scored else {}
        return Runs(OUTPUTS, tuple(slopes), values, found, totals)

    def _reverse(
        self,
        point: Mapping[str, float],
        streams: Streams,
        slopes: Sequence[str],
        scores: Sequence[str],
        outputs: tuple[str, ...],
    ) -> tuple[Runs, dict[int, str]]:
        resolution, chosen = Resolution(self._settings, point), list(map(OUTPUTS.index, outputs))
        line, ways = resolution.line, self._directions(resolution, (*slopes, *scores))
        columns = [column for column, name in enumerate(slopes) if name in ways]
        obstacles: dict[int, str] = {}
        if line.loses_arrivals or not columns:  # There are no slopes, by either road.
            runs = self._simulate(resolution, streams, slopes, scores, NO_TAPE)
            values, found, totals = runs.values, runs.slopes, runs.scores
        else:
            directions = np.array([ways[slopes[column]] for column in columns])
            values, known, obstacles = measure_in_reverse(line, streams, directions)
            found = np.full((*values.shape, len(slopes)), np.nan)
            found[..., columns] = known
            scored = {name: ways[name] for name in scores if name in ways}
            arrivals = np.full(len(values), line.warmup + line.jobs)
            totals = score(line, streams, scored, arrivals) if scored else {}
        return Runs(outputs, tuple(slopes), values[:, chosen], found[:, chosen], totals), obstacles

    def _directions(self, resolution: Resolution, parameters: Sequence[str]) -> dict[str, Floats]:
        stages = max(self._settings["stages"], len(resolution.line.stages))
        return {
            name: direction
            for name in parameters
            if not names.is_integer(name, stages, self._settings)
            and (direction := resolution.direction(name)) is not None
        }
