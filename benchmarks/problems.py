"""Runs of the bundled studies, the long simulations to score against, and tables of scores."""

import json
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from metamodel import Dataset
from metamodel.study.study import load_study

SEEDS = range(5)


def show(title: str, measure: Callable[[int], dict]) -> None:
    table = pd.DataFrame([measure(seed) for seed in SEEDS]).T
    table.insert(0, "median", table.median(axis=1))
    print(f"\n{title}\n{table.to_string(float_format='{:.4g}'.format)}", flush=True)


def reference(name: str) -> pd.DataFrame:
    path = Path(__file__).parent / "reference" / f"{name}.csv"
    table = pd.read_csv(path)
    table.attrs["path"] = str(path)
    return table


def study_runs(study: str, *overrides: str) -> Dataset:
    return load_study(study, overrides).sampling.run()


def single_runs(study: str, points: int | None, seed: int, design: str = "random") -> Dataset:
    """One run at each point and no slopes, as the report has them."""
    sampling = {"design": design, "points": points, "replications": 1, "gradients": "none"}
    return study_runs(study, f"sampling={json.dumps(sampling)}", f"seed={seed}")
