"""The line's outputs against formulas, Ciw and an event-by-event model."""

from math import inf

import ciw
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulators import Streams, TandemLine
from tests.simulators import event_model
from tests.support import assert_within_standard_errors

ONE_RUN = Streams(seed=5, point=2, replications=range(1))


@st.composite
def general_limits(draw):
    """A stage's (input, output, total) limits."""
    total = draw(st.sampled_from([1, 2, 3, 4, 5, inf]))
    choices = [limit for limit in (1, 2, 3, 4, 5, inf) if limit <= total]
    return draw(st.sampled_from(choices)), draw(st.sampled_from([0, *choices])), total


@settings(max_examples=250, deadline=None, derandomize=True, database=None)
@given(
    stages=st.lists(st.tuples(st.floats(0.5, 1.5), general_limits()), min_size=1, max_size=5),
    blocking=st.sampled_from(["production", "communication", "general", "general"]),
    arrival_rate=st.sampled_from([None, 0.5, 1.0, 4.0]),
    warmup=st.sampled_from([0, 1, 30]),
    jobs=st.sampled_from([1, 4, 300]),
)
def test_line_equals_an_event_by_event_model(stages, blocking, arrival_rate, warmup, jobs):
    parameters, limits, services = {"arrival_rate": arrival_rate or inf}, [], []
    for k, (mean, (inputs, outputs, total)) in enumerate(stages, start=1):
        parameters |= {f"mean_{k}": mean, f"capacity_{k}": total}
        if k == 1 and total == inf:
            inputs = inf
        if blocking == "general":
            parameters[f"input_limit_{k}"] = inputs
            parameters[f"output_limit_{k}"] = outputs if k < len(stages) else inf
            limits.append((inputs, outputs, total))
        else:
            limits.append((total, int(blocking == "production"), total))
        service = {"exponential": {"mean": mean}}
        services.append(event_model.lifetimes(service, ONE_RUN, f"stage_{k}.service"))
    arrivals = {"exponential": {"rate": arrival_rate}}
    gaps = event_model.lifetimes(arrivals, ONE_RUN, "arrivals") if arrival_rate else None

    line = TandemLine(stages=len(stages), blocking=blocking, jobs=jobs, warmup=warmup)
    point = {name: float(value) for name, value in parameters.items() if value != inf}
    times = event_model.entries_and_exits(services, limits, gaps, warmup + jobs)
    expected = event_model.outputs(*times, warmup)
    np.testing.assert_allclose(line.simulate(point, ONE_RUN).values[0], expected, rtol=1e-10)


@pytest.mark.parametrize("first_capacity", [None, 2])
def test_line_equals_ciw_on_the_same_lifetimes(first_capacity):
    means, capacities, jobs, warmup = [0.9, 1.2, 0.7], [first_capacity, 2, 1], 500, 50

    def replay(mean, source):
        draws = event_model.lifetimes({"exponential": {"mean": mean}}, ONE_RUN, source)
        return ciw.dists.Sequential([next(draws) for _ in range(3000)])

    network = ciw.create_network(
        arrival_distributions=[replay(2.0, "arrivals"), None, None],
        service_distributions=[replay(m, f"stage_{k}.service") for k, m in enumerate(means, 1)],
        routing=[[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0, 0.0, 0.0]],
        number_of_servers=[1, 1, 1],
        queue_capacities=[inf if places is None else places - 1 for places in capacities],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(2500)
    records = simulation.get_all_records(only=["service"])
    entries = sorted(record.arrival_date for record in records if record.node == 1)
    exits = sorted(record.exit_date for record in records if record.node == 3)
    times = np.array([entries[: warmup + jobs], exits[: warmup + jobs]])

    point = {f"mean_{k}": mean for k, mean in enumerate(means, 1)}
    point |= {f"capacity_{k}": places for k, places in enumerate(capacities, 1) if places}
    runs = TandemLine(stages=3, arrival_rate=0.5, jobs=jobs, warmup=warmup).simulate(point, ONE_RUN)
    np.testing.assert_allclose(runs.values[0], event_model.outputs(*times, warmup), rtol=1e-9)


@pytest.mark.parametrize(("rule", "output_limit"), [("production", 1), ("communication", 0)])
def test_the_simple_rules_are_special_cases_of_general_blocking(rule, output_limit):
    shared = {"stages": 4, "capacity": 2, "arrival_rate": 0.3, "jobs": 2000}
    simple = TandemLine(blocking=rule, **shared).run(replications=2)
    general = TandemLine(blocking="general", output_limit=output_limit, **shared).run(
        replications=2
    )
    np.testing.assert_array_equal(general.values, simple.values)
    np.testing.assert_array_equal(general.slopes, simple.slopes)


def test_unlimited_exponential_stages_follow_jacksons_formula():
    means, rate = np.array([0.5, 1.2, 0.9]), 0.5
    line = TandemLine(stages=3, arrival_rate=rate, mean_1=0.5, mean_2=1.2, mean_3=0.9)
    runs = line.run(replications=100)
    flow_time = np.sum(means / (1 - rate * means))
    assert_within_standard_errors(runs.value("flow_time"), flow_time)
    assert_within_standard_errors(runs.value("wip"), rate * flow_time)
    assert_within_standard_errors(runs.value("throughput"), rate)


@pytest.mark.parametrize(("load", "places"), [(0.8, 1), (0.8, 4), (30.0, 3)])
def test_one_bounded_stage_is_the_mm1k_queue(load, places):
    runs = TandemLine(arrival_rate=load, capacity_1=places, jobs=5000).run(replications=60)
    weights = load ** np.arange(places + 1)
    occupancy = weights / weights.sum()
    assert_within_standard_errors(runs.value("throughput"), load * (1 - occupancy[-1]))
    assert_within_standard_errors(runs.value("wip"), occupancy @ np.arange(places + 1))


@pytest.mark.parametrize(("rule", "states"), [("production", 5), ("communication", 4)])
def test_two_equal_saturated_stages_follow_their_birth_and_death_chain(rule, states):
    runs = TandemLine(stages=2, capacity=3, blocking=rule).run(replications=100)
    assert_within_standard_errors(runs.value("throughput"), 1 - 1 / states)


def test_makespan_of_a_deterministic_batch_is_one_passage_plus_the_bottleneck():
    line = TandemLine(stages=3, capacity=1, service="deterministic", jobs=10, warmup=0)
    runs = line.run(mean_1=2, mean_2=5, mean_3=1)
    assert runs.value("makespan")[0] == pytest.approx(8 + 9 * 5)


def test_an_arrival_that_ties_with_a_departure_is_not_lost_to_rounding():
    line = TandemLine(service="deterministic", arrivals={"deterministic": {"mean": 0.1}})
    assert line.run(mean=0.3, capacity_1=1).value("cycle_time")[0] == pytest.approx(0.3)
