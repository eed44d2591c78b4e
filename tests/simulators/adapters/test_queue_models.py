"""Whole models against queueing formulas, and what the audit makes of their slopes."""

import random
import warnings

import ciw
import numpy as np
import pytest
import simpy

import metamodel
from metamodel.study.study import load_study
from simulators import PythonModel, SimulationWarning, Streams
from tests.support import assert_within_standard_errors

POINT = {"rate": 0.5, "mean": 1.0}
RANGES = {"rate": (0.2, 0.6), "mean": (0.5, 1.0)}


def mm1(seed, rate, mean, jobs=300, horizon=None):
    """All draws come from one generator, in the order of events."""
    random.seed(seed)
    env = simpy.Environment()
    server, stays, work = simpy.Resource(env), [], []

    def job():
        arrived = env.now
        with server.request() as turn:
            yield turn
            work.append(random.expovariate(1 / mean))
            yield env.timeout(work[-1])
        stays.append(env.now - arrived)

    def source():
        for _ in range(jobs):
            yield env.timeout(random.expovariate(rate))
            env.process(job())

    env.process(source())
    env.run(until=horizon)
    return {"stay": np.mean(stays[10:]), "utilisation": sum(work) / env.now}


def in_ciw(seed, rate, mean):
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(rate)],
        service_distributions=[ciw.dists.Exponential(1 / mean)],
        number_of_servers=[1],
    )
    ciw.seed(seed)
    queue = ciw.Simulation(network)
    queue.simulate_until_max_customers(300)
    return {"stay": np.mean([r.exit_date - r.arrival_date for r in queue.get_all_records()[10:]])}


@pytest.mark.parametrize(("function", "synchronised"), [(mm1, False), (mm1, True), (in_ciw, False)])
def test_values_and_slopes_match_the_mm1_formula(function, synchronised):
    model = PythonModel(function).prepared([POINT], 0, slopes=list(POINT))
    model = model.synchronised() if synchronised else model
    runs = model.simulate(POINT, Streams(0, 0, range(25)), list(POINT))
    assert_within_standard_errors(runs.value("stay"), 1 / (1 - 0.5))
    for name in POINT:
        assert_within_standard_errors(runs.slope("stay", name), 1 / (1 - 0.5) ** 2)


@pytest.mark.parametrize("function", [mm1, in_ciw])
def test_the_audits_runs_stay_together_though_the_model_has_one_generator(function):
    model = PythonModel(function).prepared([POINT], 0, ["stay"], list(POINT))

    def gap(simulator):
        streams = Streams(0, 0, range(5))
        start, end = (simulator.simulate(POINT | {"mean": m}, streams, ["mean"]) for m in (1, 1.05))
        return np.abs(end.values - start.values - 0.05 * end.slopes[..., 0]).mean()

    assert gap(model.synchronised()) < 0.03 < gap(model) / 3


def test_a_model_with_a_generator_for_each_source_is_audited_as_it_is():
    simulator = load_study(
        "call_centre", ["settings.calls=20", "sampling.points=4"]
    ).sampling.simulator
    assert simulator.synchronised() is simulator


def test_utilisation_over_a_horizon_keeps_its_true_slope_and_not_its_false_one():
    model = PythonModel(mm1, jobs=10**6, horizon=250)
    data = metamodel.simulate(
        model, RANGES, outputs="utilisation", points=10, replications=2, audit_runs=600
    )
    in_rate, in_mean = (data.slope_report["utilisation", name] for name in RANGES)
    assert (in_rate.audit.verdict, in_rate.audit.ipa) == ("biased", 0)
    assert np.isnan(data.dydx[:, 0, 0]).all()
    assert (in_mean.audit.verdict, in_mean.method) == ("agrees", "ipa")
    known = ~np.isnan(data.dydx[:, 0, 1])
    assert_within_standard_errors(data.dydx[known, 0, 1] - data.X[known, 0], 0)
    # The runs that are trained on are the model's own, not the audit's kind.
    plain = metamodel.simulate(
        model, RANGES, outputs="utilisation", points=10, replications=2, gradients="none"
    )
    assert np.array_equal(data.y[data.moved_input() < 0], plain.y)


def test_a_slope_that_only_some_runs_keep_does_not_pass():
    def model(seed, rate, mean):
        noise = random.Random(seed).random()
        return mean + (round(rate * noise, 6) if noise > 0.85 else rate * noise)

    with warnings.catch_warnings(action="ignore", category=SimulationWarning):
        report = metamodel.audit(model, RANGES)
    assert report["value", "rate"].audit.verdict == "inconclusive"
    assert report["value", "mean"].audit.verdict == "agrees"
    [caution] = report.cautions
    assert "round(rate * noise, 6)" in caution


@pytest.mark.parametrize(
    ("name", "length"),
    [("call_centre", "calls=60"), ("walk_in_clinic", "patients=60"), ("machine_shop", "hours=80")],
)
def test_a_bundled_models_slopes_are_the_derivatives_of_its_plain_runs(name, length):
    campaign = load_study(name, [f"settings.{length}", "sampling.points=4"]).sampling
    model, streams = campaign.simulator, Streams(0, 0, range(1))
    point, inputs = campaign.space.as_point(campaign.points[0]), campaign.space.continuous
    runs = model.simulate(point, streams, inputs)
    assert not model.slope_notes and not model.cautions
    for j, x in enumerate(inputs):
        moved = model.simulate(point | {x: point[x] + 1e-8}, streams)
        difference = (moved.values - runs.values) / 1e-8
        np.testing.assert_allclose(runs.slopes[..., j], difference, rtol=1e-3, atol=1e-4)
