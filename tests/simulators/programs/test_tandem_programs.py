"""Event times, slopes and changes, against the simulator and an event-by-event one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulators import Streams, TandemLine
from simulators.programs import TandemProgram
from tests.simulators.programs.lines import (
    RULES,
    assert_same_events,
    generators,
    random_case,
    random_line,
    seeded,
    simulate,
)

pytestmark = pytest.mark.filterwarnings("ignore::simulators.SimulationWarning")
each_rule = pytest.mark.parametrize("blocking", RULES)


class UncheckedLine(TandemLine):
    def concerns(self, point):
        """The pilot runs that look for overload would take most of these tests' time."""
        return {}


@each_rule
@seeded(40)
@given(generators(), st.booleans())
def test_both_methods_give_the_event_times_of_an_event_by_event_run(blocking, rng, ties):
    case = random_case(rng, blocking, ties)
    program, truth = TandemProgram(**case), simulate(**case)
    assert_same_events(program.solve(), truth)
    assert_same_events(program.solve("simplex"), truth)


@each_rule
@seeded(30)
@given(generators(), st.booleans(), st.sampled_from(["longest_path", "simplex"]))
def test_outputs_and_dual_slopes_equal_the_simulators_and_its_ipa(blocking, rng, ties, method):
    settings, point = random_line(rng, blocking, ties)
    line = UncheckedLine(**settings)
    runs = line.run(seed=3, replications=2, **point)
    schedule = TandemProgram.from_line(line, seed=3, replication=1, **point).solve(method)
    values = [schedule.value(output) for output in runs.outputs]
    slopes = [[schedule.slope(y, x) for x in runs.parameters] for y in runs.outputs]
    np.testing.assert_allclose(values, runs.values[1], rtol=1e-9)
    np.testing.assert_allclose(slopes, runs.slopes[1], rtol=1e-9, atol=1e-9, equal_nan=True)


@each_rule
def test_every_exit_time_is_the_simulators(blocking):
    line = TandemLine(stages=3, capacity=2, arrival_rate=0.4, blocking=blocking, warmup=0)
    exits = TandemProgram.from_line(line, jobs=12).solve().departures[:, -1]
    runs = [line.simulate({"jobs": n}, Streams(0, 0, range(1))) for n in range(1, 13)]
    truth = [n * run.value("cycle_time")[0] for n, run in enumerate(runs, 1)]
    np.testing.assert_allclose(exits, truth, rtol=1e-12)


@pytest.mark.parametrize(
    ("law", "parameter"),
    [
        ({"gamma": {"cv": 1.5}}, "service.cv"),
        ({"weibull": {"shape": 2}}, "service.shape"),
        ({"lognormal": {"sd": 0.5}}, "mean"),
        ({"hyperexponential": {"cv": 2}}, "service.cv"),
        ({"uniform": {"low": 0.5, "high": 1.5}}, "service.high"),
        ({"empirical": {"values": [0.5, 1, 2]}}, "mean_2"),
    ],
    ids=["gamma", "weibull", "lognormal", "hyperexponential", "uniform", "empirical"],
)
def test_slopes_in_shapes_equal_ipa_over_many_blocks_of_draws(law, parameter):
    arrivals = {"gamma": {"cv": 0.7}}
    line = UncheckedLine(
        stages=3, capacity=2, service=law, arrivals=arrivals, arrival_rate=0.4, jobs=700, warmup=50
    )
    runs = line.run(slopes=[parameter, "arrivals.cv"])
    schedule = TandemProgram.from_line(line).solve()
    for name in runs.parameters:
        truth = runs.slope("flow_time", name)[0]
        assert schedule.slope("flow_time", name) == pytest.approx(truth, rel=1e-9, nan_ok=True)
    assert schedule.value("flow_time") == pytest.approx(runs.value("flow_time")[0], rel=1e-9)


@each_rule
@seeded(20)
@given(generators(), st.booleans())
def test_a_warm_started_change_equals_a_fresh_simulation(blocking, rng, ties):
    settings, point = random_line(rng, blocking, ties)
    line = UncheckedLine(**settings)
    program = TandemProgram.from_line(line, **point)
    change = {name: point[name] * rng.choice([0.5, 1.1, 3]) for name in rng.choice(list(point), 2)}
    warm = program.changed(**change).solve(start=program.solve())
    fresh = line.run(slopes=(), **point | change)
    np.testing.assert_allclose([warm.value(y) for y in fresh.outputs], fresh.values[0], rtol=1e-9)


def test_a_small_change_takes_few_pivots():
    program = TandemProgram.from_line(TandemLine(stages=3, capacity=2, jobs=200, warmup=0))
    base, changed = program.solve(), program.changed(mean_2=1.05)
    assert program.solve(start=base).pivots == 0
    assert 0 < changed.solve(start=base).pivots < program.service.size / 10


