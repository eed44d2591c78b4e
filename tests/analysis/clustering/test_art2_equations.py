"""The compiled network against a plain transcription of the report's §3.2.4."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from metamodel import ART2

A, B, C, D = 10, 10, 0.1, 0.9


def unit(x):
    return x / np.linalg.norm(x)


def f(x, theta):
    return np.where(np.abs(x) >= theta, x, 0)


def f1(s, t, theta):
    """Figure 11, from rest to equilibrium, with the top-down weights `t` switched on at last."""
    u = unit(f(s, theta))
    for top_down in (0 * t, t):
        for _ in range(1000):
            w, p = s + A * u, u + D * top_down
            before, u = u, unit(f(unit(w), theta) + B * f(unit(p), theta))
            if np.abs(u - before).max() < 1e-12:
                break
    return u


def reset_norm(u, t):
    p = u + D * t
    return np.linalg.norm(u + C * p) / (np.linalg.norm(u) + C * np.linalg.norm(p))


def full_art2(X, cosine, rate, theta):
    """Searches in turn, and solves dt/dτ = d·(p − t) with SciPy. Also counts the resets."""
    rho = reset_norm(np.array([1, 0]), np.array([cosine, np.sqrt(1 - cosine**2)]) / (1 - D))
    duration = -np.log(1 - rate) * (1 + (1 + A) * B * D) / (D * (1 - D))
    weights, labels, resets = [], [], 0
    for s in map(unit, X):
        u = f1(s, 0 * s, theta)
        for j in np.argsort([-t @ u for t in weights]):
            if reset_norm(u, weights[j]) >= rho:

                def slope(_, t, s=s):
                    return D * (f1(s, t, theta) + D * t - t)

                weights[j] = solve_ivp(slope, (0, duration), weights[j], rtol=1e-6).y[:, -1]
                break
            resets += 1
        else:
            j = len(weights)
            weights.append(u / (1 - D))
        labels.append(j)
    return labels, (1 - D) * np.array(weights), resets


def art2a(X, rho, rate, theta):
    """Equations 15 to 17, with ART2-A's normalising and noise suppression."""
    weights, counts, labels = [], [], []
    for row in X:
        u = unit(f(unit(row), theta))
        activities = [w @ u for w in weights]
        if weights and max(activities) >= rho:
            j = int(np.argmax(activities))
            counts[j] += 1
            eta = 1 / counts[j] if rate == "auto" else rate
            kept = unit(np.where(np.abs(weights[j]) >= theta, u, 0))
            weights[j] = unit(eta * kept + (1 - eta) * weights[j])
        else:
            j = len(weights)
            weights.append(u)
            counts.append(1)
        labels.append(j)
    return labels, np.array(weights)


def prototypes(model):
    return model._network.weights[:-1, : model.n_clusters_].T


@pytest.mark.parametrize("theta", [0.0, 0.2])
@pytest.mark.parametrize("rate", ["auto", 0.1, 1.0])
def test_the_fast_form_is_art2a(rate, theta):
    X = np.random.default_rng(0).normal(size=(400, 6))
    model = ART2(0.7, encoding="angle", learning_rate=rate, noise_threshold=theta).partial_fit(X)
    labels, weights = art2a(X, 0.7, rate, theta)
    assert 16 < len(weights) < 200  # The store of prototypes had to grow, and most rows joined one.
    np.testing.assert_array_equal(model.labels_, labels)
    np.testing.assert_allclose(prototypes(model), weights, atol=1e-12)


@pytest.mark.parametrize("theta", [0.0, 0.15])
def test_the_full_form_follows_the_f1_and_learning_equations(theta):
    rng = np.random.default_rng(0)
    shapes = np.array([[1, 1, 1, 0, 0], [0, 1, 1, 1, 0], [1, 0, 0, 1, 1], [1, 1, 0, 0, 1]])
    X = shapes[rng.integers(4, size=24)] * rng.uniform(0.6, 1.4, (24, 5))
    X += rng.uniform(0, 0.1, X.shape)
    model = ART2(0.9, mode="full", encoding="angle", learning_rate=0.2, noise_threshold=theta)
    model.partial_fit(X)
    labels, weights, resets = full_art2(X, 0.9, 0.2, theta)
    assert resets > 0 and len(weights) < 8
    np.testing.assert_array_equal(model.labels_, labels)
    # Euler's steps leave a hundredth of each move, and a move is about 0.05.
    np.testing.assert_allclose(prototypes(model), weights, atol=1e-3)


@pytest.mark.parametrize("mode", ["fast", "full"])
@pytest.mark.parametrize("cosine", [-0.9, 0.0, 0.5, 0.95, 0.9999])
def test_vigilance_is_the_cosine_at_which_a_row_is_reset(mode, cosine):
    angles = np.arccos(cosine) * np.array([0.999, 1.001])
    model = ART2(cosine, mode=mode, encoding="angle").fit([[1.0, 0.0]])
    assert model.predict(np.column_stack([np.cos(angles), np.sin(angles)])).tolist() == [0, -1]


@pytest.mark.parametrize("mode", ["fast", "full"])
def test_the_learning_rate_is_the_share_of_a_small_gap_that_is_closed(mode):
    model = ART2(0.9, mode=mode, encoding="angle", learning_rate=0.3)
    ((x, y),) = prototypes(model.partial_fit([[1, 0], [1, 0.01]]))
    assert y / x == pytest.approx(0.003, rel=0.01)
