"""Choosing a method, being refused one, and `compare`."""

import numpy as np
import pytest

from simulators import (
    Arms,
    Network,
    Polling,
    Reconnaissance,
    SettingError,
    SimulationWarning,
    Streams,
)
from simulators import TandemLine as Line
from simulators.concurrent import compare
from simulators.concurrent.markov.chain import NotMarkovianError, UnsupportedError
from simulators.concurrent.together import choose_method, simulate_together
from tests.simulators.concurrent.markov_models import exponential, over

TOKENS, SIZES = over("tokens", range(1, 21)), over("capacity_1", range(1, 17))
ROOMS = over("room", (3, 2, 1, 4))
ONE = Streams(0, 0, range(1))
BOTH = pytest.mark.parametrize("method", ["standard_clock", "asa"])


def desk(arrivals=None, **station):
    return Network(
        arrivals={"calls": {"at": "desk", "every": exponential(0.9), **(arrivals or {})}},
        stations={"desk": {"capacity": "$room", "service": exponential(1), **station}},
    )


@pytest.mark.parametrize(
    ("simulator", "points", "outputs", "expected"),
    [
        (Arms(rate=0.5), TOKENS, None, "standard_clock"),
        (Line(arrival_rate=0.9), SIZES, None, "standard_clock"),
        (desk(), ROOMS, ["loss"], "standard_clock"),
        (desk(), ROOMS, None, "time_warping"),  # Quantiles are needed.
        (Arms(rate=0.5, service="deterministic"), TOKENS, None, "time_warping"),
        (Arms(rate=0.5, servers=2), TOKENS, None, "time_warping"),
        (Line(arrival_rate=0.001), SIZES, None, "time_warping"),  # Nearly every tick is idle.
        (Line(stages=3), over("capacity", range(1, 17)), None, "time_warping"),  # No loss.
        (Arms(rate=0.3), over("rate_1", np.linspace(0.1, 0.3, 20)), None, "time_warping"),
        (Arms(rate=0.5), TOKENS[:1], None, "separate"),
        (Reconnaissance(), over("channels", (20, 30)), None, "separate"),
    ],
)
def test_the_choice_of_method(simulator, points, outputs, expected):
    assert choose_method(simulator, points, outputs=outputs) == expected


def test_slopes_need_the_paths_of_plain_runs():
    assert choose_method(Arms(rate=0.5), TOKENS, same_paths=True) == "time_warping"
    with pytest.raises(SettingError, match=r"no slopes or scores\. Use time_warping or separate"):
        simulate_together(Arms(rate=0.5), TOKENS, ONE, "standard_clock", scores=["rate_1"])


@BOTH
@pytest.mark.parametrize(
    ("simulator", "points", "reason"),
    [
        (Arms(rate=1, service={"erlang": {"phases": 2}}), TOKENS, "service is erlang"),
        (Line(arrival_rate=1, arrivals="deterministic"), SIZES, "arrivals is deterministic"),
        (Line(stages=2, service_2={"gamma": {"cv": 0.5}}), SIZES, "stage_2.service is gamma"),
        (desk(patience={"deterministic": {"value": 1}}), ROOMS, "desk.patience is deterministic"),
        (Polling(rate=0.2, service="deterministic"), over("batch_1", (1, 2)), "is deterministic"),
    ],
)
def test_a_model_that_is_not_markovian_is_refused(method, simulator, points, reason):
    with pytest.raises(NotMarkovianError, match=f"needs a Markovian model.*{reason}"):
        simulate_together(simulator, points, ONE, method)


@BOTH
@pytest.mark.parametrize(
    ("simulator", "points", "feature"),
    [
        (Arms(rate=1, servers=2), TOKENS, "more than one server"),
        (Line(), over("stages", (1, 2)), "differ in their stages"),
        (Line(arrival_rate=1e-6), SIZES, "ticks"),
        (desk(), ROOMS, "quantiles such as flow_time_p50"),
        (desk(patience=exponential(1)), ROOMS, "patience at desk"),
        (desk(breakdowns={"after": exponential(1), "repair": exponential(9)}), ROOMS, "breakdowns"),
        (desk({"profile": {"step": 1, "factors": [1, 2]}}), ROOMS, "profile of calls"),
        (Reconnaissance(), over("channels", (20, 30)), "Reconnaissance"),
    ],
)
def test_an_unsupported_feature_is_refused_in_other_words(method, simulator, points, feature):
    with pytest.raises(UnsupportedError, match=f"is not implemented for .*{feature}"):
        simulate_together(simulator, points, ONE, method)


