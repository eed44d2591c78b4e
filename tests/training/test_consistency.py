"""Supplied slopes against the values, on functions whose true slopes are known."""

import warnings
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import metamodel
import simulators
from metamodel import Dataset, MetamodelWarning
from metamodel.scaling import InputScaling
from metamodel.study.pipeline import fit_table
from metamodel.training.averages import Averages
from metamodel.training.consistency import check_slopes
from metamodel.training.consistency.process import _Kernel

WIDTHS = np.array([1.0, 20.0, 0.5, 3.0])
QUICK = {"kind": "polynomial", "order": 2}


def runs(points=24, seed=0, slope_noise=0.05, replications=1):
    """Inputs in unlike units, of which the last does nothing."""
    rng = np.random.default_rng(seed)
    unit = rng.random((points, 4)).repeat(replications, axis=0)
    a, b, c, _ = unit.T
    y = 3 + np.exp(a + b / 2) - np.sin(2 * c) * (1 + a)
    rise = np.exp(a + b / 2)
    slopes = np.column_stack([rise - np.sin(2 * c), rise / 2, -2 * np.cos(2 * c) * (1 + a), 0 * a])
    slopes[:, :3] += slope_noise * rng.standard_normal((len(y), 3))
    y += 0.01 * rng.standard_normal(len(y))
    return Dataset.from_arrays(unit * WIDTHS, y, slopes / WIDTHS, inputs=list("abcd"))


def scaled(data, *factors):
    return replace(data, dydx=data.dydx * factors)


def checked(data):
    scaling, output = InputScaling(data.ranges), data.outputs[0]
    return check_slopes(Averages.of(data, output, scaling), output, data.inputs, scaling.half_width)


@pytest.mark.parametrize(
    ("factor", "words"),
    [(-1, "wrong sign"), (2, "units"), (60, "units"), (1000, "units"), (0.01, "units")],
)
@pytest.mark.parametrize("name", ["b", "c"])
def test_a_column_off_by_a_factor_is_named_with_that_factor(name, factor, words):
    found = checked(scaled(runs(), *(factor if x == name else 1 for x in "abcd"))).left_out
    assert list(found) == [name]
    assert words in found[name]
    quoted = float(found[name].split("about ")[1].split()[0].replace(",", ""))
    assert quoted == pytest.approx(factor, rel=0.15)


def test_false_zeros_are_left_out_and_true_zeros_are_kept():
    found = checked(scaled(runs(), 1, 0, 1, 1)).left_out
    assert list(found) == ["b"]
    assert found["b"].startswith("is all zeros, but the values show slopes mostly from 0.0")


def test_swapped_columns_are_named_together():
    data = runs()
    found = checked(replace(data, dydx=data.dydx[:, :, [2, 1, 0, 3]])).left_out
    assert found == {
        "a": "seems to be swapped with d(y)/d(c)",
        "c": "seems to be swapped with d(y)/d(a)",
    }


def test_garbage_is_left_out():
    data = runs()
    data.dydx[:, 0, 2] = 50 * np.random.default_rng(1).random(len(data))
    assert list(checked(data).left_out) == ["c"]


@pytest.mark.parametrize("factors", [(60, 60, 60, 60), (-1, 1000, 0.1, 1)])
def test_several_wrong_columns_are_all_found(factors):
    assert list(checked(scaled(runs(), *factors)).left_out) == ["a", "b", "c"]


def test_a_column_known_at_only_some_of_many_points_is_checked():
    data = scaled(runs(points=2000), 1, -1, 1, 1)
    data.dydx[100:] = np.nan
    data.dydx[::2, :, 1] = np.nan
    assert list(checked(data).left_out) == ["b"]


@pytest.mark.parametrize(
    "options", [{}, {"points": 9}, {"slope_noise": 10}, {"slope_noise": 3, "replications": 4}]
)
def test_sound_slopes_are_kept_however_noisy_or_few(options):
    assert not any(checked(runs(seed=seed, **options)).left_out for seed in range(8))


def test_a_slight_bias_is_tolerated():
    assert not checked(scaled(runs(points=60), 1, 1.1, 1, 1)).left_out


