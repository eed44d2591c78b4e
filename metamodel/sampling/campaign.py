"""Running a simulator at every point of a design."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from metamodel.arguments import ArgumentError, whole_number
from metamodel.data.columns import Names
from metamodel.data.dataset import Dataset
from metamodel.errors import warn
from metamodel.progress import Progress, silent
from metamodel.sampling.cautions import warn_of_gaps, warn_of_slopes
from metamodel.sampling.collecting import collect
from metamodel.sampling.designs import (
    DEFAULT_DESIGN,
    DESIGNS,
    Points,
    default_count,
    draw_points,
    read_points,
)
from metamodel.sampling.growth import grown_points
from metamodel.sampling.limits import check_campaign_size
from metamodel.sampling.preparing import check_ends, check_point, choose_outputs, take_simulator
from metamodel.sampling.running.auditing import AuditedDesign, Ledger
from metamodel.sampling.running.failures import Tally
from metamodel.sampling.running.orders import Order
from metamodel.sampling.running.runner import Dispatch, Made, Runner, open_runner
from metamodel.sampling.running.trial import try_out
from metamodel.sampling.space import Inputs, InputSpace
from metamodel.sampling.sweep import check_sweep, with_swept_columns
from simulators.adapters.function import Model
from simulators.contract import Simulator
from simulators.errors import SimulationWarning, suggest
from simulators.gradients.choice import AUTO, GRADIENTS, choose_slopes, default_budget
from simulators.gradients.design import Design, describe
from simulators.gradients.registry import ESTIMATORS
from simulators.gradients.report import NONE, SlopeReport

DEFAULT_REPLICATIONS = 8

DesignChoice = str | os.PathLike[str] | ArrayLike
Size = tuple[int, int]
"""Points and replications."""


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
    dispatch: Dispatch = field(default_factory=Dispatch)
    grown_from: tuple[Size, ...] = ()
    """The sizes that it had before. The slopes are chosen once, for the first."""
    runner: Runner | None = None
    """Set while it is `running`."""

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
        dispatch: Dispatch | None = None,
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
        check_campaign_size(points or 1, replications, _combinations(space, sweep), len(space) + 3)
        if name:
            check_ends(simulator, space)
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
        usable = [one for name, one in ESTIMATORS.items() if gradients in (AUTO, name)]
        slopes = space.continuous if any(one.asks_for == "slopes" for one in usable) else ()
        dispatch = dispatch or Dispatch()
        simulator = try_out(simulator, space, rows, seed, outputs, slopes, dispatch)
        chosen = choose_outputs(simulator, outputs)
        campaign = replace(campaign, simulator=simulator, outputs=chosen, dispatch=dispatch)
        campaign.check_size(*campaign.size)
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
        return default_budget(self._first()) if self.audit_runs is None else self.audit_runs

    def extended(self, points: Points) -> "Campaign":
        """With more points in the same region. Each gets streams of its own."""
        earlier = (*self.grown_from, self.size)
        return replace(self, points=np.vstack([self.points, points]), grown_from=earlier)

    @property
    def size(self) -> Size:
        return len(self.points), self.replications

    def check_size(self, points: int, replications: int, **keys: str) -> None:
        columns = (len(self.space) + 1) * (len(self.outputs) + 1) + 1
        rows = _combinations(self.space, self.sweep)
        check_campaign_size(points, replications, rows, columns, **keys)

    def grown(self, earlier: Sequence[Size]) -> "Campaign":
        """As it is if it was first run at those sizes, whose points it then keeps."""
        if not earlier:
            return self
        points = self.points
        rest = self.space.only([name for name in self.space.names if name not in self.sweep])
        if self.design and rest:
            counts = [count for count, _ in (*earlier, self.size)]
            points = grown_points(self.design, rest, counts, self.seed)
            points = with_swept_columns(points, self.space, self.sweep, self.seed)
        campaign = replace(self, points=points, grown_from=tuple(earlier))
        campaign._check_points()
        return campaign

    @contextmanager
    def running(
        self, folder: Path | None = None, retry_failed: bool = False
    ) -> Iterator["Campaign"]:
        """With its workers open. In a folder, it goes on from the runs that are stored there."""
        if self.runner:
            yield self
            return
        with open_runner(self.simulator, self.dispatch, folder, retry_failed) as runner:
            name = ascii(("sizes", self.design, self.space.as_inputs(), self.sweep, self.seed))
            sizes = [(a, b) for a, b in runner.store.note(name, self.grown_from)]
            earlier = sizes[:-1] if sizes[-1:] == [self.size] else sizes
            campaign = self if tuple(earlier) == self.grown_from else self.grown(earlier)
            runner.store.set_note(name, [*earlier, self.size])
            yield replace(campaign, runner=runner)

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
        keys = {"points_key": "validation.points", "replications_key": "validation.replications"}
        replace(self, sweep=()).check_size(points, replications, **keys)
        campaign = replace(
            self,
            space=self.region,
            design="random",
            points=draw_points("random", self.region, points, self.seed, purpose),
            replications=replications,
            gradients=NONE,
            sweep=(),
            purpose=purpose,
            grown_from=(),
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
        with self.running() as campaign:
            assert campaign.runner is not None
            ledger = Ledger(campaign.runner, self.simulator, Tally(len(self.points)))
            design = AuditedDesign(**vars(self._first()), ledger=ledger)
            report = choose_slopes(design, self.gradients, budget, theorems=theorems, on_run=on_run)
        if reported:
            progress("Auditing", budget, budget)
        # That of the runs when they were made, which is not lost in resuming.
        return replace(report, audit_seconds=round(ledger.seconds, 3))

    def announce_slopes(self, progress: Progress = silent) -> SlopeReport:
        report = self.choose_slopes(progress)
        warn_of_slopes(report)
        return report

    def run(self, progress: Progress = silent) -> Dataset:
        with self.running() as campaign:
            return campaign.collect(campaign.announce_slopes(progress), progress)

    def collect(self, report: SlopeReport, progress: Progress = silent) -> Dataset:
        """It must be `running`."""
        runner, design, tally = self.runner, self._design(), Tally(len(self.points))
        assert runner is not None
        task = "Simulating" if self.purpose == "training" else "Checking"
        # They can multiply the time that the user expects, so they are announced beforehand.
        task += f", with {report.paired_runs:,} paired runs" if report.paired_runs else ""

        def make(orders: list[Order]) -> list[Made]:
            done, total = 0, sum(len(order.rows) for order in orders) * self.replications

            def on_runs(runs: int) -> None:
                nonlocal done
                progress(task, done := done + runs, total)

            on_runs(0)
            return runner.make(design, orders, tally, on_runs)

        data = collect(design, report, self.purpose, make, len(self._first().points))
        tally.refuse_if_hopeless(is_complete=True)
        runner.tallies[self.purpose] = tally
        if caution := tally.caution():
            warn(f"{caution} The first: {tally.first()}", SimulationWarning)
        warn_of_gaps(data, report, self.gradients, self.purpose, len(tally.lost))
        return data

    def _first(self) -> Design:
        points, replications = self.grown_from[0] if self.grown_from else self.size
        return replace(self._design(), points=self.points[:points], replications=replications)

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
            check_point(self.simulator, self.space.as_point(row))


def warn_of_concerns(*campaigns: Campaign | None) -> list[str]:
    """Warn once for each topic, whichever campaign raises it first, and return the sentences."""
    concerns: dict[str, str] = {}
    for campaign in filter(None, campaigns):
        for topic, concern in campaign.concerns().items():
            concerns.setdefault(topic, concern)
    for concern in concerns.values():
        warn(concern, SimulationWarning)
    return list(concerns.values())


def _combinations(space: InputSpace, sweep: Sequence[str]) -> int:
    swept = space.only(sweep)
    return int(np.prod(swept.high - swept.low + 1))
