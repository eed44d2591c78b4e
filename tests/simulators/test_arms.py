"""ARMS against its reference table, the priority formulas and the equivalent networks."""

from pathlib import Path

import numpy as np
import pytest

from simulators import Arms, RunError, SettingError
from tests.simulators.networks import assert_slopes_match_differences, runs_of
from tests.support import assert_within_standard_errors

REFERENCE = Path(__file__).parents[2] / "benchmarks" / "reference" / "arms.csv"
POINT = {"rate_1": 0.3, "rate_2": 0.25, "rate_3": 0.3}


def test_system_times_agree_with_the_reference_table():
    scores = []
    for seed, row in enumerate(np.loadtxt(REFERENCE, delimiter=",", skiprows=1)[::12]):
        point = dict(zip([*POINT, "tokens"], row, strict=False))
        times = runs_of(Arms(), 300, seed=seed, **point).value("system_time_1")
        scores.append((times.mean() - row[4]) / np.hypot(times.std(ddof=1) / 300**0.5, row[5]))
    assert np.abs(scores).max() < 4
    assert_within_standard_errors(scores, 0)


@pytest.mark.parametrize(("discipline", "tokens"), [("priority", 1000), ("fifo", 1)])
def test_strict_priority_follows_cobhams_formula(discipline, tokens):
    rates, means = np.array([0.2, 0.3, 0.1]), np.array([1, 0.5, 3])
    point = {f"rate_{k + 1}": rates[k] for k in range(3)} | {"mean_2": 0.5, "mean_3": 3}
    runs = runs_of(Arms(discipline=discipline, tokens=tokens, jobs=30_000, warmup=1000), **point)
    free = 1 - np.cumsum([0, *(rates * means)])
    for k, truth in enumerate(sum(rates * means**2) / (free[:-1] * free[1:]) + means, start=1):
        assert_within_standard_errors(runs.value(f"system_time_{k}"), truth)


def test_no_room_to_wait_gives_erlang_b_for_every_class():
    model = Arms(classes=2, servers=2, tokens=2, capacity=0, rate=0.75, service="deterministic")
    runs = runs_of(model, jobs=20_000)
    for k in (1, 2):
        assert_within_standard_errors(runs.value(f"blocking_{k}"), 1.125 / 3.625)


def test_a_finite_arrival_queue_gives_the_loss_of_mm1k():
    runs = runs_of(Arms(classes=1, tokens=2, capacity_1=3, rate=0.9, jobs=20_000, warmup=100))
    assert_within_standard_errors(runs.value("blocking_1"), 0.1 * 0.9**5 / (1 - 0.9**6))


def test_unequal_servers_follow_their_markov_chain():
    model = Arms(classes=1, servers=2, tokens=2, capacity=0, rate=1, mean_1_1=0.5, mean_1_2=2)
    # The states are: empty, first busy, second busy, both busy.
    rates = np.array([[0, 1, 0, 0], [2, 0, 0, 1], [0.5, 0, 0, 1], [0, 0.5, 2, 0]])
    balance = np.vstack([(rates - np.diag(rates.sum(axis=1))).T[1:], np.ones(4)])
    chances = np.linalg.solve(balance, [0, 0, 0, 1])
    runs = runs_of(model, jobs=20_000)
    assert_within_standard_errors(runs.value("blocking_1"), chances[3])
    assert_within_standard_errors(runs.value("utilization"), chances @ [0, 0.5, 0.5, 1])


def test_ipa_is_each_runs_derivative_and_yet_far_from_the_true_slope():
    model = Arms(servers=2, tokens=4, jobs=200, mean=1.5)
    assert_slopes_match_differences(model, POINT | {"mean_1": 2, "mean_2_2": 1}, step=1e-8)
    runs = runs_of(Arms(tokens=10), 4000, ["rate_1"], ["rate_1"], **POINT)
    times = runs.value("system_time_1")
    assert_within_standard_errors((times - times.mean()) * runs.scores["rate_1"], 22.17)
    assert runs.slope("system_time_1", "rate_1").mean() > 1000
    assert not Arms().proves_ipa(POINT, "system_time_1", "rate_1")


def test_a_class_has_a_slope_in_its_own_mean_when_it_takes_the_shared_one():
    runs = runs_of(Arms(mean=0.9), 3, ["mean", "mean_1", "mean_2", "mean_3"], **POINT)
    np.testing.assert_allclose(runs.slopes[..., 0], runs.slopes[..., 1:].sum(axis=2), atol=1e-9)
    assert (runs.slope("system_time", "mean_2") > 0).all()


@pytest.mark.parametrize(
    ("settings", "point", "says"),
    [
        ({"token": 3}, POINT, "Did you mean tokens?"),
        ({}, POINT | {"rate_4": 1}, "classes 1 to 3"),
        ({}, POINT | {"mean_1_2": 1}, "servers 1 to 1"),
        ({}, {"rate_1": 1}, "Give rate_2 or rate"),
        ({}, POINT | {"rate": 1}, "no effect"),
        ({}, POINT | {"classes": 2}, "not an input"),
        ({"discipline": "lifo"}, POINT, "Did you mean fifo?"),
        ({"service": {"gamma": {"mean": 2, "cv": 1}}}, POINT, "shape only"),
    ],
)
def test_mistakes_are_refused(settings, point, says):
    with pytest.raises(SettingError, match=says):
        Arms(**settings).check(point)


def test_overload_is_a_concern_and_a_queue_past_its_limit_an_error():
    assert not Arms().concerns(POINT)
    assert "class 2" in Arms().concerns(POINT | {"rate_2": 0.8})["overloaded"]
    with pytest.raises(RunError, match="queue of class 3 grew past"):
        runs_of(Arms(queue_limit=100), **POINT | {"rate_3": 2})
