"""The error of the bundled `line` study against long simulations, beside a GP and JENN."""

import numpy as np

import metamodel
from benchmarks.peers import gaussian_process, jacobian_network
from benchmarks.problems import SEEDS, reference, study_runs
from metamodel.analysis.metrics import relative_error

REFERENCE = reference("line")


def error(method: str, points: int, seed: int) -> float:
    data = study_runs("line", f"sampling.points={points}", f"seed={seed}")
    X = REFERENCE[list(data.inputs)].to_numpy()
    predictions = {
        "des-metamodel": lambda: [metamodel.fit(data, seed=seed).predict(X)],
        "  without slopes": lambda: [metamodel.fit(data.without_slopes(), seed=seed).predict(X)],
        "JENN": lambda: jacobian_network(data, X),
        "GP, values only": lambda: gaussian_process(data, X),
    }[method]()
    return min(relative_error(predicted, REFERENCE["flow_time"]) for predicted in predictions)


def main() -> None:
    methods = ["des-metamodel", "  without slopes", "JENN", "GP, values only"]
    rows = [(method, points) for points in (20, 40) for method in methods]
    print(f"{'':18}{'points':>7}{'median':>9}   by seed")
    for method, points in [*rows, (methods[-1], 160), (methods[-1], 640)]:
        errors = [error(method, points, seed) for seed in SEEDS]
        each = " ".join(f"{one:.2%}" for one in errors)
        print(f"{method:18}{points:7}{np.median(errors):9.2%}   {each}", flush=True)


if __name__ == "__main__":
    main()
