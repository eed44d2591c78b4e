"""Networks against other simulators, and what must hold in every run of any network."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import ciw
import numpy as np
import pytest
from scipy import stats

from simulators import Network, RunError, Streams, TandemLine
from simulators.engine import execution
from tests.simulators.networks import (
    assert_slopes_match_differences,
    constant,
    exponential,
    one_station,
    runs_of,
)


@pytest.mark.parametrize("first_capacity", [None, 2])
def test_a_line_equals_tandem_line_on_the_same_streams(first_capacity):
    point = {f"mean_{k}": 0.5 + 0.05 * k for k in range(1, 11)} | {"arrival_rate": 0.5}
    stations = {
        f"stage_{k}": {
            "service": {"gamma": {"mean": f"$mean_{k}", "cv": 0.8}},
            "capacity": 2 if k > 1 else first_capacity,
            "next": f"stage_{k + 1}" if k < 10 else None,
        }
        for k in range(1, 11)
    }
    arrivals = {"jobs": {"at": "stage_1", "every": {"exponential": {"rate": "$arrival_rate"}}}}
    network = Network(arrivals=arrivals, stations=stations, jobs=2000, warmup=100)
    limits = {"capacity_1": first_capacity} if first_capacity else {}
    line = TandemLine(
        stages=10, capacity=2, service={"gamma": {"cv": 0.8}}, jobs=2000, warmup=100, **limits
    )
    ours, theirs = (runs_of(model, 4, list(point), **point) for model in (network, line))
    for output in ("flow_time", "throughput"):
        np.testing.assert_allclose(ours.value(output), theirs.value(output), rtol=1e-10)
        for name in point if first_capacity is None else ():
            slopes = ours.slope(output, name), theirs.slope(output, name)
            np.testing.assert_allclose(*slopes, rtol=1e-8, atol=1e-10)
    assert network.proves_ipa(point, "flow_time", "mean_3") == (first_capacity is None)


def assert_same_means(ours, theirs):
    """To 4 standard errors, which come from our many runs of the same length as theirs."""
    error = np.std(ours, ddof=1) * np.sqrt(1 / len(ours) + 1 / len(theirs))
    assert abs(np.mean(ours) - np.mean(theirs)) < 4 * error


def ciw_records(network, seeds=4, horizon=3000):
    for seed in range(seeds):
        ciw.seed(seed)
        simulation = ciw.Simulation(network)
        simulation.simulate_until_max_time(horizon)
        yield [record for record in simulation.get_all_records() if record.record_type == "service"]


def test_blocking_between_several_servers_agrees_with_ciw():
    peer = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1), None, None],
        service_distributions=[
            ciw.dists.Uniform(0.5, 2.5),
            ciw.dists.Exponential(0.8),
            ciw.dists.Gamma(2, 0.9),
        ],
        number_of_servers=[3, 1, 2],
        queue_capacities=[2, 1, 0],
        routing=[[0.0, 0.5, 0.4], [0.0, 0.0, 0.6], [0.0, 0.0, 0.0]],
    )
    first = {"service": {"uniform": {"low": 0.5, "high": 2.5}}, "next": {"b": 0.5, "c": 0.4}}
    stations = {
        "a": {"servers": 3, "capacity": 5, **first},
        "b": {"capacity": 2, "service": exponential(1.25), "next": {"c": 0.6}},
        "c": {"servers": 2, "capacity": 2, "service": {"gamma": {"shape": 2, "scale": 0.9}}},
    }
    arrivals = {"jobs": {"at": "a", "every": exponential(1)}}
    runs = runs_of(Network(arrivals=arrivals, stations=stations, horizon=3000), 100)
    paths = list(ciw_records(peer))
    for node, name, servers in ((1, "a", 3), (2, "b", 1)):
        here = [[record for record in path if record.node == node] for path in paths]
        waits = [np.mean([record.waiting_time for record in path]) for path in here]
        blocked = [sum(record.time_blocked for record in path) / 3000 / servers for path in here]
        assert_same_means(runs.value(f"{name}.wait"), waits)
        assert_same_means(runs.value(f"{name}.blocked"), blocked)
        assert_same_means(runs.value(f"{name}.throughput"), [len(path) / 3000 for path in here])


def test_classes_with_their_own_service_and_routes_agree_with_ciw():
    def mean(time):
        return ciw.dists.Exponential(1 / time)

    peer = ciw.create_network(
        arrival_distributions={"hot": [mean(3), None], "cold": [None, mean(2.5)]},
        service_distributions={"hot": [mean(1), mean(0.5)], "cold": [mean(2), mean(0.8)]},
        routing={"hot": [[0.0, 0.7], [0.2, 0.0]], "cold": [[0.0, 0.0], [1.0, 0.0]]},
        number_of_servers=[2, 1],
        priority_classes={"hot": 0, "cold": 1},
    )
    model = Network(
        arrivals={
            "hot": {"at": "a", "every": exponential(3)},
            "cold": {"at": "b", "every": exponential(2.5)},
        },
        stations={
            "a": {
                "servers": 2,
                "discipline": "priority",
                "service": exponential(2),
                "classes": {"hot": {"service": exponential(1), "next": {"b": 0.7}}},
            },
            "b": {
                "discipline": "priority",
                "service": exponential(0.8),
                "next": "a",
                "classes": {"hot": {"service": exponential(0.5), "next": {"a": 0.2}}},
            },
        },
        horizon=3000,
    )
    runs, paths = runs_of(model, 100), list(ciw_records(peer))
    for node, station in enumerate("ab", start=1):
        for name in ("hot", "cold"):
            waits = [
                np.mean(
                    [r.waiting_time for r in path if (r.node, r.customer_class) == (node, name)]
                )
                for path in paths
            ]
            assert_same_means(runs.value(f"{station}.{name}.wait"), waits)


def random_network(seed):
    """Settings with every feature mixed in at random, and $x in every time's mean."""
    rng = np.random.default_rng(seed)
    names = [f"s{k}" for k in range(rng.integers(2, 5))]
    classes, is_mixed = ["a", "b"][: rng.integers(1, 3)], rng.random() < 0.3

    def law(mean):
        return [
            exponential(mean),
            {"gamma": {"mean": "$x", "cv": "$cv"}},
            {"uniform": {"low": 0, "high": 2 * mean}},
        ][rng.integers(3)]

    stations = {}
    for k, name in enumerate(names):
        servers = int(rng.integers(1, 4))
        onward = dict.fromkeys(map(str, rng.choice(names, 2)), 0.15)
        onward |= {names[k + 1]: 0.5} if name != names[-1] else {}
        if k == 0 and len(names) > 2 and rng.random() < 0.4:
            onward = {"shortest_queue": names[1:3]}
        station = {"servers": servers, "service": law(0.5 * servers), "next": onward}
        station["discipline"] = str(rng.choice(["fifo", "priority", "preemptive"]))
        if rng.random() < 0.6:
            station["capacity"] = servers + int(rng.integers(4))
            station["when_full"] = "lose" if not is_mixed and rng.random() < 0.3 else "block"
        if rng.random() < 0.4:
            station["classes"] = {"a": {"patience": law(2)}}
        if rng.random() < 0.4:
            station["breakdowns"] = {"after": law(10), "repair": law(1)}
        stations[name] = station
    every = {"gamma": {"mean": "$gap", "cv": "$cv"}}
    arrivals = {name: {"at": "s0", "every": every} for name in classes}
    if rng.random() < 0.4:
        arrivals["a"]["batch"] = {1: 0.7, 3: 0.3}
    if rng.random() < 0.4:
        arrivals["a"]["profile"] = {"step": "$gap", "factors": [2, 0, "$x"]}
    population = {"c": {"at": "s0", "size": 1}} if is_mixed else None
    network = Network(arrivals=arrivals, population=population, stations=stations, horizon=150)
    point = {"x": 0.9, "cv": 0.7, "gap": 1.7}
    return network, {name: point[name] for name in network.continuous_parameters}


