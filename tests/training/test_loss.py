"""The loss against the formulas of Panayiotou, Cassandras and Gong, written out in NumPy."""

import numpy as np
import pytest
import torch

from metamodel.networks import Perceptron
from metamodel.networks.perceptron import ACTIVATIONS
from metamodel.training.derivative.loss import (
    derivative_loss,
    roughness,
    roughness_curvature,
    values_and_slopes,
)


def random_network(inputs, hidden, activation="tanh", members=1, outputs=1):
    network = Perceptron(inputs, hidden, activation, members, outputs).double()
    torch.nn.init.normal_(network.weights, generator=torch.Generator().manual_seed(0))
    return network


@pytest.mark.parametrize(("inputs", "outputs"), [(1, 1), (3, 1), (3, 2)])
@pytest.mark.parametrize("beta", [0.0, 0.1, 0.9])
def test_autograd_matches_equations_9_10_13_and_corrected_14(inputs, outputs, beta):
    network = random_network(inputs, [5], outputs=outputs)
    rng = np.random.default_rng(1)
    x, t, s = rng.normal(size=inputs), rng.normal(size=outputs), rng.normal(size=(outputs, inputs))
    predicted = values_and_slopes(network, torch.tensor(x).view(1, 1, -1))
    terms = derivative_loss(
        predicted,
        torch.tensor(np.column_stack([t, s])),
        torch.tensor([1 - beta] + [beta] * inputs, dtype=torch.float64),
    )
    sum(terms).backward()

    # Row 0 of u and of w is the bias, as in the paper.
    def stacked(flat):
        return [torch.cat([b[0], m[0]]).detach().numpy() for m, b in network.layers(flat)]

    (u, w), (autograd_u, autograd_w) = stacked(network.weights), stacked(network.weights.grad)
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

    assert sum(terms).item() == pytest.approx(eq9, rel=1e-12)
    np.testing.assert_allclose(autograd_w, eq13, atol=1e-12)
    np.testing.assert_allclose(autograd_u, eq14, atol=1e-12)


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_each_members_slopes_match_differences_of_its_values(activation):
    network = random_network(2, [4, 3], activation, members=3)
    x = torch.rand(3, 5, 2, dtype=torch.float64, generator=torch.Generator().manual_seed(0))
    steps = 1e-6 * torch.eye(2, dtype=torch.float64)
    differences = torch.stack([(network(x + h) - network(x - h)) / 2e-6 for h in steps], dim=-1)
    torch.testing.assert_close(values_and_slopes(network, x)[..., 1:], differences)


def test_the_priors_curvature_times_the_weights_is_its_gradient():
    network = random_network(3, [4, 4], members=2)
    roughness(network).sum().backward()
    torch.testing.assert_close(roughness_curvature(network) * network.weights, network.weights.grad)
