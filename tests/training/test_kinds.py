"""What every kind of metamodel promises, and the choice between them."""

import numpy as np
import pytest

import metamodel
from metamodel import Dataset, InputError
from metamodel.kinds import KINDS
from metamodel.progress import silent
from metamodel.study.pipeline import fit_table
from metamodel.training.fitting import Earlier, train
from metamodel.training.settings import COMMON_KEYS, ModelSettings
from tests.support import EVERY_STAGE, QUICK, assert_within_standard_errors, hill, unit_square

X, TEST = unit_square(16), unit_square(200, seed=99)
SETTINGS = {
    "derivative": QUICK,
    "cascade": {"starts": 2, "max_units": 12, "candidates": 4},
    "polynomial": {},
}
SHORT = SETTINGS | {"derivative": EVERY_STAGE, "cascade": SETTINGS["cascade"] | {"max_units": 3}}
EVERY = {key: value for settings in SHORT.values() for key, value in settings.items()}


@pytest.fixture(params=KINDS)
def fit(request):
    def train(data, **settings):
        return metamodel.fit(data, kind=request.param, **SETTINGS[request.param], **settings)

    return train


def error(model):
    return np.sqrt(np.mean((model.predict(TEST) - hill(TEST)[0]) ** 2))


def test_every_key_belongs_to_a_kind():
    keys = {key for kind in KINDS.values() for key in kind.keys}
    assert {"kind", *COMMON_KEYS, *keys} == ModelSettings.model_fields.keys()


def test_several_outputs_are_learnt_with_their_slopes_and_survive_the_file(fit, tmp_path):
    def both(X):
        y, dydx = hill(X)
        return np.column_stack([y, 50 - 1000 * y]), np.stack([dydx, -1000 * dydx], axis=1)

    model = fit(Dataset.from_arrays(X, *both(X)))
    size = np.array([1, 1000])
    assert np.abs((model.predict(TEST) - both(TEST)[0]) / size).max() < 0.03
    assert np.abs((model.gradient(TEST) - both(TEST)[1]) / size[:, None]).mean() < 0.03

    inner, step = 0.5 * TEST + 0.25, np.array([1e-6, 0])
    secants = (model.predict(inner + step) - model.predict(inner - step)) / 2e-6
    assert model.gradient(inner)[..., 0] == pytest.approx(secants, rel=1e-5, abs=1e-5)

    model.save(tmp_path / "model.safetensors")
    loaded = metamodel.load(tmp_path / "model.safetensors")
    assert np.array_equal(loaded.predict(TEST), model.predict(TEST))
    assert np.array_equal(loaded.gradient(TEST), model.gradient(TEST))
    assert loaded.training == model.training


def test_slopes_at_least_halve_the_error_and_the_seed_decides_the_model(fit):
    data = Dataset.from_arrays(X[:9], *hill(X[:9]))
    model = fit(data, transform="none")
    assert error(model) < error(fit(data.without_slopes(), transform="none")) / 2
    assert np.array_equal(fit(data, transform="none").predict(TEST), model.predict(TEST))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("missing", [0, 1])
def test_validation_works_whichever_slopes_are_unknown(fit, missing):
    y, dydx = hill(X)
    dydx[:, missing] = np.nan
    model = fit(Dataset.from_arrays(X, y, dydx), transform="none")
    assert error(model) < 0.02
    assert model.training["y"]["cross_validation"]["slope_error"] < 0.3


def test_a_small_sweep_is_neither_underfitted_nor_taken_for_exact(fit):
    """Its secants follow from its values, so they are no further evidence."""

    def queue(load, places):  # M/M/1/K's loss
        return (1 - load) * load**places / (1 - load ** (places + 1))

    point = np.arange(10).repeat(6)
    X = np.column_stack([np.linspace(0.5, 0.95, 10)[point], np.tile(np.arange(1, 7), 10)])
    rng = np.random.default_rng(0)
    runs = queue(*X.T) * (1 + rng.normal(0, 0.01, 10)[point] + rng.normal(0, 0.003, 60))
    model = fit(Dataset.from_arrays(X, runs, point=point), transform="log")
    between = X[:-6] + np.array([0.025, 0])
    assert model.training["y"].get("method") != "exact"
    assert model.predict(between) == pytest.approx(queue(*between.T), rel=0.04)


def test_under_a_log_it_predicts_the_mean_of_skewed_runs_not_their_median(fit):
    X = unit_square(400)
    runs = np.exp(X[:, 0]) * np.random.default_rng(0).exponential(size=400)
    model = fit(Dataset.from_arrays(X, runs), transform="log")
    # A fit to the logs alone would be 44% low: nine standard errors.
    assert_within_standard_errors(runs / model.predict(X), 1.0, errors=2)


