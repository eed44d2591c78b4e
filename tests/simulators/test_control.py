"""The paper's controllers, against their difference equations."""

import numpy as np
import pytest
from scipy.signal import lfilter

from simulators import MultiModelControl, RunError, SettingError, SimulationWarning, devs
from simulators.devs.control import AdaptiveController, ControlLoop, Plant, SwitchingController
from simulators.devs.control.signals import Interpolator, UnitDelay
from tests.support import assert_within_standard_errors

PLANTS = np.array([(0.6, 0.2, 2.0), (0.1, 0.8, 2.5), (0.2, 0.5, 1.0)])
K = np.arange(300)
REFERENCE = np.sin(2 * np.pi * K / 20) + np.sin(2 * np.pi * K / 10) + 2


def drive(loop, reference=REFERENCE, jumps=()):
    events = [(time, "state", state) for time, state in jumps]
    events += [(k, "reference", value) for k, value in enumerate(reference)]
    return devs.run(loop, len(reference), events=sorted(events))


def closed_loop(plant, model, reference=REFERENCE):
    """The response in discrete time, from the transfer function."""
    ratio = plant[2] / model[2]
    return lfilter([ratio], [1, *(ratio * model[:2] - plant[:2])], reference)


def fixed(state, quantum):
    loop = ControlLoop(Plant(limit=1e30), SwitchingController(PLANTS[:1]), quantum)
    return drive(loop, jumps=[(0, state)]).signal("response")


def test_the_interpolator_looks_one_time_unit_back_along_the_line_between_events():
    events = [(3, "signal", 2), (4, "signal", 5), (8, "signal", 1)]
    past = devs.run(Interpolator(), 9, events=events).signal("past")
    assert past.to_dict() == {3: (2, 0), 4: (5, 2), 8: (1, 2)}


def test_the_delay_loses_nothing_that_comes_while_it_waits():
    events = [(0, "signal", 1), (0.25, "signal", 2), (0.25, "signal", 3), (0.5, "signal", 4)]
    sent = devs.run(UnitDelay(), 9, events=events).signal("delayed")
    assert list(sent.items()) == [(0.5, 1), (0.75, 2), (0.75, 3), (1, 4)]


@pytest.mark.parametrize("state", [1, 2, 3])
def test_a_fixed_controller_follows_the_closed_loops_transfer_function(state):
    np.testing.assert_allclose(fixed(state, 0), closed_loop(PLANTS[state - 1], PLANTS[0]))


def test_the_fixed_controller_diverges_on_plant_2_only():
    unquantized = fixed(2, 0)
    assert unquantized[299] / unquantized[298] == pytest.approx(-1.135, abs=1e-3)
    largest = [fixed(state, 0.1).abs().max() for state in (1, 2, 3)]
    assert largest[0] < 4 and largest[1] > 1000 and largest[2] < 4


@pytest.mark.parametrize("extra", [0, 4])
def test_the_switching_controller_errs_only_at_the_first_event_after_each_jump(extra):
    plants = [*PLANTS, *((0.3, 0.1 * i, 3.0 + i) for i in range(extra))]
    jumps = [(0, 1), (105, 2), (205, len(plants))]
    done = drive(ControlLoop(Plant(plants), SwitchingController(plants)), jumps=jumps)
    error = done.signal("response") - done.signal("quantizer.level")
    assert list(error.index[error.abs() > 1e-12]) == [0, 105, 205]
    assert list(done.signal("controller.model")[[99, 199, 299]]) == [1, 2, len(plants)]


def test_the_adaptive_estimate_is_the_weighted_least_squares_fit():
    controller = AdaptiveController(forgetting=0.9, covariance=10)
    done = drive(ControlLoop(Plant([(0.6, 0.2, 0.1)]), controller, 0, noise=0.1), REFERENCE[:31])
    y = done.signal("sensor.measured").to_numpy()[:30]
    X = np.column_stack(
        [np.r_[0, y[:-1]], np.r_[0, 0, y[:-2]], done.signal("controller.control")[:29.5]]
    )
    weights, prior = 0.9 ** np.arange(29, -1, -1), 0.9**30 / 10
    information = X.T * weights @ X + prior * np.eye(3)
    fit = np.linalg.solve(information, X.T * weights @ y + prior * np.array([1.1, -0.3, -0.4]))
    np.testing.assert_allclose(done.signal("controller.estimate")[30], fit)
    assert done.signal("controller.covariance")[30] == pytest.approx(
        np.linalg.inv(information).trace()
    )


