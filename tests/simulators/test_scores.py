"""Likelihood-ratio scores have mean 0, and their covariance with an output is its slope."""

import numpy as np
import pytest

from simulators import EventGraph, TandemLine
from simulators.distributions.spelling import distribution
from tests.simulators.networks import constant, exponential, one_station, runs_of
from tests.support import assert_within_standard_errors


def assert_score_gives(runs, output, parameter, slope):
    values, scores = runs.value(output), runs.scores[parameter]
    assert_within_standard_errors(scores, 0)
    estimates = (values - values.mean()) * scores
    assert_within_standard_errors(estimates, slope)
    assert estimates.std() / np.sqrt(estimates.size) < 0.1 * abs(slope), "the test has no power"


def one_draw(law, expression="x * x", **parameters):
    events = {"start": f"x = draw; record(y, {expression}); stop()"}
    return EventGraph(parameters=parameters, random={"draw": law}, state={"x": 0}, events=events)


@pytest.mark.parametrize(
    ("family", "given", "moved"),
    [
        ("exponential", {"rate": 2}, ["rate"]),
        ("gamma", {"mean": 2, "cv": 0.8}, ["mean", "cv"]),
        ("gamma", {"scale": 2, "shape": 0.5}, ["shape"]),
        ("erlang", {"mean": 2, "phases": 3}, ["mean"]),
        ("lognormal", {"mean": 2, "sd": 1}, ["mean", "sd"]),
        ("weibull", {"mean": 2, "shape": 1.5}, ["mean", "shape"]),
        ("triangular", {"low": 1, "mode": 2, "high": 6}, ["mode"]),
        (
            "hyperexponential",
            {"probability": 0.6, "mean_1": 1, "mean_2": 2},
            ["probability", "mean_1", "mean_2"],
        ),
    ],
)
def test_each_familys_score_gives_the_slope_of_its_second_moment(family, given, moved):
    def second_moment(key, step):
        law = distribution({family: given | {key: given[key] + step}})
        return law.variance + law.mean**2

    law = {family: given | {key: f"${key}" for key in moved}}
    runs = runs_of(one_draw(law, **{key: given[key] for key in moved}), 150_000, scores=moved)
    for key in moved:
        slope = (second_moment(key, 1e-5) - second_moment(key, -1e-5)) / 2e-5
        assert_score_gives(runs, "y", key, slope)


def test_a_choices_score_gives_the_slope_in_its_probability():
    graph = one_draw({"choice": {1: 0.2, 3: "$p", 2: "rest"}}, p=0.5)
    assert_score_gives(runs_of(graph, 20_000, scores=["p"]), "y", "p", 9 - 4)


@pytest.mark.parametrize(
    "law",
    [
        constant("$p"),
        {"uniform": {"low": 0, "high": "$p"}},
        {"triangular": {"low": 0, "mode": 0.5, "high": "$p"}},
        {"triangular": {"low": 1, "mode": "$p", "high": 2}},
        {"empirical": {"values": [1, 2], "mean": "$p"}},
        {"empirical": {"values": ["$p", 2]}},
        {"erlang": {"mean": 1, "phases": "$p"}},
        {"chance": "$p"},
        {"choice": {"$p": 0.5, 7: 0.5}},
    ],
)
def test_a_parameter_that_moves_a_support_has_no_score(law):
    assert runs_of(one_draw(law, p=1), 2, scores=["p"]).scores == {}


def test_a_parameter_that_also_acts_outside_a_density_has_no_score():
    assert runs_of(one_draw(exponential("$p"), "x + p", p=1), 2, scores=["p"]).scores == {}
    model = one_station("$t", settings={"horizon": "$t"}, service=exponential("$mean"))
    assert list(runs_of(model, 2, scores=["t", "mean"], t=9, mean=1).scores) == ["mean"]
    line = TandemLine(stages=2, service_2="deterministic")
    assert list(runs_of(line, 2, scores=["mean", "mean_1", "mean_2", "jobs"]).scores) == ["mean_1"]


def test_scores_give_the_slopes_that_ipa_misses_in_a_count_and_a_routing_probability():
    model = one_station(
        "$gap", settings={"horizon": 10, "warmup_time": 3, "quantiles": []},
        servers="infinite", service=constant(0.01), next={"q": "$again"},
    )  # fmt: skip
    runs = runs_of(model, 20_000, scores=["gap", "again"], gap=2, again=0.5)
    # Services are done at the rate 1 / (gap × (1 − again)).
    assert_score_gives(runs, "q.throughput", "gap", -0.5)
    assert_score_gives(runs, "q.throughput", "again", 2)


@pytest.mark.parametrize("parameter", ["arrival_rate", "mean_1"])
def test_a_lossy_line_has_scores_though_it_has_no_ipa(parameter):
    line = TandemLine(capacity_1=1, arrival_rate=2, mean_1=1.5, jobs=5, warmup=1)
    runs = runs_of(line, 100_000, [parameter], [parameter])
    assert np.isnan(runs.slopes).all()
    # Each cycle is a wait for an arrival, then a service.
    assert_score_gives(
        runs, "cycle_time", parameter, {"arrival_rate": -0.25, "mean_1": 1}[parameter]
    )
