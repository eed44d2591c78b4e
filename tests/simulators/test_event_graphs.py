"""Event graphs: their language, their results, their traces and their supplied lifetimes."""

import math
import pickle

import numpy as np
import pytest

import metamodel
from simulators import Arms, EventGraph, RunError, SettingError, Streams
from tests.simulators.networks import (
    assert_slopes_match_differences,
    exponential,
    one_station,
    runs_of,
)
from tests.support import assert_within_standard_errors

ONE_RUN = Streams(0, 0, range(1))
QUEUE = {
    "parameters": {"gap": 1.0, "mean": 1.6, "servers": 2},
    "integers": ["servers"],
    "random": {"arrivals": exponential("$gap"), "service": exponential("$mean")},
    "state": {"idle": "servers", "serial": 0},
    "queues": ["line"],
    "events": {
        "start": "schedule(arrive, after=arrivals)",
        "arrive": """
            schedule(arrive, after=arrivals)
            job.arrived = now; push(line); schedule(serve)
        """,
        "serve": """
            if idle > 0 and len(line) > 0:
                pop(line)
                idle -= 1
                record(wait, now - job.arrived)
                schedule(leave, after=service)
        """,
        "leave": "idle += 1; done(); record(flow_time, now - job.arrived); schedule(serve)",
    },
    "averages": {"queue_length": "len(line)", "utilization": "1 - idle / servers"},
    "jobs": 20_000,
    "warmup": 500,
}
IMPATIENT = QUEUE | {
    "random": QUEUE["random"] | {"patience": exponential(4)},
    "events": QUEUE["events"]
    | {
        "arrive": """
            schedule(arrive, after=arrivals)
            serial += 1; job.id = serial; job.arrived = now
            push(line); schedule(give_up, after=patience); schedule(serve)
        """,
        "serve": QUEUE["events"]["serve"].replace(
            "pop(line)", "pop(line); cancel(give_up, id=job.id)"
        ),
        "give_up": "if remove(line, id=job.id): count(reneged)",
    },
}


def once(statements, **settings):
    return EventGraph(events={"start": f"{statements}\nstop()"}, **settings)


def test_a_queue_follows_erlang_c():
    runs = runs_of(EventGraph(**QUEUE))
    wait = 1.6 * 0.64 / 0.36
    truths = {"wait": wait, "queue_length": wait, "utilization": 0.8, "throughput": 1}
    for output, truth in truths.items():
        assert_within_standard_errors(runs.value(output), truth)


def test_cancelling_edges_give_the_reneging_of_a_network():
    graph = runs_of(EventGraph(**IMPATIENT))
    network = one_station(servers=2, service=exponential(1.6), patience=exponential(4))
    truth = runs_of(network, 1, jobs=3_000_000)
    assert_within_standard_errors(graph.value("reneged_rate"), truth.value("q.reneging")[0])
    assert_within_standard_errors(graph.value("wait"), truth.value("q.wait")[0])


def test_slopes_are_the_derivatives_of_a_run():
    graph = EventGraph(**IMPATIENT | {"jobs": 200, "warmup": 20})
    assert_slopes_match_differences(graph, {"gap": 1, "mean": 1.7}, step=1e-8)


def test_an_average_of_a_level_that_itself_has_slopes_is_differentiated():
    graph = EventGraph(
        parameters={"size": 2.0, "gap": 1.0},
        random={"wait": exponential("$gap")},
        state={"stock": "size"},
        events={
            "start": "schedule(top_up)",
            "top_up": ["stock = stock / 2 + size * now", "schedule(top_up, after=wait * size)"],
        },
        averages={"mean_stock": "stock"},
        horizon=30,
        warmup_time=5,
    )
    assert_slopes_match_differences(graph, {"size": 2, "gap": 1}, step=1e-7)


@pytest.mark.parametrize(
    "text",
    [
        "-x + 3 * y - y / x",
        "x ** y + (-x) ** 2",
        "y // x + -y % x",
        "min(y, x, 9) * max(x, y) + abs(x - y)",
        "sqrt(x) + exp(y) * log(x) + floor(y)",
        "(x < y <= 4) + 2 * (x > y) + 4 * (x >= x)",
        "(x == y) + 2 * (x != y) + 4 * (1 < x < 1.2)",
        "(x and y) + (0 or x) + (not x) + (0 and 1 / 0)",
        "x * x if x > y else y * y",
    ],
)
def test_expressions_mean_what_they_do_in_python(text):
    graph = once(f"record(z, {text})", parameters={"x": 1.5, "y": 3.7})
    expected = eval(text, vars(math) | {"x": 1.5, "y": 3.7})
    assert runs_of(graph, 1).value("z")[0] == pytest.approx(expected)
    assert_slopes_match_differences(graph, {"x": 1.5, "y": 3.7}, step=1e-6)


