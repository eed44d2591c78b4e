"""The claims of the tandem paper: flows, the critical path, orderings and reversal."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulators import SettingError, SimulationWarning, TandemLine
from simulators.programs import TandemProgram
from tests.simulators.programs.lines import (
    RULES,
    generators,
    random_case,
    random_limits,
    random_times,
    seeded,
    simulate,
)

pytestmark = pytest.mark.filterwarnings("ignore:Stage . never fills")
each_rule = pytest.mark.parametrize("blocking", RULES)


def test_the_papers_example_sends_15_units_through_the_first_job():
    service = np.random.default_rng(0).exponential(1, (5, 3))
    program = TandemProgram(service, blocking="communication", capacity_2=3, capacity_3=2)
    flows = program.solve().flows()
    assert flows["U"][:, 0].tolist() == [15, 0, 0, 0, 0]
    assert (sum(flow > 0 for flow in flows.values()) == 1).all()
    # 15 U, 12 V, and W for the jobs beyond each capacity: 2 and 3.
    assert program.linear_program().dual().matrix.shape == (15, 32)


@pytest.mark.parametrize("blocking", RULES[:2])
@seeded(15)
@given(generators())
def test_the_flows_solve_the_dual_program(blocking, rng):
    program = TandemProgram(**random_case(rng, blocking, ties=False))
    schedule, dual = program.solve(), program.linear_program().dual()
    flows = schedule.flows()
    names = [name.split("_") for name in dual.column_names]
    ours = np.array([flows[kind][int(job) - 1, int(stage) - 1] for kind, stage, job in names])
    assert ours.min() >= 0
    np.testing.assert_array_equal(dual.matrix @ ours, 1)
    assert dual.objective @ ours == pytest.approx(dual.solve().objective, rel=1e-9)
    assert dual.objective @ ours == pytest.approx(schedule.departures.sum(), rel=1e-9)


def test_under_general_blocking_finishes_and_departures_each_take_a_unit():
    service = np.random.default_rng(0).exponential(1, (5, 3))
    flows = TandemProgram(service, blocking="general", capacity=2).solve().flows()
    assert flows["U"][0, 0] == 30


@each_rule
@seeded(12)
@given(generators())
def test_a_share_is_what_a_slower_stage_adds_in_a_fresh_run(blocking, rng):
    case = random_case(rng, blocking, ties=False)
    case["arrivals"], service = None, case["service"]
    schedule = TandemProgram(**case).solve()
    shares, (jobs, stages) = schedule.bottlenecks(), (schedule.critical_path() - 1).T
    assert list(shares.values()) == sorted(shares.values(), reverse=True)
    assert service[jobs, stages].sum() == pytest.approx(schedule.makespan)
    assert (np.diff(schedule.starts[jobs, stages]) > 0).all()
    for k in range(service.shape[1]):
        slower = service * (1 + 1e-7 * (np.arange(service.shape[1]) == k))
        gain = simulate(**case | {"service": slower})[2][-1, -1] / schedule.makespan - 1
        assert shares[f"stage_{k + 1}"] == pytest.approx(gain / 1e-7, abs=1e-6)


def test_shares_and_flows_of_a_run_worked_by_hand():
    # Job 1 leaves at 4. After a stop of 1, job 2, which came at 1, is served from 5 to 8.
    program = TandemProgram([[1, 3], [1, 3]], [0, 1]).with_stop(stage=2, before_job=2, duration=1)
    schedule = program.solve()
    expected = {"stage_2": 6 / 8, "stage_1": 1 / 8, "arrivals": 0, "delays": 1 / 8}
    assert schedule.bottlenecks() == expected
    assert schedule.flows("makespan")["stop"].tolist() == [[0, 0], [0, 1]]


def test_a_ranking_that_rests_on_one_of_tied_paths_says_so():
    with pytest.warns(SimulationWarning, match="tie.*stage_1, stage_3"):
        TandemProgram(np.tile([2, 1, 2], (9, 1)), capacity=2).solve().bottlenecks()


def test_an_open_lines_makespan_is_a_poor_ranking_and_says_so():
    line = TandemLine(stages=2, mean_1=0.5, mean_2=0.8, arrival_rate=1, jobs=500)
    schedule = TandemProgram.from_line(line).solve()
    with pytest.warns(SimulationWarning, match="Rank by flow_time"):
        schedule.bottlenecks()
    shares = schedule.bottlenecks("flow_time")
    assert list(shares) == ["stage_2", "stage_1", "arrivals"]
    assert sum(shares.values()) == pytest.approx(1)


def test_the_figure_draws_the_ranking():
    schedule = TandemProgram(np.tile([1, 3], (3, 1)), capacity=2).solve()
    figure = schedule.figure()
    figure.savefig(io.BytesIO(), dpi=20)
    ranking, growth = figure.axes
    assert [bar.get_width() for bar in ranking.patches] == pytest.approx([0.9, 0.1])
    assert growth.lines[0].get_ydata() == pytest.approx([0, 0.3, 0.6, 0.9])


@seeded(40)
@given(generators(), st.booleans())
def test_production_blocking_lies_between_two_communication_lines(rng, ties):
    case = random_case(rng, "production", ties)
    roomier = {name: limit + 1 for name, limit in case.items() if name.startswith("capacity")}
    before = case | {"blocking": "communication"}
    slow, middle, fast = (TandemProgram(**c).solve() for c in (before, case, before | roomier))
    assert (slow.departures >= middle.departures - 1e-12).all()
    assert (middle.departures >= fast.departures - 1e-12).all()
    if fast.makespan:
        rates = [schedule.value("throughput") for schedule in (slow, middle, fast)]
        assert np.diff(rates).min() >= -1e-12


def assert_reversal_keeps_the_makespan(service, blocking, limits):
    back = TandemProgram(service, blocking=blocking, **limits).reversed()
    truth = simulate(service, None, blocking, **limits)[2][-1, -1]
    np.testing.assert_array_equal(back.service, service[::-1, ::-1])
    assert simulate(back.service, None, blocking, **back.limits)[2][-1, -1] == pytest.approx(truth)
    assert back.solve().makespan == pytest.approx(truth)
    assert back.reversed().solve().makespan == pytest.approx(truth)


@each_rule
@seeded(30)
@given(generators(), st.booleans())
def test_a_line_that_can_be_reversed_keeps_its_makespan(blocking, rng, ties):
    service = random_times(rng, (15, rng.integers(1, 5)), ties)
    limits = random_limits(rng, service.shape[1], blocking, saturated=True)
    try:
        assert_reversal_keeps_the_makespan(service, blocking, limits)
    except SettingError as error:
        assert blocking == "general" and "input_limit − output_limit" in str(error)


@seeded(40)
@given(generators(), st.integers(-2, 2))
def test_general_blocking_is_reversible_when_the_limits_differ_by_a_constant(rng, gap):
    stages, limits = int(rng.integers(2, 6)), {}
    for k in range(1, stages + 1):
        inputs = max(1, gap) + int(rng.integers(2))
        outputs = inputs - gap
        limits[f"capacity_{k}"] = int(rng.integers(max(inputs, outputs), inputs + outputs + 1))
        limits |= {f"input_limit_{k}": inputs, f"output_limit_{k}": outputs}
    del limits[f"output_limit_{stages}"]
    assert_reversal_keeps_the_makespan(rng.exponential(1, (20, stages)), "general", limits)


def test_without_the_condition_the_makespan_can_change():
    service = np.array([[1, 1, 4, 1], [1, 1, 1, 1], [1, 1, 1, 1], [1, 4, 1, 1]], float)
    kanban = {"capacity": 2, "blocking": "general"}
    forward = TandemProgram(service, output_limit_2=0, **kanban)
    backward = TandemProgram(service[::-1, ::-1], output_limit_3=0, **kanban)
    assert (forward.solve().makespan, backward.solve().makespan) == (13, 10)
    with pytest.raises(SettingError, match="2 at stage 2, 0 at stage 3"):
        forward.reversed()
