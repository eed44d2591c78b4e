"""What automatic slopes cost in a SimPy model, and what they gain at equal processor time.

The prices of plain and dual runs are measured on the SimPy call centre. The campaigns, two hours
of such runs, are then made on its compiled twin, which gives the same numbers on the same seeds,
and are charged those prices. With --simpy they are made on SimPy itself.

`python -m benchmarks.simpy_slopes --reference` remakes the long simulation: 60 scrambled Sobol
points, each the mean of 10,000 runs of the twin on one generator that no campaign uses.
"""

import sys
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import qmc

import metamodel
from benchmarks import call_centre_twin as twin
from benchmarks.problems import reference
from metamodel.analysis.metrics import relative_error
from metamodel.study.bundled import bundled_studies
from metamodel.study.study import load_study
from simulators import PythonModel, Streams

SEEDS = range(5, 10)
"""The audit's settings were chosen on the first five."""
BUDGET = 16_000
"""For each campaign, in plain runs."""
POINTS = 200
RIVAL_POINTS = (200, 1000)
EIGHT = {
    "call_centre": {
        **dict(zip(twin.INPUTS, (60.0, 5.0, 3.5, 1.0, 8.0), strict=True)),
        "wrap_up_longest": 2.0,
        "specialist_sd": 4.0,
        "greeting": 0.25,
    },
    "walk_in_clinic": {"arrival_gap": 5.5, "nurse_time": 9.0, "doctor_time": 12.0},
    "machine_shop": {
        "jobs_per_hour": 0.9,
        "press_time": 0.5,
        "time_to_failure": 20.0,
        "repair_time": 2.0,
    },
}
SAMPLING = load_study("call_centre").sampling
RANGES = SAMPLING.space.as_inputs()


def prices(name: str, choices: list[tuple[str, ...]], rounds: int = 15) -> list[float]:
    """The cost of a run with each choice of dual inputs, in bare calls of the model's function.

    The runs take turns on the same seeds, so that a busy machine slows them alike.
    """
    point = EIGHT[name]
    model = PythonModel(f"{bundled_studies()[name].with_suffix('.py')}:run")
    model = model.prepared([point], 0, slopes=list(point))
    seconds = []
    for i in range(rounds):
        streams = Streams(0, i, range(1))
        runs = [partial(model.simulate, point, streams, slopes) for slopes in choices]
        seconds.append(list(map(_seconds, [partial(model.source.function, i, **point), *runs])))
    bare, *others = np.sum(seconds, axis=0)
    print(f"{name}: a bare run takes {1000 * bare / rounds:.0f} ms")
    for slopes, total in zip(choices, others, strict=True):
        print(f"  with {len(slopes)} dual inputs: {total / bare:.2f} times as long", flush=True)
    return [total / bare for total in others]


def _seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def check_twin() -> None:
    for i, row in enumerate(SAMPLING.points[:5]):
        point, streams = SAMPLING.space.as_point(row), Streams(0, i, range(1))
        real, copy = (
            model.simulate(point, streams, twin.INPUTS)
            for model in (SAMPLING.simulator, PythonModel(twin.run))
        )
        np.testing.assert_allclose(copy.values, real.values, rtol=1e-9)
        np.testing.assert_allclose(copy.slopes, real.slopes, rtol=1e-7)


class Metered(PythonModel):
    """Counts its runs by their number of dual inputs. Its copies share the count."""

    runs: Counter[int]

    def simulate(self, point, streams, slopes=(), scores=()):
        self.runs[len(slopes)] += len(streams.replications)
        return super().simulate(point, streams, slopes, scores)


