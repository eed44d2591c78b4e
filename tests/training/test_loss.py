"""The loss against the formulas of Panayiotou, Cassandras and Gong, and against autograd."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from metamodel import Dataset
from metamodel.networks.perceptron import ACTIVATIONS, Perceptron
from metamodel.scaling import InputScaling
from metamodel.training.averages import Averages
from metamodel.training.derivative import loss as loss_module
from metamodel.training.derivative.loss import Loss
from metamodel.training.derivative.prior import roughness
from metamodel.training.derivative.readout import Readout


def random_network(inputs, hidden, activation="tanh", members=1):
    network = Perceptron(inputs, hidden, activation, members).double()
    torch.nn.init.normal_(network.weights, generator=torch.Generator().manual_seed(0))
    return network


def readout_at(x, step, has_tangents=True):
    data = Dataset.from_arrays(x, x[:, 0], x if has_tangents else None)
    averages = Averages.of(data, "y", InputScaling(np.tile([-1.0, 1.0], (x.shape[1], 1))))
    return Readout(replace(averages, x=x, step=step), torch.float64)


@pytest.mark.parametrize("inputs", [1, 3])
@pytest.mark.parametrize("beta", [0.0, 0.1, 0.9])
def test_the_loss_and_its_gradient_match_equations_9_10_13_and_corrected_14(inputs, beta):
    network = random_network(inputs, [5])
    rng = np.random.default_rng(1)
    x, t, s = rng.normal(size=inputs), rng.normal(size=1), rng.normal(size=(1, inputs))
    targets = torch.tensor(np.column_stack([t, s]).T)
    weights = torch.tensor([[1 - beta]] + [[beta]] * inputs, dtype=torch.float64)
    readout = readout_at(x[None], 0 * x[None])
    loss, gradient = Loss(network, readout, torch.ones(1, 1), targets, weights, None).share(
        0, 0, 1
    )()

    # Row 0 of u and of w is the bias, as in the paper.
    def stacked(flat):
        return [torch.cat([b[0], m[0]]).detach().numpy() for m, b in network.layers(flat)]

    (u, w), (found_u, found_w) = stacked(network.weights), stacked(gradient)
    x = np.r_[1, x]
    g = np.tanh(x @ u)
    g1, g2, z = 1 - g**2, -2 * g * (1 - g**2), np.r_[1, g]
    miss = t - z @ w
    e = s - np.einsum("jk,j,ij->ki", w[1:], g1, u[1:])
    eq9 = (1 - beta) / 2 * (miss**2).sum() + beta / 2 * (e**2).sum()
    eq13 = -(1 - beta) * np.outer(z, miss)
    eq13[1:] -= beta * np.einsum("j,ki,ij->jk", g1, e, u[1:])
    eq14 = -(1 - beta) * np.outer(x, g1 * (w[1:] @ miss))
    eq14 -= beta * np.einsum("ki,jk,j,ij,I->Ij", e, w[1:], g2, u[1:], x)
    eq14[1:] -= beta * np.einsum("kI,jk,j->Ij", e, w[1:], g1)  # printed for every i; true for i = I

    assert loss.item() == pytest.approx(eq9, rel=1e-12)
    np.testing.assert_allclose(found_w, eq13, atol=1e-12)
    np.testing.assert_allclose(found_u, eq14, atol=1e-12)


@pytest.mark.parametrize("activation", ACTIVATIONS)
@pytest.mark.parametrize("slopes", ["none", "tangents", "secants", "both"])
def test_a_deep_networks_loss_and_gradient_match_autograd(activation, slopes, monkeypatch):
    monkeypatch.setattr(loss_module, "_MOST_SIGNALS", 60)  # two members at a time
    network, rng = random_network(3, [4, 5, 3], activation, members=3), np.random.default_rng(0)
    x, step = rng.uniform(-1, 1, (2, 6, 3))
    step[:, 1] = step[::2, 2] = 0
    step *= slopes in ("secants", "both")
    readout = readout_at(x, step, has_tangents=slopes in ("tangents", "both"))
    targets, weights = torch.tensor(rng.random((2, readout.columns, 6)))
    if slopes == "secants":
        weights[1:] *= torch.tensor(step.T != 0)
    trains_on = torch.tensor(rng.random((3, 6)) < 0.7)
    found = Loss(network, readout, trains_on, targets, weights, None).share(0, 0, 1)()

    at, step = torch.tensor(x).repeat(3, 1, 1).requires_grad_(), torch.tensor(step)
    values = network(at)
    (tangents,) = torch.autograd.grad(values.sum(), at, create_graph=True)
    rises = torch.cat([network(at + step * axis) for axis in torch.eye(3)], dim=2) - values
    either = torch.where(step == 0, tangents, rises / torch.where(step == 0, 1, step))
    readings = torch.cat([values, either], dim=2)
    squares = (readings.mT[:, : readout.columns] - targets) ** 2
    loss = (trains_on[:, None] * weights * squares).sum(dim=(1, 2)) / 2
    torch.testing.assert_close(found, (loss, *torch.autograd.grad(loss.sum(), network.weights)))
    torch.testing.assert_close(readout.evaluate(network, slice(None)), readings)


def test_the_priors_curvature_times_the_weights_is_its_slope():
    network = random_network(3, [4, 4], members=2)
    weights = network.weights.data
    move = 1e-6 * torch.tensor(np.random.default_rng(0).normal(size=weights.shape))
    rise = (roughness(network)[1] * weights * move).sum(dim=1)
    weights += move / 2
    ahead = roughness(network)[0]
    weights -= move
    torch.testing.assert_close(ahead - roughness(network)[0], rise, rtol=1e-6, atol=0)
