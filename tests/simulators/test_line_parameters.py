"""What a line accepts, refuses and warns about."""

import re

import numpy as np
import pytest
import yaml

from simulators import SettingError, SimulationWarning, Streams, TandemLine
from simulators.registry import BUILT_IN

STREAMS = Streams(seed=0, point=0, replications=range(1))
TRIANGULAR = {"triangular": {"low": 2, "mode": 4, "high": 9}}
GENERAL = {"stages": 2, "blocking": "general"}


def test_a_study_finds_the_line_by_name_and_can_save_its_settings():
    line = BUILT_IN["tandem_line"](
        stages=np.int64(2), mean=np.float32(2), service={"empirical": {"values": np.ones(2)}}
    )
    assert yaml.safe_load(yaml.safe_dump(line.settings)) == {
        "stages": 2,
        "mean": 2.0,
        "service": {"empirical": {"values": [1.0, 1.0]}},
        "blocking": "production",
        "jobs": 10_000,
        "warmup": 1000,
    }


def test_every_number_can_be_a_setting_or_an_input():
    numbers = {"stages": 3, "jobs": 300, "warmup": 7, "capacity": 3, "capacity_2": 2}
    numbers |= {"input_limit": 2, "output_limit_1": 0, "service.phases": 2}
    numbers |= {"mean": 0.8, "mean_2": 0.6, "arrival_rate": 0.7}
    words = {"blocking": "general", "service": "erlang"}
    fixed = TandemLine(**words, **numbers)
    point = {name: float(value) for name, value in numbers.items()}
    varied = TandemLine(**words, mean=5, jobs=9).simulate(point, STREAMS)
    np.testing.assert_array_equal(varied.values, fixed.simulate({}, STREAMS).values)
    for name, value in numbers.items():
        assert fixed.is_integer(name) == isinstance(value, int)


@pytest.mark.parametrize(
    ("settings", "means"),
    [
        ({}, (1, 1)),
        ({"mean": 2, "mean_2": 3}, (2, 3)),
        ({"service": TRIANGULAR}, (5, 5)),
        ({"service": TRIANGULAR, "mean": 2, "mean_1": 3}, (3, 2)),
        ({"service_2": TRIANGULAR, "mean": 2}, (2, 5)),
        ({"service_2": {"lognormal": {"sd": 1}}, "mean": 2}, (2, 2)),
        ({"service_1": {"exponential": {"mean": 4}}, "mean": 2}, (4, 2)),
    ],
)
def test_the_most_specific_mean_wins(settings, means):
    line = TandemLine(stages=2, jobs=1, warmup=0, **settings)
    runs = line.simulate({}, Streams(0, 0, range(20_000)), ["mean_1", "mean_2"])
    # A lone job's flow time is the sum of its services, each with its stage's mean.
    flow_time = runs.value("flow_time")
    assert abs(flow_time.mean() - sum(means)) < 4 * flow_time.std() / np.sqrt(flow_time.size)


def test_a_missing_stage_is_named_with_the_nearest():
    with pytest.raises(SettingError) as caught:
        TandemLine(stages=8).is_integer("mean_9")
    expected = "tandem_line has 8 stages, so there is no mean_9. Did you mean mean_8?"
    assert (str(caught.value), caught.value.parameter) == (expected, "mean_9")


