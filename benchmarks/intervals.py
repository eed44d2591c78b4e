"""How often 90% intervals hold the true mean, for each kind of model."""

import numpy as np
import pandas as pd

import metamodel
from benchmarks.problems import SEEDS, reference, study_runs
from metamodel.kinds import KINDS


def queue_formula() -> pd.DataFrame:
    load = np.linspace(0.1, 0.85, 200)
    return pd.DataFrame({"arrival_rate": load, "flow_time": 1 / (1 - load)})


def coverage(study: str, truth: pd.DataFrame, seed: int) -> dict[tuple[str, str], float]:
    data = study_runs(study, f"seed={seed}")
    true, found = truth[data.outputs[0]].to_numpy(), {}
    for kind in KINDS:
        low, high = metamodel.fit(data, kind=kind, seed=seed).interval(truth, 0.9)
        found["covered %", kind] = 100 * np.mean((low <= true) & (true <= high))
        found["half width %", kind] = 100 * np.median((high - low) / 2 / true)
    return found


if __name__ == "__main__":
    truths = {"line": reference("line"), "arms": reference("arms"), "mm1": queue_formula()}
    for study, truth in truths.items():
        table = pd.DataFrame([coverage(study, truth, seed) for seed in SEEDS]).T.sort_index()
        table.insert(0, "mean", table.mean(axis=1))
        print(f"\n{study}\n{table.to_string(float_format='{:.3g}'.format)}", flush=True)
