"""A model says when its answer deserves doubt, also to someone who has only its file."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import metamodel
from metamodel import Dataset, ExtrapolationWarning, MetamodelWarning
from tests.support import BRIEF, QUICK

BRIEFLY = ["model.max_epochs=1", "model.starts=1", "model.transform=log", "settings.jobs=2000"]


def saved_and_loaded(model, folder):
    model.save(folder / "model.safetensors")
    return metamodel.load(folder)


@pytest.mark.parametrize("side", [1, -1])
def test_where_one_output_was_always_blank_only_that_output_is_doubted(side, tmp_path):
    x = np.linspace(-1, 1, 11)
    y = np.column_stack([np.where(side * x > 0.5, np.nan, x), x])
    data = Dataset.from_arrays(x[:, None], y, inputs=["load"], outputs=["wait", "cost"])
    model = saved_and_loaded(metamodel.fit(data, **BRIEF), tmp_path)
    with warnings.catch_warnings(action="error"):
        model.predict([0.3 * side, -side])
    for ask in (model.predict, model.gradient, model.interval, model.std):
        with pytest.warns(ExtrapolationWarning, match="0.9, but wait was blank") as caught:
            ask([0.9 * side])
        assert [warning.filename for warning in caught] == [__file__]


def test_a_slope_in_an_integer_input_is_said_not_to_be_the_effect_of_one_more():
    X = np.array([[load, servers] for load in (0, 1, 2) for servers in (1, 2, 3, 4)])
    data = Dataset.from_arrays(X, X[:, 0] + X[:, 1] ** 2, inputs=["load", "servers"])
    model = metamodel.fit(replace(data, integers=("servers",)), kind="polynomial")
    with pytest.warns(MetamodelWarning, match="slope in servers is the tangent"):
        assert model.gradient([1, 2])[0] == pytest.approx([1, 4])  # and one more adds 5
    with warnings.catch_warnings(action="error"):
        model.predict([1, 2])
        metamodel.sensitivity(model, samples=64)  # which takes whole steps


def test_an_answer_far_beyond_every_run_is_doubted_even_inside_the_ranges(tmp_path):
    t = np.linspace(0, 1, 6)
    X = np.column_stack([t, 1 - t]) * [1, 0.8]  # no run has both inputs high
    y = np.exp(4 * X.sum(axis=1))
    data = Dataset.from_arrays(X, y, 4 * np.column_stack([y, y]))
    model = saved_and_loaded(metamodel.fit(data, transform="log", **QUICK), tmp_path)
    with warnings.catch_warnings(action="error"):
        model.predict(X)
    with pytest.warns(ExtrapolationWarning, match="in row 1 of the query, but its training runs"):
        model.predict([[0.5, 0.4], [1, 0.8]])


def test_an_output_that_rests_at_zero_is_never_predicted_below_it_but_others_may_be(tmp_path):
    x, grid = np.linspace(-1, 1, 9), np.linspace(-1, 1, 201)
    y = np.column_stack([np.maximum(x, 0), np.maximum(x, 0) - 1e-3])
    model = metamodel.fit(Dataset.from_arrays(x[:, None], y), **BRIEF)
    model = saved_and_loaded(model, tmp_path)
    loss, balance = model.predict(grid).T
    assert loss.min() == 0 > balance.min()
    assert not model.gradient(grid)[loss == 0, 0].any()


def test_a_fit_with_no_skill_says_so_at_the_callers_line():
    rng = np.random.default_rng(0)
    with pytest.warns(MetamodelWarning, match="explains little of y") as caught:
        metamodel.fit(Dataset.from_arrays(rng.random((30, 3)), rng.normal(size=30)), **BRIEF)
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("ignore")
def test_overload_and_a_poor_rating_travel_with_the_file(tmp_path):
    overrides = [*BRIEFLY, "inputs.arrival_rate=[0.1, 1.5]", "sampling.points=3"]
    metamodel.run_study("mm1", tmp_path, overrides=overrides)
    with pytest.warns(MetamodelWarning) as caught:
        metamodel.load(tmp_path)
    said = " ".join(str(warning.message) for warning in caught)
    assert "steady state" in said
    assert "flow_time was rated POOR" in said


def test_a_sound_model_loads_quietly_and_objects_only_to_a_changed_setting(tmp_path):
    metamodel.run_study("mm1", tmp_path, overrides=[*BRIEFLY, "inputs.arrival_rate=[0.1, 0.6]"])
    with warnings.catch_warnings(action="error"):
        model = metamodel.load(tmp_path)
        model.predict(pd.DataFrame({"arrival_rate": [0.5], "mean": 1, "jobs": "many", "note": 3}))
    with pytest.warns(MetamodelWarning, match="mean is ignored.* fixed at 1"):
        model.predict({"arrival_rate": 0.5, "mean": 1.5})


def test_an_output_that_never_happened_is_not_called_perfect(tmp_path):
    overrides = [*BRIEFLY, "model.transform=auto", "outputs=nurse.wait", "sampling.points=4"]
    overrides += ["inputs.nurses=[40, 50]", "sampling.gradients=none"]
    assert "not measured" in metamodel.run_study("clinic", tmp_path, overrides=overrides).summary()
