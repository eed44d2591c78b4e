"""What `sampling.sweep` is worth on ARMS, against long simulations. Medians of five seeds."""

import json
import time
import warnings

import metamodel
from benchmarks.problems import reference, show, study_runs
from metamodel.analysis.metrics import relative_error

TRUTH = reference("arms")
RANDOM = {"design": "random", "gradients": "none"}
SWEPT = {"sweep": ["tokens"]}
# The first two take about the same processor time to simulate, and the last two in all.
CASES = {
    "500 streams": RANDOM | {"points": 500, "replications": 1},
    "500 streams, swept": RANDOM | {"points": 500, "replications": 1} | SWEPT,
    "the bundled study": None,
}


def measure(sampling: dict | None, seed: int) -> dict:
    overrides = [f"sampling={json.dumps(sampling)}"] if sampling else []
    start = time.process_time()
    data = study_runs("arms", *overrides, f"seed={seed}")
    simulated = time.process_time()
    model = metamodel.fit(data, seed=seed)
    return {
        "error, %": 100 * relative_error(model.predict(TRUTH), TRUTH["system_time_1"]),
        "simulation, s": simulated - start,
        "training, s": time.process_time() - simulated,
    }


def main() -> None:
    warnings.simplefilter("ignore")
    for sweep in ({}, SWEPT):  # compiles
        study_runs("arms", f"sampling={json.dumps(RANDOM | sweep | {'points': 2})}")
    for title, sampling in CASES.items():
        show(title, lambda seed, sampling=sampling: measure(sampling, seed))


if __name__ == "__main__":
    main()