@pytest.mark.parametrize("quantum", [0.02, 0.2])
def test_adaptive_control_learns_the_plant_at_either_quantum(quantum):
    done = drive(ControlLoop(Plant([(0.6, 0.2, 0.1)]), AdaptiveController(), quantum))
    assert done.signal("controller.estimate").iloc[-1] == pytest.approx((0.6, 0.2, 0.1), abs=1e-6)
    assert (done.signal("response") - done.signal("quantizer.level"))[10.0:].abs().max() < 1e-3


def test_the_covariance_winds_up_in_discrete_time_and_not_on_events():
    reference = np.r_[REFERENCE[:100], np.full(300, 2.0)]
    loops = (ControlLoop(Plant([(0.6, 0.2, 0.1)]), AdaptiveController(), q) for q in (0, 0.1))
    clocked, on_events = (drive(loop, reference).signal("controller.covariance") for loop in loops)
    assert clocked[399] / clocked[299] == pytest.approx(0.95**-100, rel=1e-3)
    assert on_events.index[-1] <= 100 and on_events.iloc[-1] < 1e-5 * clocked[399]


def test_the_loop_refuses_events_that_it_cannot_follow():
    with pytest.raises(RunError, match=r"plant \(Plant\) has no state 0"):
        drive(ControlLoop(Plant(), SwitchingController()), jumps=[(5, 0)])
    events = [(0, "reference", 1), (0.1, "reference", 2)]
    with pytest.raises(RunError, match=r"more than 0\.5 apart"):
        devs.run(ControlLoop(Plant(), SwitchingController()), 1, events=events)


def test_the_simulators_error_under_a_wrong_gain_is_the_transfer_functions():
    runs = MultiModelControl(controller="fixed", plants=PLANTS[:1], quantum=0).run(gain=1.2)
    error = closed_loop(PLANTS[0] * [1, 1, 1.2], PLANTS[0]) - REFERENCE
    np.testing.assert_allclose(runs.values[0], [np.sqrt(np.mean(error**2)), 300, 0])
    assert runs.slopes.size and np.isnan(runs.slopes).all()


def test_noise_reaches_the_response_through_the_control_law_within_four_standard_errors():
    model = MultiModelControl(controller="fixed", plants=PLANTS[:1], quantum=0, noise=0.1)
    squares = model.run(replications=20).value("tracking_error") ** 2
    assert_within_standard_errors(squares, 0.1**2 * (299 * 0.6**2 + 298 * 0.2**2) / 300)


def test_the_simulator_scores_the_held_response_against_the_unquantized_reference():
    events = [(k, "signal", value) for k, value in enumerate(REFERENCE)]
    levels = devs.run(devs.Quantizer(0.3, 2), 300, events=events).signal("level")
    error = levels.reindex(K, method="ffill") - REFERENCE
    runs = MultiModelControl(controller="fixed", plants=PLANTS[:1]).run(quantum=0.3)
    np.testing.assert_allclose(runs.values[0], [np.sqrt(np.mean(error**2)), len(levels), 0])


def test_a_diverging_loop_is_recorded_as_saturated_with_a_warning():
    # Without a limit, 1.135 to the power 6,000 would overflow.
    model = MultiModelControl(controller="fixed", plants=PLANTS[1:2], quantum=0, samples=6000)
    with pytest.warns(SimulationWarning, match=r"pole of 1\.135"):
        runs = model.run()
    assert 50 < runs.value("tracking_error")[0] < 104 and runs.value("saturated")[0] > 0.4


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"quantm": 1}, "Did you mean quantum"),
        ({"hysteresis": 0.2}, "in quanta"),
        ({"controller": "switch"}, "Did you mean switching"),
        ({"plants": [0.6, 0.2, 2]}, "list of lists"),
        ({"models": [[0.6, 0.2, 0]]}, "must not be 0"),
        ({"forgetting": 1.5}, "1 or less"),
    ],
)
def test_a_bad_setting_is_refused_by_name(settings, words):
    with pytest.raises(SettingError, match=words) as caught:
        MultiModelControl(**settings)
    assert caught.value.parameter in settings
