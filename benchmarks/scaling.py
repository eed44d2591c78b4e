"""Seconds and peak memory at 1, 10 and 100 times a large table, with slopes in ten inputs.

`python -m benchmarks.scaling --rows 100000 --epochs auto` measures one size with full training.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import metamodel

Floats = NDArray[np.float64]

INPUTS = 10
NOISE, SLOPE_NOISE = 0.05, 0.2
REPLICATIONS = {"distinct": 1, "replicated": 100}
# Every size gets the same number of epochs, since where training stops is no matter of size.
EPOCHS = "3"
_RATES = np.linspace(0.5, 0.05, INPUTS)


def truth(X: Floats) -> tuple[Floats, Floats]:
    """A positive function in which every input counts and two interact, and its slopes."""
    growth = np.exp(X @ _RATES)
    slopes = growth[:, None] * _RATES
    angle = 3 * X[:, 0] * X[:, 1]
    slopes[:, :2] += 3 * np.cos(angle)[:, None] * X[:, 1::-1]
    return 1 + growth + np.sin(angle), slopes


def noisy_runs(rows: int, replications: int) -> metamodel.Dataset:
    rng = np.random.default_rng(0)
    X = rng.random((rows // replications, INPUTS)).repeat(replications, axis=0)
    y, slopes = truth(X)
    y *= rng.normal(1, NOISE, y.shape)
    slopes += rng.normal(0, SLOPE_NOISE, slopes.shape)
    return metamodel.Dataset.from_arrays(X, y, slopes)


def prepare(stage: str, folder: Path, rows: int, design: str, epochs: str) -> Callable[[], object]:
    """The work to time. Only `fit` has its imports timed, as it stands for the whole command."""
    table = folder / "data.csv"
    if stage == "fit":
        return lambda: _fit(table, folder / "run", epochs)
    import pandas as pd
    import pyarrow.compute  # noqa: F401

    from metamodel.data import reading, runs  # noqa: F401

    if stage == "read":
        return lambda: metamodel.Dataset.load(table)
    if stage == "pandas read":
        return lambda: pd.read_csv(table)
    data = noisy_runs(rows, REPLICATIONS[design])
    if stage == "write":
        return lambda: data.save(table)
    return lambda: data.to_frame().to_csv(folder / "pandas.csv", index=False)


def _fit(table: Path, out: Path, epochs: str) -> None:
    from metamodel.cli.commands import main

    sys.argv[1:] = ["fit", str(table), "--out", str(out), "--set", f"model.max_epochs={epochs}"]
    try:
        main()
    except SystemExit as end:
        if end.code:
            raise


def measure_here(stage: str, folder: str, rows: int, design: str, epochs: str) -> None:
    work = prepare(stage, Path(folder), rows, design, epochs)
    wall, processor = time.perf_counter(), time.process_time()
    work()
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
    error = f"{relative_error(Path(folder, 'run')):.3%}" if stage == "fit" else ""
    print(f"{wall:.2f} | {processor:.2f} | {gigabytes:.2f} | {error}")


def measure(*job: str | int) -> str:
    """In a process of its own. That inherits this one's peak, so this one loads nothing large."""
    command = [sys.executable, "-m", "benchmarks.scaling", "--job", json.dumps(job)]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return printed.splitlines()[-1]


def relative_error(run: Path) -> float:
    """Root mean square, against the function without its noise."""
    X = np.random.default_rng(1).uniform(0.05, 0.95, (2000, INPUTS))
    predicted = metamodel.load(run / "model.safetensors").predict(X)
    return float(np.sqrt(np.mean((predicted / truth(X)[0] - 1) ** 2)))


def report(sizes: list[int], designs: list[str], epochs: str) -> None:
    print("| Design | Rows | Stage | Seconds | Processor seconds | Peak GB | Error |")
    print("|---|---|---|---|---|---|---|")
    for design in designs:
        peers = ["pandas write", "pandas read"] if design == "distinct" else []
        for rows in sizes:
            with tempfile.TemporaryDirectory() as folder:
                for stage in ["write", "read", *peers, "fit"]:
                    figures = measure(stage, folder, rows, design, epochs)
                    print(f"| {design} | {rows:,} | {stage} | {figures} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[10_000, 100_000, 1_000_000])
    parser.add_argument("--designs", nargs="+", choices=REPLICATIONS, default=list(REPLICATIONS))
    parser.add_argument("--epochs", default=EPOCHS, help="a number, or auto")
    parser.add_argument("--job", type=json.loads, help=argparse.SUPPRESS)
    asked = parser.parse_args()
    if asked.job:
        measure_here(*asked.job)
    else:
        report(asked.rows, asked.designs, asked.epochs)


if __name__ == "__main__":
    main()
