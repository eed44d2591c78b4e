"""Cascade correlation beside polynomials, on the report's problems. Medians of five seeds."""

import warnings
from itertools import product

import numpy as np

import metamodel
from benchmarks.peers import gaussian_process
from benchmarks.problems import reference, show, single_runs, study_runs
from metamodel import Dataset, Metamodel
from metamodel.analysis.metrics import relative_error, rmse

TEST_SEEDS = 1000  # added to a seed, for points and runs that no model was trained on
CASCADE = {"kind": "cascade"}
QUARTIC = {"kind": "polynomial", "order": 4}
REPORTS_QUARTIC = QUARTIC | {"terms": "reduced", "transform": "sqrt", "beta": 0}


def mse(model: Metamodel, data: Dataset) -> float:
    return rmse(model.predict(data.X), data.y[:, 0]) ** 2


def arms_against_the_truth(seed: int) -> dict:
    data, truth = single_runs("arms", 500, seed), reference("arms")
    X, y = truth[list(data.inputs)].to_numpy(), truth["system_time_1"]
    kinds = {
        "cascade": CASCADE,
        "derivative": {},
        "polynomial": {"kind": "polynomial"},
        "full quartic, unweighted": QUARTIC | {"terms": "all", "transform": "sqrt", "beta": 0},
    }
    return {
        name: 100 * relative_error(metamodel.fit(data, seed=seed, **settings).predict(X), y)
        for name, settings in kinds.items()
    } | {"GP": 100 * min(relative_error(predicted, y) for predicted in gaussian_process(data, X))}


def arms_as_the_report_scores_it(seed: int) -> dict:
    """Tables 2 and 3. The test points are the reference table's, where the exact mean is known."""
    truth = reference("arms")
    layered = single_runs("arms", 49, seed, "ccd")
    few, many = (single_runs("arms", points, seed) for points in (500, 1000))
    test = single_runs("arms", None, seed + TEST_SEEDS, truth.attrs["path"])
    rows = {
        "quartic, 49": (layered, few, REPORTS_QUARTIC),
        "cascade I, 500": (few, few, CASCADE | {"transform": "none", "beta": 0, "units": 25}),
        "cascade II, 500": (few, few, CASCADE | {"transform": "log", "units": 23}),
        "quartic, 500": (few, few, REPORTS_QUARTIC),
        "cascade II, 1000": (many, many, CASCADE | {"transform": "log", "units": 23}),
    }
    predictions = {("exact mean", "test"): (truth["system_time_1"], test.y[:, 0])}
    for name, (data, training_set, settings) in rows.items():
        model = metamodel.fit(data, seed=seed, **settings)
        for title, scored in {"49 points": layered, "training": training_set, "test": test}.items():
            predictions[name, title] = model.predict(scored.X), scored.y[:, 0]
    scores = {}
    for (name, title), (predicted, y) in predictions.items():
        scores[f"{name}: {title}, MSE"] = np.mean((predicted - y) ** 2)
        scores[f"{name}: {title}, root MSRE %"] = 100 * np.sqrt(np.mean((predicted / y - 1) ** 2))
    return scores


def line(seed: int) -> dict:
    data, truth = study_runs("line", "sampling.points=40", f"seed={seed}"), reference("line")
    return {
        f"{kind}, {title}": 100
        * relative_error(metamodel.fit(runs, seed=seed, kind=kind).predict(truth), truth.flow_time)
        for kind in ("cascade", "polynomial")
        for title, runs in {"with slopes": data, "without": data.without_slopes()}.items()
    }


def reconnaissance(study: str, points: int, test_points: int, seed: int) -> dict:
    layered, data = single_runs(study, 49, seed, "ccd"), single_runs(study, points, seed)
    test = single_runs(study, test_points, seed + TEST_SEEDS)

    def best_quartic(runs: Dataset, *families: str) -> float:
        """It takes its best settings as judged on the test set itself."""
        options = product(families, ["sqrt", "none"], [0, "auto"])
        return min(
            mse(metamodel.fit(runs, terms=terms, transform=transform, beta=beta, **QUARTIC), test)
            for terms, transform, beta in options
        )

    scores = {
        "the report's quartic, 49 points": mse(metamodel.fit(layered, **REPORTS_QUARTIC), test),
        "best quartic, 49 points": best_quartic(layered, "reduced", "all", "auto"),
        "full quartic, the cascade's points": best_quartic(data, "all"),
        "cascade": mse(metamodel.fit(data, seed=seed, **CASCADE), test),
    }
    return scores | {"ratio": scores["best quartic, 49 points"] / scores["cascade"]}


def main() -> None:
    warnings.simplefilter("ignore")
    show("ARMS from 500 single runs: error against the truth, %", arms_against_the_truth)
    show("ARMS against single runs", arms_as_the_report_scores_it)
    show("The line from 40 points: error against the truth, %", line)
    show("Smooth reconnaissance: test MSE", lambda s: reconnaissance("reconnaissance", 238, 165, s))
    show(
        "Tough reconnaissance: test MSE",
        lambda seed: reconnaissance("reconnaissance_tough", 14_641, 500, seed),
    )


if __name__ == "__main__":
    main()
