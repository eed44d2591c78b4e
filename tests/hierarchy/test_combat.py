"""Lanchester and ATCAL, against closed forms, an ODE solver and plain loops."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from metamodel import InputError
from metamodel.hierarchy.combat import (
    atcal,
    atcal_derivatives,
    lanchester,
    lanchester_sensitivities,
)

PRECISE = {"rtol": 1e-11, "atol": 1e-11, "method": "DOP853"}


def test_lanchester_matches_its_closed_form():
    t, c, theta = np.array([0, 1e-3, 0.7, 0.8, 5, 15]), 0.05, 0.04
    x, ratio = np.sqrt(c * theta) * t, np.sqrt(theta / c)
    found = lanchester(100, 90, c, theta, t)
    assert found["blue"] == pytest.approx(100 * np.cosh(x) - 90 * ratio * np.sinh(x), 1e-13)
    assert found["red"] == pytest.approx(90 * np.cosh(x) - 100 / ratio * np.sinh(x), 1e-13)


@pytest.mark.parametrize(("c", "theta"), [(0.05, 0.04), (0.02, 0.09), (0.05, 0), (0, 0.03)])
def test_a_battle_stops_when_a_side_is_gone(c, theta):
    def gone(_, y):
        return min(y)

    gone.terminal = True
    solved = solve_ivp(
        lambda _, y: [-theta * y[1], -c * y[0]], (0, 500), [100.0, 90], events=gone, **PRECISE
    )
    for time in (solved.t[-1] * 1.01, 1e6, np.inf):
        found = lanchester(100, 90, c, theta, time)
        assert [found["blue"], found["red"]] == pytest.approx(solved.y_events[0][0], abs=1e-7)


def test_equal_sides_destroy_each_other_and_idle_ones_stay():
    assert lanchester(50, 50, 0.1, 0.1) == {"blue": 0, "red": 0}
    assert lanchester(50, 40, 0, 0) == {"blue": 50, "red": 40}


@pytest.mark.parametrize("theta", [0.04, 0])
def test_sensitivities_solve_the_differentiated_equations(theta):
    c, times = 0.05, [0, 0.5, 5, 15]
    system = -np.array([[0, theta], [c, 0]])
    by_c, by_theta = -np.array([[0, 0], [1, 0]]), -np.array([[0, 1], [0, 0]])

    def change(_, flat):
        y, y_c, y_theta, *_ = rows = flat.reshape(6, 2)
        first = [0 * y, by_c @ y, by_theta @ y]
        second = [2 * by_c @ y_c, by_c @ y_theta + by_theta @ y_c, 2 * by_theta @ y_theta]
        return (rows @ system.T + [*first, *second]).ravel()

    truth = solve_ivp(change, (0, 15), [100, 90, *[0] * 10], t_eval=times, **PRECISE).y
    table = lanchester_sensitivities(100, 90, c, theta, times)
    b, r = "d(blue_rate)", "d(red_rate)"
    forms = [
        "{}",
        f"d({{}})/{b}",
        f"d({{}})/{r}",
        *(f"d2({{}})/{p}" for p in (b + b, b + r, r + r)),
    ]
    names = [form.format(side) for form in forms for side in ("blue", "red")]
    assert pytest.approx(truth, rel=1e-7, abs=1e-7) == table[names].to_numpy().T


def engagement():
    rng = np.random.default_rng(0)
    return {
        "shooters": np.array([10.0, 4]),
        "targets": np.array([8, 12.5, 3]),
        "rounds": rng.uniform(1, 5, (2, 2)),
        "kill": rng.uniform(0.05, 0.3, (2, 2, 3)),
        "availability": rng.uniform(0.02, 0.2, (2, 2, 3)),
        "priority": rng.random((2, 2, 3)).argsort(),
        "initial": np.array([10.0, 14, 4]),
    }


def by_loops(shooters, targets, rounds, kill, availability, priority, initial):
    kills = np.zeros(kill.shape)
    for i, j, k in np.ndindex(kills.shape):
        hidden = (1 - availability[i, j]) ** targets
        first = math.prod(hidden[priority[i, j] < priority[i, j, k]])
        kills[i, j, k] = shooters[i] * rounds[i, j] * kill[i, j, k] * (1 - hidden[k]) * first
    return {"kills": kills, "losses": (1 - np.exp(-kills.sum(axis=(0, 1)) / targets)) * initial}


@pytest.mark.parametrize("output", ["kills", "losses"])
def test_atcal_and_its_derivatives_match_the_equation_in_loops(output):
    given = engagement()
    assert atcal(**given)[output] == pytest.approx(by_loops(**given)[output], 1e-12)
    for name in ("shooters", "targets", "rounds", "kill", "availability", "initial"):
        found = atcal_derivatives(output, name, **given)
        for index in np.ndindex(given[name].shape):
            step = np.zeros(given[name].shape)
            step[index] = 1e-6
            up, down = (by_loops(**given | {name: given[name] + s})[output] for s in (step, -step))
            assert found[..., *index] == pytest.approx((up - down) / 2e-6, rel=1e-6, abs=1e-7)


def test_a_target_always_in_view_takes_every_round_unless_there_is_none():
    assert atcal(5, [0, 4, 4], 2, 0.1, 1)["kills"].ravel() == pytest.approx([0, 1, 0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"kill": 1.2}, "a probability"),
        ({"shooters": [1, -1]}, "0 or more"),
        ({"priority": [1, 1, 2]}, "share a priority"),
        ({"rounds": [1, 2]}, r"\(i, j\)"),
        ({"availability": [0.1, 0.2]}, "does not broadcast"),
    ],
)
def test_atcal_refuses_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        atcal(**engagement() | change)


def test_lanchester_refuses_bad_input():
    with pytest.raises(InputError, match="red_rate is -1"):
        lanchester(10, 10, 1, -1)
    with pytest.raises(InputError, match="do not broadcast"):
        lanchester(10, 10, [1, 2], 1, [1, 2, 3])
