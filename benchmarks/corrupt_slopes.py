"""What one corrupt column of slopes costs, and how often a sound column is left out."""

import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

import metamodel
from benchmarks.problems import reference, study_runs
from metamodel import Dataset
from metamodel.analysis.metrics import relative_error
from metamodel.scaling import InputScaling
from metamodel.training.averages import Averages
from metamodel.training.consistency import check_slopes
from simulators.arrays import Floats

Function = Callable[[Floats], Floats]
FAULTS = {"zeros": 0.0, "sign": -1.0, "x60": 60.0, "x0.01": 0.01}
SEEDS, CLEAN_SEEDS = range(8), range(200, 240)


def borehole(unit: Floats) -> Floats:
    """Water flow through a borehole. Three of its eight inputs hardly matter."""
    low = np.array([0.05, 100, 63070, 990, 63.1, 700, 1120, 9855])
    high = np.array([0.15, 50000, 115600, 1110, 116, 820, 1680, 12045])
    well, reach, upper, head, lower, foot, length, flow = (low + unit * (high - low)).T
    log = np.log(reach / well)
    resistance = log * (1 + upper / lower) + 2 * length * upper / (well**2 * flow)
    return 2 * np.pi * upper * (head - foot) / resistance


def queues(unit: Floats) -> Floats:
    """Time through four M/M/1 queues in series, at loads up to 0.94."""
    rate, means = 0.5 + 0.35 * unit[:, :1], 0.5 + 0.6 * unit[:, 1:5]
    return (means / (1 - rate * means)).sum(axis=1)


def critical_path(unit: Floats) -> Floats:
    """The longest of three paths: kinks, and slopes that are mostly zero."""
    return 1 + np.max([unit[:, 0] + unit[:, 1], 2 * unit[:, 2], unit[:, 1] + unit[:, 3]], axis=0)


def analytic(f: Function, inputs: int, points: int, seed: int, noise: float = 0.1) -> Dataset:
    """Each slope has a relative error of `noise`, and each value a tenth of that."""
    rng = np.random.default_rng(seed)
    X = rng.random((points, inputs))
    slopes = np.column_stack([(f(X + step) - f(X - step)) / 2e-7 for step in 1e-7 * np.eye(inputs)])
    y = f(X) * (1 + noise / 10 * rng.standard_normal(points))
    return Dataset.from_arrays(X, y, slopes * (1 + noise * rng.standard_normal(slopes.shape)))


def simulated(study: str, points: int, seed: int, *overrides: str) -> Dataset:
    """As if read from a table, with nothing to vouch for the slopes."""
    data = study_runs(study, f"sampling.points={points}", f"seed={seed}", *overrides)
    return replace(data, slope_report=None)


def left_out(data: Dataset) -> list[str]:
    scaling, output = InputScaling(data.ranges), data.outputs[0]
    averages = Averages.of(data, output, scaling)
    return list(check_slopes(averages, output, data.inputs, scaling.half_width).left_out)


def corrupted(data: Dataset, column: int, factor: float) -> Dataset:
    return replace(
        data, dydx=data.dydx * np.where(np.arange(len(data.inputs)) == column, factor, 1)
    )


def harm(name: str, make: Callable[[int], Dataset], X: Floats, truth: Floats) -> None:
    """Seed k corrupts column k, so that every input has its turn, however weak."""
    runs = cache(make)

    @cache
    def error(seed: int, factor: float) -> float:
        data = corrupted(runs(seed), seed % X.shape[1], factor)
        return relative_error(metamodel.fit(data, seed=seed).predict(X), truth)

    for fault, factor in FAULTS.items():
        caught, ratios = 0, []
        for seed in SEEDS:
            data, column = runs(seed), seed % X.shape[1]
            # Training then has the very labels that it has with the column removed.
            is_caught = left_out(corrupted(data, column, factor)) == [data.inputs[column]]
            caught += is_caught
            ratios.append(1 if is_caught else error(seed, factor) / error(seed, np.nan))
        figures = f"{caught:5}/{len(SEEDS)}{np.median(ratios):8.2f}{max(ratios):7.2f}"
        print(f"{name:10}{fault:7}{figures}", flush=True)


def false_alarms() -> None:
    ratio = "sampling.gradients=likelihood_ratio"
    problems: dict[str, Callable[[int], Dataset]] = {
        "line, 20 points": partial(simulated, "line", 20),
        "line, 40 points": partial(simulated, "line", 40),
        "line, 20 single runs": lambda seed: simulated("line", 20, seed, "sampling.replications=1"),
        "mm1, 20 points": partial(simulated, "mm1", 20),
        "mm1, likelihood ratio": lambda seed: simulated("mm1", 20, seed, ratio),
        "borehole, 20 exact": partial(analytic, borehole, 8, 20, noise=0),
        "borehole, 30 points": partial(analytic, borehole, 8, 30),
        "queues, 3 idle inputs": partial(analytic, queues, 8, 20),
        "queues, very noisy": partial(analytic, queues, 5, 30, noise=2),
        "critical path": partial(analytic, critical_path, 5, 25),
    }
    print(f"\n{'sound slopes':24}{'alarms':>8}{'seconds':>9}")
    for name, make in problems.items():
        tables = [make(seed) for seed in CLEAN_SEEDS]
        start = time.process_time()
        alarms = sum(bool(left_out(data)) for data in tables)
        seconds = (time.process_time() - start) / len(tables)
        print(f"{name:24}{alarms:5}/{len(tables)}{seconds:9.2f}", flush=True)


def main() -> None:
    warnings.simplefilter("ignore")
    false_alarms()
    print(f"\n{'':17}{'caught':>7}{'median':>8}{'worst':>7}")
    table = reference("line")
    X = table[[f"mean_{stage}" for stage in range(1, 9)]].to_numpy()
    harm("line", partial(simulated, "line", 40), X, table["flow_time"].to_numpy())
    for f, inputs in ((queues, 5), (borehole, 8)):
        X = np.random.default_rng(1000).random((1000, inputs))
        harm(f.__name__, partial(analytic, f, inputs, 30), X, f(X))


if __name__ == "__main__":
    main()
