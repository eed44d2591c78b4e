"""`optimize` against brute force and queueing formulas, and `sensitivity` against Ishigami's.

`python -m benchmarks.decisions brute_force` runs one part.
"""

import math
import sys
import tempfile
import time
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import torch
import yaml
from scipy.optimize import brentq
from scipy.stats import qmc

import metamodel
from metamodel.analysis.sensitivity import sensitivity
from metamodel.networks.perceptron import Perceptron
from metamodel.response import Response, Support
from metamodel.scaling import OutputScaling
from metamodel.study.optimizing import optimize

PROBLEMS, SEEDS = 12, 5
# For each input, the values that brute force tries. Those of a range are whole numbers.
FAMILIES = {
    "2 continuous": [np.linspace(0, 1, 501)] * 2,
    "4 continuous": [np.linspace(0, 1, 23)] * 4,
    "1 whole, 1 category, 2 continuous": [range(5), "ABC", *[np.linspace(0, 1, 129)] * 2],
    "3 whole, 1 continuous": [*[range(8)] * 3, np.linspace(0, 1, 501)],
    "6 whole": [range(8)] * 6,
    "5 whole, 2 categories": [*[range(7)] * 5, "ABCD", "ABC"],
}


def random_model(axes: dict, seed: int) -> metamodel.Metamodel:
    """Two outputs from untrained networks, with weights large enough for several valleys."""
    categories = {name: list(axis) for name, axis in axes.items() if isinstance(axis, str)}
    columns = len(axes) + sum(len(known) - 1 for known in categories.values())
    generator, responses = torch.Generator().manual_seed(seed), {}
    for name in "yz":
        network = Perceptron(columns, (16, 16), "tanh", 1)
        network.randomise(generator)
        network.weights.data *= 2
        responses[name] = Response(network, OutputScaling(), Support(0, 0, False, {}))
    ranges = {n: (0, len(axis) - 1 if n in categories else axis[-1]) for n, axis in axes.items()}
    integers = [name for name, axis in axes.items() if isinstance(axis, range)]
    return metamodel.Metamodel(ranges, responses, integers, categories=categories)


def brute_force() -> None:
    print(f"{'inputs':36}{'as good':>9}{'worst gap':>11}{'seconds':>9}")
    for family, values in FAMILIES.items():
        axes = {f"x{j}": axis for j, axis in enumerate(values)}
        mesh = np.meshgrid(*(list(axis) for axis in values))
        grid = {name: column.ravel() for name, column in zip(axes, mesh, strict=True)}
        gaps, seconds = [], 0.0
        for seed in range(PROBLEMS):
            model = random_model(axes, seed)
            y, z = model.predict(grid).T
            limit = round(float(np.quantile(z, (0.01, 0.1, 0.4)[seed % 3])), 6)
            began = time.process_time()
            found = optimize(model, minimize="y", subject_to=f"z <= {limit}")
            seconds += time.process_time() - began
            assert found.outputs["z"] <= limit + 1e-8
            gaps.append(max(found.value - y[z <= limit].min(), 0) / np.ptp(y))
        good = f"{sum(gap < 1e-6 for gap in gaps)}/{PROBLEMS}"
        print(f"{family:36}{good:>9}{max(gaps):11.2%}{seconds / PROBLEMS:9.1f}", flush=True)


def erlang_wait(servers: int, mean: float, arrival_rate: float = 4) -> float:
    load = arrival_rate * mean
    queued = load**servers / math.factorial(servers) / (1 - load / servers)
    delayed = queued / (queued + sum(load**k / math.factorial(k) for k in range(servers)))
    return delayed * mean / (servers - load)


def _folders(study: dict, root: str):
    for seed in range(SEEDS):
        path = Path(root, "queue.yaml")
        path.write_text(yaml.safe_dump(study | {"seed": seed}))
        yield metamodel.run_study(path, Path(root, str(seed))).folder


def _verdict(found) -> str:
    return f"confirmed {found.is_confirmed}  {list(found.confirmation.verdicts.values())}"