def deadlocked_stations(run):
    """Those left after striking out, again and again, each station that can still make room."""
    stations, items = run.model.tables.stations, run.run.items

    def jobs(queue):
        item = run.run.queues[queue]["first"]
        while item >= 0:
            yield items[item]
            item = items[item]["next"]

    held = [job for station in stations for job in jobs(station["held_up"])]
    stuck = {
        index
        for index, station in enumerate(stations)
        if station["blocked"] == station["servers"]
        and not any(
            job["position"] >= 0  # It is due to renege.
            for rank in range(station["ranks"])
            for job in jobs(station["first_queue"] + rank)
        )
    }
    for _ in stations:
        stuck -= {job["station"] for job in held if job["target"] not in stuck}
    return stuck


@pytest.mark.parametrize("seed", range(100))
def test_a_random_network_conserves_its_jobs_and_keeps_its_limits(seed):
    network, point = random_network(seed)
    run = network.start(point, Streams(seed, 0, range(1)), traced=True)
    try:
        run.advance()
    except RunError as error:
        assert "deadlocked" in str(error)
        stuck = run.model.tables.stations[run.model.tables.stations["marked"] == 1]
        assert 1 < len(stuck) <= len(deadlocked_stations(run))
        assert (stuck["present"] == stuck["capacity"]).all()
        assert (stuck["blocked"] == stuck["servers"]).all()
        return
    model, weights, runs = run.model, run.run.weights, run.runs()

    def total(fields, station=None, kind=None):
        keys = [(s, c) for s, c in model.visits if station in (None, s) and kind in (None, c)]
        return sum(weights[model.visits[key][field]] for key in keys for field in fields.split())

    for name, kind in model.classes.items():
        inside = total("waiting busy blocked", kind=name)
        left = 0 if name == "c" else weights[kind["flow_time"]] + weights[kind["lost"]]
        assert weights[kind["offered"]] == inside + left
    for name, station in zip(model.stations, model.tables.stations, strict=True):
        assert total("offered", name) == total("lost reneged served waiting busy", name)
        assert total("waiting busy blocked", name) == station["present"] <= station["capacity"]
        assert total("busy blocked", name) + station["idle"] <= station["servers"]
        assert station["idle"] >= 0 and not (station["idle"] and station["waiting"])
        held_up = run.run.queues[station["held_up"]]["size"]
        assert not held_up or station["present"] == station["capacity"]
        shares = [o for o in (f"{name}.utilization", f"{name}.downtime") if o in runs.outputs]
        assert 0 <= sum(runs.value(share)[0] for share in shares) <= 1 + 1e-9
    assert not deadlocked_stations(run)
    fired = np.sort(run.trace[run.trace["fired"] >= 0], order="fired")
    assert (np.diff(fired["time"]) >= 0).all()