@pytest.mark.parametrize("seed", range(10))
def test_a_cliff_between_the_points_does_not_condemn_the_flat_slopes_beside_it(seed):
    X = np.random.default_rng(seed).random((10, 1))
    y = np.tanh(40 * (X - 0.5))
    assert not checked(Dataset.from_arrays(X, y, 40 * (1 - y**2))).left_out


@pytest.mark.parametrize(("levels", "inputs"), [(2, 5), (3, 3)])
def test_on_a_grid_steep_ends_pass_and_faults_do_not(levels, inputs):
    X = np.array(list(product(np.linspace(0, 1, levels), repeat=inputs)))
    data = Dataset.from_arrays(X, (1 / (1.25 - X)).sum(axis=1), (1.25 - X) ** -2)
    assert not checked(data).left_out
    for factor in (0, -1, 60):
        assert list(checked(scaled(data, factor, *[1] * (inputs - 1))).left_out) == ["x1"]


def test_simulated_slopes_pass_when_read_back_and_are_not_checked_before(tmp_path):
    line = simulators.TandemLine(stages=3, capacity=2, arrival_rate=0.5, jobs=500)
    inputs = {f"mean_{stage}": (0.4, 1.4) for stage in (1, 2, 3)}
    data = metamodel.simulate(line, inputs, outputs="flow_time", points=20, replications=4)
    data.save(tmp_path / "data.csv")
    assert not checked(Dataset.load(tmp_path / "data.csv")).left_out
    vouched_for = scaled(data, 1, -1, 1)
    assert list(checked(vouched_for).left_out) == ["mean_2"]
    with warnings.catch_warnings(action="ignore"):  # of the poor fit
        model = metamodel.fit(vouched_for, **QUICK)
    assert model.training["flow_time"]["slopes"] == list(inputs)


@pytest.mark.parametrize(
    "settings",
    [QUICK, {"max_epochs": 1, "starts": 1}, {"kind": "cascade", "units": 1, "starts": 1}],
)
def test_training_is_as_if_the_column_had_been_removed(settings):
    data, settings = runs(), {"transform": "none", **settings}
    with pytest.warns(MetamodelWarning, match=r"d\(y\)/d\(b\) is about 6\d times"):
        model = metamodel.fit(scaled(data, 1, 62, 1, 1), **settings)
    removed = metamodel.fit(scaled(data, 1, np.nan, 1, 1), **settings)
    assert np.array_equal(model.predict(data.X), removed.predict(data.X))
    assert model.training["y"]["slopes"] == ["a", "c", "d"]


def test_the_summary_and_the_model_file_carry_the_caution(tmp_path):
    scaled(runs(), 1, -1, 1, 1).save(tmp_path / "runs.csv")
    words = r"d\(y\)/d\(b\) has the wrong sign"
    with pytest.warns(MetamodelWarning, match=words):
        result = fit_table(tmp_path / "runs.csv", tmp_path / "a", overrides="model.kind=polynomial")
    assert "from the table for a, c, d; LEFT OUT for b" in result.summary()
    assert (
        "Caution: Supplied slopes of y were found to disagree with its values" in result.summary()
    )
    with pytest.warns(MetamodelWarning, match=words):
        metamodel.load(tmp_path / "a" / "model.safetensors")


def test_the_check_can_be_overruled():
    data = scaled(runs(), 1, 2, 1, 1)
    regressor = metamodel.PolynomialRegressor(order=2, check_slopes=False)
    assert len(regressor.fit(data.X, data.y, data.dydx).model_.training["y"]["slopes"]) == 4


def test_the_summary_says_when_there_are_too_few_points_to_check(tmp_path):
    runs(points=6).save(tmp_path / "runs.csv")
    result = fit_table(tmp_path / "runs.csv", tmp_path / "a", overrides="model.kind=polynomial")
    assert "too few points to check the slopes for all 4 inputs" in result.summary()


def test_the_kernels_gradient_matches_differences():
    rng = np.random.default_rng(0)
    x, scales, weights = rng.random((5, 3)), rng.normal(size=4), rng.normal(size=(20, 20))
    weights += weights.T
    differences = [
        np.sum(weights * (_Kernel(x, scales + h).matrix() - _Kernel(x, scales - h).matrix())) / 2e-6
        for h in 1e-6 * np.eye(4)
    ]
    assert _Kernel(x, scales).gradient(weights) == pytest.approx(differences, rel=1e-5)
