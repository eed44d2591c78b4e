"""Networks against the formulas of queueing theory, to 4 standard errors."""

import math

import numpy as np
import pytest
from scipy import linalg

from simulators import Network
from tests.simulators.networks import constant, exponential, one_station, runs_of
from tests.support import assert_within_standard_errors

LONG = {"jobs": 40_000, "warmup": 2_000}


def assert_outputs(runs, truths):
    for output, truth in truths.items():
        assert_within_standard_errors(runs.value(output), truth)


def erlang_b(servers, offered):
    terms = [offered**k / math.factorial(k) for k in range(servers + 1)]
    return terms[-1] / sum(terms)


def stationary(states, moves):
    """The stationary distribution of the chain whose rates out of a state are `moves(state)`."""
    index = {state: k for k, state in enumerate(states)}
    generator = np.zeros((len(states), len(states)))
    for state in states:
        for target, rate in moves(state):
            if target in index:
                generator[index[state], index[target]] += rate
                generator[index[state], index[state]] -= rate
    vector = linalg.null_space(generator.T)[:, 0]
    return dict(zip(states, vector / vector.sum(), strict=True))


def test_a_loss_system_follows_erlang_b_whatever_its_service():
    model = one_station(servers=4, capacity=4, service={"lognormal": {"mean": 3, "cv": 1.5}})
    lost = erlang_b(4, 3.0)
    truths = {"loss": lost, "q.loss": lost, "q.utilization": 0.75 * (1 - lost), "flow_time": 3}
    assert_outputs(runs_of(model), truths)


def test_several_servers_follow_erlang_c():
    lost = erlang_b(3, 2.4)
    wait = lost / (1 - 0.8 * (1 - lost)) * 2.4 / (3 - 2.4)
    runs = runs_of(one_station(servers=3, service=exponential(2.4), settings=LONG))
    assert_outputs(runs, {"q.wait": wait, "q.queue_length": wait, "q.utilization": 0.8})


@pytest.mark.parametrize(
    ("service", "second_moment"),
    [
        (constant(0.7), 0.49),
        ({"gamma": {"mean": 0.7, "cv": 1.5}}, 0.49 * 3.25),
        ({"uniform": {"low": 0.2, "high": 1.2}}, 0.49 + 1 / 12),
    ],
)
def test_one_server_follows_pollaczek_khinchine(service, second_moment):
    runs = runs_of(one_station(service=service, settings=LONG))
    assert_outputs(runs, {"q.wait": second_moment / 0.6, "flow_time": 0.7 + second_moment / 0.6})


def test_quantiles_and_their_slopes_are_those_of_the_exponential_flow_time_of_mm1():
    runs = runs_of(
        one_station(service=exponential("$mean"), settings=LONG), slopes=["mean"], mean=0.5
    )
    for label, level in (("50", 0.5), ("90", 0.9), ("99", 0.99)):
        assert_within_standard_errors(runs.value(f"flow_time_p{label}"), -math.log(1 - level))
        slopes = runs.slope(f"flow_time_p{label}", "mean")
        assert_within_standard_errors(slopes, -4 * math.log(1 - level))


def test_a_quantile_of_a_few_distinct_times_is_one_of_them():
    service = {"empirical": {"values": [1, 2, 7]}}
    model = one_station(servers="infinite", service=service, settings={"quantiles": [0.5, 0.999]})
    runs = runs_of(model, 3)
    np.testing.assert_allclose(runs.value("flow_time_p50"), 2)
    np.testing.assert_allclose(runs.value("flow_time_p99_9"), 7)


def test_a_jackson_network_has_its_product_form():
    routing, means = np.array([[0.1, 0.5, 0.2], [0, 0, 0.7], [0.3, 0, 0]]), [0.4, 0.5, 0.6]
    stations = {
        name: {"service": exponential(mean), "next": dict(zip("abc", row, strict=True))}
        for name, mean, row in zip("abc", means, routing.tolist(), strict=True)
    }
    arrivals = {"jobs": {"at": {"a": 0.75, "b": 0.25}, "every": exponential(1)}}
    runs = runs_of(Network(arrivals=arrivals, stations=stations, **LONG))
    rates = np.linalg.solve(np.eye(3) - routing.T, [0.75, 0.25, 0])
    loads = rates * means
    for name, rate, load in zip("abc", rates, loads, strict=True):
        truths = {"throughput": rate, "utilization": load, "queue_length": load**2 / (1 - load)}
        assert_outputs(runs, {f"{name}.{key}": truth for key, truth in truths.items()})
    assert_outputs(runs, dict.fromkeys(["flow_time", "wip"], sum(loads / (1 - loads))))


