"""Running a simulator at every point of a design."""

import os
import warnings
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from metamodel.arguments import ArgumentError, whole_number
from metamodel.data.columns import Names, as_names
from metamodel.data.dataset import Dataset
from metamodel.errors import MetamodelWarning
from metamodel.progress import Progress, silent
from metamodel.sampling.designs import DEFAULT_DESIGN, DESIGNS, Points, draw_points, read_points
from metamodel.sampling.space import Inputs, InputSpace
from simulators.contract import Simulator
from simulators.errors import SettingError, SimulationWarning, suggest
from simulators.streams import Streams

DEFAULT_REPLICATIONS = 8
GRADIENTS = ("auto", "ipa", "none")

DesignChoice = str | os.PathLike[str] | ArrayLike


def simulate(
    simulator: Simulator,
    inputs: Inputs,
    *,
    points: int | None = None,
    replications: int = DEFAULT_REPLICATIONS,
    design: DesignChoice = DEFAULT_DESIGN,
    outputs: Names | None = None,
    gradients: str = "auto",
    seed: int = 0,
    progress: Progress = silent,
) -> Dataset:
    """Simulate a design, and return a row of values and slopes for each replication.

    `inputs` gives each varied parameter `(low, high)` or `{"range": ..., "integer": True}`.
    `design` is sobol, lhs, random, grid, or your own points as a CSV path, DataFrame or array.
    `points` defaults to 10 for each continuous input and 30 for each integer one, 20 at least.
    `outputs` defaults to all the simulator's. `gradients="auto"` takes the slopes that the
    simulator vouches for, and `Dataset.known_slopes` tells which those were.
    """
    campaign = Campaign.plan(
        simulator,
        inputs,
        points=points,
        replications=replications,
        design=design,
        outputs=outputs,
        gradients=gradients,
        seed=seed,
    )
    for concern in campaign.concerns().values():
        warnings.warn(concern, SimulationWarning, stacklevel=2)
    return campaign.run(progress)


