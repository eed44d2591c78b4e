"""Models with random weights, for tests in which training is not the point."""

from dataclasses import replace

import numpy as np
import torch

from metamodel import Dataset, Metamodel
from metamodel.networks.cascade import Cascade
from metamodel.networks.perceptron import Perceptron
from metamodel.networks.polynomial import Polynomial
from metamodel.response import Response, Support
from metamodel.scaling import OutputScaling
from metamodel.uncertainty import Uncertainty


def network(kind, columns, rng, activation="silu", members=3):
    if kind == "perceptron":
        made = Perceptron(columns, [6, 5], activation, members)
    elif kind == "cascade":
        made = Cascade(columns, 4, activation, members)
    else:
        made = Polynomial(columns, order=4, terms=7, members=members)
    state = {
        key: torch.tensor(rng.normal(0, 0.5, tensor.shape)).to(tensor.dtype)
        for key, tensor in made.state_dict().items()
    }
    if kind == "polynomial":
        state["degrees"] = torch.tensor(rng.integers(5, size=(7, columns)))
        state["degrees"] *= torch.tensor(rng.random((7, columns)) < 0.4)
        state["coefficients"] *= 0.3
    made.load_state_dict(state)
    return made


def response(kind, columns, rng, activation="silu", transform="none", stops_at_zero=False):
    uncertainty = Uncertainty(
        committee=network(kind, columns, rng, activation, members=2),
        gain=0.01,
        floor=0.002,
        freedom=6.0,
        anchors=rng.uniform(-1, 1, (9, columns)),
        stretch=rng.uniform(0.1, 0.6, columns),
        reach=0.6,
    )
    return Response(
        network(kind, columns, rng, activation),
        OutputScaling(transform, centre=0.2, spread=1.3),
        Support(lowest=-1e6, highest=1e6, stops_at_zero=stops_at_zero, ranges={}),
        uncertainty,
    )


def plane(weights, transform="none", centre=0.0, ranges=None):
    """transform(y) = centre + weights · x, where each x runs from -1 to 1."""
    made = Cascade(len(weights), 0, "tanh", 1)
    made.output[0, 0, 1:] = torch.tensor(weights, dtype=torch.float64)
    support = Support(lowest=-1e6, highest=1e6, stops_at_zero=False, ranges=ranges or {})
    return Response(made, OutputScaling(transform, centre), support)


def query(model, X):
    """Rows of numbers as `predict` takes them: with text for a category."""
    return {
        name: np.array(model.categories[name])[x.astype(int)] if name in model.categories else x
        for name, x in zip(model.inputs, np.asarray(X).T, strict=True)
    }


def runs_of(model: Metamodel, points=20, replications=2, noise=0.02, seed=0):
    """The model's own values and slopes at random points, with noise on the values."""
    rng = np.random.default_rng(seed)
    X = np.empty((points, len(model.inputs)))
    for j, name in enumerate(model.inputs):
        if name in model.categories:
            X[:, j] = rng.permutation(points) % len(model.categories[name])
        else:
            X[:, j] = rng.uniform(*model.ranges[name], points)
        if name in model.integers:
            X[:, j] = X[:, j].round()
    X = X.repeat(replications, axis=0)
    shape = len(X), len(model.outputs)
    y = model.predict(query(model, X)).reshape(shape) * rng.normal(1, noise, shape)
    dydx = model.gradient(query(model, X)).reshape(*shape, -1)
    names = {"inputs": model.inputs, "outputs": model.outputs, "categories": model.categories}
    return replace(Dataset.from_arrays(X, y, dydx, **names), integers=model.integers)
