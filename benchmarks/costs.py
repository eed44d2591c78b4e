"""What the commands cost, and a prediction against simulating the same point."""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch

import metamodel
from metamodel.study.study import load_study

BATCH = 100_000


def command(*arguments: str) -> tuple[float, float]:
    """Seconds on the clock, and peak megabytes."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def processor_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def report_cost(model: metamodel.Metamodel, data: metamodel.Dataset) -> str:
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "report.html")
        seconds = processor_seconds(lambda: metamodel.Report(model, data).save(page))
        size = f"{len(model.inputs)} inputs and {len(model.outputs)} outputs"
        return f"the report on {size}: {seconds:.1f} s, {page.stat().st_size / 1e6:.1f} MB"


def large_model() -> tuple[metamodel.Metamodel, metamodel.Dataset]:
    rng = np.random.default_rng(0)
    X = rng.random((300, 30))
    data = metamodel.Dataset.from_arrays(X, np.exp(X @ rng.normal(0, 0.2, (30, 10))))
    return metamodel.fit(data, max_epochs=1, transform="log"), data


def main() -> None:
    campaign = load_study("line").sampling
    campaign.run()  # Compile off the clock.
    load_study("arms", ["sampling.points=4"]).sampling.run()
    with tempfile.TemporaryDirectory() as folder:
        run = [
            command("-m", "metamodel", "run", "line", "--out", f"{folder}/{k}") for k in range(3)
        ]
        model = metamodel.load(f"{folder}/0")
        arms = command("-m", "metamodel", "run", "arms", "--out", f"{folder}/arms")
        for name in ("0", "arms"):
            print("stages:", json.loads(Path(folder, name, "metrics.json").read_text())["seconds"])
    imports = [command("-c", "import lightning") for _ in range(3)]
    for name, samples in {
        "metamodel run line": run,
        "metamodel run arms": [arms],
        "import lightning": imports,
    }.items():
        seconds, megabytes = np.median(samples, axis=0)
        print(f"{name:22}{seconds:8.2f} s{megabytes:8.0f} MB")
    for name, arguments in [
        ("metamodel --help", ["-m", "metamodel", "--help"]),
        ("import typer", ["-c", "import typer"]),
    ]:
        print(f"{name:22}{np.median([command(*arguments)[0] for _ in range(9)]):8.2f} s")

    torch.set_num_threads(1)
    warnings.simplefilter("ignore", metamodel.ExtrapolationWarning)  # at the overloaded corners
    X = np.random.default_rng(0).uniform(*np.array(list(model.ranges.values())).T, (BATCH, 8))
    rounds = [
        (processor_seconds(campaign.run), processor_seconds(lambda: model.predict(X)))
        for _ in range(7)
    ]
    simulating, predicting = np.median(rounds, axis=0) / [len(campaign.points), BATCH]
    print(f"{'simulating a point':22}{simulating * 1e6:8.0f} µs")
    print(f"{'predicting it':22}{predicting * 1e6:8.2f} µs, or 1/{simulating / predicting:,.0f}")
    print(report_cost(model, campaign.run()), report_cost(*large_model()), sep="\n")


if __name__ == "__main__":
    main()
