"""Seeded random lines, networks and event graphs, each with a point."""

import numpy as np

from simulators import Arms, EventGraph, Network, Polling, TandemLine
from tests.simulators.networks import constant, exponential

RULES = ("production", "communication", "general")


def random_line(seed, blocking, ties):
    rng = np.random.default_rng(seed)
    stages = int(rng.integers(2, 6))
    settings = {"stages": stages, "blocking": blocking, "jobs": int(rng.integers(1, 500))}
    settings["warmup"] = int(rng.choice([0, 1, 40]))
    laws = ["exponential", {"gamma": {"cv": 0.6}}, {"weibull": {"shape": 1.5}}]
    if ties:
        laws = ["deterministic", "deterministic", "exponential", {"empirical": {"values": [1, 3]}}]
    point = {}
    for k in range(1, stages + 1):
        law = settings[f"service_{k}"] = laws[rng.integers(len(laws))]
        point[f"mean_{k}"] = float(rng.choice([0.1, 0.2, 0.3]) if ties else rng.uniform(0.1, 0.3))
        if "gamma" in law:
            point[f"service_{k}.cv"] = 0.8
        if rng.random() < (0.8 if k > 1 else 0.2):
            capacity = settings[f"capacity_{k}"] = int(rng.integers(1, 5))
            if blocking == "general":
                settings[f"input_limit_{k}"] = int(rng.integers(1, capacity + 1))
                if k < stages:
                    settings[f"output_limit_{k}"] = int(rng.integers(capacity + 1))
    if rng.random() < 0.6:
        settings["arrivals"] = "deterministic" if ties else "exponential"
        point["arrival_rate"] = 2.5
    return TandemLine(**settings), point


def random_network(seed):
    """With losses, priorities, reneging, breakdowns, profiles and constant times mixed in."""
    rng = np.random.default_rng(seed)
    names = [f"s{k}" for k in range(rng.integers(1, 4))]

    def law(mean):
        laws = [exponential(mean), {"gamma": {"mean": mean, "cv": "$cv"}}, constant(mean)]
        return laws[rng.integers(3)]

    stations = {}
    for name, following in zip(names, [*names[1:], "exit"], strict=True):
        station = stations[name] = {"servers": int(rng.integers(1, 3)), "service": law("$work")}
        station["next"] = {name: "$again", following: "rest"}
        station["discipline"] = str(rng.choice(["fifo", "priority", "preemptive"]))
        if rng.random() < 0.5:
            station |= {"capacity": 3, "when_full": str(rng.choice(["block", "lose"]))}
        if rng.random() < 0.4:
            station["patience"] = law("$patient")
        if rng.random() < 0.4:
            station["breakdowns"] = {"after": law(9), "repair": law("$mending")}
    every = {"exponential": {"rate": "$rate"}}
    arrivals = {name: {"at": "s0", "every": every} for name in ["a", "b"][: rng.integers(1, 3)]}
    if rng.random() < 0.4:
        arrivals["a"]["profile"] = {"step": "$shift", "factors": [2, 0, "$lull"]}
    length = {"jobs": 40, "warmup": 5} if seed % 2 else {"horizon": "$span", "warmup_time": 6}
    network = Network(arrivals=arrivals, stations=stations, quantiles=[0.9], **length)
    point = {"work": 0.9, "cv": 0.7, "again": 0.2, "patient": 2.1, "mending": 1.3, "rate": 0.45}
    point |= {"shift": 3.7, "lull": 0.6, "span": 60.5}
    return network, {name: point[name] for name in network.continuous_parameters}


def random_graph(seed):
    """An impatient queue, whose delays, state and outputs are random expressions."""
    rng = np.random.default_rng(seed)
    forms = ["({} + {})", "({} * {})", "({} / (1 + {}))", "min({}, {})", "max({}, {})"]
    forms += ["abs({} - {})", "sqrt(1 + {} * {})", "exp(-{})", "log(2 + {})", "({} % (1 + {}))"]
    forms += ["(1 + {}) ** b", "floor(3 * {})", "({} if {} > 1 else a)", "(x * x)"]

    def expression(depth=2, leaves=("a", "b", "x", "job.size", "size", "0.5")):
        if not depth:
            return str(rng.choice(leaves))
        return str(rng.choice(forms)).format(*(expression(depth - 1, leaves) for _ in range(2)))

    events = {
        "start": "schedule(arrive, after=gaps)",
        "arrive": f"""
            schedule(arrive, after=gaps)
            serial += 1; job.id = serial; job.arrived = now; job.size = size
            x = min({expression()}, 2); x *= 0.9; x = a / (1 + x)
            push(line, by=job.size); schedule(give_up, after=3 * b); schedule(serve)
        """,
        "serve": f"""
            if idle and len(line) > 0:
                pop(line); cancel(give_up, id=job.id); idle = 0
                record(wait, now - job.arrived)
                schedule(leave, after={expression()})
        """,
        "give_up": "if remove(line, id=job.id): count(reneged)",
        "leave": f"idle = 1; done(); record(cost, {expression()}); schedule(serve)",
    }
    graph = EventGraph(
        parameters=dict.fromkeys(["a", "b", "rate", "cv"]),
        random={
            "gaps": {"exponential": {"rate": "$rate"}},
            "size": {"lognormal": {"mean": "$a", "cv": "$cv"}},
        },
        state={"idle": 1, "serial": 0, "x": "a * b"},
        queues=["line"],
        events=events,
        averages={"queue": "len(line)", "stock": expression(leaves=("a", "b", "x"))},
        **({"jobs": 30, "warmup": 4} if seed % 2 else {"horizon": 50, "warmup_time": 3}),
    )
    return graph, {"a": 0.83, "b": 1.21, "rate": 0.7, "cv": 0.5}


def arms(seed):
    model = Arms(rate=0.25, tokens=1 + seed, jobs=60, warmup=10)
    return model, {"rate_1": 0.3, "mean_2": 1.1, "mean": 0.9}


def polling(seed):
    model = Polling(rate=0.15, batch=1 + seed, jobs=60, warmup=10)
    return model, {"rate_1": 0.2, "mean_2": 0.8, "switch": 0.3}


KERNEL_MODELS = {"network": random_network, "graph": random_graph, "arms": arms, "polling": polling}
