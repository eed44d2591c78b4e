import json
from itertools import product

import numpy as np
import pytest
import safetensors.torch
import torch
from numpy.polynomial import legendre
from safetensors import safe_open
from sklearn.preprocessing import PolynomialFeatures

import metamodel
from metamodel import Dataset
from metamodel.errors import InputError
from metamodel.networks.polynomial import Polynomial
from metamodel.sampling.designs import draw_points
from metamodel.sampling.space import InputSpace
from metamodel.scaling import InputScaling
from metamodel.training.averages import Averages
from metamodel.training.folds import fold_masks
from metamodel.training.learner import Task
from metamodel.training.polynomial import basis
from metamodel.training.polynomial.learner import PolynomialLearner
from metamodel.training.settings import ModelSettings

pytestmark = pytest.mark.filterwarnings("error")

PLAIN = {"terms": "all", "beta": 0, "transform": "none"}


def fit(X, y, dydx=None, *, point=None, **settings):
    data = Dataset.from_arrays(X, y, dydx, point=point)
    return metamodel.fit(data, kind="polynomial", **settings)


def facts(model):
    return model.training[model.outputs[0]]


def cube(count, inputs, seed=0):
    """Random points, with two corners so that the ranges are [-1, 1]."""
    X = np.random.default_rng(seed).uniform(-1, 1, (count, inputs))
    X[:2] = [[-1], [1]]
    return X


def noise(count, seed=1):
    return np.random.default_rng(seed).normal(size=count)


def two_layers():
    space = InputSpace(tuple("abcd"), -np.ones(4), np.ones(4), np.zeros(4, dtype=bool))
    return draw_points("ccd", space, 49, 0, "training")


def cubic(X):
    a, b, c = X.T
    return 1 + 2 * a - b * c + 0.5 * a * b**2 + 1e-5 * c**3


def cubic_slopes(X):
    a, b, c = X.T
    return np.column_stack([2 + 0.5 * b**2, a * b - c, 3e-5 * c**2 - b])


def paired(X, step):
    """Each point, then a run on its streams that is moved toward the centre in each input."""
    moves = np.vstack([np.zeros(X.shape[1]), np.eye(X.shape[1])])
    rows = X[:, None] - step * np.sign(X)[:, None] * moves
    return rows.reshape(-1, X.shape[1]), np.repeat(np.arange(len(X)), len(moves))


def train(data, **settings):
    averages = Averages.of(data, data.outputs[0], InputScaling(data.ranges))
    task = Task.make("y", averages, ModelSettings(kind="polynomial", **settings), seed=0)
    return averages, PolynomialLearner(task).run(None, lambda: None)


def test_the_network_and_its_derivatives_match_numpys_legendre_series():
    degrees = np.array(list(product(range(4), repeat=2)))
    network = Polynomial(inputs=2, order=6, terms=16)
    state = {"degrees": torch.tensor(degrees), "coefficients": torch.tensor(noise(16))[None]}
    network.load_state_dict(state)
    series = (noise(16) * np.sqrt(2 * degrees + 1).prod(axis=1)).reshape(4, 4)
    X = np.array([[0, 0], [0, 0.3], [-1, 0.7]])
    x = torch.tensor(X, requires_grad=True)
    found = network(x)[0, :, 0]
    for _ in range(3):
        np.testing.assert_allclose(found.detach(), legendre.legval2d(*X.T, series), atol=1e-12)
        found = torch.autograd.grad(found.sum(), x, create_graph=True)[0][:, 0]
        series = legendre.legder(series)


@pytest.mark.parametrize("settings", [{}, {"terms": "all"}, {"order": 3, "terms": "all"}])
def test_a_known_polynomial_is_recovered_exactly(settings):
    X, fresh = cube(30, 3), cube(50, 3, seed=1)
    model = fit(X, cubic(X), **settings)
    np.testing.assert_allclose(model.predict(fresh), cubic(fresh), rtol=0, atol=1e-9)
    np.testing.assert_allclose(model.gradient(fresh), cubic_slopes(fresh), rtol=0, atol=1e-9)
    assert facts(model)["equation"] == "y = 1 + 2*u1 - 1*u2*u3 + 0.5*u1*u2^2 + 1e-05*u3^3"


def test_tangents_recover_twenty_terms_from_seven_points():
    X, fresh = cube(7, 3), cube(50, 3, seed=1)
    slopes = cubic_slopes(X)
    slopes[3, 1] = np.nan
    model = fit(X, cubic(X), slopes)
    np.testing.assert_allclose(model.predict(fresh), cubic(fresh), rtol=0, atol=1e-9)


