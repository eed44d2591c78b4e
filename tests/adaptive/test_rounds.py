"""Adaptive sampling, on functions whose true means are known."""

import json

import numpy as np
import pandas as pd
import pytest

import metamodel
import simulators
from metamodel import InputError, MetamodelWarning
from metamodel.scaling import InputScaling
from metamodel.training.averages import Averages
from metamodel.training.derivative.learner import DerivativeLearner
from metamodel.training.fitting import Earlier, train
from metamodel.training.folds import fold_masks
from metamodel.training.learner import Task
from metamodel.training.settings import ModelSettings
from metamodel.uncertainty import member_values
from tests.support import QUICK, hill, unit_square

pytestmark = pytest.mark.filterwarnings("ignore::simulators.SimulationWarning")

PARABOLA = {"kind": "polynomial", "order": 2, "terms": "all", "transform": "none"}
LINE = np.linspace(0, 1, 200)


def bowl(seed, x):
    return 2 + x * x + np.random.default_rng(seed).normal(0, 0.2)


def sample(function, inputs=None, model=PARABOLA, **keywords):
    keywords = {"points": 10, "replications": 2, "gradients": "none", **keywords}
    return metamodel.fit_adaptively(function, inputs or {"x": (0, 1)}, model=model, **keywords)


@pytest.mark.parametrize("seed", range(3))
def test_it_stops_with_the_true_error_near_the_target(seed):
    found = sample(bowl, target_error=0.015, max_points=300, seed=seed)
    error = np.sqrt(np.mean((found.model.predict(LINE) / (2 + LINE**2) - 1) ** 2))
    assert found.met and found.stopped == "target" and "was met" in str(found)
    assert error < 1.25 * 0.015
    assert found.rounds[-1].points < 300


def test_a_spent_budget_is_told_with_the_error_reached(tmp_path):
    with pytest.warns(
        MetamodelWarning, match=r"0.01% was NOT MET.* 40 runs.*likely under.*max_points"
    ):
        found = sample(bowl, target_error=1e-4, max_points=20)
    assert (found.met, found.stopped, len(found.data)) == (False, "budget", 40)
    found.model.save(tmp_path / "m")
    with pytest.warns(MetamodelWarning, match="NOT MET"):
        metamodel.load(tmp_path / "m")


def test_no_run_is_made_twice_or_shares_its_seed():
    seeds = []

    def counted(seed, x):
        seeds.append(seed)
        return bowl(seed, x)

    found = sample(counted, max_points=40)
    made = seeds[-80:]
    assert len(found.rounds) > 2 and found.met is None
    assert len(set(made)) == len(found.data) == 80 and len(seeds) < 100


def test_points_gather_at_a_step():
    def step(seed, x, y):
        return 2 + np.tanh(20 * (x - 0.7)) + 0.1 * y

    inputs = {"x": (0, 1), "y": (0, 1)}
    model = {**QUICK, "max_epochs": 2, "transform": "none"}
    found = sample(step, inputs, model, points=24, max_points=60, replications=1)
    # An even design would put 30% of them there, give or take 8.
    assert np.mean(np.abs(found.data.X[24:, 0] - 0.7) < 0.15) > 0.3 + 3 * 0.08
    assert len(np.unique(found.data.X, axis=0)) == 60


def test_whole_numbers_get_more_replications_where_they_are_noisy():
    def uneven(seed, n):
        return 10 + n + np.random.default_rng(seed).normal(0, 0.01 if n < 8 else 2)

    inputs = {"n": {"range": (1, 10), "integer": True}}
    found = sample(uneven, inputs, {**PARABOLA, "order": 9}, replications=4, max_points=60)
    assert set(found.data.X[:, 0]) == set(range(1, 11))
    assert np.mean(found.data.X[40:, 0] >= 8) > 0.6


def test_a_finite_space_without_noise_is_not_run_again():
    inputs = {"n": {"range": (1, 12), "integer": True}}
    with pytest.warns(MetamodelWarning, match="nothing new"):
        found = sample(lambda seed, n: 2 + n % 2, inputs, target_error=0.01)
    first, later = found.data.X[:20:2, 0], found.data.X[20::2, 0]
    assert found.stopped == "exhausted"
    assert sorted([*set(first), *later]) == list(range(1, 13))


def test_runs_are_not_poured_into_a_region_where_they_fail():
    def partly(seed, x):
        return bowl(seed, x) if x < 0.7 else np.nan

    data = sample(partly, max_points=60).data
    assert np.isnan(data.y[20:]).mean() < 0.15


def test_paired_runs_and_sweeps_go_on_in_later_rounds():
    line = simulators.TandemLine(stages=2, jobs=200, arrival_rate=0.5)
    inputs = {"mean_1": (0.4, 1), "capacity": (1, 3)}
    keywords = {"outputs": "flow_time", "sweep": "capacity", "gradients": "difference"}
    data = sample(line, inputs, max_points=16, **keywords).data
    assert np.bincount(data.point).tolist() == [2 * 3 * 2] * 16


def test_a_later_round_trains_on_from_the_last_and_keeps_its_folds():
    X = unit_square(45)
    y, slopes = hill(X)
    few, more = (metamodel.Dataset.from_arrays(X[:n], y[:n], slopes[:n]) for n in (30, 45))
    settings, scaling = ModelSettings(**QUICK, transform="none"), InputScaling(more.ranges)
    before, after = Averages.of(few, "y", scaling), Averages.of(more, "y", scaling, [30])
    np.testing.assert_array_equal(fold_masks(after, 0)[:, :30], fold_masks(before, 0))

    model = train(few, settings, 0, None, lambda *_: None, Earlier())
    task = Task("y", after, ["none"], settings, 0, start=model._responses["y"])
    module = DerivativeLearner(task).begin(lambda: None)
    z = member_values(module.network.double(), after.x)[:2].mean(axis=0)
    np.testing.assert_allclose(module.labels.scaling.restore(z)[0], model.predict(X), rtol=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        ["model.kind=cascade", "model.max_units=8", "model.starts=1", "model.candidates=2"],
        ["model.max_epochs=1", "model.starts=1", "model.hidden=4"],
    ],
    ids=["cascade", "derivative"],
)
def test_a_study_records_its_rounds_and_resumes_to_the_same_model(tmp_path, model):
    overrides = [*model, "model.transform=none", "settings.jobs=500", "sampling.max_points=13"]
    result = metamodel.run_study("mm1", tmp_path, overrides=overrides)
    adaptive = json.loads((tmp_path / "metrics.json").read_text())["adaptive"]
    assert [one["points"] for one in adaptive["rounds"]] == [8, 13]
    assert pd.read_csv(tmp_path / "data.csv").point.nunique() == 13
    assert "placed 104 runs in 2 rounds" in result.summary()
    again = metamodel.run_study(tmp_path, tmp_path, resume=True)
    assert again.model.predict([0.5]) == result.model.predict([0.5])


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["sampling.target_error=2"], r"sampling.target_error: .*0.02 for 2%"),
        (["sampling.target_error=0"], "between 0 and 1"),
        (["sampling.max_points=3"], "first round alone has 8"),
        (["sampling.target_error=0.1", "validation.points=0"], "checked on fresh runs"),
    ],
)
def test_a_goal_that_cannot_be_pursued_is_refused(tmp_path, overrides, message):
    with pytest.raises(InputError, match=message):
        metamodel.run_study("mm1", tmp_path, overrides=overrides)