def kleinrock() -> None:
    prices, budget = np.array([1, 2, 4]), 14
    spare = budget - prices.sum()
    exact = 1 / (1 + spare / np.sqrt(prices) / np.sqrt(prices).sum())
    least = np.sqrt(prices).sum() ** 2 / spare
    print(f"Kleinrock: means {exact.round(4)}, flow time {least:.4f}")
    study = {
        "simulator": "tandem_line",
        "settings": {"stages": 3, "arrival_rate": 1.0, "jobs": 20000, "warmup": 1000},
        "inputs": {f"mean_{stage}": [0.25, 0.75] for stage in (1, 2, 3)},
        "outputs": ["flow_time"],
        "sampling": {"points": 30, "replications": 8},
    }
    with tempfile.TemporaryDirectory() as root:
        for folder in _folders(study, root):
            cost = f"1/mean_1 + 2/mean_2 + 4/mean_3 <= {budget}"
            found = optimize(folder, minimize="flow_time", subject_to=cost)
            means = np.array([found.inputs[name] for name in study["inputs"]])
            print(
                f"  worst input {abs(means / exact - 1).max():.2%}  predicted "
                f"{found.value / least - 1:+.2%}  true {sum(means / (1 - means)) / least - 1:+.4%}"
                f"  {_verdict(found)}",
                flush=True,
            )


def erlang() -> None:
    """The fewest and slowest servers that keep the wait down, when speed has a price."""
    plans = []
    for servers in range(5, 11):
        if erlang_wait(servers, 0.6) < 0.1:
            is_slack = erlang_wait(servers, 1.1) < 0.1
            mean = (
                1.1 if is_slack else brentq(lambda m, c=servers: erlang_wait(c, m) - 0.1, 0.6, 1.1)
            )
            plans.append((servers + 5 / mean, servers, mean))
    least, servers, mean = min(plans)
    staff = min(range(5, 11), key=lambda c: c + 20 * erlang_wait(c, 1))
    print(f"Erlang C: {servers} servers of mean {mean:.4f} cost {least:.4f}; at mean 1, {staff}")
    print("  next best:", sorted(plans)[1])
    study = {
        "simulator": "network",
        "settings": {
            "arrivals": {"jobs": {"at": "desk", "every": {"exponential": {"rate": 4}}}},
            "stations": {
                "desk": {"servers": "$servers", "service": {"exponential": {"mean": "$mean"}}}
            },
            "jobs": 20000,
        },
        "inputs": {"servers": {"range": [5, 10], "integer": True}, "mean": [0.6, 1.1]},
        "outputs": ["desk.wait"],
        "sampling": {"points": 30, "replications": 8},
    }
    with tempfile.TemporaryDirectory() as root:
        for folder in _folders(study, root):
            found = optimize(folder, minimize="servers + 5/mean", subject_to="desk.wait <= 0.1")
            whole = optimize(folder, minimize="servers + 20*desk.wait", fixed={"mean": 1})
            print(
                f"  servers {found.inputs['servers']}  mean {found.inputs['mean'] / mean - 1:+.2%}"
                f"  cost {found.value / least - 1:+.2%}  wait {erlang_wait(**found.inputs):.4f}"
                f"  {_verdict(found)}; at mean 1, {whole.inputs['servers']} {whole.is_confirmed}",
                flush=True,
            )


def ishigami() -> None:
    pi = np.pi
    alone, second, joint = (1 + pi**4 / 50) ** 2 / 2, 49 / 8, pi**8 * (1 / 18 - 1 / 50) / 100
    exact = np.array([[alone, second, 0], [alone + joint, second, joint]])
    exact /= alone + second + joint
    print("Ishigami: largest error in six indices, from 256 values")
    for kind, seed in product(("derivative", "polynomial"), range(3)):
        X = pi * (2 * qmc.Sobol(3, rng=seed).random(256) - 1)
        X[:2] = [[-pi] * 3, [pi] * 3]
        y = np.sin(X[:, 0]) * (1 + X[:, 2] ** 4 / 10) + 7 * np.sin(X[:, 1]) ** 2
        model = metamodel.fit(metamodel.Dataset.from_arrays(X, y), kind=kind, seed=seed)
        found = sensitivity(model, seed=seed)
        error = abs(np.vstack([found.first_order, found.total]) - exact).max()
        print(f"  {kind:11}{error:.4f}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", metamodel.MetamodelWarning)
    parts = {part.__name__: part for part in (brute_force, kleinrock, erlang, ishigami)}
    for name in sys.argv[1:] or parts:
        parts[name]()
