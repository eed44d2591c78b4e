"""Running a simulator at every point of a design."""

import os
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metamodel.arguments import ArgumentError, whole_number
from metamodel.data.columns import Names
from metamodel.data.dataset import Dataset
from metamodel.errors import warn
from metamodel.progress import Progress, silent
from metamodel.sampling.collecting import collect, planned_rows
from metamodel.sampling.designs import (
    DEFAULT_DESIGN,
    DESIGNS,
    Points,
    default_count,
    draw_points,
    read_points,
)
from metamodel.sampling.preparing import (
    choose_outputs,
    explaining_failures,
    prepare,
    take_simulator,
)
from metamodel.sampling.space import Inputs, InputSpace
from metamodel.sampling.sweep import check_sweep, with_swept_columns
from simulators.adapters.function import Model
from simulators.contract import Simulator
from simulators.errors import SettingError, SimulationWarning, suggest
from simulators.gradients.choice import AUTO, GRADIENTS, choose_slopes, default_budget
from simulators.gradients.design import Design, describe
from simulators.gradients.ipa import Ipa
from simulators.gradients.registry import ESTIMATORS
from simulators.gradients.report import NONE, SlopeReport

DEFAULT_REPLICATIONS = 8

DesignChoice = str | os.PathLike[str] | ArrayLike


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
    audit_runs: int | None
    """The most that the audit may make, or None for the default."""
    sweep: tuple[str, ...]
    seed: int
    purpose: str = "training"
    kept: dict[Any, Any] | None = None
    """Runs that need not be made again."""

    @classmethod
    def plan(
        cls,
        simulator: Model,
        inputs: Inputs,
        *,
        points: int | None,
        replications: int,
        design: DesignChoice,
        outputs: Names | None,
        gradients: str,
        audit_runs: int | None,
        seed: int,
        sweep: Names | None = None,
    ) -> "Campaign":
        """Check everything that `simulate` is given, so that no mistake waits for its point."""
        simulator = take_simulator(simulator)
        space = InputSpace.parse(inputs, simulator)
        if gradients not in GRADIENTS:
            hint = suggest(str(gradients), GRADIENTS)
            raise ArgumentError("gradients", f"there is no method {gradients}. {hint}")
        replications = whole_number(replications, "replications", least=1)
        if audit_runs is not None:
            audit_runs = whole_number(audit_runs, "audit_runs", least=0)
        seed = whole_number(seed, "seed", least=0)
        if points is not None:
            points = whole_number(points, "points", least=1)

        name = design if isinstance(design, str) and design in DESIGNS else None
        sweep = check_sweep(sweep, space)
        rest = space.only([one for one in space.names if one not in sweep])
        if name:
            _check_ends(simulator, space)
        if not rest:
            if name != DEFAULT_DESIGN:
                raise ArgumentError("design", "every input is swept, so none is used. Remove it.")
            rows = np.empty((points or 1, 0))
        elif name:
            rows = draw_points(name, rest, points or default_count(name, rest), seed, "training")
        else:
            rows = read_points(design, rest)
        rows = with_swept_columns(rows, space, sweep, seed)
        campaign = cls(
            simulator, space, name, rows, replications, (), gradients, audit_runs, sweep, seed
        )
        campaign._check_points()
        slopes = space.continuous if gradients in (AUTO, Ipa.name) else ()
        simulator = prepare(
            simulator, list(map(space.as_point, _far_apart(rows))), seed, outputs, slopes
        )
        campaign = replace(
            campaign, simulator=simulator, outputs=choose_outputs(simulator, outputs)
        )
        if points is not None and points != len(rows):
            source = f"largest {name} that fits" if name else "table"
            message = f"{points} points were asked for, but the {source} has {len(rows)}."
            warn(message)
        return campaign

    @property
    def region(self) -> InputSpace:
        """What the design covers. A table may cover much less than the ranges it was given."""
        if self.design:
            return self.space
        rows = self._swept_points()
        return replace(self.space, low=rows.min(axis=0), high=rows.max(axis=0))

    @property
    def audit_budget(self) -> int:
        return default_budget(self._design()) if self.audit_runs is None else self.audit_runs

    def extended(self, points: Points) -> "Campaign":
        """With more points in the same region. Each gets streams of its own."""
        return replace(self, points=np.vstack([self.points, points]))

    def takes(self, row: Points) -> bool:
        """Whether the simulator accepts the point, at every value of the swept inputs."""
        design = self._design()
        return all(map(design.takes, design.sweep(row)))

    def for_validation(
        self, points: int | None = None, replications: int | None = None, *, is_target: bool = False
    ) -> "Campaign":
        """Fresh random points in the same region, on streams that training never used."""
        # A fit averages noise away, so only means more precise than its own can show its error.
        # It averages over points too, so a large design with few replications needs more still.
        enough = 4 * self.replications
        enough = max(enough, min(enough * len(self.points) // 100, 32))
        # Checking a target takes more points, lest a bad corner be missed. It adds runs as needed.
        points = points or (100 if is_target else min(max(len(self.points), 30), 100))
        replications = replications or (max(self.replications, 2) if is_target else enough)
        purpose = "validation"
        campaign = replace(
            self,
            space=self.region,
            design="random",
            points=draw_points("random", self.region, points, self.seed, purpose),
            replications=replications,
            gradients=NONE,
            sweep=(),
            purpose=purpose,
        )
        campaign._check_points()
        return campaign

    def concerns(self) -> dict[str, str]:
        """For each topic that the simulator raises, at how many points, and one example."""
        raised: defaultdict[str, list[tuple[dict[str, float], str]]] = defaultdict(list)
        rows = self._swept_points()
        for point in map(self.space.as_point, rows):
            for topic, sentence in self.simulator.concerns(point).items():
                raised[topic].append((point, sentence))
        return {caution: caution for caution in self.simulator.cautions} | {
            topic: f"At {len(cases)} of {len(rows)} {self.purpose} points, as in this one: "
            f"{cases[0][1]} ({describe(cases[0][0])})"
            for topic, cases in raised.items()
        }

    def choose_slopes(self, progress: Progress = silent, *, theorems: bool = True) -> SlopeReport:
        """Audit IPA and price the other estimators, as far as `gradients` needs it."""
        reported = False

        def on_run(runs: int) -> None:
            nonlocal reported
            # A single run only shows which slopes the simulator has.
            if runs > 1:
                reported = True
                progress("Auditing", min(runs, budget - 1), budget)

        budget = self.audit_budget
        with explaining_failures():
            report = choose_slopes(
                self._design(), self.gradients, budget, theorems=theorems, on_run=on_run
            )
        if reported:
            progress("Auditing", budget, budget)
        return report

    def announce_slopes(self, progress: Progress = silent) -> SlopeReport:
        report = self.choose_slopes(progress)
        warn_of_slopes(report)
        return report

    def run(self, progress: Progress = silent) -> Dataset:
        return self.collect(self.announce_slopes(progress), progress)

    def collect(self, report: SlopeReport, progress: Progress = silent) -> Dataset:
        count = len(self.points)
        task = "Simulating" if self.purpose == "training" else "Checking"
        # They can multiply the time that the user expects, so they are announced beforehand.
        task += f", with {report.paired_runs:,} paired runs" if report.paired_runs else ""
        progress(task, 0, count)
        with explaining_failures():
            data = collect(
                self._design(),
                report,
                self.purpose,
                lambda done: progress(task, done, count),
                {} if self.kept is None else self.kept,
            )
        self._warn_of_gaps(data, report)
        return data

    def rows(self, report: SlopeReport) -> Points:
        """The inputs of every run that is made under these choices, paired runs included."""
        return planned_rows(self._design(), report)

    def _design(self, region: InputSpace | None = None) -> Design:
        region = region or self.region
        return Design(
            simulator=self.simulator,
            inputs=region.names,
            outputs=self.outputs,
            low=region.low,
            high=region.high,
            integer=region.integer,
            points=self.points,
            replications=self.replications,
            seed=self.seed,
            swept=tuple(map(region.names.index, self.sweep)),
        )

    def _swept_points(self) -> Points:
        """Enough of the rows to show each point, and each value of the swept inputs."""
        if not self.sweep:
            return self.points
        return np.vstack([self.points, self._design(self.space).sweep(self.points[0])])

    def _check_points(self) -> None:
        for row in self._swept_points():
            _check_point(self.simulator, self.space.as_point(row))

    def _warn_of_gaps(self, data: Dataset, report: SlopeReport) -> None:
        for output, blanks in data.blank_values().items():
            if blanks:
                message = f"{blanks} of {len(data)} {self.purpose} runs gave no finite {output}."
                warn(f"{message} It is left blank.", SimulationWarning)
        if self.gradients not in ESTIMATORS or ESTIMATORS[self.gradients].extra_runs:
            return
        missing = [
            f"{output} in {', '.join(names)}"
            for output, shares in data.known_slopes().items()
            if (names := [x for x in shares if shares[x] < 1 and report[output, x].method != NONE])
        ]
        if missing:
            warn(
                f"gradients: {self.gradients} was asked for, but it does not give the slope of "
                f"{'; '.join(missing)} in every run. Those slopes are left unknown.",
                SimulationWarning,
            )


def warn_of_concerns(*campaigns: Campaign | None) -> list[str]:
    """Warn once for each topic, whichever campaign raises it first, and return the sentences."""
    concerns: dict[str, str] = {}
    for campaign in filter(None, campaigns):
        for topic, concern in campaign.concerns().items():
            concerns.setdefault(topic, concern)
    for concern in concerns.values():
        warn(concern, SimulationWarning)
    return list(concerns.values())


def warn_of_slopes(report: SlopeReport) -> None:
    for caution in report.cautions:
        warn(caution, SimulationWarning)


def _far_apart(rows: Points) -> Points:
    """The first point and up to two far from it, on which a function of the user's is tried."""
    unit = rows / np.where(np.ptp(rows, axis=0) > 0, np.ptp(rows, axis=0), 1)
    second = np.linalg.norm(unit - unit[0], axis=1).argmax()
    third = np.linalg.norm(unit - unit[[0, second], None], axis=2).min(axis=0).argmax()
    return rows[sorted({0, int(second), int(third)})]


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
        raise ArgumentError("inputs", f"at {describe(point)}: {error}") from error
