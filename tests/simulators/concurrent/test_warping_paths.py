"""A constructed path is the path of a separate run on the same lifetimes."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulators import Arms, Network, SettingError, SimulationWarning, Streams, TandemLine
from simulators.concurrent import TimeWarp, regularity
from simulators.concurrent.replay import replay
from simulators.concurrent.warping import laws
from simulators.distributions.spelling import FAMILIES, distribution
from tests.simulators.concurrent.warping_models import (
    SHAPES,
    cases,
    finite_queue,
    happened,
    log_of,
    separate_run,
    with_mean,
)
from tests.simulators.networks import exponential, one_station
from tests.support import assert_within_standard_errors

pytestmark = pytest.mark.filterwarnings("ignore::simulators.SimulationWarning")
quick = settings(max_examples=40, deadline=None, derandomize=True, database=None)


def assert_paths_are_separate_runs(warp, simulator, points, tolerance=0.0):
    """Event for event as far as each has got, which is as far as the observed lifetimes reach."""
    progress, estimates = warp.progress(), warp.estimates()
    for index, point in enumerate(points):
        run, finished = separate_run(simulator, point)
        path, state = warp.trace(index), progress.iloc[index]
        whole = happened(run)
        assert state["events"] == len(path) and run.events == len(whole)
        assert list(path["event"]) == [
            run.model.event_names[e] for e in whole["event"][: len(path)]
        ]
        np.testing.assert_allclose(path["time"], whole["time"][: len(path)], rtol=tolerance)
        if state["state"] == "suspended":
            assert state["waiting_for"]
            continue
        assert (len(path), state["state"] == "finished") == (len(whole), finished)
        if finished and not tolerance:
            np.testing.assert_array_equal(estimates.iloc[index], run.runs().values[0])


@quick
@given(cases, st.integers(7, 500))
def test_on_line_from_a_live_run(case, stride):
    simulator, observed, points = case
    nominal, finished = separate_run(simulator, observed)
    warp = TimeWarp(simulator, [observed, *points], observed, traced=True)
    for _ in range(nominal.events // stride - 1):
        assert not warp.simulate(stride)
    warp.estimates()  # Reading them must leave the paths as they were.
    if finished:
        assert warp.simulate()
    assert_paths_are_separate_runs(warp, simulator, [observed, *points])
    if finished and not any(source.lead for source in nominal.model.sources):
        assert list(warp.progress().iloc[0][["state", "K/N"]]) == ["finished", 1]


@quick
@given(cases, st.floats(0, 1))
def test_on_line_from_a_log(case, share):
    simulator, observed, points = case
    log = log_of(separate_run(simulator, observed)[0])
    warp, split = TimeWarp(simulator, points, observed, traced=True), int(share * len(log))
    for row in log.iloc[:split].itertuples(index=False):
        warp.observe(row.time, row.source, row.event, row.job, row.value)
    warp.progress()
    warp.observe_log(log.iloc[split:])
    assert_paths_are_separate_runs(warp, simulator, points, tolerance=1e-10)
    with warnings.catch_warnings(record=True, action="always") as caught:
        warp.estimates()
    assert not [each for each in caught if re.search("reproduce|rounded|zero", str(each.message))]
    live = TimeWarp(simulator, points, observed)
    if separate_run(simulator, observed)[1] and live.simulate():
        assert list(warp.progress()["events"]) == list(live.progress()["events"])


@quick
@given(cases)
def test_off_line(case):
    simulator, observed, points = case
    alone = [(point, *separate_run(simulator, point)) for point in [observed, *points]]
    alone = [(point, run) for point, run, finished in alone if finished] * 2
    replayed = replay(simulator, [point for point, _ in alone], Streams(0, 0, range(1)))
    for runs, (_, run) in zip(replayed, alone, strict=True):
        np.testing.assert_array_equal(runs.values, run.runs().values)


def blocking(load, places):
    return (1 - load) * load**places / (1 - load ** (places + 1))


def test_blocking_matches_the_mm1k_formula_on_line_and_off_line():
    queue = finite_queue(exponential("$mean"), jobs=20_000, warmup=100)
    points = [{"places": k, "mean": 0.8} for k in (1, 3, 9)] + [{"places": 5, "mean": 1.2}]
    on_line = []
    for seed in range(20):
        warp = TimeWarp(queue, points, {"places": 5, "mean": 0.8}, seed=seed)
        warp.simulate(30_000)
        on_line.append(warp.estimates()["loss"].to_numpy())
    off_line = replay(queue, points, Streams(99, 0, range(20)))
    for point, losses, runs in zip(points, np.transpose(on_line), off_line, strict=True):
        truth = blocking(point["mean"], point["places"])
        assert_within_standard_errors(losses, truth, errors=4)
        assert_within_standard_errors(runs.value("loss"), truth, errors=4)


def test_a_path_that_skips_at_the_cap_says_so_and_is_still_unbiased():
    queue, losses = finite_queue(exponential(0.9)), []
    for seed in range(20):
        warp = TimeWarp(queue, [{"places": 1}], {"places": 9}, max_stored=50, seed=seed)
        for _ in range(20):
            warp.simulate(1000)
        with pytest.warns(SimulationWarning, match="fell over 50 lifetimes behind"):
            losses.append(warp.estimates()["loss"].item())
    assert warp.progress()["skipped"].item() > 3000
    store = warp._construction.store
    assert (store.counts - store.oldest).max() == 50
    assert_within_standard_errors(losses, blocking(0.9, 1), errors=4)


def test_a_store_that_grows_and_wraps_round_keeps_every_lifetime(monkeypatch):
    monkeypatch.setattr("simulators.concurrent.warping.warp._MOST_ROOM_EACH", 1)
    queue, points = finite_queue(exponential(0.9), jobs=6000), [{"places": 1}, {"places": 12}]
    warp = TimeWarp(queue, points, {"places": 6}, traced=True)
    while not warp.simulate(300):
        pass
    assert_paths_are_separate_runs(warp, queue, points)


def test_lifetimes_are_transformed_to_another_scale_shape_or_probability():
    service = {"gamma": {"mean": "$mean", "cv": "$cv"}}
    queue = one_station(settings={"jobs": 500}, service=service, next={"q": "$again"})
    observed = {"mean": 0.5, "cv": 1.0, "again": 0.2}
    points = [observed | change for change in ({"mean": 0.7}, {"cv": 0.4}, {"again": 0.1})]
    points.append({"mean": 0.3, "cv": 0.4, "again": 0.3})
    warp = TimeWarp(queue, points, observed, traced=True)
    while not warp.simulate(700):
        pass
    assert warp.progress()["events"].min() > 2500
    assert_paths_are_separate_runs(warp, queue, points, tolerance=1e-7)


@pytest.mark.parametrize("shape", SHAPES, ids=lambda shape: next(iter(shape)))
def test_each_distribution_function_inverts_its_quantiles(shape):
    law, random = distribution(with_mean(shape, 3.0)), np.random.default_rng(0)
    uniforms = random.random(4000)
    lifetimes = laws.quantiles(law, uniforms)
    found = laws.uniforms_behind(law, lifetimes, random)
    if law.has_atoms:
        np.testing.assert_array_equal(laws.quantiles(law, found), lifetimes)
        assert_within_standard_errors(found < 0.37, 0.37)
    else:
        np.testing.assert_allclose(found, uniforms, atol=1e-7)
    ages = 4 * random.random(4000)
    cut = lifetimes > ages
    lifetimes[cut] = laws.completed(law, ages[cut], random)
    assert (lifetimes[cut] >= ages[cut]).all()
    assert_within_standard_errors(lifetimes + 1e-9 * random.normal(size=4000), 3.0)


def test_every_kind_of_distribution_is_among_those_inverted():
    kinds = {FAMILIES[next(iter(shape))].kind for shape in SHAPES}
    assert kinds == {family.kind for family in FAMILIES.values()}


def test_a_source_that_the_observed_model_lacks_is_a_phantom():
    arms, points = Arms(classes=1, rate=0.8, mean_1_1=1, jobs=400), [{"servers": 2}]
    warp = TimeWarp(arms, points, {"servers": 1}, traced=True)
    warp.simulate()
    assert warp.progress()["phantom"].item() == ("class_1.server_2.service",)
    assert "class_1.server_2.service" in set(warp.trace(0)["source"])
    assert_paths_are_separate_runs(warp, arms, points)


def test_a_path_that_waits_for_an_event_that_never_happens_resumes_on_a_phantom():
    shop = Network(
        arrivals={"jobs": {"at": "make", "every": exponential(1)}},
        stations={
            "make": {"service": exponential(0.5), "next": {"mend": "$faulty"}},
            "mend": {"service": exponential(2)},
        },
    )
    warp = TimeWarp(shop, [{"faulty": 0.1}], {"faulty": 0})
    warp.simulate()
    with pytest.warns(SimulationWarning, match="past the warm-up.*Waiting for: mend.service"):
        assert warp.estimates().isna().all(axis=None)
    warp.add_phantom("mend.service")
    assert warp.progress()["K/N"].item() > 0.99
    assert warp.estimates()["mend.utilization"].item() == pytest.approx(0.2, abs=0.036)  # 4 errors.


def test_a_deadlock_ends_only_its_own_path():
    ring = Network(
        arrivals={"jobs": {"at": "a", "every": exponential(5)}},
        stations={
            "a": {"service": exponential(1), "capacity": "$places", "next": "b"},
            "b": {"service": exponential(1), "capacity": 1, "next": {"a": 0.3}},
        },
    )
    warp = TimeWarp(ring, [{"places": 1}, {"places": 90}], {"places": 99})
    warp.simulate()
    with pytest.warns(SimulationWarning, match="places=1 failed.*deadlocked"):
        assert list(warp.estimates()["flow_time"].isna()) == [True, False]


@pytest.mark.filterwarnings("error")
def test_a_short_path_warns_and_a_long_one_does_not():
    warp = TimeWarp(finite_queue(exponential(0.8)), [{"places": 2}], {"places": 5})
    warp.simulate(500)
    with pytest.warns(SimulationWarning, match="places=2 may be too short to trust, at 4"):
        warp.estimates()
    warp.simulate(20_000)
    warp.estimates()
    starved = TimeWarp(finite_queue(exponential("$m")), [{"m": 0.1}], {"places": 2, "m": 5})
    starved.simulate(100_000)
    with pytest.warns(SimulationWarning, match="K/N is 0.3"):
        starved.estimates()
    ended = TimeWarp(finite_queue(exponential(0.8)), [{"jobs": 50}], {"places": 2})
    ended.simulate(1000)
    with pytest.warns(SimulationWarning, match="raise jobs or horizon"):
        ended.estimates()


@pytest.mark.parametrize(
    ("stages", "when_full", "sigma"), [(1, "block", 1), (3, "lose", 1), (3, "block", 2)]
)
def test_regularity_is_as_the_paper_finds_for_its_lines(stages, when_full, sigma):
    from benchmarks.concurrent_systems import line

    model = line([1, 1], [[3] * stages] * 2, when_full)
    found = regularity(model, {f"capacity_{k + 1}": 2 for k in range(stages)}, events=5000)
    assert (found.sigma, found.is_regular, len(found.enabled)) == (sigma, sigma == 1, sigma)


def test_what_cannot_be_warped_is_refused():
    queue, points = finite_queue(), [{"places": 2}]
    with pytest.raises(SettingError, match="no calendar"):
        TimeWarp(TandemLine(), [{}])
    with pytest.raises(SettingError, match="list of one or more"):
        TimeWarp(queue, points[0], {"places": 3})
    with pytest.raises(SettingError, match=r"Did you mean q\.service"):
        TimeWarp(queue, points, {"places": 3}, phantom=["service"])
    with pytest.raises(SettingError, match="Every source"):
        TimeWarp(queue, points, {"places": 3}, phantom=["q.service", "arrivals"])
    warp = TimeWarp(queue, points, {"places": 3})
    warp.simulate(5)
    with pytest.raises(SettingError, match="observes a live run"):
        warp.observe(1, "arrivals", "arrive")
    with pytest.raises(SettingError, match="traced=True"):
        warp.trace(0)
