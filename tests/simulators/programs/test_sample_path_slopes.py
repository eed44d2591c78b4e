"""Slopes in reverse mode. The truth is forward IPA, which is itself tested against formulas."""

import numpy as np
import pytest

import metamodel
from metamodel.sampling.running.orders import Order
from simulators import Arms, EventGraph, SettingError, SimulationWarning, Streams, TandemLine
from simulators.engine import journal
from simulators.models.tandem import reverse
from tests.simulators.networks import exponential, one_station
from tests.simulators.programs.sample_path_models import (
    KERNEL_MODELS,
    RULES,
    arms,
    random_line,
    random_network,
)

STREAMS = Streams(3, 1, range(2, 5))
LINE = TandemLine(stages=2, capacity=2, arrival_rate=0.5, jobs=200)
MEANS = {"mean_1": (0.4, 1), "mean_2": (0.4, 1)}


def compare(model, point, slopes=None, outputs=None):
    """Assert that both roads give the same runs, and return the notes on what went forward."""
    slopes = slopes or list(point)
    forward = model.simulate(point, STREAMS, slopes, slopes)
    found = model.simulate_in_reverse(point, STREAMS, slopes, slopes, outputs)
    assert found.outputs == tuple(outputs or forward.outputs)
    places = [forward.outputs.index(name) for name in found.outputs]
    np.testing.assert_array_equal(found.values, forward.values[:, places])
    np.testing.assert_allclose(found.slopes, forward.slopes[:, places], rtol=1e-9, atol=1e-9)
    np.testing.assert_equal(dict(found.scores), dict(forward.scores))
    return found.notes


@pytest.mark.parametrize("blocking", RULES)
def test_random_lines_give_forward_slopes(blocking):
    for seed in range(25):
        assert compare(*random_line(seed, blocking, ties=False)) == ()


@pytest.mark.parametrize("blocking", RULES)
def test_lines_with_ties_go_forward_only_where_the_duals_are_not_unique(blocking):
    notes = [compare(*random_line(seed, blocking, ties=True)) for seed in range(40)]
    assert 5 < sum(map(bool, notes)) < 35
    assert all("tied events" in note for each in notes for note in each)


@pytest.mark.parametrize("kind", KERNEL_MODELS)
def test_kernel_models_give_forward_slopes(kind):
    for seed in range(30 if kind in ("network", "graph") else 3):
        assert compare(*KERNEL_MODELS[kind](seed)) == ()


def test_any_outputs_and_parameters_can_be_asked_for():
    assert not compare(*arms(2), ["tokens", "mean", "mean"], ["utilization", "system_time_1"])
    assert not compare(*arms(2), ["tokens"], ["throughput"])
    assert not compare(LINE, {}, ["capacity", "mean", "mean_2", "mean"], ["wip", "flow_time"])


def test_the_memory_of_a_run_can_grow_while_it_is_recorded():
    overloaded = one_station(0.1, settings={"jobs": 400, "warmup": 0}, service=exponential("$x"))
    assert compare(overloaded, {"x": 1.0}) == ()


def test_a_run_too_long_to_record_goes_forward_and_says_so(monkeypatch):
    monkeypatch.setattr(journal, "MOST_STEPS", 100)
    monkeypatch.setattr(reverse, "MOST_RECORDED_BYTES", 100)
    for model, point in (random_network(1), (LINE, {"mean_1": 0.5})):
        (note,) = compare(model, point)
        assert "too long to record" in note


def test_an_infinite_derivative_of_what_does_not_move_does_no_harm():
    events = {"start": "record(y, a + sqrt(a - a)); done()"}
    graph = EventGraph(parameters={"a": 2.0}, events=events, jobs=1)
    runs = graph.simulate_in_reverse({}, STREAMS, ["a"], outputs=["y"])
    assert runs.slope("y", "a").tolist() == [1, 1, 1]
    assert "not finite" in runs.notes[0]


def test_a_replication_has_the_same_bits_in_any_company():
    for model, point in (random_network(3), random_line(3, "general", ties=False)):
        together = model.simulate_in_reverse(point, STREAMS, list(point))
        alone = model.simulate_in_reverse(point, Streams(3, 1, range(4, 5)), list(point))
        assert alone.slopes.tobytes() == together.slopes[2:].tobytes()


def test_mistakes_are_refused():
    class Doubled(TandemLine):
        def simulate(self, point, streams, slopes=(), scores=()):
            raise AssertionError("It must not be run.")

    with pytest.raises(SettingError, match="Did you mean wip"):
        LINE.simulate_in_reverse({}, STREAMS, outputs=["wipp"])
    with pytest.raises(SettingError, match="give a list"):
        LINE.simulate_in_reverse({}, STREAMS, outputs="wip")
    with pytest.raises(ValueError, match=r"records none.*Use gradients: auto"):
        metamodel.simulate(Doubled(**LINE.settings), MEANS, gradients="lp")


@pytest.mark.parametrize("sweep", [None, "capacity"])
def test_a_campaign_gives_the_data_of_ipa(sweep, monkeypatch):
    inputs = MEANS | ({"capacity": (1, 3)} if sweep else {})
    plan = {"points": 4, "replications": 2, "design": "lhs", "sweep": sweep}
    expected = metamodel.simulate(LINE, inputs, gradients="ipa", workers=1, **plan)
    monkeypatch.setattr(TandemLine, "_simulate", None)  # Nothing can go forward.
    data = metamodel.simulate(LINE, inputs, gradients="lp", workers=2, **plan)
    assert data.slope_report["wip", "mean_1"].method == "lp"
    np.testing.assert_array_equal(data.y, expected.y)
    np.testing.assert_allclose(data.dydx, expected.dydx, rtol=1e-9, atol=1e-9)


def test_a_campaign_resumes_from_its_own_runs_and_not_those_of_ipa(tmp_path, monkeypatch):
    plan = {"points": 4, "replications": 2, "design": "lhs", "workers": 1}
    fresh = metamodel.simulate(LINE, MEANS, gradients="lp", **plan)
    metamodel.simulate(LINE, MEANS, gradients="ipa", out=tmp_path, **plan)
    metamodel.simulate(LINE, MEANS, gradients="lp", out=tmp_path, **plan)
    made, make = [], TandemLine._reverse
    monkeypatch.setattr(TandemLine, "_reverse", lambda *given: made.append(1) or make(*given))
    resumed = metamodel.simulate(LINE, MEANS, gradients="lp", out=tmp_path, **plan)
    assert len(made) == 1  # To check that the simulator has not changed.
    assert resumed.dydx.tobytes() == fresh.dydx.tobytes()


def test_forward_runs_keep_the_keys_that_they_were_stored_under():
    order = Order(np.array([[0.5, 2.0]]), STREAMS, ("mean_1",))
    assert order.key(("wip",)).hex() == "186ee172b81d0b811e8ddc2b1bff3283"


def test_the_audit_applies():
    lossy = Arms(rate=0.25, capacity=1, tokens=1, jobs=300, warmup=0)
    plan = {"points": 4, "replications": 1, "design": "lhs", "outputs": "blocking_1"}
    with pytest.warns(SimulationWarning, match=r"IS BIASED.*gradients: lp was asked for"):
        metamodel.simulate(lossy, {"rate_1": (0.1, 0.6)}, gradients="lp", workers=1, **plan)