@dataclass(frozen=True, eq=False)
class Campaign:
    """Runs that have been planned and checked, but not yet made."""

    simulator: Simulator
    space: InputSpace
    design: str | None
    """The design's name, or None for the user's own points."""
    points: Points
    replications: int
    outputs: tuple[str, ...]
    gradients: str
    seed: int
    purpose: str = "training"

    @classmethod
    def plan(
        cls,
        simulator: Simulator,
        inputs: Inputs,
        *,
        points: int | None,
        replications: int,
        design: DesignChoice,
        outputs: Names | None,
        gradients: str,
        seed: int,
    ) -> "Campaign":
        """Check everything that `simulate` is given, so that no mistake waits for its point."""
        if not isinstance(simulator, Simulator):
            example = "simulators.TandemLine(stages=2)"
            raise ArgumentError("simulator", f"expected one such as {example}, not {simulator!r}.")
        space = InputSpace.parse(inputs, simulator)
        outputs = _choose_outputs(simulator, outputs)
        if gradients not in GRADIENTS:
            hint = suggest(str(gradients), GRADIENTS)
            raise ArgumentError("gradients", f"there is no method {gradients}. {hint}")
        replications = whole_number(replications, "replications", least=1)
        seed = whole_number(seed, "seed", least=0)
        count = _default_count(space) if points is None else whole_number(points, "points", least=1)

        name = design if isinstance(design, str) and design in DESIGNS else None
        if name:
            _check_ends(simulator, space)
            rows = draw_points(name, space, count, seed, "training")
        else:
            rows = read_points(design, space)
        campaign = cls(simulator, space, name, rows, replications, outputs, gradients, seed)
        campaign._check_points()
        if points is not None and points != len(rows):
            source = f"nearest {name}" if name else "table"
            message = f"{points} points were asked for, but the {source} has {len(rows)}."
            warnings.warn(message, MetamodelWarning, stacklevel=3)
        return campaign

    @property
    def region(self) -> InputSpace:
        """What the design covers. A table may cover much less than the ranges it was given."""
        if self.design:
            return self.space
        return replace(self.space, low=self.points.min(axis=0), high=self.points.max(axis=0))

    def for_validation(self, points: int, replications: int) -> "Campaign":
        """Fresh random points in the same region, on streams that training never used."""
        purpose = "validation"
        campaign = replace(
            self,
            space=self.region,
            design="random",
            points=draw_points("random", self.region, points, self.seed, purpose),
            replications=replications,
            gradients="none",
            purpose=purpose,
        )
        campaign._check_points()
        return campaign

    def concerns(self) -> dict[str, str]:
        """For each topic that the simulator raises, at how many points, and one example."""
        raised: defaultdict[str, list[tuple[dict[str, float], str]]] = defaultdict(list)
        for point in map(self.space.as_point, self.points):
            for topic, sentence in self.simulator.concerns(point).items():
                raised[topic].append((point, sentence))
        return {
            topic: f"At {len(cases)} of {len(self.points)} {self.purpose} points, as in this one: "
            f"{cases[0][1]} ({_describe(cases[0][0])})"
            for topic, cases in raised.items()
        }

    def run(self, progress: Progress = silent) -> Dataset:
        count, names = len(self.points), self.space.names
        sloped = () if self.gradients == "none" else self.space.continuous
        y = np.empty((count, self.replications, len(self.outputs)))
        dydx = np.full((*y.shape, len(names)), np.nan)
        task = "Simulating" if self.purpose == "training" else "Checking"
        progress(task, 0, count)
        for index, row in enumerate(self.points):
            streams = Streams(self.seed, index, range(self.replications), self.purpose)
            runs = self.simulator.simulate(self.space.as_point(row), streams, sloped)
            for k, output in enumerate(self.outputs):
                y[index, :, k] = runs.value(output)
                for name in sloped:
                    dydx[index, :, k, names.index(name)] = runs.slope(output, name)
            progress(task, index + 1, count)

        y[np.isinf(y)] = np.nan
        dydx[np.isinf(dydx) | np.isnan(y)[..., None]] = np.nan
        data = Dataset(
            inputs=names,
            outputs=self.outputs,
            X=self.points.repeat(self.replications, axis=0),
            y=y.reshape(-1, *y.shape[2:]),
            dydx=dydx.reshape(-1, *dydx.shape[2:]),
            point=np.arange(count).repeat(self.replications),
            replication=np.tile(np.arange(self.replications), count),
            ranges=np.column_stack([self.region.low, self.region.high]),
            integers=self.space.integers,
        )
        self._warn_of_gaps(data)
        return data

    def _check_points(self) -> None:
        for row in self.points:
            _check_point(self.simulator, self.space.as_point(row))

    def _warn_of_gaps(self, data: Dataset) -> None:
        for output, blanks in data.blank_values().items():
            if blanks:
                message = f"{blanks} of {len(data)} {self.purpose} runs gave no finite {output}."
                warnings.warn(f"{message} It is left blank.", SimulationWarning, stacklevel=4)
        if self.gradients != "ipa":
            return
        missing = [
            f"{output} in {', '.join(names)}"
            for output, shares in data.known_slopes().items()
            if (names := [name for name, share in shares.items() if share < 1])
        ]
        if missing:
            warnings.warn(
                f"IPA was asked for, but it does not give the slope of {'; '.join(missing)} in "
                "every run. Those slopes are left unknown.",
                SimulationWarning,
                stacklevel=4,
            )


def _default_count(space: InputSpace) -> int:
    # An integer input has no slope, so the points alone must show its effect.
    return max(20, 10 * len(space.continuous) + 30 * len(space.integers))


def _choose_outputs(simulator: Simulator, outputs: Names | None) -> tuple[str, ...]:
    chosen = simulator.outputs if outputs is None else as_names(outputs)
    if not chosen:
        raise ArgumentError("outputs", f"name at least one of {', '.join(simulator.outputs)}.")
    for name in chosen:
        if name not in simulator.outputs:
            hint = suggest(str(name), simulator.outputs)
            raise ArgumentError("outputs", f"{simulator.name} has no output {name}. {hint}")
        if chosen.count(name) > 1:
            raise ArgumentError("outputs", f"{name} is listed twice. Remove one.")
    return chosen


def _check_ends(simulator: Simulator, space: InputSpace) -> None:
    """Refuse a bad range under every seed, not only those whose points stray into the bad part."""
    centre = space.as_point(space.from_unit_cube(np.full(len(space), 0.5)))
    for ends in (space.low, space.high):
        for name, value in space.as_point(ends).items():
            _check_point(simulator, centre | {name: value})


def _check_point(simulator: Simulator, point: dict[str, float]) -> None:
    try:
        simulator.check(point)
    except SettingError as error:
        if error.parameter in point:
            raise ArgumentError(f"inputs.{error.parameter}", str(error)) from error
        raise ArgumentError("inputs", f"at {_describe(point)}: {error}") from error


def _describe(point: dict[str, float]) -> str:
    return ", ".join(f"{name}={value:.4g}" for name, value in point.items())
