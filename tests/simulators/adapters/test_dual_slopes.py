"""Slopes by dual numbers, against tiny differences of plain runs on the same seed."""

# ruff: noqa: F401  (the cases are source text, which uses these imports)

import copy
import logging
import math
import random
import statistics
from functools import lru_cache
from math import log, sqrt
from random import expovariate, gammavariate

import numpy as np
import pandas as pd
import pytest
import simpy
from numpy.random import default_rng
from scipy import stats

from simulators import PythonModel, Streams
from tests.support import assert_within_standard_errors

POINT = {"a": 1.3, "b": 2.1}
STREAMS = Streams(0, 0, range(1))


def dual_run(function, streams=STREAMS):
    return PythonModel(function).simulate(POINT, streams, list(POINT))


def differences(function, step=1e-6):
    def value(name, change):
        moved = POINT | {name: POINT[name] + change}
        return PythonModel(function).simulate(moved, STREAMS).values[0]

    return np.column_stack([(value(x, step) - value(x, -step)) / (2 * step) for x in POINT])


def assert_follows_plain_runs(function):
    runs, expected = dual_run(function), differences(function)
    assert not runs.notes
    assert np.array_equal(runs.values, PythonModel(function).simulate(POINT, STREAMS).values)
    assert expected.any()
    np.testing.assert_allclose(runs.slopes[0], expected, rtol=1e-5, atol=1e-6)


def cases(*sources):
    return pytest.mark.parametrize("source", sources)


@cases(
    "r.expovariate(a)",
    "r.triangular(a / 2, 3 * b, b)",
    "r.lognormvariate(a, 1 / b)",
    "r.normalvariate(a, b)",
    "r.gauss(a, b)",
    "r.uniform(a, b)",
    "r.gammavariate(2.5, a * b)",
    "r.weibullvariate(a, b)",
    "r.paretovariate(a + b)",
    "-a * log(r.random()) + r.choice([a, b])",
)
@pytest.mark.parametrize("shared", [True, False], ids=["module", "Random"])
def test_the_standard_librarys_draws(source, shared):
    def model(seed, a, b):
        random.seed(seed)
        names = {"r": random if shared else random.Random(seed), "a": a, "b": b}
        return sum(eval(source, globals(), names) for _ in range(20))

    assert_follows_plain_runs(model)


def legacy(seed):
    np.random.seed(seed)  # noqa: NPY002
    return np.random


GENERATORS = {
    "imported": lambda seed: default_rng(seed),
    "spawned": lambda seed: np.random.default_rng(np.random.SeedSequence(seed).spawn(2)[1]),
    "child": lambda seed: np.random.default_rng(seed).spawn(1)[0],
    "built": lambda seed: np.random.Generator(np.random.MT19937(seed)),
    "RandomState": lambda seed: np.random.RandomState(seed),
    "legacy": legacy,
}


@pytest.mark.parametrize("generator", GENERATORS)
def test_numpys_draws(generator):
    sources = [
        "r.exponential(a)",
        "r.exponential(scale=a, size=None)",
        "r.exponential(a, 200).mean()",
        "r.exponential([a, 1.0, b], size=(4, 3))[1:, ::2].sum()",
        "r.triangular(a / 2, b, 3 * b)",
        "r.triangular(left=a, mode=b, right=a + b, size=9).sum()",
        "r.lognormal(log(a**2 / sqrt(b + a**2)), math.sqrt(math.log(1 + b / a**2)))",
        "r.normal(a, b)",
        "r.normal(scale=b)",
        "r.uniform(a, b)",
        "r.gamma(2.5, a * b)",
        "a * r.weibull(b)",
        "r.pareto(a + b)",
        "r.rayleigh(a) + r.logistic(a, b) + r.laplace(a, b) + r.gumbel(a, b)",
        "r.choice([a, b], p=[0.3, 0.7]) + r.poisson(3)",
        "(a * r.standard_exponential(50)).cumsum()[-1]",
    ]
    compiled = {source: compile(source, "draw", "eval") for source in sources}

    def model(seed, a, b):
        names = {"r": GENERATORS[generator](seed), "a": a, "b": b}
        return {
            source: sum(eval(code, globals(), names) for _ in range(5))
            for source, code in compiled.items()
        }

    assert_follows_plain_runs(model)


def test_names_imported_from_random_and_scipys_distributions():
    def model(seed, a, b):
        random.seed(seed)
        drawn = stats.expon.rvs(scale=b, random_state=default_rng(seed))
        return expovariate(a) + gammavariate(3, b) + drawn

    assert_follows_plain_runs(model)


