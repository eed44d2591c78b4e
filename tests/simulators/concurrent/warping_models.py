"""Random models for the tests of time warping, and the logs that their runs would leave."""

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from simulators import Arms, EventGraph, Network, Polling, RunError, Streams
from simulators.engine.allocation import choice_thresholds
from tests.simulators.networks import constant, exponential

SHAPES = [
    {"exponential": {}},
    {"deterministic": {}},
    {"gamma": {"cv": 0.5}},
    {"lognormal": {"cv": 1.5}},
    {"weibull": {"shape": 2}},
    {"uniform": {"low": 1, "high": 3}},
    {"triangular": {"low": 1, "mode": 2, "high": 5}},
    {"hyperexponential": {"cv": 2}},
    {"empirical": {"values": [0, 1, 1, 4]}},
]
shapes = st.sampled_from(SHAPES)
sizes = st.integers(1, 4)


def with_mean(shape, mean):
    ((family, parameters),) = shape.items()
    return {family: {**parameters, "mean": mean}}


def laws(mean):
    return shapes.map(lambda shape: with_mean(shape, mean))


def maybe(**entries):
    return st.fixed_dictionaries({}, optional=entries)


@st.composite
def networks(draw):
    extras = maybe(
        patience=laws(3.0),
        breakdowns=st.fixed_dictionaries({"after": laws(20.0), "repair": laws(1.0)}),
        discipline=st.sampled_from(["priority", "preemptive"]),
        when_full=st.just("lose"),
    )
    flows = maybe(
        batch=st.just({1: 0.7, 2: "rest"}), profile=st.just({"step": 9, "factors": [0.5, 1.5]})
    )
    first = {"service": draw(laws(1.0)), "servers": "$a", "capacity": 6, **draw(extras)}
    first.pop("when_full", None)
    first["next"] = draw(st.sampled_from(["two", {"two": 0.7, "one": 0.1}]))
    second = {"service": draw(laws(0.8)), "capacity": "$b", **draw(extras)}
    second["next"] = draw(st.sampled_from(["exit", {"one": 0.1}]))
    arrivals = {name: {"at": "one", "every": draw(laws(2.7)), **draw(flows)} for name in "xy"}
    return Network(arrivals=arrivals, stations={"one": first, "two": second}, jobs=150, warmup=9)


@st.composite
def graphs(draw):
    """A queue whose jobs give up, come back by chance, and may have a size."""
    delay = draw(st.sampled_from(["service", "service * size"]))
    random = {"gap": draw(laws(1.0)), "service": draw(laws(1.2)), "patience": draw(laws(2.0))}
    random |= {"again": {"chance": 0.2}} | ({"size": draw(laws(1.0))} if "*" in delay else {})
    return EventGraph(
        parameters={"a": None, "b": None},
        integers=["a", "b"],
        random=random,
        state={"idle": "a", "number": 0},
        queues=["line"],
        events={
            "start": "schedule(arrive, after=gap)",
            "arrive": "schedule(arrive, after=gap); schedule(join)",
            "join": """
                if len(line) < b:
                    number += 1; job.id = number; job.came = now
                    push(line); schedule(quit, after=patience); schedule(serve)
            """,
            "quit": "remove(line, id=job.id); count(quits)",
            "serve": f"""
                if idle > 0 and len(line) > 0:
                    pop(line); cancel(quit, id=job.id); idle -= 1
                    record(wait, now - job.came); schedule(leave, after={delay})
            """,
            "leave": "idle += 1; done(); schedule(serve)\nif again: schedule(join)",
        },
        averages={"waiting": "len(line)"},
        **draw(st.sampled_from([{"jobs": 150}, {"horizon": 200.5, "warmup_time": 10}])),
    )


def _with_points(models, first, second):
    points = st.fixed_dictionaries({first: sizes, second: sizes})
    return st.tuples(models, points, st.lists(points, min_size=1, max_size=4))


_arms = st.builds(Arms, rate=st.just(0.35), service=shapes, jobs=st.just(150), capacity=sizes)
_polling = st.builds(
    lambda service, switch: Polling(rate=0.3, service=service, switch=switch, jobs=150, warmup=5),
    shapes,
    st.sampled_from([0, 0.2]),
)
cases = st.one_of(
    _with_points(networks(), "a", "b"),
    _with_points(graphs(), "a", "b"),
    _with_points(_arms, "tokens", "servers"),
    _with_points(_polling, "batch_1", "batch_2"),
)
"""A simulator, the observed point, and the points to construct."""


def separate_run(simulator, point, seed=0):
    """A traced run, to its end or its deadlock."""
    run = simulator.start(point, Streams(seed, 0, range(1)), traced=True)
    try:
        run.advance()
    except RunError:
        return run, False
    return run, True


def happened(run):
    return np.sort(run.trace[run.trace["fired"] >= 0], order="fired")


def log_of(run, seed=0):
    """Lifetimes that ran their course as a start and an end, and all other draws as values."""
    trace, rows = run.trace, []
    for index, source in enumerate(run.model.sources):
        if source.lead:
            state = Streams(seed, 0, range(1)).state(source.name, 0)
            values = source.law.sample(run.drawn[index], state).values
            if source.probabilities:
                picks = np.searchsorted(choice_thresholds(source.probabilities), values, "right")
                values = [source.outcomes[pick] for pick in picks]
            rows += [(0.0, source.name, "draw", None, value) for value in values]
            continue
        for notice in trace[trace["source"] == index]:
            began = trace["time"][notice["parent"]] if notice["parent"] >= 0 else 0.0
            if notice["fired"] < 0:
                rows.append((began, source.name, "draw", None, notice["lifetime"]))
            else:
                rows.append((began, source.name, "start", notice["draw"], None))
                rows.append((notice["time"], source.name, "end", notice["draw"], None))
    log = pd.DataFrame(rows, columns=["time", "source", "event", "job", "value"])
    # Times that the run took for a tie can differ in their last digits, either way.
    log = log.iloc[np.argsort(log["time"].round(9).to_numpy(), kind="stable")]
    return log.assign(time=log["time"].cummax())


def finite_queue(service=None, gap=1.0, **settings):
    """One server with `places`, measured from the start for as long as there are events."""
    return Network(
        arrivals={"calls": {"at": "q", "every": exponential(gap)}},
        stations={"q": {"service": service or constant(1), "capacity": "$places"}},
        **{"jobs": 10**9, "warmup": 0, **settings},
    )
