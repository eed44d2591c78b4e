"""The standard clock and augmented system analysis give the runs that plain simulation does."""

from functools import cache

import numpy as np
import pytest

from simulators import Arms, Network, RunError, Streams, TandemLine
from simulators.concurrent.markov import clock
from simulators.concurrent.together import simulate_together
from tests.simulators.concurrent.markov_models import CASES, DESK, exponential, offered, over
from tests.support import assert_within_standard_errors

BOTH = pytest.mark.parametrize("method", ["standard_clock", "asa"])
MANY = Streams(3, 0, range(6000))
FEW = Streams(3, 0, range(4))


def values(simulator, points, streams=FEW, method="standard_clock", outputs=None):
    """(points, replications, outputs)."""
    outputs = outputs or offered(simulator)
    runs = simulate_together(simulator, points, streams, method, outputs=outputs)
    return np.array([[each.value(name) for name in outputs] for each in runs]).swapaxes(1, 2)


@cache
def plain(case):
    return values(*CASES[case], MANY, "separate")


@BOTH
@pytest.mark.parametrize("case", CASES)
def test_every_output_is_distributed_as_in_a_plain_run(case, method):
    """Its mean, its distribution function at two places, and how often it is NaN.

    The tolerance is 5 standard errors, since there are some 7,000 comparisons.
    """
    ours, theirs = values(*CASES[case], MANY, method), plain(case)
    filled = np.nan_to_num(theirs)
    cuts = np.quantile(filled, [0.2, 0.8], axis=1, keepdims=True) + 1e-4  # Clear of any atom.

    def features(x):
        return np.array([np.nan_to_num(x), x < cuts[0], x < cuts[1], np.isnan(x)])

    gaps = features(ours) - features(theirs)
    errors = gaps.std(axis=2) / np.sqrt(gaps.shape[2])
    _, _, wrong = np.nonzero(np.abs(gaps.mean(axis=2)) > 5 * errors + 1e-6)
    assert not [offered(CASES[case][0])[column] for column in wrong]


@BOTH
@pytest.mark.parametrize("kind", ["line", "network"])
def test_blocking_matches_the_formula_for_mm1k(method, kind):
    load, sizes, streams = 0.9, (4, 1, 2, 7, 12), Streams(5, 0, range(60))
    if kind == "line":
        queue = TandemLine(arrival_rate=load)
        found = values(queue, over("capacity_1", sizes), streams, method, ["throughput"])
        found = 1 - found / load
    else:
        queue = Network(
            arrivals={"jobs": {"at": "desk", "every": exponential(load)}},
            stations={"desk": {"capacity": "$room", "service": exponential(1)}},
        )
        found = values(queue, over("room", sizes), streams, method, ["loss"])
    for size, samples in zip(sizes, found[..., 0], strict=True):
        assert_within_standard_errors(samples, (1 - load) * load**size / (1 - load ** (size + 1)))


def test_the_sweep_of_a_queue_follows_the_path_of_the_general_line():
    queue, points = TandemLine(arrival_rate=0.95, jobs=3000), over("capacity_1", range(1, 71))
    beyond_the_sweep = {"capacity_1": 100_000}
    general = values(queue, [*points, beyond_the_sweep])[:-1]
    np.testing.assert_allclose(values(queue, points), general, rtol=1e-5)


@pytest.mark.parametrize("outputs", [None, ["system_time_1"], ["blocking_2"], ["utilization"]])
def test_the_grants_of_arms_follow_the_path_of_its_general_loop(outputs):
    arms = Arms(rate_1=0.6, rate_2=0.3, rate_3=0.4, jobs=500, warmup=20)
    points = over("tokens", (3, 2, 17, 33, 34, 60))
    too_far_for_grants = {"tokens": 1000}
    general = values(arms, [*points, too_far_for_grants], outputs=outputs)[:-1]
    np.testing.assert_allclose(values(arms, points, outputs=outputs), general, rtol=1e-9)


@BOTH
@pytest.mark.parametrize("case", ["long queue", "kanban", "arms", "arms, loss", "shop", "mixed"])
def test_results_depend_on_neither_batches_nor_chunks(case, method, monkeypatch):
    whole = values(*CASES[case], Streams(3, 0, range(6)), method)
    other_point = values(*CASES[case], Streams(3, 1, range(6)), method)
    monkeypatch.setattr(clock, "CHUNK_STEPS", 0)
    part = values(*CASES[case], Streams(3, 0, range(3, 6, 2)), method)
    np.testing.assert_array_equal(part, whole[:, 3::2])
    assert not np.allclose(whole, other_point, equal_nan=True)


@BOTH
@pytest.mark.parametrize(("case", "name"), [("saturated", "capacity"), ("arms, loss", "capacity")])
def test_a_point_gets_the_same_run_in_any_group_of_lanes(case, name, method):
    simulator, sizes = CASES[case][0], [3, *[1, 2, 5, 4] * 18]
    found = values(simulator, over(name, sizes), method=method)
    alone = values(simulator, over(name, sizes[:5]), method=method)
    np.testing.assert_allclose(found[1:], np.tile(alone[1:], (18, 1, 1)), rtol=1e-6)


def test_event_matching_suspends_only_a_path_that_is_not_observable():
    line = TandemLine(stages=2, arrival_rate=0.9, capacity_2=2, jobs=300, warmup=0)
    points = over("capacity_1", (1, 6))
    by_clock, by_matching = values(line, points), values(line, points, method="asa")
    np.testing.assert_array_equal(by_matching[0], by_clock[0])
    assert (by_matching[1] != by_clock[1]).all()


def test_a_path_that_the_nominal_can_never_feed_is_an_error():
    line = TandemLine(stages=3, capacity_1=3, capacity_2=1, blocking="general", jobs=50, warmup=0)
    points = [{"output_limit_1": 0, "capacity_3": 1}, {"output_limit_1": 2, "capacity_3": 1}]
    with pytest.raises(RunError, match="nominal path seldom has all the events"):
        values(line, points, Streams(0, 0, range(1)), "asa")


def test_a_long_backlog_makes_room_for_its_jobs():
    points = over("agents", (1, 2), jobs=2000)
    streams = Streams(0, 0, range(40))
    ours, theirs = (
        values(DESK, points, streams, m, ["wip"]) for m in ("standard_clock", "separate")
    )
    assert ours.min() > 2 * clock.BLOCK
    assert_within_standard_errors((ours - theirs)[0, :, 0], 0)


def test_a_queue_past_its_limit_is_an_error_as_in_a_plain_run():
    with pytest.raises(RunError, match="queue of class 3 grew past queue_limit"):
        values(Arms(rate_1=0.1, rate_2=0.1, rate_3=3, queue_limit=200), over("tokens", (1, 2)))
    with pytest.raises(RunError, match="queue at desk grew past queue_limit"):
        values(DESK, over("agents", (1, 2), jobs=500, queue_limit=50))
    # The limit is on each queue, and here only their sum passes it.
    tight, loose = (Arms(rate=1, jobs=200, queue_limit=limit) for limit in (330, 10_000))
    points = over("tokens", (1, 2))
    np.testing.assert_allclose(values(tight, points), values(loose, points))