@each_rule
@seeded(25)
@given(generators(), st.booleans())
def test_releases_and_stops_equal_an_event_by_event_run(blocking, rng, ties):
    case = random_case(rng, blocking, ties)
    program = TandemProgram(**case)
    base, releases, stops = program.solve(), {}, {}
    for _ in range(2):
        job, stage = task = tuple(rng.integers(case["service"].shape))
        time = base.starts[task] + rng.integers(3) / 10
        program = program.with_release(job=job + 1, stage=stage + 1, time=time)
        releases[task] = max(releases.get(task, 0), time)
        job, stage = task = tuple(rng.integers(case["service"].shape))
        program = program.with_stop(stage=stage + 1, before_job=job + 1, duration=0.7)
        stops[task] = stops.get(task, 0) + 0.7
    truth = simulate(**case, releases=releases, stops=stops)
    assert_same_events(program.solve(), truth)
    assert_same_events(program.solve(start=base), truth)


@each_rule
@seeded(20)
@given(generators())
def test_times_are_linear_up_to_the_tolerance_limit_and_no_further(blocking, rng):
    case = random_case(rng, blocking, ties=False)
    case.pop("capacity_1", None), case.pop("input_limit_1", None)
    service, arrivals = case["service"], case["arrivals"]
    program, stage = TandemProgram(**case), rng.integers(service.shape[1])
    base = program.solve()
    if arrivals is not None and arrivals.size > 1 and rng.random() < 0.5:
        name, value, power = "arrival_rate", 1 / np.diff(arrivals).mean(), -1
    else:
        name, value, power = f"mean_{stage + 1}", service[:, stage].mean(), 1

    def simulated(at):
        changed = program.changed(**{name: at})
        times = {"service": changed.service, "arrivals": changed.arrivals}
        return simulate(**case | times)[2][-1, -1] / len(service)

    for limit, fallback in zip(base.tolerance(name), (value / 50, value * 50), strict=True):
        finite = 0 < limit < np.inf
        inside = value + 0.999 * (limit - value) if finite else fallback
        step = power * value * ((inside / value) ** power - 1)
        predicted = base.value("cycle_time") + step * base.slope("cycle_time", name)
        assert predicted == pytest.approx(simulated(inside), rel=1e-9)
        assert program.changed(**{name: inside}).solve(start=base).pivots == 0
        if finite:
            outside = limit * (1.0001 if limit > value else 0.9999)
            assert program.changed(**{name: outside}).solve(start=base).pivots > 0


@pytest.mark.parametrize("name", ["mean", "mean_2", "arrival_rate"])
def test_a_lines_tolerance_limit_is_where_its_ipa_slopes_change(name):
    line = TandemLine(stages=2, capacity=2, mean=0.8, arrival_rate=0.6, jobs=30, warmup=0)
    low, high = TandemProgram.from_line(line).solve().tolerance(name)
    program = TandemProgram.from_line(line)

    def basis(at):
        return np.array(list(program.changed(**{name: at}).solve().flows().values())).tolist()

    assert basis(low * 0.99999) != basis(low * 1.00001) == basis(high * 0.99999)
    assert basis(high * 0.99999) != basis(high * 1.00001)


def test_at_a_kink_the_slope_is_unknown_and_the_tolerance_nil():
    schedule = TandemProgram(np.ones((6, 2)), capacity=2).solve()
    assert np.isnan(schedule.slope("makespan", "mean_1"))
    assert schedule.tolerance("mean_1") == (1, 1)


def test_events_can_change_order_within_the_tolerance_limit():
    program = TandemProgram([1, 1, 1], [0, 0.5, 0.9])
    assert program.solve().tolerance("mean_1") == pytest.approx((0.5, np.inf))
    assert program.changed(mean_1=0.8).solve().finishes[0, 0] < 0.9 < program.solve().finishes[0, 0]


@pytest.mark.parametrize("unit", [1e-12, 1e25])
def test_simplex_does_not_depend_on_the_unit_of_time(unit):
    service = np.random.default_rng(0).exponential(1, (40, 3))
    found = TandemProgram(service * unit, capacity=2).solve("simplex").departures
    truth = simulate(service, capacity_2=2, capacity_3=2)[2]
    np.testing.assert_allclose(found / unit, truth, rtol=1e-12)


def test_simplex_ends_on_tied_times_far_from_zero():
    rng = np.random.default_rng(0)
    service, arrivals = rng.integers(0, 4, (300, 3)) / 10, (rng.integers(0, 5, 300) / 10).cumsum()
    found = TandemProgram(service, 1.7e9 + arrivals, capacity=2).solve("simplex").departures
    truth = simulate(service, arrivals, capacity_2=2, capacity_3=2)[2]
    np.testing.assert_allclose(found - 1.7e9, truth, atol=1e-4)