def test_held_out_errors_show_that_pure_noise_cannot_be_predicted(fit):
    noise = np.random.default_rng(0).normal(size=100)
    with pytest.warns(metamodel.MetamodelWarning, match="explains little"):
        scores = fit(Dataset.from_arrays(unit_square(100), noise)).training["y"]["cross_validation"]
    assert scores["mse"] > 0.9 * noise.var()
    assert scores["slope_error"] is None


def test_a_constant_input_has_no_effect_and_two_points_are_enough(fit):
    with pytest.warns(metamodel.MetamodelWarning, match="never vary x2"):
        model = fit(Dataset.from_arrays([[0, 5], [1, 5]], [1, 3], [[2, np.nan], [2, np.nan]]))
    assert model.predict([[0.5, 5]]) == pytest.approx(2, abs=0.1)
    assert model.gradient([[0.5, 5]])[0, 1] == 0


@pytest.mark.parametrize(
    ("kind", "key"), [("derivative", "units"), ("cascade", "hidden"), ("polynomial", "starts")]
)
def test_another_kinds_key_is_refused_not_ignored(kind, key):
    with pytest.raises(InputError, match=f"{key}: it is for kind .* and the kind is {kind}"):
        metamodel.fit(Dataset.from_arrays(X, *hill(X)), kind=kind, **{key: 3})


def test_auto_keeps_the_best_kind_for_each_output_and_the_summary_shows_the_table(tmp_path):
    X = unit_square(80)
    a, b = X.T
    outputs = np.column_stack([2 + a * b - b**3, 2 + np.abs(a + b - 1)])
    Dataset.from_arrays(X, outputs, outputs=["cubic", "kink"]).save(tmp_path / "runs.csv")
    overrides = ["model.kind=auto", "model.starts=2", "model.max_epochs=4", "model.max_units=8"]
    result = fit_table(tmp_path / "runs.csv", tmp_path / "out", overrides=overrides)

    training = result.model.training
    assert training["cubic"]["kind"] == "polynomial" != training["kink"]["kind"]
    for facts in training.values():
        assert facts["comparison"].keys() == KINDS.keys()
        least = min(facts["comparison"].values(), key=lambda scores: scores["relative_error"])
        assert facts["cross_validation"] == least
    assert result.model.predict([[0.5, 0.4]])[0, 0] == pytest.approx(2.136, abs=1e-9)
    assert "where u1 = (x1 - 0.5) / 0.5, u2 = (x2 - 0.5) / 0.5" in result.summary()
    assert result.summary().count("root MSRE    R-squared      largest") == 2


@pytest.mark.parametrize(
    ("kind", "key", "fact"),
    [("cascade", "max_units", "units"), ("derivative", "max_epochs", "epochs")],
)
def test_a_resumed_command_may_train_for_longer(kind, key, fact, tmp_path):
    Dataset.from_arrays(X, *hill(X)).save(tmp_path / "runs.csv")
    for limit in (1, 2):
        overrides = [f"model={{kind: {kind}, {key}: {limit}, starts: 1, transform: none}}"]
        result = fit_table(
            tmp_path / "runs.csv", tmp_path / "out", overrides=overrides, resume=True
        )
        assert result.model.training["y"][fact] == limit


def test_auto_scores_each_kind_as_it_scores_alone():
    data = Dataset.from_arrays(X, *hill(X))
    table = metamodel.fit(data, kind="auto", transform="none", **EVERY).training["y"]["comparison"]
    for kind, settings in SHORT.items():
        alone = metamodel.fit(data, kind=kind, transform="none", **settings)
        assert table[kind] == alone.training["y"]["cross_validation"]


def test_in_a_later_round_of_auto_no_kind_starts_from_anothers_network():
    data = Dataset.from_arrays(X, *hill(X))
    settings = ModelSettings(kind="auto", transform="none", **EVERY | {"max_epochs": 1})
    for winner in KINDS:
        model = train(data, settings.of_kind(winner), 0, None, silent)
        for kind in {"derivative", "cascade"} - {winner}:
            again = train(data, settings.of_kind(kind), 0, None, silent, Earlier(model, (16,)))
            assert error(again) < 0.2


def test_auto_with_nothing_to_hold_out_keeps_the_default_kind():
    data = Dataset.from_arrays(X, *hill(X), point=[0] * len(X))
    facts = metamodel.fit(data, kind="auto", **EVERY).training["y"]
    assert facts["kind"] == "derivative" and "comparison" not in facts


def test_a_skewed_output_that_is_sometimes_zero_is_fitted_on_its_root():
    x = np.linspace(0, 1, 24).repeat(4)
    truth = 20 * x**4
    data = Dataset.from_arrays(x[:, None], np.random.default_rng(0).poisson(truth).astype(float))
    assert (data.y.reshape(24, 4).sum(axis=1) == 0).sum() > 2
    model = metamodel.fit(data, kind="polynomial")
    assert model.training["y"]["transform"] == "sqrt"
    # Three standard errors of the noisiest point's own mean.
    np.testing.assert_allclose(model.predict(data.X), truth, atol=3 * np.sqrt(20 / 4))
