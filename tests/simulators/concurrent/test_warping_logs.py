"""Time warping on the event log of a real system."""

import warnings

import numpy as np
import pandas as pd
import pytest

from simulators import SettingError, SimulationWarning
from simulators.concurrent import TimeWarp
from tests.simulators.concurrent.warping_models import finite_queue, separate_run
from tests.simulators.networks import constant, exponential, one_station
from tests.support import assert_within_standard_errors

pytestmark = pytest.mark.filterwarnings("ignore::simulators.SimulationWarning")
ENDLESS = {"jobs": 10**9, "warmup": 0}
HEADER = "time,source,event,job,value\n"


def table(rows):
    return pd.DataFrame(sorted(rows, key=lambda row: row[0]), columns=HEADER.split(",")[:4])


def services(warp):
    return list(warp.trace(0).query("source == 'q.service'")["lifetime"])


def doubts(warp):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warp.estimates()
    return " ".join(str(each.message) for each in caught)


def test_a_path_is_suspended_until_the_lifetime_that_it_needs_has_ended():
    warp = TimeWarp(finite_queue(), [{"places": 3}], {"places": 1})
    steps = [
        ((0, "arrivals", "start"), 0, ("arrivals",)),
        ((1, "arrivals", "arrive"), 1, ("arrivals", "q.service")),
        ((1, "q.service", "start"), 1, ("arrivals", "q.service")),
        ((2, "arrivals", "arrive"), 1, ("q.service",)),  # The observed system loses this job.
        ((9, "q.service", "end"), 2, ("arrivals",)),
        ((12, "arrivals", "arrive"), 9, ("q.service",)),
    ]
    for event, time, waiting_for in steps:
        warp.observe(*event)
        assert list(warp.progress().loc[3, ["time", "waiting_for"]]) == [time, waiting_for]
    assert list(warp.estimates().loc[3, ["flow_time", "loss"]]) == [8, 0]
    assert warp.estimates().loc[3, "wip"] == pytest.approx(15 / 9)


def test_lifetimes_are_used_in_the_order_that_they_began_without_their_pauses():
    queue = one_station(100, settings=ENDLESS, service=exponential(3), servers="$n")
    warp = TimeWarp(queue, [{"n": 1}], {"n": 2}, traced=True)
    for _ in range(4):
        warp.observe(0, "arrivals", "draw", value=100)
    for time, event, job in [(0, "start", "a"), (1, "start", "b"), (2, "end", "b")]:
        warp.observe(time, "q.service", event, job)
    assert services(warp) == []
    for time, event in [(3, "pause"), (10, "resume"), (12, "end")]:
        warp.observe(time, "q.service", event, "a")
    assert services(warp) == [5, 1]


def test_cancelled_lifetimes_are_completed_so_that_reneging_is_unbiased():
    # With two servers few jobs give up, so nearly every patience in the log is cut short.
    centre = one_station(
        settings={"jobs": 1500, "warmup": 0},
        service=exponential(1),
        servers="$n",
        patience=exponential(2),
    )
    found = []
    for seed in range(12):
        run, _ = separate_run(centre, {"n": 2}, seed)
        trace, rows, waiting = run.trace, [], {}
        fired_at = np.where(trace["parent"] >= 0, trace["time"][trace["parent"]], 0.0)
        for number, (notice, began) in enumerate(zip(trace, fired_at, strict=True)):
            name = run.model.sources[notice["source"]].name
            if name == "q.service" and notice["item"] in waiting:
                rows.append((began, "q.patience", "cancel", waiting.pop(notice["item"])))
            elif name == "q.service":
                rows += [(began, "q.patience", event, -number) for event in ("start", "cancel")]
            rows.append((began, name, "start", number))
            if notice["fired"] >= 0:
                rows.append((notice["time"], name, "end", number))
            elif name == "q.patience":
                waiting[notice["item"]] = number
        warp = TimeWarp(centre, [{"n": 1}], {"n": 2}, seed=seed)
        warp.observe_log(table(rows))
        assert "the log" not in doubts(warp)
        found.append(warp.estimates()["loss"].item())
    weights = np.cumprod([1, *(1 / (1 + np.arange(40) / 2))])  # The birth and death chain.
    assert_within_standard_errors(found, 1 / weights.sum(), errors=4)


def test_observed_choices_are_kept_or_moved_to_another_probability():
    queue = one_station(settings=ENDLESS, service=constant(0.01), next={"q": "$again"})
    points, random = [{"again": 0.25}, {"again": 0.5}], np.random.default_rng(0)
    warp = TimeWarp(queue, points, points[0], phantom=["arrivals", "q.service"])
    again = random.random(20_000) < 0.25
    choices = {"time": 0, "source": "q.next", "event": "draw"}
    warp.observe_log(pd.DataFrame({**choices, "value": np.where(again, "q", "exit")}))
    jobs = warp.progress()["jobs"]
    assert jobs[0.25] == (~again).sum()
    assert jobs[0.5] == pytest.approx(10_000, abs=4 * 71)  # Four binomial standard errors.
    assert "in the log" not in doubts(warp)
    warp.observe_log(pd.DataFrame({**choices, "value": ["q"] * 2000}))
    assert "The distribution of q.next in the log" in doubts(warp)