@pytest.mark.parametrize(("transform", "undo"), [("log", np.exp), ("sqrt", np.square)])
def test_long_secants_recover_a_polynomial_under_its_transform(transform, undo):
    X, point = paired(cube(9, 3), step=0.4)
    averages, trained = train(Dataset.from_arrays(X, undo(4 + cubic(X)), point=point))
    assert len(averages) == 9
    assert (trained.facts["transform"], trained.facts["order"]) == (transform, 3)
    np.testing.assert_allclose(trained.fitted, averages.mean, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(trained.held_out, averages.mean, rtol=1e-7, atol=1e-7)


def test_a_sparse_polynomial_is_recovered_from_fewer_points_than_candidate_terms():
    def truth(X):
        return X[:, 0] + 2 * X[:, 5] * X[:, 11] - X[:, 11] ** 3

    X, fresh = cube(60, 12), cube(50, 12, seed=1)
    np.testing.assert_allclose(fit(X, truth(X)).predict(fresh), truth(fresh), rtol=0, atol=1e-9)


def test_all_terms_with_equal_weights_is_ordinary_least_squares():
    X, fresh, powers = cube(60, 3), cube(50, 3, seed=1), PolynomialFeatures(3).fit_transform
    y = cubic(X) + 0.3 * noise(60)
    expected = powers(fresh) @ np.linalg.lstsq(powers(X), y)[0]
    np.testing.assert_allclose(fit(X, y, order=3, **PLAIN).predict(fresh), expected, atol=1e-9)


def test_a_fixed_beta_weighs_slopes_against_values_as_the_paper_does():
    x = cube(12, 1)
    y, slopes, beta = x[:, 0] + 0.1 * noise(12), 1 + 0.3 * noise(12, seed=2), 0.2
    rows = np.vstack([np.vander(x[:, 0], 3), np.vander(x[:, 0], 3)[:, [1, 2, 2]] * [2, 1, 0]])
    roots = np.sqrt(np.repeat([1 - beta, beta], 12))
    solution = np.linalg.lstsq(rows * roots[:, None], np.append(y, slopes) * roots)[0]
    model = fit(x, y, slopes[:, None], order=2, terms="all", beta=beta)
    np.testing.assert_allclose(model.predict(x), np.polyval(solution, x[:, 0]), atol=1e-9)


def test_the_papers_quartic_has_its_28_terms():
    X = two_layers()
    y = X @ [1, 2, 3, 4] + 0.1 * noise(49)
    powers = PolynomialFeatures(4).fit(X)
    kept = (powers.powers_.max(axis=1) <= 1) | (np.count_nonzero(powers.powers_, axis=1) == 1)
    fresh = cube(50, 4)
    solution = np.linalg.lstsq(powers.transform(X)[:, kept], y)[0]
    model = fit(X, y, order=4, **{**PLAIN, "terms": "reduced"})
    assert facts(model)["terms"] == kept.sum() == 28
    expected = powers.transform(fresh)[:, kept] @ solution
    np.testing.assert_allclose(model.predict(fresh), expected, atol=1e-9)


def test_seventy_terms_on_49_points_prefer_low_orders():
    def truth(X):
        return 1 + X[:, 0] * X[:, 1] - X[:, 2] ** 2 + X[:, 3]

    X, fresh = two_layers(), cube(200, 4)
    exact = fit(X, truth(X), order=4, **PLAIN)
    np.testing.assert_allclose(exact.predict(fresh), truth(fresh), rtol=0, atol=1e-9)
    noisy = fit(X, truth(X) + 0.05 * noise(49), order=4, **PLAIN)
    assert facts(noisy)["terms"] == 70
    assert np.std(noisy.predict(fresh) - truth(fresh)) < 2 * 0.05  # two errors of one run


def test_inputs_that_move_together_share_their_effect_and_match_lstsq():
    x = cube(30, 1)
    X, y = np.hstack([x, x]), x[:, 0] + 0.1 * noise(30)
    powers = PolynomialFeatures(2).fit_transform(X)
    model = fit(X, y, order=2, **PLAIN)
    np.testing.assert_allclose(model.predict(X), powers @ np.linalg.lstsq(powers, y)[0], atol=1e-9)
    np.testing.assert_allclose(*model.gradient(X).T, atol=1e-9)


def test_an_input_gets_no_power_that_its_levels_cannot_show():
    x, switch = cube(20, 1)[:, 0], np.arange(20) % 2
    X = np.tile(np.column_stack([x, switch, np.full(20, 7)]), (2, 1))
    with pytest.warns(UserWarning, match="never vary"):
        model = fit(X, X[:, 0] + X[:, 1] + 0.1 * noise(40), order=3, terms="all")
    assert facts(model)["terms"] == 4 + 3  # 1, x, x², x³, and the switch times 1, x, x²
    assert not model.gradient(X)[:, 2].any()


def test_selection_finds_planted_terms_under_noise():
    X = cube(150, 6)
    y = 2 * X[:, 0] + X[:, 1] * X[:, 2] - X[:, 3] ** 2 + 0.1 * noise(150)
    _, trained = train(Dataset.from_arrays(X, y))
    planted = [[0] * 6, [1, 0, 0, 0, 0, 0], [0, 1, 1, 0, 0, 0], [0, 0, 0, 2, 0, 0]]
    assert sorted(trained.network.degrees.tolist()) == sorted(planted)


def test_a_noisy_column_of_slopes_gets_little_weight():
    X, fresh = cube(25, 3), cube(200, 3, seed=1)
    slopes = cubic_slopes(X) + noise(75).reshape(25, 3) * [0.01, 0.01, 5]
    model = fit(X, cubic(X) + 0.01 * noise(25, seed=2), slopes, order=3)
    assert np.std(model.predict(fresh) - cubic(fresh)) < 0.01  # the error of one value


@pytest.mark.parametrize("transform", ["log", "sqrt"])
def test_the_mean_is_predicted_under_skewed_noise(transform):
    X = cube(3000, 1)  # more than the sample on which the weights are found
    mean = np.exp(2 * X[:, 0])
    y = mean * np.random.default_rng(1).exponential(size=3000)
    model = fit(X, y, order=2, terms="all", transform=transform)
    # Three standard errors. Fitting the plain log would be 44% low, and the plain root 21%.
    assert np.mean(model.predict(X) / mean) == pytest.approx(1, abs=3 / np.sqrt(3000))


def test_the_transform_that_evens_out_the_noise_is_chosen():
    X = cube(80, 2)
    line, error = X.sum(axis=1), 0.1 * noise(80)
    assert facts(fit(X, np.exp(line + error), order=2))["transform"] == "log"
    assert facts(fit(X, 2.5 + line + error, order=2))["transform"] == "none"


def test_a_step_does_not_send_the_polynomial_wild():
    X, fresh = cube(100, 2), cube(500, 2, seed=1)
    model = fit(X, 1e-3 + (X[:, 0] > 0))
    assert np.std(model.predict(fresh) - (fresh[:, 0] > 0)) < 0.25  # a straight line's error


def test_a_held_out_prediction_knows_nothing_of_its_fold():
    X = cube(40, 2)
    y = np.sin(2 * X[:, 0]) + 0.1 * noise(40)
    averages, before = train(Dataset.from_arrays(X, y))
    fold = ~fold_masks(averages, 0)[0]
    changed = np.isin(y, averages.mean[fold, 0])
    _, after = train(Dataset.from_arrays(X, y + changed * 3 * X[:, 1]))
    np.testing.assert_array_equal(after.held_out[fold], before.held_out[fold])
    assert not np.allclose(after.held_out[~fold], before.held_out[~fold])


def test_points_taken_in_chunks_give_the_same_polynomial(monkeypatch):
    X = cube(30, 3)
    data = Dataset.from_arrays(X, cubic(X) + 0.1 * noise(30), cubic_slopes(X))
    whole = train(data, order=2, terms="all")[1]
    monkeypatch.setattr(basis, "_MOST_CELLS", 500)
    np.testing.assert_allclose(train(data, order=2, terms="all")[1].fitted, whole.fitted)


def test_the_equation_reproduces_the_model_on_scaled_inputs():
    x = cube(60, 2)
    model = fit(10 + 5 * x, np.exp(np.sin(x.sum(axis=1)) + 0.05 * noise(60)), transform="log")
    left, right = facts(model)["equation"].split(" = ")
    given = dict(zip(model.inputs, (10 + 5 * x).T, strict=True))
    scaled = {name: eval(formula, given) for name, formula in facts(model)["where"].items()}
    logs = eval(right.replace("^", "**"), scaled)
    assert left == "log(y)"
    np.testing.assert_allclose(np.exp(logs), model.predict(10 + 5 * x), rtol=1e-5)


def test_order_zero_is_the_mean():
    X, y = cube(5, 2), noise(5)
    model = fit(X, y, order=0, **PLAIN)
    np.testing.assert_allclose(model.predict(X), y.mean())
    assert not model.gradient(X).any()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"order": 4, "terms": "all"}, "30 inputs more than 2,000 terms. Lower it to 2"),
        ({"order": 101}, "the highest is 100"),
        ({"order": -1}, "order"),
        ({"terms": "some"}, "terms"),
    ],
)
def test_unusable_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        fit(cube(20, 30), noise(20), **settings)


@pytest.mark.parametrize("damage", [{"order": 10**9}, {"terms": 10**12}, {"order": 1}])
def test_a_saved_polynomial_loads_unless_it_is_damaged(tmp_path, damage):
    X, path = cube(30, 3), tmp_path / "model.safetensors"
    model = fit(X, cubic(X))
    model.save(path)
    np.testing.assert_array_equal(metamodel.load(path).predict(X), model.predict(X))
    with safe_open(path, framework="pt") as file:
        metadata = file.metadata()
    description = json.loads(metadata["model"])
    description["outputs"][0]["architecture"] |= damage
    tensors = safetensors.torch.load(path.read_bytes())
    safetensors.torch.save_file(tensors, path, metadata | {"model": json.dumps(description)})
    with pytest.raises(InputError, match="damaged"):
        metamodel.load(path)
