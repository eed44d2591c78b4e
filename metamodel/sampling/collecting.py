"""From a design and a choice of estimators to the rows of a dataset."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import chain, islice, product

import numpy as np

from metamodel.data.dataset import Dataset
from metamodel.sampling.running.orders import Order
from metamodel.sampling.running.runner import Made
from simulators.arrays import Floats
from simulators.concurrent.together import SEPARATE
from simulators.contract import Runs
from simulators.gradients.design import Design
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

    def orders(
        self, design: Design, streams: Streams, wanted: Mapping[str, tuple[str, ...]]
    ) -> list[Order]:
        """In the order of the rows. Those that gain nothing by going together go apart."""
        # The audit priced paired runs as they are on the same streams, so they stay such runs.
        same_paths = bool(wanted or self.moved)
        parts = [(self.rows, wanted)]
        if wanted and self.moved:
            parts = [(self.rows[: self.own], wanted), (self.rows[self.own :], {})]
        orders = []
        for rows, asked in parts:
            slopes, scores = asked.get("slopes", ()), asked.get("scores", ())
            if design.method_for(rows, same_paths) == SEPARATE:
                orders += [
                    Order(row[None], streams, slopes, scores, reverse=design.reverse)
                    for row in rows
                ]
            else:
                orders.append(Order(rows, streams, slopes, scores, same_paths))
        return orders


def collect(
    design: Design,
    report: SlopeReport,
    purpose: str,
    make: Callable[[list[Order]], list[Made]],
    audited: int,
) -> Dataset:
    """Each point's replications, followed by their paired runs, an input at a time.

    The report was made for the first `audited` points.
    """
    uses = _uses(design, report)
    design = replace(design, reverse=any(estimator.reverse for _, estimator in uses))
    wanted: dict[str, tuple[str, ...]] = {}
    for j, estimator in uses:
        if key := estimator.asks_for:
            wanted[key] = (*wanted.get(key, ()), design.inputs[j])

    families = [_Family.of(design, uses, row) for row in design.points]
    replications = range(design.replications)
    orders = [
        family.orders(design, Streams(design.seed, index, replications, purpose), wanted)
        for index, family in enumerate(families)
    ]
    results = iter(make(list(chain(*orders))))
    runs: list[Runs] = []
    methods, paired_seconds = set(), 0.0
    for family, own in zip(families, orders, strict=True):
        made = list(islice(results, len(own)))
        runs += chain(*(one.runs for one in made))
        methods |= made[0].methods
        paired_seconds += sum(one.seconds for one in made) * (1 - family.own / len(family.rows))

    sizes = [len(family.rows) for family in families]
    X, y = np.vstack([family.rows for family in families]), np.array([run.values for run in runs])
    dydx = np.full((*y.shape, len(design.inputs)), np.nan)
    # One swept value at a time, so that no estimator takes rows on shared streams as independent.
    for rows in np.cumsum([0, *sizes[:-1]]) + np.arange(families[0].own)[:, None]:
        for (j, estimator), outputs in uses.items():
            labels = estimator.labels(replace(design, points=X[rows]), [runs[i] for i in rows], j)
            for k in outputs:
                dydx[rows, :, k, j] = labels[..., k]
    later = sum(sizes[:audited])
    _blank_unproven(design, report, X[later:], dydx[later:])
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


def _blank_unproven(design: Design, report: SlopeReport, X: Floats, dydx: Floats) -> None:
    """A theorem that held at every point of the first design may not hold at a later one."""
    for (k, output), (j, name) in product(enumerate(design.outputs), enumerate(design.inputs)):
        choice = report[output, name]
        if choice.audit and choice.audit.verdict == "theorem" and choice.method != NONE:
            for row, slopes in zip(X, dydx, strict=True):
                if not design.simulator.proves_ipa(design.as_point(row), output, name):
                    slopes[:, k, j] = np.nan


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