def test_a_closed_network_follows_mean_value_analysis():
    model = Network(
        population={"users": {"at": "think", "size": "$users"}},
        stations={
            "think": {"servers": "infinite", "service": constant(5), "next": "cpu"},
            "cpu": {"service": exponential(0.3), "next": {"disk": 0.5, "think": 0.5}},
            "disk": {"service": exponential(0.8), "next": "cpu"},
        },
    )
    demands, present = np.array([0.6, 0.8]), np.zeros(2)
    for users in range(1, 8):
        residence = demands * (1 + present)
        throughput = users / (5 + residence.sum())
        present = throughput * residence
    runs = runs_of(model, users=7)
    truths = {"throughput": throughput, "flow_time": 7 / throughput}
    truths |= {"think.in_service": 5 * throughput, "disk.wait": residence[1] - 0.8}
    assert_outputs(runs, truths)
    np.testing.assert_allclose(runs.value("wip"), 7)


@pytest.mark.parametrize("discipline", ["priority", "preemptive"])
def test_priority_queues_follow_cobhams_formulas(discipline):
    rates, means, squared_cvs = np.array([0.2, 0.3, 0.1]), np.array([1, 0.8, 3]), [1, 0.25, 0.5]
    services = {
        name: {"service": {"gamma": {"mean": mean, "shape": 1 / squared}}}
        for name, mean, squared in zip("abc", means, squared_cvs, strict=True)
    }
    arrivals = {  # Listed out of order, so that it is the priority that counts.
        "abc"[k]: {"at": "q", "every": exponential(1 / rates[k]), "priority": k} for k in (1, 2, 0)
    }
    stations = {"q": {"discipline": discipline, "classes": services}}
    runs = runs_of(Network(arrivals=arrivals, stations=stations, **LONG))
    residuals = np.cumsum(rates * means**2 * (1 + np.array(squared_cvs)) / 2)
    free = 1 - np.cumsum([0, *(rates * means)])
    if discipline == "priority":
        waits = residuals[-1] / (free[:-1] * free[1:])
    else:
        waits = residuals / (free[:-1] * free[1:]) + means / free[:-1] - means
    for name, wait, mean, rate in zip("abc", waits, means, rates, strict=True):
        truths = {f"q.{name}.wait": wait, f"{name}.wait": wait, f"{name}.flow_time": wait + mean}
        truths |= {f"q.{name}.utilization": rate * mean, f"{name}.queue_length": rate * wait}
        assert_outputs(runs, truths)


def test_the_top_class_at_preemptive_servers_does_not_notice_the_rest():
    arrivals = {name: {"at": "q", "every": exponential(1)} for name in ("top", "others")}
    stations = {"q": {"servers": 2, "discipline": "preemptive", "service": exponential(0.9)}}
    runs = runs_of(Network(arrivals=arrivals, stations=stations, **LONG))
    assert_outputs(runs, {"top.flow_time": 0.9 / (1 - 0.45**2)})


def test_reneging_follows_erlang_a():
    model = one_station(servers=2, service=exponential(2.5), patience=exponential(4), settings=LONG)
    chances = stationary(
        range(60), lambda n: [(n + 1, 1), (n - 1, min(n, 2) / 2.5 + max(n - 2, 0) / 4)]
    )
    queue = sum(p * max(n - 2, 0) for n, p in chances.items())
    truths = dict.fromkeys(["loss", "q.loss", "q.reneging"], queue / 4)
    assert_outputs(runs_of(model), truths | {"q.queue_length": queue})


