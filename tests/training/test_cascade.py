import numpy as np
import pytest
import torch
from lightning.pytorch.callbacks import LambdaCallback
from sklearn.linear_model import Ridge
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import metamodel
from metamodel import Dataset
from metamodel.networks.cascade import Cascade
from metamodel.networks.perceptron import ACTIVATIONS
from metamodel.scaling import InputScaling
from metamodel.training.averages import Averages
from metamodel.training.cascade import signals
from metamodel.training.cascade.candidates import Pool
from metamodel.training.cascade.learner import CascadeLearner
from metamodel.training.epochs.trainer import run_epochs
from metamodel.training.learner import Task
from metamodel.training.settings import ModelSettings
from tests.support import hill, unit_square

X, TEST = unit_square(12), unit_square(200, seed=99)
DATA = Dataset.from_arrays(X, *hill(X))
SMALL = {"kind": "cascade", "starts": 2, "candidates": 4, "transform": "none"}


def averages(data):
    return Averages.of(data, "y", InputScaling(data.ranges))


def stages(data, **settings):
    """The network as it stands after each unit."""
    task = Task.make("y", averages(data), ModelSettings(**SMALL | settings), seed=0)
    module, seen = CascadeLearner(task).begin(lambda: None), []

    def keep(*_):
        seen.append(module.network.only(slice(2)))

    run_epochs(
        module, max_epochs=settings["units"], callbacks=[LambdaCallback(on_train_epoch_end=keep)]
    )
    return module, seen


def random_cascade(activation="silu", units=4, outputs=1):
    generator = torch.Generator().manual_seed(0)
    network = Cascade(2, 0, activation, members=3, outputs=outputs)
    for unit in range(units):
        network.install(torch.randn(3, 3 + unit, generator=generator).double())
    network.output.normal_(generator=generator)
    return network


def test_each_unit_sees_the_inputs_and_the_units_before_it_and_each_output_sees_all():
    network = random_cascade("tanh", outputs=2)
    for member in range(3):
        seen = [1, 0.3, -0.8]
        for weights in network.hidden[member].numpy():
            seen.append(np.tanh(weights[: len(seen)] @ seen))
        answer = network(torch.tensor([[0.3, -0.8]], dtype=torch.float64))[member, 0]
        assert answer.numpy() == pytest.approx(network.output[member].numpy() @ seen)


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_the_readings_are_the_networks_own_values_slopes_and_secants(activation):
    # Each run has a slope in the first input, and a paired run in the second.
    moved = X + np.array([0, 0.3])
    slopes = np.vstack([hill(X)[1] * [1, np.nan], np.full_like(X, np.nan)])
    both = np.vstack([X, moved])
    points = averages(Dataset.from_arrays(both, hill(both)[0], slopes, point=[*range(12)] * 2))
    network = random_cascade(activation)
    readings = signals.Signals(points, members=3, most_units=4).read(network, slice(None))
    value, tangent, secant = signals.combine(network.output, readings)[0, 0]

    x, step = torch.tensor(points.x, requires_grad=True), torch.tensor(points.step)
    y = network(x)[0, :, 0]
    assert step[:, 1].all()
    torch.testing.assert_close(value, y)
    torch.testing.assert_close(tangent, torch.autograd.grad(y.sum(), x)[0][:, 0])
    torch.testing.assert_close(secant, (network(x + step)[0, :, 0] - y) / step[:, 1])


def test_a_candidates_gain_is_what_ridge_regression_gains_by_having_it():
    rng = np.random.default_rng(0)
    known, targets, weights = rng.normal(size=(4, 30)), rng.normal(size=30), rng.random(30) + 0.5
    candidate = rng.normal(size=4)

    def loss(features):
        ridge = Ridge(alpha=0.7, fit_intercept=False).fit(features.T, targets, weights)
        squares = weights @ (ridge.predict(features.T) - targets) ** 2
        return (squares + 0.7 * ridge.coef_ @ ridge.coef_) / 2

    arrays = known[None, :, None], np.zeros((0, 30)), targets, weights[None]
    pool = Pool(torch.tanh, *map(torch.tensor, arrays), penalty=0.7, probes=torch.zeros(1, 4, 0))
    gain = loss(known) - loss(np.vstack([known, np.tanh(candidate @ known)]))
    assert pool.gain(torch.tensor(candidate).float()[None, None]) == pytest.approx(gain, rel=1e-4)


