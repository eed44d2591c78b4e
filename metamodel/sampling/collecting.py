"""From a design and a choice of estimators to the rows of a dataset."""

import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from metamodel.data.dataset import Dataset
from simulators.contract import Runs
from simulators.gradients.design import Design, Floats
from simulators.gradients.estimator import Estimator
from simulators.gradients.registry import ESTIMATORS
from simulators.gradients.report import NONE, SlopeReport
from simulators.streams import Streams

Uses = dict[tuple[int, Estimator], list[int]]
"""For an input and an estimator, the outputs whose slopes it gives."""


@dataclass(frozen=True, eq=False)
class _Family:
    """The rows that share one point's streams: its own sweep, then that of each paired run."""

    rows: Floats
    moved: list[int]
    """The input that each paired run moves."""

    @classmethod
    def of(cls, design: Design, uses: Uses, row: Floats) -> "_Family":
        partners = [(j, estimator.partner(design, row, j)) for j, estimator in uses]
        moved = {j: partner for j, partner in partners if partner is not None}
        return cls(np.vstack([design.sweep(one) for one in (row, *moved.values())]), list(moved))

    @property
    def own(self) -> int:
        return len(self.rows) // (1 + len(self.moved))

    def simulate(
        self, design: Design, streams: Streams, wanted: Mapping[str, Sequence[str]]
    ) -> tuple[list[Runs], str]:
        """The runs of each row, and the method that built the point's own."""
        # The audit priced paired runs as they are on the same streams, so they stay such runs.
        same_paths = bool(wanted or self.moved)
        if not (wanted and self.moved):
            return design.simulate_together(self.rows, streams, same_paths, **wanted)
        own, method = design.simulate_together(self.rows[: self.own], streams, True, **wanted)
        return own + design.simulate_together(self.rows[self.own :], streams, True)[0], method


def collect(
    design: Design, report: SlopeReport, purpose: str, on_point: Callable[[int], None], kept: dict
) -> Dataset:
    """Each point's replications, followed by their paired runs, an input at a time."""
    uses = _uses(design, report)
    wanted: defaultdict[str, list[str]] = defaultdict(list)
    for j, estimator in uses:
        if estimator.asks_for:
            wanted[estimator.asks_for].append(design.inputs[j])

    families = [_Family.of(design, uses, row) for row in design.points]
    runs: list[Runs] = []
    methods, paired_seconds = set(), 0.0
    for index, family in enumerate(families):
        streams = Streams(design.seed, index, range(design.replications), purpose)
        start = time.perf_counter()
        key = (streams, family.rows.tobytes())
        if key not in kept:
            kept[key] = family.simulate(design, streams, wanted)
        found, method = kept[key]
        paired_seconds += (time.perf_counter() - start) * (1 - family.own / len(found))
        runs += found
        methods.add(method)
        on_point(index + 1)

    sizes = [len(family.rows) for family in families]
    X, y = np.vstack([family.rows for family in families]), np.array([run.values for run in runs])
    dydx = np.full((*y.shape, len(design.inputs)), np.nan)
    # One swept value at a time, so that no estimator takes rows on shared streams as independent.
    for rows in np.cumsum([0, *sizes[:-1]]) + np.arange(families[0].own)[:, None]:
        for (j, estimator), outputs in uses.items():
            labels = estimator.labels(replace(design, points=X[rows]), [runs[i] for i in rows], j)
            for k in outputs:
                dydx[rows, :, k, j] = labels[..., k]
    report = _with_costs(report, design, families, paired_seconds)
    return Dataset(
        inputs=design.inputs,
        outputs=design.outputs,
        X=X.repeat(design.replications, axis=0),
        y=y.reshape(-1, *y.shape[2:]),
        dydx=dydx.reshape(-1, *dydx.shape[2:]),
        point=np.arange(len(families)).repeat(sizes).repeat(design.replications),
        replication=np.tile(np.arange(design.replications), len(X)),
        ranges=np.column_stack([design.low, design.high]),
        integers=tuple(name for name in design.inputs if name not in design.continuous),
        slope_report=replace(report, sweep_methods=tuple(sorted(methods)) if design.swept else ()),
    )


def planned_rows(design: Design, report: SlopeReport) -> Floats:
    """The `X` that `collect` will return. It simulates nothing."""
    uses = _uses(design, report)
    rows = np.vstack([_Family.of(design, uses, row).rows for row in design.points])
    return rows.repeat(design.replications, axis=0)


def _uses(design: Design, report: SlopeReport) -> Uses:
    uses: Uses = {}
    for j, name in enumerate(design.inputs):
        for k, output in enumerate(design.outputs):
            if (method := report[output, name].method) != NONE:
                uses.setdefault((j, ESTIMATORS[method]), []).append(k)
    return uses


def _with_costs(
    report: SlopeReport, design: Design, families: list[_Family], seconds: float
) -> SlopeReport:
    """The report with the paired runs as made, which are fewer where a point had no room."""
    paired = dict.fromkeys(design.inputs, 0)
    for family in families:
        for j in family.moved:
            paired[design.inputs[j]] += design.replications
    choices = {
        output: {
            name: replace(choice, extra_runs=paired[name]) if choice.extra_runs else choice
            for name, choice in row.items()
        }
        for output, row in report.choices.items()
    }
    return replace(
        report, choices=choices, paired_runs=sum(paired.values()), paired_seconds=round(seconds, 3)
    )
