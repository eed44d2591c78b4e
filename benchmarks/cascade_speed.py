"""How long a cascade takes to grow, beside scikit-learn's perceptron on the same runs."""

import time
import warnings
from collections.abc import Callable

from sklearn.compose import TransformedTargetRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import metamodel
from benchmarks.problems import single_runs


def seconds(work: Callable, *arguments, **keywords) -> float:
    start = time.perf_counter()
    work(*arguments, **keywords)
    return time.perf_counter() - start


def main() -> None:
    warnings.simplefilter("ignore")
    metamodel.fit(single_runs("arms", 20, 0), kind="cascade", units=1)  # pays for the imports
    for study, points, units in [("arms", 500, 25), ("reconnaissance_tough", 14_641, "auto")]:
        data = single_runs(study, points, 0)
        perceptron = MLPRegressor(
            hidden_layer_sizes=(32, 32), solver="lbfgs", max_iter=1000, tol=0, random_state=0
        )
        peer = TransformedTargetRegressor(
            make_pipeline(StandardScaler(), perceptron), transformer=StandardScaler()
        )
        ours = seconds(metamodel.fit, data, kind="cascade", units=units)
        theirs = seconds(peer.fit, data.X, data.y[:, 0])
        print(
            f"{study}, {points:,} points, units: {units}: {ours:.1f} s for the whole ensemble, "
            f"{ours / theirs:.1f} times one MLPRegressor ({theirs:.1f} s)"
        )


if __name__ == "__main__":
    main()
