"""The polling simulator, against closed forms and a plain second implementation."""

import numpy as np
import pytest
from scipy.optimize import brentq

from simulators import Polling, RunError, SettingError, Streams
from simulators.concurrent.replay import replay
from tests.simulators.networks import assert_slopes_match_differences, runs_of
from tests.support import assert_within_standard_errors


@pytest.mark.parametrize(
    ("switchover", "switch", "variance"),
    [("deterministic", 0.3, 0), ("exponential", 0.3, 0.09), ("deterministic", 0, 0)],
)
def test_batches_of_one_match_the_formula_for_symmetric_limited_service(
    switchover, switch, variance
):
    queues, rate, mean = 3, 0.2, 0.8
    total, load = queues * rate, queues * rate * mean
    above = total * 2 * mean**2 + switch * (queues + load) + total * variance
    wait = variance / (2 * switch or 1) + above / (2 * (1 - load - total * switch))
    runs = runs_of(Polling(queues=3, rate=rate, mean=mean, switch=switch, switchover=switchover))
    assert_within_standard_errors(runs.value("wait"), wait)
    assert_within_standard_errors(runs.value("system_time_2"), wait + mean)
    assert_within_standard_errors(runs.value("utilization"), load)
    assert_within_standard_errors(runs.value("throughput"), total)


def test_one_queue_matches_the_formula_for_bulk_service():
    # While the server is busy, the number waiting is geometric with this ratio.
    rate, batch = 2.0, 4
    ratio = brentq(lambda r: r ** (batch + 1) - (rate + 1) * r + rate, 0, 0.999)
    busy = rate / (rate + 1 - ratio)
    runs = runs_of(Polling(queues=1, rate=rate, batch=batch))
    assert_within_standard_errors(runs.value("utilization"), busy)
    assert_within_standard_errors(runs.value("wait"), busy * ratio / (1 - ratio) / rate)


@pytest.mark.parametrize("switches", [(0.2, 0.4, 0.1), (0.5, 0, 0)])
def test_a_run_equals_a_walk_round_the_queues_on_the_same_lifetimes(switches):
    batches, jobs, streams = (3, 1, 5), 500, Streams(1, 0, range(1))
    model = Polling(queues=3, rate=1, rate_2=0.3, mean=0.4, switchover="exponential", warmup=0)
    point = {f"batch_{k + 1}": size for k, size in enumerate(batches)}
    point |= {f"switch_{k + 1}": time for k, time in enumerate(switches)} | {"jobs": jobs}
    draws = {
        s.name: s.law.sample(5000, streams.state(s.name, 0)).values
        for s in model.blueprint(point).sources
    }
    arrivals = [list(draws[f"queue_{k}.arrivals"].cumsum()) for k in (1, 2, 3)]
    lifetimes = {name: iter(values) for name, values in draws.items()}
    now, k, times = 0.0, 0, [[], [], []]
    while sum(map(len, times)) < jobs:
        if batch := [t for t in arrivals[k][: batches[k]] if t <= now]:
            del arrivals[k][: len(batch)]
            now += next(lifetimes[f"queue_{k + 1}.service"])
            times[k] += [now - t for t in batch]
        now += next(lifetimes[f"queue_{k + 1}.switchover"]) if switches[k] else 0
        k = (k + 1) % 3
    values = model.simulate(point, streams).values[0]
    np.testing.assert_allclose(values[:3], [np.mean(each) for each in times], rtol=1e-10)


def test_slopes_are_the_derivatives_of_a_run():
    model = Polling(batch=3, jobs=300, warmup=10, arrivals={"gamma": {"cv": 0.5}})
    point = {"rate": 1.0, "rate_2": 0.7, "mean": 0.4, "switch_1": 0.2, "switch_2": 0.3}
    assert_slopes_match_differences(model, point)


def test_replay_over_batch_sizes_equals_separate_runs():
    model, streams = Polling(rate=1, mean=0.4, switch=0.2, jobs=300), Streams(0, 0, range(2))
    points = [{"batch": 4, "batch_2": size} for size in range(2, 7)]
    for point, runs in zip(points, replay(model, points, streams), strict=True):
        np.testing.assert_array_equal(runs.values, model.simulate(point, streams).values)


def test_overload_is_reported_where_a_queue_grows():
    model = Polling(rate=1, mean=0.5, switch=0.75, batch_2=9)  # A busy round takes 2.5.
    assert "Queue 1 is overloaded" in model.concerns({"batch_1": 1})["overloaded"]
    assert "Queue 1" in model.concerns({"batch_1": 2})["overloaded"]
    assert not model.concerns({"batch_1": 3})
    with pytest.raises(RunError, match="Queue 1 grew past queue_limit"):
        runs_of(model, batch_1=2, queue_limit=300)
    runs_of(model, batch_1=3, queue_limit=300)


@pytest.mark.parametrize(
    ("settings", "point", "message"),
    [
        ({}, {}, "Give rate_1 or rate"),
        ({"rate_3": 1}, {}, "queues 1 to 2"),
        ({"rate": 1}, {"bach": 2}, "Did you mean batch"),
        ({"rate": 1}, {"batch": 0}, "1 or more"),
        ({"rate": 1}, {"switch_1": -1}, "0 or more"),
        ({"rate": 1}, {"queues": 3}, "not an input"),
        ({"rate_1": 1, "rate_2": 1}, {"rate": 2}, "no effect"),
        ({"service": {"exponential": {"mean": 2}}}, {}, "shape only"),
    ],
)
def test_bad_parameters_are_refused(settings, point, message):
    with pytest.raises(SettingError, match=message):
        Polling(**settings).check(point)