@pytest.mark.parametrize(
    ("settings", "point", "parameter", "message"),
    [
        ({"arival_rate": 1}, {}, "arival_rate", "Did you mean arrival_rate"),
        ({"stages": 2}, {"mean2": 1}, "mean2", "Did you mean mean_2"),
        ({"stages": 2}, {"mean_0": 1}, "mean_0", "Did you mean mean_1"),
        ({"stages": 2}, {"mean_01": 1}, "mean_01", "no parameter"),
        ({"stages": 3, "mean_3": 1}, {"stages": 2}, "mean_3", "has 2 stages"),
        ({"stages": 0}, {}, "stages", "1 or more"),
        ({"stages": True}, {}, "stages", "must be a number"),
        ({"stages": 2}, {"capacity": 2.5}, "capacity", "integer: true"),
        ({}, {"mean": -1}, "mean", "above 0"),
        ({}, {"arrival_rate": float("inf")}, "arrival_rate", "finite"),
        ({"blocking": "prodution"}, {}, "blocking", "Did you mean production"),
        ({}, {"blocking": 1}, "blocking", "not a number"),
        ({"capacity": 3}, {}, "capacity", "give capacity_1"),
        ({"mean_1": 1}, {"mean": 2}, "mean", "no effect"),
        ({"stages": 2, "output_limit": 1}, {}, "output_limit", "Set blocking to general"),
        ({**GENERAL, "capacity": 2}, {"input_limit": 3}, "input_limit", "capacity of stage 2 is 2"),
        ({**GENERAL, "input_limit_1": 2}, {}, "input_limit_1", "capacity_1"),
        (GENERAL, {"output_limit_2": 1}, "output_limit_2", "never blocked"),
        ({"service": {"lognormal": {"mean": 2, "sd": 1}}}, {"mean_1": 1}, "mean_1", "its own mean"),
        ({"service": {"deterministic": {"value": 2}}, "mean": 1}, {}, "mean", "its own mean"),
        ({"service": {"gamma": {"cv": 1}}, "service.cv": 2}, {}, "service.cv", "already gives"),
        ({"service": {"gamma": {"cv": 1}}}, {"service.sd": 2}, "service", "It takes"),
        ({"service": "gamma"}, {}, "service", "It takes"),
        ({}, {"service.cv": 2}, "service.cv", "exponential has no cv"),
        ({"service": "gamma"}, {"service_1.cv": 2}, "service_1.cv", "not set"),
        ({"arrivals": "deterministic"}, {}, "arrival_rate", "Give arrival_rate"),
        ({"arrivals": "saturated"}, {"arrival_rate": 1}, "arrival_rate", "saturated line"),
        ({"arrivals": {"exponential": {"mean": 2}}}, {"arrival_rate": 1}, "arrival_rate", "own"),
        ({"arrival_rate": 1e-12}, {}, "jobs", "rounding"),
    ],
)
def test_what_cannot_be_run_is_refused_by_name(settings, point, parameter, message):
    with pytest.raises(SettingError, match=message) as caught:
        TandemLine(**settings).check(point)
    assert caught.value.parameter == parameter


def test_a_slope_in_an_unknown_parameter_is_refused():
    with pytest.raises(SettingError, match="no mean_2"):
        TandemLine().run(slopes=["mean_2"])


PAIR = {"stages": 2, "capacity": 1}  # Passes 2/3 of a job per mean service time.
CLOCKWORK = {"service": "deterministic", "arrivals": "deterministic"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"stages": 3, "arrival_rate": 0.5, "mean": 1, "mean_2": 2.4}, "1.2 at stage 2, so the"),
        ({"arrival_rate": 1}, "1 at stage 1, so the line has no steady state"),
        ({**CLOCKWORK, "arrival_rate": 1.001}, "at stage 1"),
        ({**PAIR, "arrival_rate": 0.7}, r"stages 1 to 2 to about 0\.6[67].* has no steady state"),
        ({**PAIR, "arrival_rate": 2 / 3}, "may have no steady state"),
        ({"stages": 3, "capacity_3": 1, "arrival_rate": 0.8}, "stages 2 to 3"),
        ({"stages": 2}, "1 at stage 2"),
        ({"stages": 2, "capacity_1": 1, "arrival_rate": 1, "mean_1": 1, "mean_2": 3}, "stage 2"),
        ({**GENERAL, "capacity": 2, "mean_1": 1, "mean_2": 2}, "2 at stage 2"),
        ({"stages": 3, "capacity": 2, "mean_2": 0.5}, "nothing gives mean_1, mean_3"),
        ({"mean": 2, "mean_1": 1}, "mean has no effect"),
        ({"service": "gamma", "service_1": "exponential"}, "service has no effect"),
        ({**GENERAL, "capacity_1": 5, "input_limit_1": 1, "output_limit": 1}, "never fills"),
    ],
)
def test_a_doubtful_line_runs_with_a_warning_that_says_where(settings, message):
    with pytest.warns(SimulationWarning) as caught:
        TandemLine(**settings).run()
    assert any(re.search(message, str(warning.message)) for warning in caught)


@pytest.mark.parametrize(
    "settings",
    [
        {"stages": 2, "capacity": 3, "arrival_rate": 0.5},
        {"arrival_rate": 0.99},
        {**PAIR, "arrival_rate": 0.64},
        {**PAIR, "capacity_1": 4, "arrival_rate": 50},
        PAIR,
        {**CLOCKWORK, **PAIR, "arrival_rate": 1},
        {"stages": 2, "mean_1": 2, "mean_2": 1},
        {"stages": 2, "capacity_1": 1, "arrival_rate": 1, "mean_1": 1, "mean_2": 1.8},
    ],
)
def test_a_stable_line_raises_no_concern(settings):
    assert TandemLine(**settings).concerns({}) == {}


def test_a_concern_keeps_its_topic_from_point_to_point():
    line = TandemLine(stages=2, arrival_rate=0.5, mean=1)
    first, second = line.concerns({"mean_1": 3}), line.concerns({"mean_2": 4})
    assert first.keys() == second.keys()
    assert first != second