def test_ties_go_by_priority_and_then_in_the_order_of_scheduling():
    graph = EventGraph(
        state={"digits": 0},
        events={
            "start": """
                job.digit = 3; schedule(write, after=0.3)
                job.digit = 4; schedule(write, after=0.1 + 0.2)
                job.digit = 5; schedule(write, after=0.3)
                job.digit = 1; schedule(write, after=0.1 + 0.2, priority=-5)
                schedule(finish, after=0.3, priority=1)
            """,
            "write": """
                digits = 10 * digits + job.digit
                if job.digit == 1: job.digit = 2; schedule(write)
            """,
            "finish": "record(order, digits); stop()",
        },
    )
    assert runs_of(graph, 1).value("order")[0] == 12345


def test_a_sorted_queue_keeps_equal_jobs_in_order():
    pushes = [
        f"job.due = {due}; job.id = {k}; push(q, by=job.due)"
        for k, due in enumerate([5, 2, 5, 1], 1)
    ]
    pops = ["pop(q); digits = 10 * digits + job.id"] * 4
    graph = once(
        "\n".join([*pushes, *pops, "record(order, digits)"]), queues=["q"], state={"digits": 0}
    )
    assert runs_of(graph, 1).value("order")[0] == 4213


def test_a_large_calendar_with_cancellations_fires_exactly_the_rest_in_order():
    graph = EventGraph(
        random={"delay": exponential(50), "group": {"choice": dict.fromkeys(range(20), 0.05)}},
        state={"left": 3000},
        events={
            "start": "schedule(sow)",
            "sow": """
                job.group = group; schedule(bloom, after=delay); left -= 1
                if left: schedule(sow)
                else: cancel(bloom, group=3); cancel(bloom, group=7)
            """,
            "bloom": "count(blooms); record(weeds, job.group == 3 or job.group == 7)",
        },
        horizon=1e4,
    )
    run = graph.start({}, ONE_RUN, traced=True)
    run.advance()
    groups = (20 * ONE_RUN.generator("group", 0).random(3000)).astype(int)
    assert run.runs().value("blooms")[0] == np.isin(groups, (3, 7), invert=True).sum()
    assert run.runs().value("weeds")[0] == 0
    fired = np.sort(run.trace[run.trace["fired"] >= 0], order="fired")
    assert (np.diff(fired["time"]) >= 0).all()


def test_a_run_that_stops_inside_its_warm_up_measures_nothing():
    assert np.isnan(runs_of(once("count(calls)", warmup_time=5), 1).values).all()


