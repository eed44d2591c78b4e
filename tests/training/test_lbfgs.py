import numpy as np
import torch
from scipy.optimize import LbfgsInvHessProduct

from metamodel.training.lbfgs import EnsembleLBFGS, _Curvature


def minimise(loss_of, start, iterations):
    weights = torch.nn.Parameter(torch.tensor(start, dtype=torch.float64))

    def closure():
        loss = loss_of(weights)
        loss.sum().backward()
        return loss

    EnsembleLBFGS(weights, iterations).step(closure)
    return weights.detach().numpy()


def rosenbrock(w):
    return 100 * (w[:, 1] - w[:, 0] ** 2) ** 2 + (1 - w[:, 0]) ** 2


def test_every_member_finds_rosenbrocks_minimum():
    found = minimise(rosenbrock, [[-1.2, 1], [2, -1], [0, 3], [1, 1]], 200)
    np.testing.assert_allclose(found, 1, atol=1e-4)


def test_a_member_goes_the_same_way_whoever_is_beside_it():
    alone = minimise(rosenbrock, [[-1.2, 1]], 15)
    np.testing.assert_allclose(minimise(rosenbrock, [[-1.2, 1], [90, -5]], 15)[:1], alone)


def test_a_step_to_where_the_loss_is_undefined_is_taken_back():
    found = minimise(lambda w: (w - 0.01 * w.log()).sum(dim=1), [[0.05], [3.0]], 300)
    np.testing.assert_allclose(found, 0.01, rtol=1e-3)


def test_the_compact_form_equals_scipys_two_loop_recursion_after_the_history_wraps():
    rng = np.random.default_rng(0)
    moves = rng.normal(size=(7, 6))
    changes = moves * np.arange(1, 7)
    gradient = torch.tensor(rng.normal(size=(1, 1, 6)))
    curvature = _Curvature(gradient, history=4)
    changes[4] *= -1  # not convex, so it takes up a slot and counts for nothing
    for move, change in zip(moves, changes, strict=True):
        curvature.remember(torch.tensor(move[None, None]), torch.tensor(change[None, None]))
    scale = moves[-1] @ changes[-1] / (changes[-1] @ changes[-1])
    inverse = LbfgsInvHessProduct(moves[[3, 5, 6]], scale * changes[[3, 5, 6]])
    expected = scale * inverse @ gradient.numpy().ravel()
    np.testing.assert_allclose(curvature.solve(gradient).ravel(), expected)
