"""The second-order correction, against closed forms, differences and Monte Carlo."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import metamodel
from metamodel import ExtrapolationWarning, InputError, MetamodelWarning, propagate
from metamodel.hierarchy.combat import atcal, lanchester
from simulators import Attrition

pytestmark = pytest.mark.filterwarnings(
    "error::metamodel.MetamodelWarning", "ignore:About this model"
)

STORED = Path(__file__).parents[1] / "stored" / "format_1"
MATRIX = np.array([[0.04, -0.03], [-0.03, 0.09]])


def product(a, b):
    return a * b


@pytest.mark.parametrize(
    "covariance",
    [
        MATRIX,
        {"b": 0.09, "a": 0.04, ("b", "a"): -0.03},
        pd.DataFrame(MATRIX[::-1, ::-1], ["b", "a"], ["b", "a"]),
    ],
    ids=["matrix", "dict", "frame"],
)
def test_a_product_of_correlated_normals_is_exact(covariance):
    found = propagate(product, mean={"a": 2, "b": 3}, covariance=covariance)
    assert (found.plug_in, found.method) == (6, "autograd")
    assert found.mean == pytest.approx(6 - 0.03)
    linear = 4 * 0.09 + 9 * 0.04 - 12 * 0.03
    assert found.variance == pytest.approx(linear + 0.04 * 0.09 + 0.03**2)


def test_a_quadratic_of_skewed_samples_is_exact_whatever_the_units():
    a, b = np.random.default_rng(0).exponential(size=(2, 500))
    samples = pd.DataFrame({"a": a * 1e-8, "b": (a + b) * 1e8})
    found, every = propagate(product, samples), product(**samples)
    assert (found.mean, found.variance) == pytest.approx((every.mean(), every.var(ddof=0)))


@pytest.mark.parametrize("cv", [0.05, 0.15])
def test_it_removes_nine_tenths_of_the_bias_of_plugging_in(cv):
    means, fixed = np.array([0.05, 0.04]), {"blue": 1000, "red": 1000, "time": 15}
    covariance = cv**2 * np.outer(means, means) * [[1, -0.5], [-0.5, 1]]
    mean = {"blue_rate": 0.05, "red_rate": 0.04}
    found = propagate(lanchester, mean=mean, covariance=covariance, fixed=fixed)
    moves = np.random.default_rng(0).multivariate_normal([0, 0], covariance, 50_000).T
    up, down = (lanchester(1000, 1000, *(means[:, None] + m), 15) for m in (moves, -moves))
    for side in ("blue", "red"):
        pairs = (up[side] + down[side]) / 2
        miss = abs(found.mean[side] - pairs.mean()) + 4 * pairs.std() / np.sqrt(len(pairs))
        assert miss < 0.1 * abs(found.plug_in[side] - pairs.mean())
        assert found.variance[side] == pytest.approx(up[side].var(), rel=4 * np.sqrt(2 / 50_000))


def test_arrays_go_in_and_come_out():
    fixed = {"shooters": 10, "targets": [8, 12], "rounds": 4, "availability": 0.1}
    kill = np.random.default_rng(0).normal([0.2, 0.3], 0.02, (300, 2))
    found = propagate(atcal, {"kill": kill}, fixed=fixed)
    truth = np.mean([atcal(kill=row, **fixed)["losses"] for row in kill], axis=0)
    assert found.mean["kills"].shape == (1, 1, 2) and found.method == "autograd"
    assert (abs(found.mean["losses"] - truth) < 0.1 * abs(found.plug_in["losses"] - truth)).all()


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (lambda x: x * torch.exp(x), "autograd"),
        (lambda x: x * np.exp(x), "differences"),
        (lambda x: x * math.exp(x), "differences"),  # Autograd would silently lose a factor.
    ],
    ids=["torch", "numpy", "math"],
)
def test_any_library_gives_equation_13(model, method):
    found = propagate(model, mean={"x": 1}, covariance={"x": 0.01})
    assert found.method == method
    assert found.mean == pytest.approx(math.e + 3 * math.e * 0.01 / 2, rel=1e-9)


def test_differences_find_mixed_curvature():
    found = propagate(lambda a, b: float(a) * float(b), mean={"a": 2, "b": 3}, covariance=MATRIX)
    assert (found.mean, found.method) == (pytest.approx(5.97), "differences")


def test_no_variance_means_no_correction():
    for given in ({"mean": {"x": 2}, "covariance": 0}, {"samples": {"x": [2, 2]}}):
        found = propagate(lambda x: x**3, **given)
        assert (found.mean, found.variance) == (8, 0)


@pytest.mark.parametrize("kind", ["derivative", "cascade", "polynomial"])
def test_a_saved_metamodel_of_each_kind_agrees_with_differences_of_predict(kind):
    path, fixed = STORED / f"{kind}.safetensors", {"servers": 2, "rule": "SPT"}
    found = propagate(path, mean={"load": 0.5}, covariance=1e-4, fixed=fixed)
    model = metamodel.load(path)
    low, centre, high = (
        model.predict({"load": 0.5 + h, **fixed}).ravel() for h in (-1e-3, 0, 1e-3)
    )
    assert found.method == "autograd" and list(found.mean) == list(model.outputs)
    correction = (found.table["mean"] - centre).to_numpy()
    assert correction == pytest.approx((low - 2 * centre + high) / 1e-6 * 1e-4 / 2, rel=1e-3)


@pytest.mark.parametrize(("transform", "truth"), [("log", np.exp), ("sqrt", np.square)])
def test_a_metamodels_transform_and_ranges_are_followed(transform, truth):
    x = np.linspace(1, 3, 20)
    data = metamodel.Dataset.from_frame(pd.DataFrame({"x": x, "y": truth(x)}), ["x"], ["y"])
    model = metamodel.fit(data, kind="polynomial", order=1, transform=transform)
    given = {"mean": {"x": 2}, "covariance": 0.01}
    exact = {"log": np.exp(2) * 1.005, "sqrt": 4.01}[transform]
    assert propagate(model, **given).mean == pytest.approx(exact, rel=1e-5)
    with pytest.warns(ExtrapolationWarning, match="16% of the spread of x"):
        propagate(model, mean={"x": 2.9}, covariance=0.01)
    with pytest.raises(InputError, match="no input z"):
        propagate(model, **given, fixed={"z": 1})


@pytest.mark.parametrize(
    ("model", "variance", "message"),
    [
        (lambda x: abs(x - 1), 0.01, "kink"),
        (lambda x: x > 1.05, 0.01, "not to be trusted"),
        (lambda x: x / (1.2 - x), 0.005, "not to be trusted"),
        (lambda x: math.log(x), 0.5, "fails or is not finite"),
    ],
    ids=["kink", "jump", "pole", "domain"],
)
def test_it_warns_where_an_expansion_cannot_hold(model, variance, message):
    with pytest.warns(MetamodelWarning) as caught:
        found = propagate(model, mean={"x": 1}, covariance=variance)
    assert found.cautions == tuple(str(each.message) for each in caught)
    assert message in " ".join(found.cautions)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"covariance": None}, "either as samples"),
        ({"covariance": [0.1, 0.1]}, "square matrix"),
        ({"covariance": [[1, 2], [2, 1]]}, "beyond ±1"),
        ({"covariance": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"covariance": {"a": -1}}, "0 or more"),
        ({"covariance": {"c": 1}}, "not in mean"),
        ({"mean": {"a": 1, "c": 1}}, "no parameter c"),
        ({"mean": {"a": 1, "b": np.nan}}, "not a finite number"),
        ({"fixed": {"a": 1}}, "both as random and in fixed"),
        ({"model": lambda a, b, c: 0}, "go in fixed"),
        ({"model": lambda a, b: None}, "Return a number"),
        ({"model": lambda a, b: np.inf}, "finite number"),
        ({"model": lambda a, b, rng=np.random.default_rng(0): rng.random()}, "Fix its seed"),  # noqa: B008
        ({"model": Attrition()}, "Fit a metamodel"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        propagate(**{"model": product, "mean": {"a": 1, "b": 1}, "covariance": MATRIX} | change)