@pytest.mark.parametrize(
    ("draw", "slopes"),
    [
        (lambda seed, a, b: default_rng(seed).gamma(a, b, 20).mean(), (2.1, 1.3)),
        (lambda seed, a, b: random.Random(seed).gammavariate(a, b), (2.1, 1.3)),
        (
            lambda seed, a, b: default_rng(seed).beta(a, b, 20).mean(),
            np.divide((2.1, -1.3), 3.4**2),
        ),
        (lambda seed, a, b: random.Random(seed).betavariate(a, b), np.divide((2.1, -1.3), 3.4**2)),
    ],
)
def test_slopes_in_a_shape_average_to_those_of_the_mean(draw, slopes):
    """These samplers reject, so a run's own difference is not the slope of the mean."""
    runs = dual_run(draw, Streams(0, 0, range(100)))
    for j, truth in enumerate(slopes):
        assert_within_standard_errors(runs.slopes[:, 0, j], truth)


def test_elementary_functions():
    ones = ["sqrt", "exp", "expm1", "log", "log1p", "log2", "log10", "sin", "cos", "tan", "tanh"]
    sources = [f"{module}.{name}(a / b)" for module in ("math", "np") for name in ones]
    sources += [f"math.{name}(a / b)" for name in ("asin", "acos", "atan", "erf", "erfc", "fabs")]
    sources += ["math.gamma(a)", "math.lgamma(b)", "math.log(a, b)", "math.pow(a, b)", "2**a"]
    sources += ["math.hypot(a, b)", "math.atan2(a, b)", "a**b", "b % a", "abs(a - b)", "-a"]
    sources += ["np.maximum(a, b)", "np.minimum(a, 5)", "np.clip(a, 0, 9)", "np.float64(2) / a"]
    sources += ["float(a)", "a * math.isfinite(b)", "a * (not np.isnan(b))", "copy.deepcopy(a)"]
    assert_follows_plain_runs(
        lambda seed, a, b: {
            source: seed % 7 + eval(source, globals(), {"a": a, "b": b}) for source in sources
        }
    )


def waits(seed, a, b):
    """A queue's waits, many of which are a plain zero."""
    rng, wait, found = default_rng(seed), 0, []
    for _ in range(150):
        wait = max(0, wait + rng.exponential(a) - rng.exponential(b))
        found.append(wait)
    return found


def table(w):
    return pd.DataFrame({"kind": ["x", "y", "z"] * 50, "wait": w, "number": range(150)})


def filled_cell_by_cell(w):
    results = pd.DataFrame({"wait": [0.0]})
    for i, wait in enumerate(w[:30]):
        results.loc[i, "wait"] = wait
    results.at[0, "wait"] = max(w)
    results.loc[40] = [w[40]]
    return results["wait"].mean()


@cases(
    "sum(w) / len(w)",
    "math.fsum(x * x for x in w)",
    "max(w) + sorted(w)[100]",
    "float(np.mean(w))",
    "np.sum(w) + np.std(w, ddof=1) + np.var(tuple(w))",
    "np.average(w, weights=range(150))",
    "np.median(w) + np.percentile(w, 90) + np.quantile(w, [0.8, 0.95]).sum()",
    "np.nanmean([*w, np.nan]) + np.max(w)",
    "np.array(w).mean() + np.array(w).std() + np.diff(w).sum()",
    "{str(k): sum(kind(w[k:])) for k, kind in enumerate([list, np.array, pd.Series] * 4)}",
    "np.mean([w, w[::-1]], axis=0).max()",
    "statistics.mean(w) + statistics.fmean(x for x in w) + statistics.stdev(w)",
    "statistics.median(w) + statistics.quantiles(w, n=10)[-1]",
    "pd.Series(w).mean() + pd.Series(w).std() + pd.Series(w).quantile(0.9)",
    "pd.Series([*w, None]).mean()",
    "table(w)['wait'].describe().drop('count')",
    "table(w).mean(numeric_only=True)",
    "table(w).query('number > 20').wait.sum()",
    "table(w).groupby('kind')['wait'].mean()",
    "table(w).groupby('kind').mean().loc['y']",
    "table(w).groupby('kind').agg(top=('wait', 'max'), sd=('wait', 'std')).loc['x']",
    "(table(w).wait - table(w).number / 100).clip(lower=0).mean()",
    "filled_cell_by_cell(w)",
)
def test_ways_of_gathering_results(source):
    assert_follows_plain_runs(lambda seed, a, b: eval(source, globals() | {"w": waits(seed, a, b)}))