@pytest.mark.parametrize("seed", sorted({*range(100, 125)} - {107}))  # That one deadlocks.
def test_a_random_networks_slopes_are_the_derivatives_of_its_runs(seed):
    assert_slopes_match_differences(*random_network(seed), step=1e-8)


@pytest.mark.parametrize("seed", range(200, 220))
def test_a_random_network_fed_its_own_draws_one_at_a_time_runs_the_same(seed):
    network, point = random_network(seed)
    streams = Streams(seed, 0, range(1))
    original = network.start(point, streams)
    draws = {
        source.name: iter(source.law.sample(2000, streams.state(source.name, 0)).values)
        for source in original.model.sources
        if not source.lead
    }
    replay = network.start(point, streams, supplied=draws)

    def outcome(run):
        try:
            while not run.advance():
                run.supply(run.missing[0], [next(draws[run.missing[0]])])
        except RunError as deadlock:
            return str(deadlock)
        return run.runs().values

    np.testing.assert_array_equal(outcome(replay), outcome(original))


def test_slopes_in_the_horizon_and_in_a_deterministic_time_are_derivatives_too():
    length = {"horizon": "$span", "warmup_time": "$start"}
    model = one_station("$gap", settings=length, servers=2, service=constant("$time"))
    assert_slopes_match_differences(
        model, {"span": 80, "start": 9, "gap": 1, "time": 1.5}, step=1e-8
    )


def test_littles_law_holds_exactly_over_a_run_that_starts_and_ends_empty():
    once = {"profile": {"step": 50, "factors": [1] + [0] * 20}}
    runs = runs_of(one_station(1, once, {"horizon": 1000}, servers=2, service=exponential(3)), 5)
    rate = runs.value("throughput")
    np.testing.assert_allclose(runs.value("wip"), rate * runs.value("flow_time"))
    np.testing.assert_allclose(runs.value("q.queue_length"), rate * runs.value("q.wait"))


def test_quantiles_are_close_to_those_of_the_runs_own_flow_times():
    model = one_station(settings={"warmup": 0}, service={"lognormal": {"mean": 0.8, "cv": 2}})
    run = model.start({}, Streams(0, 0, range(1)), traced=True)
    run.advance()
    fired = run.trace[run.trace["fired"] >= 0]
    arrivals, finishes = (fired["time"][fired["event"] == event][:10_000] for event in (1, 2))
    for level in (50, 90, 95, 99):
        exact = np.percentile(finishes - arrivals, level, method="inverted_cdf")
        assert run.runs().value(f"flow_time_p{level}")[0] == pytest.approx(exact, rel=0.004)


def test_runs_stay_in_step_when_a_server_is_added():
    model = one_station(servers="$servers", service=exponential(2.5), settings={"jobs": 2000})
    few, more = (runs_of(model, 50, servers=count).value("flow_time") for count in (4, 5))
    assert stats.pearsonr(few, more).statistic > 0.9
    assert (few > more).all()


def test_values_do_not_depend_on_slopes_chunks_batches_threads_or_pickling(monkeypatch):
    breakdowns = {"after": exponential(9), "repair": exponential(1)}
    service = {"gamma": {"mean": 2, "cv": "$cv"}}  # Overloaded, so that the pool of jobs grows.
    model = one_station(settings={"jobs": 900, "cv": 0.5}, service=service, breakdowns=breakdowns)
    whole = runs_of(model, 4, ["cv"], ["cv"])
    np.testing.assert_array_equal(
        runs_of(pickle.loads(pickle.dumps(model)), 4).values, whole.values
    )
    monkeypatch.setattr(execution, "CHUNK_EVENTS", 100)
    with ThreadPoolExecutor(2) as pool:
        parts = pool.map(
            lambda k: model.simulate({}, Streams(0, 0, range(k, k + 1)), ["cv"], ["cv"]), range(4)
        )
    for k, part in enumerate(parts):
        np.testing.assert_array_equal(part.values[0], whole.values[k])
        np.testing.assert_array_equal(part.slopes[0], whole.slopes[k])
        assert part.scores["cv"][0] == whole.scores["cv"][k]


def test_memory_does_not_grow_with_the_length_of_a_stable_run():
    model, sizes = one_station(service=exponential(0.7)), []
    for jobs in (1000, 1_000_000):
        run = model.start({"jobs": jobs}, Streams(0, 0, range(1)))
        run.advance()
        sizes.append(sum(part.nbytes for part in run.run if isinstance(part, np.ndarray)))
    assert sizes[0] == sizes[1]
