"""Paths from SimPy and from traced simulators, against queueing formulas."""

import numpy as np
import pandas as pd
import pytest
import simpy

from metamodel import InputError, MetamodelWarning, sample_paths
from simulators import Attrition, Network, TandemLine
from tests.support import assert_within_standard_errors

pytestmark = pytest.mark.filterwarnings("error::metamodel.MetamodelWarning")

TIMES = np.array([0, 0.5, 2, 6])
LOG = ([0, 0.5, 1, 1, 6], [3, 4, 9, 5, 7])


def self_service(seed, rate, until=6):
    """M/M/∞ with a mean stay of 1."""
    rng, env, log = np.random.default_rng(seed), simpy.Environment(), [(0, 0)]

    def visit():
        log.append((env.now, log[-1][1] + 1))
        yield env.timeout(rng.exponential())
        log.append((env.now, log[-1][1] - 1))

    def door():
        while True:
            yield env.timeout(rng.exponential(1 / rate))
            env.process(visit())

    env.process(door())
    env.run(until)
    return {"present": log, "moves": len(log) - 1}


def exponential(mean):
    return {"exponential": {"mean": mean}}


def desk(arriving=None, **station):
    arrivals = {"jobs": {"at": "desk", "every": exponential(1 / 3), **(arriving or {})}}
    stations = {"desk": {"service": exponential(1), **station}}
    return Network(arrivals=arrivals, stations=stations, horizon=6, warmup_time=0)


def assert_is_self_service(paths):
    for step, time in enumerate(TIMES):
        assert_within_standard_errors(paths["present"][:, step], 3 * (1 - np.exp(-time)))


def test_a_simpy_log_follows_the_transient_formula():
    paths = sample_paths(self_service, TIMES, replications=400, parameters={"rate": 3})
    assert_is_self_service(paths)
    assert_within_standard_errors(paths["moves"], 2 * 18 - 3 * (1 - np.exp(-6)))


def test_a_traced_network_follows_the_transient_formula():
    series = {"present": {"arrivals": 1, "desk.service": -1}}
    assert_is_self_service(sample_paths(desk(servers=50), TIMES, replications=400, series=series))


@pytest.mark.parametrize(
    ("network", "source"),
    [
        (
            desk(servers=9, breakdowns={"after": exponential(1), "repair": exponential(1)}),
            "desk.service",
        ),
        (desk({"batch": 2}, servers=50), "arrivals"),
    ],
    ids=["breakdowns", "batch"],
)
def test_a_source_that_would_be_undercounted_is_refused(network, source):
    with pytest.raises(InputError, match=f"cannot count {source}"):
        sample_paths(network, TIMES, replications=30, series={"count": {source: 1}})


def test_every_event_is_counted_by_default():
    assert_within_standard_errors(
        sample_paths(desk(servers=50), TIMES, replications=100)["arrival"][:, -1], 18
    )


def test_a_seed_fixes_each_run_however_many_there_are():
    few, more, other = (
        sample_paths(Attrition(), TIMES, replications=runs, seed=seed)["blue"]
        for runs, seed in ((3, 1), (5, 1), (3, 2))
    )
    assert (few == more[:3]).all() and (few != other).any()


@pytest.mark.parametrize(
    "returned",
    [
        {"x": LOG},
        {"x": list(zip(*LOG, strict=True))},
        {"x": pd.Series(LOG[1], LOG[0])},
        pd.DataFrame({"time": LOG[0], "x": LOG[1]}),
        {"x": [3, 4, 5, 7]},
    ],
    ids=["pair", "rows", "series", "frame", "values"],
)
def test_a_logs_latest_value_holds(returned):
    with pytest.warns(MetamodelWarning, match="same path"):
        paths = sample_paths(lambda seed: returned, TIMES, replications=2)
    assert paths["x"].tolist() == [[3, 4, 5, 7]] * 2


def test_a_model_that_stops_short_of_the_times_is_noticed():
    with pytest.warns(MetamodelWarning, match="No run logged anything after time 2.9"):
        sample_paths(self_service, TIMES, replications=50, parameters={"rate": 3, "until": 3})
    with pytest.raises(InputError, match="Raise horizon"):
        sample_paths(desk(servers=50), [0, 7])


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (Attrition(), {"times": None}, "Give the times"),
        (Attrition(), {"times": [2, 1]}, "rising row"),
        (Attrition(), {"series": {"x": {"shoot": 1}}}, "Did you mean shot"),
        (Attrition, {}, "Expected a simulator"),
        (TandemLine(), {}, "keeps no trace"),
        (self_service, {}, "go in parameters"),
        (lambda seed: 1.0, {}, "no path"),
        (lambda seed: [1, 2, 3], {}, "3 values for 4 times"),
        (lambda seed: ([1, 2], [5, 6]), {}, "no value yet"),
        (lambda seed: ([2, 0], [5, 6]), {}, "not in order"),
        (lambda seed: LOG, {"times": None}, "times of its own"),
    ],
)
def test_bad_input_is_refused(model, arguments, message):
    with pytest.raises(InputError, match=message):
        sample_paths(model, **{"times": TIMES, "replications": 2} | arguments)


@pytest.mark.parametrize(
    ("log", "held"),
    [
        (pd.Series({0: 1, 2: 2, 4: 3, 6: 4}), [1, 1, 2, 4]),
        (pd.Series([1, 2, 3, 4], index=range(0, 8, 2)), [1, 1, 2, 4]),
        (pd.DataFrame({"day": range(7), "n": range(7)}).set_index("day").n, [0, 0, 2, 6]),
        (pd.Series([1, 2, 3, 4]), [1, 2, 3, 4]),
    ],
    ids=["dict", "range", "set_index", "no times"],
)
def test_evenly_spaced_times_in_an_index_are_still_times(log, held):
    paths = sample_paths(lambda seed: {"n": log, "other": TIMES + seed}, TIMES, replications=2)
    assert paths["n"][0].tolist() == held
