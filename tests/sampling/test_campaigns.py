"""Stored runs and failed runs. The truth is a campaign that nothing disturbed."""

import math
import random
import sqlite3
import time
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import metamodel
import simulators
from metamodel import InputError
from metamodel.sampling.running import auditing, backlog
from metamodel.sampling.running.store import Store
from simulators import SimulationWarning

UNIT = {"x": (0.0, 1.0)}
PLAIN = {"points": 12, "replications": 3, "gradients": "none"}
LINE = simulators.TandemLine(stages=2, mean=0.8, capacity=2, arrival_rate=0.5, jobs=200)
CAMPAIGNS = {
    "ipa": (LINE, {"mean_1": (0.4, 1)}, {"outputs": "flow_time"}),
    "paired": (LINE, {"mean_1": (0.4, 1), "capacity": (1, 4)}, {"gradients": "difference"}),
    "scores": (LINE, {"mean_1": (0.4, 1)}, {"gradients": "likelihood_ratio"}),
    "sweep": (LINE, {"mean_1": (0.4, 1), "capacity": (1, 4)}, {"sweep": "capacity"}),
}


def assert_same(one, other):
    for part in ("X", "y", "dydx", "point", "replication"):
        assert getattr(one, part).tobytes() == getattr(other, part).tobytes(), part


class Counted:
    """A model that notes its runs, and can be made to fail or to change."""

    def __init__(self):
        self.runs, self.shift, self.fails = [], 0.0, lambda x: False

        def model(seed, x):
            self.runs.append((seed, x))
            if self.fails(x):
                raise ZeroDivisionError("no servers")
            return x + self.shift + random.Random(seed).random()

        self.model = model

    def simulate(self, **keywords):
        self.runs.clear()
        return metamodel.simulate(self.model, UNIT, **PLAIN | keywords)


def stop_after(runs):
    def progress(task, done, total):
        if task.startswith("Simulating") and done >= runs:
            raise KeyboardInterrupt

    return progress


@pytest.mark.parametrize("name", CAMPAIGNS)
def test_neither_workers_nor_jobs_nor_a_stop_change_a_bit(name, tmp_path, monkeypatch):
    simulator, inputs, keywords = CAMPAIGNS[name]
    keywords = {"points": 6, "replications": 5, "audit_runs": 60, **keywords}
    whole = metamodel.simulate(simulator, inputs, workers=1, **keywords)
    assert_same(metamodel.simulate(simulator, inputs, workers=2, **keywords), whole)
    monkeypatch.setattr(backlog, "_JOB_SECONDS", 0)
    with pytest.raises(KeyboardInterrupt):
        metamodel.simulate(simulator, inputs, out=tmp_path, progress=stop_after(9), **keywords)
    assert_same(metamodel.simulate(simulator, inputs, out=tmp_path, **keywords), whole)


def test_an_audit_shared_among_workers_finds_the_same_and_wastes_no_run(tmp_path, monkeypatch):
    monkeypatch.setattr(auditing, "_SECONDS_WORTH_SHARING", 0)
    arms, inputs = (
        simulators.Arms(jobs=100, rate_3=0.2),
        {"rate_1": (0.1, 0.5), "rate_2": (0.1, 0.5)},
    )
    keywords = {"points": 10, "replications": 1, "outputs": "system_time_1", "audit_runs": 200}
    alone = metamodel.simulate(arms, inputs, workers=1, **keywords).slope_report
    shared = metamodel.simulate(arms, inputs, workers=2, out=tmp_path, **keywords)
    assert shared.slope_report.choices == alone.choices
    with closing(sqlite3.connect(tmp_path / "runs.sqlite")) as db:
        [stored] = db.execute("SELECT sum(size) FROM pieces").fetchone()
    assert stored == alone.audit_runs + len(shared) and alone.audit_runs > 50


def test_a_slope_that_one_run_loses_is_dropped_at_its_point_however_the_runs_are_cut(monkeypatch):
    def model(seed, x):
        return {"y": x, **({"d(y)/d(x)": 1.0} if x < 0.5 or seed % 2 else {"d(y)/d(x)": math.nan})}

    monkeypatch.setattr(backlog, "_JOB_SECONDS", 0)
    with pytest.warns(SimulationWarning):
        data = metamodel.simulate(model, UNIT, points=10, replications=30, gradients="ipa")
    assert np.isnan(data.dydx[data.X[:, 0] > 0.5]).all() and not np.isnan(data.dydx).all()


@pytest.mark.parametrize(
    ("design", "few", "many"), [("auto", 12, 20), ("sobol", 12, 20), ("grid", 5, 9), ("grid", 5, 8)]
)
def test_a_larger_campaign_makes_only_the_new_runs(design, few, many, tmp_path):
    counted = Counted()
    small = counted.simulate(out=tmp_path, design=design, points=few)
    before = set(counted.runs)
    large = counted.simulate(out=tmp_path, design=design, points=many, replications=5)
    kept = (large.point < few) & (large.replication < 3)
    np.testing.assert_array_equal(large.y[kept], small.y)
    assert len(large) == 5 * many and len(np.unique(large.X)) == many
    # Besides the trial's few, one stored run is repeated to see that the model is unchanged.
    stored = {run for run in before if run[1] + random.Random(run[0]).random() in small.y}
    assert len(stored) == len(small) and sum(run in stored for run in counted.runs) == 1
    if many == 9:
        np.testing.assert_allclose(np.unique(large.X), np.linspace(0, 1, 9))


def test_a_change_that_no_digest_shows_is_noticed(tmp_path):
    counted = Counted()
    counted.simulate(out=tmp_path)
    counted.shift = 0.01
    with pytest.raises(InputError, match="simulator has changed: a stored run gave"):
        counted.simulate(out=tmp_path)


