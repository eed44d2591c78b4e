"""From a design and a choice of estimators to the rows of a dataset."""

import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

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


def collect(
    design: Design, report: SlopeReport, purpose: str, on_point: Callable[[int], None]
) -> Dataset:
    """Each point's replications, followed by their paired runs, an input at a time."""
    uses = _uses(design, report)
    wanted: defaultdict[str, list[str]] = defaultdict(list)
    for j, estimator in uses:
        if estimator.asks_for:
            wanted[estimator.asks_for].append(design.inputs[j])

    bases: list[Runs] = []
    blocks: list[tuple[int, Floats, Floats]] = []
    is_base: list[bool] = []
    paired = dict.fromkeys(design.inputs, 0)
    paired_seconds = 0.0
    for index, row in enumerate(design.points):
        streams = Streams(design.seed, index, range(design.replications), purpose)
        bases.append(design.simulate(row, streams, **wanted))
        blocks.append((index, row, bases[-1].values))
        is_base.append(True)
        for j, estimator in uses:
            if (moved := estimator.partner(design, row, j)) is not None:
                start = time.perf_counter()
                blocks.append((index, moved, design.simulate(moved, streams).values))
                is_base.append(False)
                paired[design.inputs[j]] += design.replications
                paired_seconds += time.perf_counter() - start
        on_point(index + 1)

    points, X, y = map(np.array, zip(*blocks, strict=True))
    dydx = np.full((*y.shape, len(design.inputs)), np.nan)
    for (j, estimator), outputs in uses.items():
        labels = estimator.labels(design, bases, j)
        for k in outputs:
            dydx[is_base, :, k, j] = labels[..., k]
    return Dataset(
        inputs=design.inputs,
        outputs=design.outputs,
        X=X.repeat(design.replications, axis=0),
        y=y.reshape(-1, *y.shape[2:]),
        dydx=dydx.reshape(-1, *dydx.shape[2:]),
        point=points.repeat(design.replications),
        replication=np.tile(np.arange(design.replications), len(blocks)),
        ranges=np.column_stack([design.low, design.high]),
        integers=tuple(name for name in design.inputs if name not in design.continuous),
        slope_report=_with_costs(report, paired, paired_seconds),
    )


def planned_rows(design: Design, report: SlopeReport) -> Floats:
    """The `X` that `collect` will return. It simulates nothing."""
    uses, rows = _uses(design, report), []
    for row in design.points:
        partners = (estimator.partner(design, row, j) for j, estimator in uses)
        rows += [row, *(moved for moved in partners if moved is not None)]
    return np.repeat(rows, design.replications, axis=0)


def _uses(design: Design, report: SlopeReport) -> Uses:
    uses: Uses = {}
    for j, name in enumerate(design.inputs):
        for k, output in enumerate(design.outputs):
            if (method := report[output, name].method) != NONE:
                uses.setdefault((j, ESTIMATORS[method]), []).append(k)
    return uses


def _with_costs(report: SlopeReport, paired: dict[str, int], seconds: float) -> SlopeReport:
    """The report with the paired runs as made, which are fewer where a point had no room."""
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