def test_frozen_weights_stay_frozen():
    _, networks = stages(DATA, units=6)
    for units, network in enumerate(networks, 1):
        assert network.hidden[:, -1].any()
        assert torch.equal(network.hidden, networks[-1].hidden[:, :units, : 3 + units])


@pytest.mark.parametrize("penalty", ["auto", 0, 2])
@pytest.mark.parametrize("beta", [0, 0.3])
def test_training_error_never_rises_when_a_unit_is_added(beta, penalty):
    X = unit_square(40)
    y, dydx = hill(X)
    noisy = Dataset.from_arrays(X, y + np.random.default_rng(0).normal(0, 0.1, 40), dydx)
    module, networks = stages(noisy, units=12, beta=beta, penalty=penalty)
    targets, errors = torch.tensor(module.labels.targets), []
    for network in networks:
        x = torch.tensor(module.labels.averages.x, requires_grad=True)
        value = network(x)[0, :, 0]
        slopes = torch.autograd.grad(value.sum(), x)[0]
        squares = (torch.column_stack([value.detach(), slopes]) - targets).square().sum(dim=0)
        errors.append(float((1 - beta) * squares[0] + beta * squares[1:].sum()))
    assert (np.diff(errors) <= 1e-6 * errors[0]).all()
    assert errors[-1] < errors[0]


@pytest.mark.filterwarnings("ignore::metamodel.MetamodelWarning")
def test_two_spirals_are_learnt():
    def spirals(turn):
        arm = (6.5 * (104 - turn) / 104 * [np.sin(turn * np.pi / 16), np.cos(turn * np.pi / 16)]).T
        return np.vstack([arm, -arm]), np.repeat([1.0, -1.0], len(turn))

    X, side = spirals(np.arange(97.0))
    settings = {"units": 30, "activation": "tanh", "penalty": 0.001, "beta": 0, "starts": 4}
    model = metamodel.fit(Dataset.from_arrays(X, side), kind="cascade", **settings)
    assert np.array_equal(np.sign(model.predict(X)), side)
    between, side = spirals(np.arange(96.0) + 0.5)
    assert np.mean(np.sign(model.predict(between)) == side) > 0.9


def test_growth_stops_when_validation_does_and_tensorboard_shows_each_unit(tmp_path):
    X = unit_square(80)
    data = Dataset.from_arrays(X, hill(X)[0] + np.random.default_rng(0).normal(0, 0.1, 80))
    facts = metamodel.fit(data, out=tmp_path, patience=3, **SMALL).training["y"]
    log = EventAccumulator(str(tmp_path / "tensorboard" / "1-y")).Reload()
    units = [event.value for event in log.Scalars("learnt/units")]
    assert units == list(range(1, len(units) + 1))
    assert facts["units"] <= len(units) < 30 and not facts["at_max_units"]
    for tag in ("validation/error", "loss/value"):
        assert {event.step for event in log.Scalars(tag)} == set(units)


def test_a_resumed_cascade_equals_one_never_stopped_and_may_grow_further(tmp_path):
    settings = SMALL | {"transform": "log"}
    whole = metamodel.fit(DATA, max_units=6, **settings)
    short = metamodel.fit(DATA, out=tmp_path, max_units=3, **settings)
    assert short.training["y"]["at_max_units"]
    for _ in range(2):  # the second time, nothing is left to do
        resumed = metamodel.fit(DATA, out=tmp_path, resume=True, max_units=6, **settings)
        assert np.array_equal(resumed.predict(TEST), whole.predict(TEST))
        assert resumed.training == whole.training


def test_data_too_large_to_keep_in_memory_gives_the_same_cascade(monkeypatch):
    whole = metamodel.fit(DATA, units=2, **SMALL)
    monkeypatch.setattr(signals, "_MOST_ENTRIES", 800)
    assert len(list(signals.Signals(averages(DATA), 10, 2).chunks())) > 1
    chunked = metamodel.fit(DATA, units=2, **SMALL)
    assert chunked.predict(TEST) == pytest.approx(whole.predict(TEST), rel=1e-3)
