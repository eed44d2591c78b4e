"""Off-line time warping gives the very runs of separate simulations."""

import numpy as np
import pytest

from simulators import Arms, Network, Reconnaissance, RunError, SettingError, Streams, TandemLine
from simulators.concurrent.replay import can_replay, replay
from simulators.distributions import tape
from simulators.distributions.spelling import distribution
from tests.simulators.networks import exponential, one_station

STREAMS = Streams(seed=3, point=2, replications=range(4, 10, 2))
GAMMA = {"gamma": {"mean": "$mean", "cv": "$cv"}}
BASE = {"rate_1": 0.3, "mean_2": 0.9, "tokens": 4}
QUEUE = {"mean": 0.5, "cv": 0.5, "places": 3, "again": 0.2}


def rework():
    station = {"service": GAMMA, "capacity": "$places", "next": {"q": "$again"}}
    return one_station(settings={"jobs": 400, "warmup": 20}, **station)


def moved(base, **changes):
    return [base, *({**base, name: value} for name, value in changes.items())]


CASES = {
    "tokens": (Arms(rate=0.3), [{"tokens": k} for k in (1, 2, 9, 2, 5)], ["rate_1", "tokens"]),
    "pairs": (Arms(rate=0.3), moved(BASE, tokens=5, rate_1=0.31, mean_2=1), ["mean_2"]),
    "new sources": (Arms(rate=0.3, mean_1_1=2), [{"servers": n} for n in (1, 3, 2, 4)], []),
    "capacities": (rework(), [{**QUEUE, "places": k} for k in range(1, 6)], ["mean", "again"]),
    "laws": (rework(), moved(QUEUE, mean=0.6, cv=0.7, again=0.3, places=1), ["mean"]),
    "slopes in a shape": (rework(), moved(QUEUE, mean=0.6, places=1), ["cv"]),
    "line": (
        TandemLine(stages=2, arrival_rate=0.9, capacity_1=4, service_2={"lognormal": {"cv": 1}}),
        moved({"capacity": 2, "jobs": 500, "warmup": 0}, capacity=3, mean_2=0.7, jobs=50, mean_1=2),
        ["mean_1"],
    ),
}


def assert_replay_is_separate_runs(simulator, points, parameters=()):
    replayed = replay(simulator, points, STREAMS, parameters, parameters)
    for point, runs in zip(points, replayed, strict=True):
        alone = simulator.simulate(point, STREAMS, parameters, parameters)
        assert (runs.outputs, runs.parameters) == (alone.outputs, alone.parameters)
        np.testing.assert_array_equal(runs.values, alone.values)
        np.testing.assert_array_equal(runs.slopes, alone.slopes)
        np.testing.assert_equal(dict(runs.scores), dict(alone.scores))


@pytest.mark.parametrize("room", [tape.MOST_RECORDED, 700], ids=["ample", "tape runs out"])
@pytest.mark.parametrize("case", CASES)
def test_replay_equals_separate_runs_bit_for_bit(case, room, monkeypatch):
    monkeypatch.setattr(tape, "MOST_RECORDED", room)
    assert can_replay(*CASES[case][:2])
    assert_replay_is_separate_runs(*CASES[case])


def test_a_second_run_reads_the_tape_and_does_not_draw():
    from simulators.engine.execution import Execution

    model = rework().blueprint(QUEUE)
    first, second = tape.share_tape([[(s.name, s.law) for s in model.sources]] * 2, 3, 128)
    recording, reading = (Execution(model, STREAMS, tape=each) for each in (first, second))
    recording.advance()
    first.blocks[: 4 * 3] = 0.0
    reading.advance()
    assert reading.runs().value("flow_time")[0] < 0.5 * recording.runs().value("flow_time")[0]


def test_empirical_laws_with_other_values_do_not_share_a_track():
    laws = [distribution({"empirical": {"values": [1, top]}}) for top in (2, 2, 2, 2, 3)]
    *_, alike, other = tape.share_tape([[("service", law)] for law in laws], 1, 128)
    assert alike.readers.any() and not other.readers.any()


def test_a_parameter_that_is_a_capacity_and_more_is_rebuilt():
    model = one_station(service=exponential(2), capacity="$n", servers="$n")
    assert_replay_is_separate_runs(model, [{"n": n, "jobs": 100} for n in (1, 2, 3)])


def test_a_point_that_cannot_run_fails_as_it_would_alone():
    with pytest.raises(SettingError, match="tokens is 0"):
        replay(Arms(rate=0.3), [{"tokens": 1}, {"tokens": 0}], STREAMS)
    pair = one_station(service=exponential(1), servers=2, capacity="$places")
    with pytest.raises(SettingError, match="2 servers and a capacity of 1"):
        replay(pair, [{"places": 3}, {"places": 1}], STREAMS)
    ring = Network(
        arrivals={"jobs": {"at": "a", "every": exponential(5)}},
        stations={
            "a": {"service": exponential(1), "capacity": "$places", "next": "b"},
            "b": {"service": exponential(1), "capacity": 1, "next": {"a": 0.3}},
        },
    )
    with pytest.raises(RunError, match=r"deadlocked.*places=1\."):
        replay(ring, [{"places": 500}, {"places": 1}], STREAMS)


def test_what_has_no_lifetimes_is_refused():
    points = [{"channels": 10}, {"channels": 11}]
    assert not can_replay(Reconnaissance(), points)
    assert not can_replay(Arms(rate=0.3), [{"tokens": 1}])
    with pytest.raises(SettingError, match="no lifetimes to replay"):
        replay(Reconnaissance(), points, STREAMS)
