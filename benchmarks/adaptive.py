"""Adaptive sampling against a space-filling design, and how well it keeps to a target."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import metamodel
import simulators
from benchmarks.problems import show
from metamodel.study.study import load_study

TARGET_SEEDS = range(10)


@dataclass(frozen=True)
class Problem:
    name: str
    sampling: dict[str, Any]
    error: Callable[[metamodel.Metamodel], float]
    """Against the truth, as `target_error` measures it."""
    first_round: int
    budget: int
    target: float


def saturating_queue() -> Problem:
    """M/M/1 at loads from 0.1 to 0.97."""
    inputs = {"arrival_rate": (0.2, 0.97), "mean_1": (0.5, 1.0)}
    X = np.random.default_rng(1).uniform(*np.transpose(list(inputs.values())), (10_000, 2))
    true = X[:, 1] / (1 - X.prod(axis=1))
    sampling = {
        "simulator": simulators.TandemLine(stages=1, jobs=40_000, warmup=10_000),
        "inputs": inputs,
        "outputs": ["flow_time"],
        "replications": 2,
    }

    def error(model: metamodel.Metamodel) -> float:
        return np.sqrt(np.mean((model.predict(X) / true - 1) ** 2))

    return Problem("queue near saturation", sampling, error, 16, 64, 0.008)


def tough_reconnaissance() -> Problem:
    study = load_study("reconnaissance_tough").sampling
    sampling = {
        "simulator": study.simulator,
        "inputs": study.space.as_inputs(),
        "outputs": ["located"],
        "replications": 1,
        "gradients": "none",
    }
    truth = metamodel.simulate(**sampling, design="random", points=5000, seed=12345)

    def error(model: metamodel.Metamodel) -> float:
        true = truth.y[:, 0]
        return np.sqrt(np.mean((model.predict(truth.X) - true) ** 2) / np.mean(true**2))

    return Problem("tough reconnaissance", sampling, error, 200, 800, 0.16)


def compare(problem: Problem, seed: int) -> dict[str, float]:
    budget, sampling = problem.budget, {**problem.sampling, "seed": seed}
    placed = metamodel.fit_adaptively(**sampling, points=problem.first_round, max_points=budget)
    even = metamodel.fit(metamodel.simulate(**sampling, points=2 * budget), seed=seed)
    return {
        f"adaptive, {budget} points": 100 * problem.error(placed.model),
        f"space-filling, {2 * budget} points": 100 * problem.error(even),
    }


def stop_at_target(problem: Problem) -> None:
    print(f"\n{problem.name}: stopping at {problem.target:.1%}")
    for seed in TARGET_SEEDS:
        found = metamodel.fit_adaptively(
            **problem.sampling, points=problem.first_round, target_error=problem.target, seed=seed
        )
        print(
            f"seed {seed}: stopped by {found.stopped} after {len(found.data)} runs and "
            f"{len(found.check.fresh)} fresh ones, at "
            f"{problem.error(found.model) / problem.target:.2f} times the target",
            flush=True,
        )


if __name__ == "__main__":
    for problem in (saturating_queue(), tough_reconnaissance()):
        show(f"{problem.name}: error in %", lambda seed, one=problem: compare(one, seed))
        stop_at_target(problem)