def test_another_setting_is_refused_by_name(tmp_path):
    inputs = {"mean_1": (0.4, 1)}
    metamodel.simulate(simulators.TandemLine(stages=1, jobs=50), inputs, out=tmp_path, **PLAIN)
    with pytest.raises(InputError, match="jobs was 50 and is now 60"):
        metamodel.simulate(simulators.TandemLine(stages=1, jobs=60), inputs, out=tmp_path, **PLAIN)


def test_runs_that_raise_are_recorded_and_retried_only_on_request(tmp_path):
    counted = Counted()
    whole = counted.simulate()
    counted.fails = lambda x: x > 0.8
    with pytest.warns(SimulationWarning, match=r"(?s)9 of 36 .*9 raised an error.*no servers"):
        data = counted.simulate(out=tmp_path)
    np.testing.assert_array_equal(data.y, np.where(whole.X > 0.8, np.nan, whole.y))
    failures = pd.read_csv(tmp_path / "failures.csv", engine="pyarrow")
    assert len(failures) == 9 and set(zip(failures.seed, failures.x, strict=True)) <= set(
        counted.runs
    )
    assert failures.message.str.contains("raise ZeroDivisionError").all()

    counted.fails = lambda x: False
    with pytest.warns(SimulationWarning, match="9 of 36"):
        counted.simulate(out=tmp_path)
    assert_same(counted.simulate(out=tmp_path, retry_failed=True), whole)
    assert not (tmp_path / "failures.csv").exists()


def test_a_failing_corner_does_not_cost_the_slopes_elsewhere():
    def model(seed, x):
        assert 0.02 < x < 0.98
        return x * random.Random(seed).uniform(0.9, 1.1)

    with pytest.warns(SimulationWarning, match="raised an error"):
        data = metamodel.simulate(model, UNIT, replications=2)
    assert data.slope_report["value", "x"].method == "ipa"


def test_a_run_that_hangs_dies_or_gives_nan_is_recorded_and_the_rest_go_on(tmp_path):
    def model(seed, x):
        import os

        if x == 0.3:
            time.sleep(1000)
        if x == 0.4:
            os._exit(3)
        return math.nan if x == 0.6 else x + random.Random(seed).random()

    design = [0, 0.1, 0.3, 0.4, 0.5, 0.6, 0.9, 1]
    keywords = {"design": design, "replications": 1, "gradients": "none", "out": tmp_path}
    with pytest.warns(SimulationWarning, match="3 of 8"):
        data = metamodel.simulate(model, UNIT, timeout=2, workers=1, **keywords)
    assert data.X[np.isnan(data.y)].tolist() == [0.3, 0.4, 0.6]
    failures = pd.read_csv(tmp_path / "failures.csv")
    assert dict(zip(failures.x, failures.kind, strict=True)) == {
        0.3: "timeout",
        0.4: "crash",
        0.6: "blank",
    }


def test_when_most_runs_fail_it_stops_early_with_the_users_line(tmp_path):
    counted = Counted()
    counted.fails = lambda x: 0.02 < x < 0.98 and len(counted.runs) > 8
    with pytest.raises(InputError, match=r"(?s)Most runs fail.*in model.*raise ZeroDivisionError"):
        counted.simulate(points=1000, design="random", out=tmp_path)
    assert len(counted.runs) < 400
    counted.fails = lambda x: False
    assert not np.isnan(counted.simulate(points=1000, design="random", out=tmp_path).y).any()


def test_a_full_disk_is_an_os_error_and_the_campaign_goes_on_after_it(tmp_path, monkeypatch):
    counted, opening = Counted(), Store.__init__
    whole = counted.simulate(points=300, design="sobol")

    def on_a_small_disk(self, path):
        opening(self, path)
        self._db.execute("PRAGMA max_page_count = 8")

    with monkeypatch.context() as patch:
        patch.setattr(Store, "__init__", on_a_small_disk)
        patch.setattr(backlog, "_JOB_SECONDS", 0)
        with pytest.raises(OSError, match="full"):
            counted.simulate(points=300, design="sobol", out=tmp_path)
    assert_same(counted.simulate(points=300, design="sobol", out=tmp_path), whole)
    assert len(counted.runs) < 850


def test_a_store_in_use_damaged_foreign_or_newer_is_refused(tmp_path):
    path, counted = tmp_path / "runs.sqlite", Counted()
    with closing(Store(path)), pytest.raises(InputError, match="in use"):
        counted.simulate(out=tmp_path)
    for version, message in [(2, "Upgrade"), (0, "another program's")]:
        with closing(sqlite3.connect(path)) as db:
            db.execute(f"PRAGMA user_version = {version}")
        with pytest.raises(InputError, match=message):
            counted.simulate(out=tmp_path)
    path.write_bytes(b"notes" * 1000)
    with pytest.raises(InputError, match="damaged"):
        counted.simulate(out=tmp_path)


@pytest.mark.parametrize("keyword", [{"workers": 0}, {"workers": "all"}, {"timeout": -1}], ids=str)
def test_bad_workers_and_time_limits_are_refused(keyword):
    with pytest.raises(InputError, match=next(iter(keyword))):
        Counted().simulate(**keyword)


def test_a_crash_in_a_trial_run_does_not_end_the_campaign():
    def model(seed, x):
        import os

        return os._exit(3) if x == 0 else x + random.Random(seed).random()

    with pytest.warns(SimulationWarning, match="1 killed a worker"):
        data = metamodel.simulate(model, UNIT, workers=2, **PLAIN | {"replications": 1})
    assert data.X[np.isnan(data.y)].tolist() == [0]