@pytest.mark.parametrize(
    ("mean", "cv", "point", "warning"),
    [
        (1, 1, {"mean": 2, "cv": 2}, None),
        (1, 0.5, {"places": 2}, None),
        (1.3, 0.5, {"places": 2}, "The estimates follow the log"),
        (1, 0.5, {"mean": 2}, None),
        (1.3, 1, {"mean": 2}, "Fit the observed point"),
        (1, 0.5, {"cv": 2}, "distribution of q.service in the log"),
        (60, 1, {"places": 2}, "same unit of time"),
    ],
)
def test_a_log_at_odds_with_a_distribution_warns_where_that_is_relied_on(mean, cv, point, warning):
    queue = finite_queue({"gamma": {"mean": "$mean", "cv": "$cv"}})
    warp = TimeWarp(queue, [point], {"places": 3, "mean": 1, "cv": 1}, phantom=["arrivals"])
    values = np.random.default_rng(0).gamma(cv**-2, mean * cv**2, 3000)
    warp.observe_log(
        pd.DataFrame({"time": 0, "source": "q.service", "event": "draw", "value": values})
    )
    assert warning in doubts(warp) if warning else "in the log" not in doubts(warp)


def test_dates_are_read_in_the_models_unit_across_a_change_of_clocks(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(
        "\ufeffnote,time,source,event\n"
        "x,2024-03-31T01:30+01:00, arrivals ,arrive\n"
        "x,2024-03-31T01:30+01:00,q.service,start\n\n"
        "x,2024-03-31T03:15+02:00,q.service,end\n"
        "x,2024-03-31T03:30+02:00,arrivals,arrive\n",
        "utf-8",
    )
    zoned = pd.read_csv(path).assign(source=lambda log: log["source"].str.strip())
    zoned["time"] = pd.to_datetime(zoned["time"], utc=True)
    for log in (path, zoned):
        warp = TimeWarp(finite_queue(), [{}], {"places": 1}, unit="minutes", traced=True)
        warp.observe_log(log)
        assert list(warp.trace(0)["time"]) == [0, 45, 60]


def test_logged_times_that_tie_stay_tied():
    warp = TimeWarp(finite_queue(exponential(1)), [{}], {"places": 1})
    for source, value in [("q.service", 0.8), ("q.service", 9)] + [
        ("arrivals", gap)
        for gap in (0, 0.1, 0.7, 99)  # 0.1 + 0.7 is under 0.8.
    ]:
        warp.observe(0, source, "draw", value=value)
    assert warp.estimates()["loss"].item() == 1 / 4


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2,arivals,arrive", "Line 3 .*Did you mean arrivals"),
        ("2,arrivals,arrived", "Line 3 .*Did you mean arrive"),
        ("\n0.5,arrivals,arrive", "Line 4 .*Sort by time"),
        (",arrivals,arrive", "Line 3 .*must be a number"),
        ("2024-03-01,arrivals,arrive", "Line 3 .*unit="),
        ("2,q.service,end,7", "Line 3 .*job 7 has no start"),
        ("2,q.service,start\n3,q.service,start", "Line 4 .*tell the two apart by job"),
        ("2,q.service,start\n3,q.service,resume", "Line 4 .*is not paused"),
        ("2,q.service,start\n3,q.service,pause\n4,q.service,end", "Line 5 .*Resume it first"),
        ("2,q.service,start\n9,q.service,cancel", "Line 4 .*never lasts so long"),
        ("2,q.service,draw,,-1", "Line 3 .*value of 0 or more"),
        ("2,q.next,end", "Line 3 .*is a choice"),
        ("2,q.next,draw,,exitt", "Line 3 .*Did you mean exit"),
        ("2,q.next,draw,,q", "Line 3 .*probability at the observed point is 0"),
        ("2,q.next,draw,,q,r", "Line 3 .*6 cells"),
    ],
)
def test_a_bad_row_is_named_and_nothing_of_its_log_is_kept(rows, message, tmp_path):
    queue = one_station(service=constant(0.5), next={"q": "$again"})
    warp, path = TimeWarp(queue, [{}], {"again": 0}), tmp_path / "log.csv"
    path.write_text(f"{HEADER}1,arrivals,arrive\n{rows}\n")
    with pytest.raises(SettingError, match=message):
        warp.observe_log(path)
    warp.observe(0, "q.service", "start")
    assert np.isnan(warp.progress()["K/N"].item())


def test_what_is_no_log_is_refused(tmp_path):
    warp = TimeWarp(finite_queue(), [{}], {"places": 1})
    with pytest.raises(SettingError, match="needs one column called event"):
        warp.observe_log(pd.DataFrame({"time": [1], "source": ["arrivals"]}))
    with pytest.raises(SettingError, match="cannot be read"):
        warp.observe_log(tmp_path / "absent.csv")
    with pytest.raises(SettingError, match="Row b of the log"):
        warp.observe_log(pd.DataFrame({"time": 1, "source": "x", "event": "end"}, index=["b"]))


def test_a_start_with_no_end_warns_and_then_stops_at_the_cap():
    warp = TimeWarp(finite_queue(), [{}], {"places": 1}, max_stored=1200)
    warp.observe(4, "q.service", "start", "stuck")
    for _ in range(1199):
        warp.observe(5, "q.service", "draw", value=1)
    with pytest.warns(SimulationWarning, match="started at time 4 has not ended, so 1,199"):
        warp.estimates()
    with pytest.raises(SettingError, match="Log its end or cancel"):
        warp.observe(6, "q.service", "start")
