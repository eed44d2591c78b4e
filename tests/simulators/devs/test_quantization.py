"""The quantizer against hand-worked cases, and QSS against closed forms and Kofman's bound."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

from simulators import RunError, devs


def levels(samples, *settings):
    events = [(k, "signal", x) for k, x in enumerate(samples)]
    return devs.run(devs.Quantizer(*settings), math.inf, events=events).signal("level")


def test_a_level_goes_on_after_one_quantum_and_turns_back_after_the_hysteresis():
    samples = [0.02, 0.09, 0.3, 0.39, 0.2, 0.11, 0.1, 0.0, 0.15, -0.27]
    assert levels(samples, 0.1, 2).round(9).to_dict() == {0: 0, 2: 0.3, 6: 0.1, 7: 0, 9: -0.2}


def test_a_signal_that_dithers_round_a_level_makes_no_events():
    assert list(levels([0, *[1.001, 0.999] * 50], 1)) == [0, 1]


@pytest.mark.parametrize("hysteresis", [1, 2, 3.5])
def test_the_level_stays_within_the_hysteresis_of_a_random_walk(hysteresis):
    walk = np.random.default_rng(0).normal(0, 0.1, 1000).cumsum()
    held = levels(walk, 0.1, hysteresis).reindex(range(1000), method="ffill")
    assert 0.09 * hysteresis < np.abs(held - walk).max() < 0.1 * hysteresis


def test_qss1_on_decay_reaches_each_level_at_a_partial_harmonic_sum():
    sent = devs.run(devs.Integrator(lambda x: -x, 1, 1 / 8), math.inf).signal("value")
    np.testing.assert_allclose(sent, np.arange(8, -1, -1) / 8, atol=1e-12)
    np.testing.assert_allclose(sent.index[1:], np.cumsum(1 / np.arange(8, 0, -1)))


def oscillator(quantum, order):
    return devs.Coupled(
        {
            "x": devs.Integrator(lambda x, v: v, 1, quantum, order),
            "v": devs.Integrator(lambda v, x: -x - v, 0, quantum, order),
        },
        ["x.value -> v.x", "v.value -> x.v"],
    )


@pytest.mark.parametrize(
    ("order", "quanta"), [(1, [1e-2, 3e-3, 1e-3, 3e-4]), (2, [1e-3, 1e-4, 1e-5, 1e-6])]
)
def test_the_error_keeps_its_global_bound_and_events_grow_as_the_order_says(order, quanta):
    matrix = np.array([[0, 1], [-1, -1]])
    poles, modes = np.linalg.eig(matrix)
    bound = np.abs(modes) @ np.diag(np.abs(poles / poles.real)) @ np.abs(np.linalg.inv(modes))
    errors, counts = [], []
    for quantum in quanta:
        done = devs.run(oscillator(quantum, order), 10)
        for row, name in enumerate("xv"):
            sent = done.signal(f"{name}.value")
            exact = (modes[row] * np.exp(np.outer(sent.index, poles))) @ np.linalg.inv(modes)[:, 0]
            error = np.abs(sent.to_numpy() - exact.real).max()
            assert error <= quantum * bound[row].sum()
            last = done.results[f"{name}.value"] - expm(10 * matrix)[row, 0]
            assert abs(last) <= quantum * bound[row].sum()
        errors.append(error)
        counts.append(len(done.trace))
    assert np.polyfit(np.log(quanta), np.log(errors), 1)[0] == pytest.approx(1, abs=0.15)
    assert np.polyfit(np.log(quanta), np.log(counts), 1)[0] == pytest.approx(-1 / order, abs=0.05)


def test_qss2_follows_a_parabola_exactly():
    fall = devs.Coupled(
        {
            "v": devs.Integrator(lambda v: -9.8, 3, 0.1, 2),
            "x": devs.Integrator(lambda x, v: v, 0, 0.1, 2),
        },
        ["v.value -> x.v"],
    )
    assert devs.run(fall, 7).results["x.value"] == pytest.approx(3 * 7 - 4.9 * 49, rel=1e-8)


NONLINEAR = {
    "no curvature at the start": (lambda x: 1 - x * x, 0, math.tanh),
    "logistic": (lambda x: x * (1 - x), 0.5, lambda t: 1 / (1 + math.exp(-t))),
    "draining tank": (lambda x: -math.sqrt(x), 4, lambda t: (2 - t / 2) ** 2),
}


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("case", NONLINEAR)
def test_a_nonlinear_equation_stays_within_two_quanta_of_its_solution(case, order):
    derivative, initial, solution = NONLINEAR[case]
    for end in (0.5, 1.5, 3.5):
        value = devs.run(devs.Integrator(derivative, initial, 2e-3, order), end).results["value"]
        assert value == pytest.approx(solution(end), abs=4e-3)


def test_qss2_notices_a_force_that_starts_late():
    model = devs.Coupled(
        {
            "clock": devs.Integrator(lambda t: 1, 0, 1e-3, 2),
            "x": devs.Integrator(lambda x, t: max(0, t - 10), 0, 1e-3, 2),
        },
        ["clock.value -> x.t"],
    )
    assert devs.run(model, 14).results["x.value"] == pytest.approx(8, abs=0.01)


@pytest.mark.parametrize("order", [1, 2])
def test_an_input_holds_its_default_until_an_event_changes_it(order):
    tank = devs.Integrator(lambda x, inflow=0: inflow - x, 0, 1e-3, order)
    value = devs.run(tank, 3, events=[(1, "inflow", 2)]).results["value"]
    assert value == pytest.approx(2 * (1 - math.exp(-2)), abs=1e-3)


def test_an_integrator_refuses_what_would_give_a_wrong_number():
    with pytest.raises(RunError, match="no value on inflow at time 0"):
        devs.run(devs.Integrator(lambda x, inflow: inflow - x, 0, 0.1), 3)
    with pytest.raises(RunError, match="derivative of Integrator is nan"):
        devs.run(devs.Integrator(lambda x: math.nan, 0, 0.1), 3)
    with pytest.raises(RunError, match="lost in rounding"):
        devs.run(devs.Integrator(lambda x: 1, 1e20, 0.1), 3)
    parts = {
        "a": devs.Integrator(lambda a: 1, 0, 0.1, order=2),
        "b": devs.Integrator(lambda b, a: a, 0, 0.1),
    }
    with pytest.raises(RunError, match=r"b \(Integrator\) has order 1"):
        devs.run(devs.Coupled(parts, ["a.value -> b.a"]), 3)


def test_a_quantizer_refuses_a_sloping_line():
    parts = {"a": devs.Integrator(lambda a: 1, 0, 0.1, order=2), "b": devs.Quantizer(0.5)}
    with pytest.raises(RunError, match=r"b \(Quantizer\) takes samples"):
        devs.run(devs.Coupled(parts, ["a.value -> b.signal"]), 3)


def forced(force, quantum, until, **options):
    parts = {
        "clock": devs.Integrator(lambda t: 1, 0, quantum, 2),
        "x": devs.Integrator(force, 0, quantum, 2, **options),
    }
    return devs.run(devs.Coupled(parts, ["clock.value -> x.t"]), until).results["x.value"]


PULSES = {
    "a bell": (lambda x, t: math.exp(-((t - 50) ** 2) / 8), 100, math.sqrt(8 * math.pi)),
    "shifts": (lambda x, t: float(8 < t % 24 < 16), 240, 80),
    "daylight": (lambda x, t: max(0, math.sin(math.pi * (t - 6) / 12)), 240, 240 / math.pi),
    "a bell on a slow bend": (
        lambda x, t: t / 1e5 + math.exp(-((t - 50) ** 2) / 8),
        100,
        0.05 + math.sqrt(8 * math.pi),
    ),
}


@pytest.mark.parametrize("case", PULSES)
def test_qss2_does_not_step_over_a_force_that_comes_and_goes(case):
    force, until, area = PULSES[case]
    for quantum in (1e-2, 1e-3, 5e-4, 1e-4):
        assert forced(force, quantum, until) == pytest.approx(area, abs=until * quantum**0.5 / 20)


def test_longest_step_makes_qss2_notice_a_brief_and_late_pulse():
    value = forced(lambda x, t: float(900 < t < 900.5), 1e-3, 1000, longest_step=0.4)
    assert value == pytest.approx(0.5, abs=0.005)