MODELS = {
    "graph": lambda: (EventGraph(**IMPATIENT), {"jobs": 500, "warmup": 0}),
    "arms": lambda: (Arms(rate=0.7, servers=2, tokens=3, capacity=5), {}),
    "network": lambda: (
        one_station(
            servers=2,
            service=exponential(1.2),
            next={"q": 0.2},
            breakdowns={"after": exponential(9), "repair": exponential(1)},
        ),
        {"jobs": 500, "warmup": 0},
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_lifetimes_fed_one_at_a_time_replay_a_run_event_for_event(name):
    model, point = MODELS[name]()
    original = model.start(point, ONE_RUN, traced=True)
    original.advance()
    trace = original.trace
    recorded = {
        source.name: iter(trace["lifetime"][trace["source"] == index])
        for index, source in enumerate(original.model.sources)
        if not source.lead
    }
    replay = model.start(point, ONE_RUN, supplied=recorded, traced=True)
    while not replay.advance():
        source = replay.missing[-1]
        replay.supply(source, [next(recorded[source])])
    np.testing.assert_array_equal(replay.runs().values, original.runs().values)
    for field in ("event", "parent", "fired"):
        np.testing.assert_array_equal(replay.trace[field], trace[field])
    happened = trace["fired"] >= 0
    np.testing.assert_array_equal(replay.trace["time"][happened], trace["time"][happened])


def test_supplied_lifetimes_replace_the_stream():
    model = one_station(service=exponential(1), settings={"jobs": 3, "warmup": 0})
    run = model.start({}, ONE_RUN, supplied=["arrivals", "q.service"])
    run.supply("arrivals", [1, 1, 1, 100])
    assert not run.advance() and (run.missing, run.now) == (("q.service",), 1)
    run.supply("q.service", [5, 2, 1])
    assert run.advance()
    assert run.runs().value("flow_time")[0] == pytest.approx((5 + 6 + 6) / 3)


def test_the_event_tree_gives_the_times_and_the_slopes():
    run = EventGraph(**QUEUE).start({"jobs": 300, "warmup": 0}, ONE_RUN, ["mean"], traced=True)
    run.advance()
    trace = run.trace
    parents = np.where(trace["parent"] < 0, 0, trace["time"][trace["parent"]])
    np.testing.assert_allclose(trace["time"], parents + trace["lifetime"])
    # The last event's time moves with the services on its branch of the tree.
    notice, services = trace["fired"].argmax(), 0.0
    while notice >= 0:
        services += trace["lifetime"][notice] * (trace["source"][notice] == 1)
        notice = trace["parent"][notice]
    assert services > 0
    assert run.runs().slope("duration", "mean")[0] == pytest.approx(services / 1.6)


def test_a_graph_can_be_inspected_pickled_and_sampled():
    graph = pickle.loads(pickle.dumps(EventGraph(**QUEUE | {"jobs": 200})))
    assert ("serve", "leave", "service", "idle > 0 and len(line) > 0", False) in graph.edges
    assert EventGraph(**graph.settings).settings == graph.settings
    inputs = {"mean": (0.3, 0.9), "servers": {"range": (1, 3), "integer": True}}
    data = metamodel.simulate(graph, inputs, points=4, replications=2, gradients="none")
    assert data.outputs == graph.outputs and np.isfinite(data.y).all()


@pytest.mark.parametrize(
    ("leave", "says"),
    [
        ("idel += 1", "Did you mean idle?"),
        ("idle = servrs", "Did you mean servers?"),
        ("mean = 2", "not in state"),
        ("schedule(serv)", "Did you mean serve?"),
        ("schedule(serve, 2)", "write it as"),
        ("shedule(serve)", "Did you mean schedule?"),
        ("record(x, job.arived)", "Did you mean arrived?"),
        ("pop(lines)", "Did you mean line?"),
        ("idle = line", "write len"),
        ("count(wait)", "already names another output"),
        ("while idle: pass", "can only assign"),
        ("idle = 'two'", "cannot compute"),
        ("idle = round(now)", "no function round"),
        ("if idle", "expected ':'"),
    ],
)
def test_a_bad_statement_is_refused_with_its_event(leave, says):
    with pytest.raises(SettingError, match=says) as caught:
        EventGraph(**QUEUE | {"events": QUEUE["events"] | {"leave": leave}})
    assert caught.value.parameter == "events.leave"


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        ({"queue": []}, "Did you mean queues?"),
        ({"events": {"go": "pass"}}, "needs start"),
        ({"events": QUEUE["events"] | {"spare": "pass"}}, "No chain of events"),
        ({"events": QUEUE["events"] | {"leave": "pass"}}, "no event calls it"),
        ({"jobs": None, "warmup": None}, "Nothing ends a run"),
        ({"parameters": QUEUE["parameters"] | {"spare": 1}}, "Nothing uses spare"),
        ({"parameters": {"gap": 1, "servers": 2}}, "mean, which is not in parameters"),
        ({"state": {"idle": 1, "line": 0}}, "already a name"),
        ({"averages": {"age": "now"}}, "can read only"),
    ],
)
def test_a_bad_declaration_is_refused(changes, says):
    with pytest.raises(SettingError, match=says):
        EventGraph(**QUEUE | changes)


@pytest.mark.parametrize(
    ("tick", "says"),
    [
        ("schedule(tick, after=0.5 - now)", "0.5 - now.*delay is negative"),
        ("record(x, 1 / (now - 1))", "not a finite number"),
        ("pop(q)", "queue is empty"),
        ("push(q); schedule(tick, after=1)", "past queue_limit"),
        ("schedule(tick)", "without the clock moving, such as tick"),
        ("schedule(tick, after=1); schedule(tick, after=1)", "pending at once, with tick"),
        ("pass", "No event is left"),
    ],
)
def test_a_run_that_cannot_end_says_why(tick, says):
    events = {"start": "done(); schedule(tick, after=1)", "tick": tick}
    with pytest.raises(RunError, match=says):
        runs_of(EventGraph(events=events, queues=["q"], jobs=5, queue_limit=1000), 1)