@pytest.mark.parametrize("servers", [1, 3])
def test_breakdowns_follow_their_markov_chain(servers):
    breakdowns, mean = {"after": exponential(8), "repair": exponential(2)}, 0.5 * servers
    model = one_station(
        servers=servers, service=exponential(mean), breakdowns=breakdowns, settings=LONG
    )

    def moves(state):
        jobs, up = state
        yield from [((jobs + 1, up), 1), ((jobs - 1, up), min(jobs, up) / mean)]
        yield from [((jobs, up - 1), up / 8), ((jobs, up + 1), (servers - up) / 2)]

    chances = stationary([(jobs, up) for jobs in range(90) for up in range(servers + 1)], moves)
    present = sum(p * jobs for (jobs, _), p in chances.items())
    truths = {"flow_time": present, "q.wait": present - mean, "q.downtime": 0.2}
    assert_outputs(runs_of(model), truths | {"q.utilization": 0.5})


def test_an_interrupted_job_keeps_the_work_done_on_it():
    breakdowns = {"after": exponential(0.5), "repair": constant(0.1)}
    runs = runs_of(one_station(gap=4, service=constant(2), breakdowns=breakdowns))
    assert_outputs(runs, {"q.utilization": 0.5})


def test_batch_arrivals_follow_the_formula_of_the_batch_queue():
    model = one_station(4, {"batch": {1: 0.5, 4: 0.5}}, LONG, service=exponential(1))
    size, squared, load = 2.5, 8.5, 0.625
    assert_outputs(runs_of(model), {"flow_time": (squared / size + 1) / (2 * (1 - load))})


def test_time_varying_arrivals_fill_infinite_servers_as_their_rate_integrates():
    def in_service(start, span):
        profile = {"profile": {"step": 10, "factors": [3, 0, 0.5]}}
        length = {"warmup_time": start, "horizon": span}
        model = one_station(0.5, profile, length, servers="infinite", service=constant(4))
        return runs_of(model, 300).value("q.in_service")

    # The mean in service is the mean number of arrivals in the last 4 units of time.
    assert_within_standard_errors(in_service(35, 5), 4 * 2 * 3)
    assert_within_standard_errors(in_service(40, 4), 2 * 2 * 3)
    assert_within_standard_errors(in_service(55, 5), 4 * 2 * 0.5)
    np.testing.assert_allclose(in_service(44.5, 5), 0, atol=1e-12)


def test_joining_the_shortest_queue_follows_its_markov_chain():
    model = Network(
        arrivals={"jobs": {"at": {"shortest_queue": ["a", "b"]}, "every": exponential(1)}},
        stations={
            "a": {"service": exponential(1.2), "capacity": 2},
            "b": {"service": exponential(2.5), "capacity": 5},
        },
    )

    def moves(state):
        a, b = state
        joined = (a + 1, b) if a < 2 and a <= b else (a, b + 1)
        return [(joined, 1), ((a - 1, b), 1 / 1.2), ((a, b - 1), 1 / 2.5)]

    chances = stationary([(a, b) for a in range(3) for b in range(6)], moves)
    truths = {"loss": chances[2, 5], "wip": sum(p * sum(state) for state, p in chances.items())}
    truths["b.utilization"] = sum(p for (_, b), p in chances.items() if b)
    assert_outputs(runs_of(model), truths)


def test_a_job_that_finds_its_next_station_full_can_be_lost():
    stations = {
        "a": {"service": exponential(0.5), "next": "b"},
        "b": {"service": exponential(1.5), "servers": 2, "capacity": 2, "when_full": "lose"},
    }
    model = Network(arrivals={"jobs": {"at": "a", "every": exponential(1)}}, stations=stations)
    # By Burke's theorem, what leaves a is Poisson.
    assert_outputs(runs_of(model), dict.fromkeys(["b.loss", "loss"], erlang_b(2, 1.5)))


def test_an_arrival_that_ties_with_a_departure_gets_its_place_despite_rounding():
    model = Network(
        arrivals={"jobs": {"at": "q", "every": constant(0.1)}},
        stations={"q": {"service": constant(0.3), "capacity": 1}},
    )
    assert runs_of(model, 1).value("throughput")[0] == pytest.approx(1 / 0.3)
