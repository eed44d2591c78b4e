"""Faulty logs are warned of or refused, and sound ones pass. All logs are seeded."""

import heapq
import warnings

import numpy as np
import pandas as pd
import pytest

from simulators import SettingError
from simulators.concurrent import TimeWarp
from tests.simulators.networks import constant, exponential, one_station

SHAPES = {
    "exponential": lambda random, size: random.exponential(1, size),
    "constant": lambda random, size: np.ones(size),
    "narrow": lambda random, size: random.uniform(0.9, 1.1, size),
    "lognormal": lambda random, size: random.lognormal(-0.5, 1, size),
    "whole": lambda random, size: random.integers(0, 3, size).astype(float),
    "spiky": lambda random, size: random.gamma(1 / 16, 16, size),
}


def log_of(servers=1, places=999, gaps="exponential", work="exponential", jobs=4000, seed=0):
    """A queue with 0.8 arrivals in a mean service, simulated apart from the kernel."""
    random, rows, free, present = np.random.default_rng(seed), [], [0.0] * servers, []
    times, works = 1.25 * SHAPES[gaps](random, jobs).cumsum(), SHAPES[work](random, jobs)
    for job, (came, length) in enumerate(zip(times, works, strict=True)):
        rows.append((came, "arrivals", "arrive", job))
        if len(present := [end for end in present if end > came]) < places:
            start = max(came, free[0])
            heapq.heapreplace(free, start + length)
            present.append(start + length)
            rows += [(start, "q.service", "start", job), (start + length, "q.service", "end", job)]
    return in_order(pd.DataFrame(rows, columns=["time", "source", "event", "job"]))


def in_order(*logs):
    return pd.concat(logs).sort_values("time", kind="stable", ignore_index=True)


def rounded(log, step):
    return log.assign(time=log["time"] // step * step)


def warp_of(servers=1, places=999, service=None, gap=1.25, **options):
    station = {"service": service or exponential(1), "servers": "$n", "capacity": "$k"}
    queue = one_station(gap, settings={"jobs": 10**9, "warmup": 0}, **station)
    return TimeWarp(queue, [{"n": 1}], {"n": servers, "k": places}, **options)


def doubts(log, **model):
    warp = warp_of(**model)
    warp.observe_log(log)
    with warnings.catch_warnings(record=True, action="always") as caught:
        warp.estimates()
    return " ".join(str(each.message) for each in caught if "the log" in str(each.message).lower())


@pytest.mark.parametrize("gaps", ["exponential", "constant", "narrow"])
@pytest.mark.parametrize("work", ["exponential", "constant", "narrow", "lognormal"])
def test_a_sound_log_passes_whatever_its_shape_and_length(gaps, work):
    for seed, (servers, places, jobs) in enumerate([(1, 999, 3000), (2, 3, 3000), (1, 3, 40)]):
        log = log_of(servers, places, gaps, work, jobs, seed)
        assert not doubts(log.assign(time=log["time"] + 1e6), servers=servers, places=places)


@pytest.mark.parametrize("step", [0.001, 1 / 60, 0.1])
def test_fine_stamps_pass_though_their_ties_send_the_path_another_way(step):
    for seed in range(4):
        assert not doubts(rounded(log_of(places=3, seed=seed), step), places=3)


def test_zeros_and_whole_numbers_pass_if_the_model_has_them():
    assert not doubts(log_of(work="whole"), service={"empirical": {"values": [0, 1, 2]}})
    spiky = {"gamma": {"mean": 1, "cv": 4}}
    assert not doubts(rounded(log_of(work="spiky"), 1 / 60), service=spiky)


@pytest.mark.parametrize("step", [0.25, 1, 5])
def test_coarse_stamps_are_warned_of(step):
    assert f"q.service is a multiple of {step}," in doubts(rounded(log_of(), step))


def test_coarse_stamps_are_noticed_in_dates_and_in_a_constant_lifetime():
    log = log_of(work="constant")
    assert "q.service is a multiple of 0.3," in doubts(rounded(log, 0.3), service=constant(1))
    dates = (pd.Timestamp("2024-01-01") + pd.to_timedelta(log["time"], unit="min")).dt.floor("min")
    assert "arrivals is a multiple of 1," in doubts(log.assign(time=dates), unit="minutes")


@pytest.mark.parametrize("every", [1, 5])
def test_repeated_arrivals_are_refused_by_job_or_else_warned_of(every):
    log = log_of()
    again = log.query("event == 'arrive'").iloc[::every]
    with pytest.raises(SettingError, match=r"Row \d+ .*Job 0 has arrived .*drop_duplicates"):
        doubts(in_order(log, again))
    assert "of arrivals in the log are zero" in doubts(in_order(log, again.assign(job=None)))


def test_a_job_may_come_back_later_or_with_another_but_not_twice_at_once():
    warp = warp_of()
    for time, job in [(1, "a"), (2, "a"), (2, "b"), (2, None), (2, None), (2, np.nan), (2, np.nan)]:
        warp.observe(time, "arrivals", "arrive", job)
    with pytest.raises(SettingError, match="Job a has arrived"):
        warp.observe(2, "arrivals", "arrive", "a")


@pytest.mark.parametrize("places", [1, 3])
def test_a_log_without_its_lost_arrivals_is_warned_of_unless_they_are_a_phantom(places):
    log = log_of(places=places)
    admitted = log[log["job"].isin(log.query("event == 'start'")["job"])]
    assert "turned away" in doubts(admitted, places=places)
    assert not doubts(admitted, places=places, phantom=["arrivals"])


@pytest.mark.parametrize(
    ("factor", "warns"), [(0.9, True), (0.97, False), (1.03, False), (1.1, True)]
)
def test_a_mean_must_be_off_by_a_margin(factor, warns):
    # The standard error is 0.7% of the mean, so 3% is beyond chance and under the margin.
    found = doubts(log_of(work="constant", jobs=20_000), service=exponential(factor))
    assert ("The mean of q.service" in found) == warns


@pytest.mark.parametrize("step", [1e-9, 1 / 600])
@pytest.mark.parametrize(
    ("real", "model"),
    [
        ({"servers": 1}, {"servers": 2}),
        ({"servers": 2}, {"servers": 1}),
        ({"places": 3}, {"places": 4}),
        ({"places": 999}, {"places": 3}),
    ],
)
def test_a_log_of_another_system_is_warned_of(real, model, step):
    found = doubts(rounded(log_of(**real), step), **model)
    assert "does not reproduce the log" in found and "starts of q.service" in found


@pytest.mark.filterwarnings("ignore:.*too short")
def test_the_check_carries_on_over_later_logs():
    warp, log = warp_of(servers=2), log_of(jobs=300)
    warp.observe_log(log[:20])
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*reproduce")
        warp.estimates()
    warp.observe_log(log[20:])
    with pytest.warns(match="does not reproduce the log"):
        warp.estimates()