def test_an_exponential_by_another_name_is_markovian():
    lines = [Line(arrival_rate=1, service=law) for law in ("exponential", {"gamma": {"cv": 1}})]
    plain, spelt = (simulate_together(line, SIZES, ONE, "standard_clock")[3] for line in lines)
    np.testing.assert_array_equal(plain.values, spelt.values)


def test_asa_refuses_a_point_faster_than_the_nominal():
    with pytest.raises(UnsupportedError, match=r"arrivals can have a higher rate at .*: 2"):
        simulate_together(Line(capacity_1=2), over("arrival_rate", (1, 2)), ONE, "asa")


@pytest.mark.parametrize(
    ("arms", "points", "message"),
    [
        (Arms(rate=1), over("tokens", (3, 0, 5)), "tokens is 0"),
        (Arms(rate=1), over("tokens", (3, 4.5, 5)), "tokens is 4.5"),
        (Arms(rate=1), over("token", (3, 5)), "Did you mean tokens"),
        (Arms(rate_1=1), TOKENS, "how often class 2 arrives"),
        (Arms(classes=1, rate_1=1), over("rate", (1, 2)), "rate has no effect"),
    ],
)
def test_the_clock_checks_the_points_of_arms(arms, points, message):
    with pytest.raises(SettingError, match=message):
        simulate_together(arms, points, ONE, "standard_clock")


def test_compare_tabulates_every_combination():
    values = {"capacity_1": range(1, 9), "jobs": [500, 900], "arrival_rate": 0.9}
    table = compare(Line(), values, outputs=["throughput"], replications=50)
    assert table.method == "standard_clock"
    assert table.points[3] == {"capacity_1": 2, "jobs": 900, "arrival_rate": 0.9}
    mean, error = table.mean("throughput")
    assert abs(mean[1] - 0.9 / 1.9) < 4 * error[1]
    step, paired = table.difference("throughput", baseline={"capacity_1": 7, "jobs": 900})
    assert step[15] == pytest.approx(mean[15] - mean[13])
    assert 0 < paired[15] < error[15] / 2
    lines = str(table).splitlines()
    assert lines[1].split() == ["capacity_1", "jobs", "arrival_rate", "throughput"]
    assert f"{mean[0]:.5g} ± {error[0]:.2g}" in lines[2] and len(lines) == 18


def test_a_baseline_is_the_point_that_it_names():
    values = {"capacity_1": (1, 2, 3), "arrival_rate": [0.1 + 0.2, 0.9], "jobs": 200}
    table = compare(Line(), values, outputs=["throughput"], replications=3)
    mean = table.mean("throughput")[0]
    named = [(None, 0), ({"arrival_rate": 0.3, "capacity_1": 3}, 4)]
    for baseline, index in [*named, *zip(table.points, range(6), strict=True)]:
        assert table.difference("throughput", baseline)[0] == pytest.approx(mean - mean[index])


@pytest.mark.parametrize(
    ("baseline", "message"),
    [
        *((bad, "must be a point, such as {'capacity_1': 1,") for bad in (0, 3, 9, -1, 2.0, [1])),
        ({"capacity_1": "2"}, "must be a point"),
        ({"capacity_1": 3}, "was not run"),
        ({"capacity": 2}, "was not run"),
        ({"capacity_1": 2}, "fits 2 points"),
    ],
)
def test_a_baseline_that_is_not_one_point_is_refused(baseline, message):
    table = compare(Line(), {"capacity_1": [1, 2], "jobs": [50, 90]}, replications=2)
    with pytest.raises(SettingError, match=message):
        table.difference("throughput", baseline)


def test_compare_warns_once_of_a_concern_and_gives_no_error_for_one_run():
    with pytest.warns(SimulationWarning, match="can grow without end") as caught:
        table = compare(Arms(rate=1), TOKENS, replications=1)
    assert len(caught) == 1
    assert np.isnan(table.mean("throughput")[1]).all()


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ({"tokens": []}, {}, "nothing to compare"),
        ({"tokens": (1, 10)}, {}, r"write \[1, 10\].*range\(1, 11\)"),
        ({"tokens": [1], "rate": (0.1, 0.2)}, {}, r"write \[0.1, 0.2\].*list those"),
        ([1, 2], {}, "nothing to compare"),
        (TOKENS, {"method": "standard clock"}, "Did you mean standard_clock"),
        (TOKENS, {"outputs": ["systemtime"]}, "Did you mean system_time"),
        (TOKENS, {"replications": 0}, "replications is 0"),
        ({"servers": [1, 2]}, {"method": "asa"}, "not implemented for arms with more"),
    ],
)
def test_compare_explains_bad_input(values, options, message):
    with pytest.raises(SettingError, match=message):
        compare(Arms(rate=0.2), values, **options)