def with_slopes(model: Callable, seed: int, price: Callable[[int], float]) -> dict[str, float]:
    """The default audit and choices, then as many replications as the rest of the budget buys."""
    metered = Metered(model)
    metered.runs = Counter()
    plan = partial(
        type(SAMPLING).plan,
        inputs=RANGES,
        points=POINTS,
        design="auto",
        outputs=twin.OUTPUT,
        gradients="auto",
        seed=seed,
    )
    # The audit's default cap follows the size of the campaign, so that is guessed first.
    guess = plan(metered, replications=int(BUDGET / price(5) / POINTS), audit_runs=None)
    report = guess.choose_slopes()
    # Before the audit, the function is tried with five plain runs and three dual ones.
    audit = 5 + 3 * price(5) + sum(count * price(n) for n, count in metered.runs.items())
    methods = Counter(choice.method for choice in report.choices[twin.OUTPUT].values())
    each = price(methods["ipa"]) + methods["difference"] * price(0)
    replications = int((BUDGET - audit) / each / POINTS)
    data = replace(guess, replications=replications, audit_runs=guess.audit_budget).run()
    assert Counter(c.method for c in data.slope_report.choices[twin.OUTPUT].values()) == methods
    return {
        "slopes: error %": error(data, seed),
        "  slopes kept": methods["ipa"],
        "  audit's runs": report.audit_runs,
        "  design's runs": POINTS * replications,
        "  cost in plain runs": audit + each * POINTS * replications,
    }


def values_only(model: Callable, seed: int, points: int) -> float:
    data = metamodel.simulate(
        model,
        RANGES,
        points=points,
        replications=BUDGET // points,
        outputs=twin.OUTPUT,
        gradients="none",
        seed=seed,
    )
    return error(data, seed)


def error(data: metamodel.Dataset, seed: int) -> float:
    truth = reference("call_centre")
    predicted = metamodel.fit(data, seed=seed).predict(truth[list(twin.INPUTS)].to_numpy())
    return 100 * relative_error(predicted, truth[twin.OUTPUT])


def make_reference(points: int = 60, runs: int = 10_000) -> None:
    unit = qmc.Sobol(len(twin.INPUTS), rng=2024).random(64)[:points]
    table = pd.DataFrame(SAMPLING.space.from_unit_cube(unit).round(4), columns=twin.INPUTS)
    rngs = [np.random.default_rng(2**40)] * 5
    values = np.array(
        [
            [twin.time_on_hold(rngs, False, **point)[0] for _ in range(runs)]
            for point in table.to_dict("records")
        ]
    )
    table[twin.OUTPUT] = values.mean(axis=1)
    table["standard_error"] = values.std(axis=1, ddof=1) / np.sqrt(runs)
    path = Path(__file__).parent / "reference" / "call_centre.csv"
    table.to_csv(path, index=False, float_format="%.6g")


def main() -> None:
    check_twin()
    for name in ("walk_in_clinic", "machine_shop"):
        prices(name, [tuple(EIGHT[name])])
    singles = [(name,) for name in twin.INPUTS]
    found = prices("call_centre", [(), *singles, twin.INPUTS, tuple(EIGHT["call_centre"])])
    by_count = {0: found[0], 1: float(np.mean(found[1:6])), 5: found[6]}

    def price(inputs: int) -> float:
        return by_count.get(inputs, by_count[5])

    real = SAMPLING.simulator.source.function
    dual, plain = (
        (real, real) if "--simpy" in sys.argv else (twin.run, partial(twin.run, slopes=False))
    )
    rows = []
    for seed in SEEDS:
        rivals = {f"values, {n} points: error %": values_only(plain, seed, n) for n in RIVAL_POINTS}
        rows.append(with_slopes(dual, seed, price) | rivals)
        print(f"seed {seed}:", *(f"{figure:.4g}" for figure in rows[-1].values()), flush=True)
    table = pd.DataFrame(rows).T
    table.insert(0, "median", table.median(axis=1))
    print(table.to_string(float_format="{:.4g}".format))
    ours, best = table["median"].iloc[0], table["median"].iloc[-len(RIVAL_POINTS) :].min()
    truth = reference("call_centre")
    noise = 100 * np.sqrt(np.mean((truth["standard_error"] / truth[twin.OUTPUT]) ** 2))
    print(f"Slopes have {ours / best:.2f} of the error of the best split of values only.")
    print(f"Both errors include the reference's own, of {noise:.2f}%.")


if __name__ == "__main__":
    make_reference() if "--reference" in sys.argv else main()