def test_formatting_and_conversions_that_reach_no_output_spoil_nothing(capsys):
    def model(seed, a, b):
        found = waits(seed, a, b)
        top = max(found)
        print(f"{top:7.2f} {top} {top!r}", "%.2f %d" % (top, top), round(top, 1))  # noqa: UP031
        print(f"day {int(top // 24)}", round(top), np.array(found, float))
        logging.getLogger("model").warning("%.1f", top)
        return np.mean(found)

    assert_follows_plain_runs(model)
    assert "Dual" not in capsys.readouterr().out


def test_a_cache_filled_by_a_plain_run_does_not_answer_for_a_dual_one():
    square = lru_cache(lambda x: x * x)
    assert_follows_plain_runs(lambda seed, a, b: seed % 7 + square(a) + a + b)


def test_the_clock_carries_slopes_through_until_peek_and_any_of():
    def model(seed, a, b):
        rng, env, ticks = random.Random(seed), simpy.Environment(), []

        def tick():
            while True:
                yield env.timeout(rng.expovariate(a)) | env.timeout(b / 2)
                ticks.append(env.now)

        env.process(tick())
        env.run(until=5)
        env.run(until=env.now + 10 * b)
        return {"last": ticks[-1], "now": env.now, "next": env.peek()}

    assert_follows_plain_runs(model)


def through_an_array(x):
    cells = np.zeros(1)
    cells[0] = x
    return cells[0]


@cases(
    "through_an_array(x)",
    "np.array([x], dtype=float)[0]",
    "np.float64(x)",
    "pd.Series([x]).astype(float)[0]",
    "math.ldexp(x, 1)",
    "int(100 * x)",
    "round(100 * x)",
    "math.ceil(100 * x)",
    "round(x, 2)",
    "np.round(x, 2)",
    "x // 0.01",
    "float(f'{x:.3f}')",
    "np.nanmean([round(x, 2), 1.0])",
    "pd.Series([x, 1.0]).round(2).mean()",
    "through_an_array(x + 1) - through_an_array(x)",
)
def test_a_slope_lost_on_one_branch_is_unknown_and_the_others_stay(source):
    def model(seed, a, b):
        x = default_rng(seed).exponential(a)
        lost = eval(source, globals(), {"x": x})
        return {"mixed": x + lost + b, "clean": x + b}

    runs = dual_run(model)
    assert np.array_equal(runs.values, PythonModel(model).simulate(POINT, STREAMS).values)
    x = runs.values[0, 1] - POINT["b"]
    np.testing.assert_allclose(runs.slopes[0], [[np.nan, 1], [x / POINT["a"], 1]])
    [note] = runs.notes
    assert "slope of mixed in a is unknown" in note


def test_the_note_names_the_guilty_line_and_not_the_harmless_one():
    def model(seed, a, b):
        x = default_rng(seed).exponential(a)
        print(round(x, 1), int(x))
        minutes = round(60 * x)
        return x + minutes + b

    [note] = dual_run(model).notes
    assert "test_dual_slopes.py, line" in note and "`minutes = round(60 * x)`" in note


def test_a_count_drawn_from_an_input_has_no_slope_in_that_input_alone():
    runs = dual_run(lambda seed, a, b: a + b * default_rng(seed).poisson(50 * a))
    assert np.isnan(runs.slopes[0, 0, 0])
    assert runs.slopes[0, 0, 1] == pytest.approx((runs.values[0, 0] - 1.3) / 2.1)


def test_a_slope_that_some_replications_lose_is_taken_from_none():
    def model(seed, a, b):
        x = default_rng(seed).exponential(a)
        return b + (through_an_array(x) if x > 2 else x)

    slopes = dual_run(model, Streams(0, 0, range(20))).slopes[:, 0]
    assert np.isnan(slopes[:, 0]).all() and (slopes[:, 1] == 1).all()


@cases("a.hex() and a", "a + (type(a) is int or type(a).__name__ == 'float')")
def test_an_input_that_duals_break_or_change_falls_back_alone(source):
    def model(seed, a, b):
        return seed % 7 + eval(source) + 2 * b

    runs = dual_run(model)
    assert np.array_equal(runs.values, PythonModel(model).simulate(POINT, STREAMS).values)
    np.testing.assert_array_equal(runs.slopes[0, 0], [np.nan, 2])
    [note] = runs.notes
    assert "no automatic slopes in a:" in note
