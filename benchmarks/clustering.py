"""Grouping 10,000 product routes into their planted families: ART2, artlib's ART2A and k-means.

Then sequential clustering's false alarms and cost. Times are processor time on one core.
`--seeds 100 101` runs other plants. Settings were chosen on seeds from 100 up. artlib is in the
`benchmarks` extra.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import normalize
from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

from metamodel import ART2, SequentialClustering

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

PRODUCTS, CENTRES, LINES, FAMILIES = 10_000, 100, 10, 50
TRUNK, OWN = 6, (6, 12)
SKIPPED, DIVERTED, REWORKED, EXTRA, TIME_NOISE = 0.08, 0.05, 0.05, 1.0, 0.2
VIGILANCE = 0.55
TARGET = 0.95
NOISE_TRIALS = 400


def routes(seed: int) -> tuple[Floats, Integers]:
    """Each product's hours at each work centre, and its family.

    The five families of a product line share a trunk of operations, and all favour the same busy
    centres. A product skips, diverts, repeats and adds operations, and has times of its own.
    """
    rng = np.random.default_rng(seed)
    popularity = 1 / (10 + rng.permutation(CENTRES))
    popularity /= popularity.sum()
    shares = rng.lognormal(0, 0.7, FAMILIES)
    families = rng.choice(FAMILIES, PRODUCTS, p=shares / shares.sum())
    trunks = [rng.choice(CENTRES, TRUNK, replace=False, p=popularity) for _ in range(LINES)]
    trunk_hours = rng.uniform(0.5, 2, (LINES, TRUNK))
    hours = np.zeros((PRODUCTS, CENTRES))
    for family in range(FAMILIES):
        own = rng.choice(CENTRES, rng.integers(*OWN, endpoint=True), replace=False, p=popularity)
        route = np.concatenate([trunks[family % LINES], own])
        standard = np.concatenate([trunk_hours[family % LINES], rng.uniform(0.5, 2, len(own))])
        members = np.flatnonzero(families == family)
        shape = len(members), len(route)
        visits = (rng.random(shape) > SKIPPED) * (1 + (rng.random(shape) < REWORKED))
        centres = route ^ (rng.random(shape) < DIVERTED)  # Centres come in interchangeable pairs.
        times = visits * standard * rng.lognormal(0, TIME_NOISE, shape)
        np.add.at(hours, (members[:, None], centres), times)
    extras = np.repeat(np.arange(PRODUCTS), rng.poisson(EXTRA, PRODUCTS))
    centres = rng.choice(CENTRES, len(extras), p=popularity)
    np.add.at(hours, (extras, centres), rng.uniform(0.5, 2, len(extras)))
    return hours, families


def artlib_art2a(hours: Floats, rho: float, beta: float, *, relabel: bool) -> Integers:
    # Late, as the tests use `routes` without it.
    from artlib import ART2A  # type: ignore[import-untyped]

    patterns = normalize(hours)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Do Not Use ART2")
        model = ART2A(rho, 1e-7, beta).fit(patterns)
    # What its `predict` gives, without the cost of a loop in Python.
    return (patterns @ np.array(model.W).T).argmax(axis=1) if relabel else model.labels_


def k_means(hours: Floats, starts: int) -> Integers:
    return KMeans(FAMILIES, n_init=starts, random_state=0).fit_predict(normalize(hours))


# artlib's prototypes shrink, so its vigilance is not ours. Each row has the best of six settings.
METHODS: dict[str, Callable[[Floats], Integers]] = {
    "ART2, angle": ART2(VIGILANCE, encoding="angle").fit_predict,
    "ART2, angle, full": ART2(VIGILANCE, encoding="angle", mode="full").fit_predict,
    "ART2, angle, n_clusters=50": ART2(n_clusters=FAMILIES, encoding="angle").fit_predict,
    "ART2, defaults": ART2().fit_predict,
    "artlib ART2A": lambda hours: artlib_art2a(hours, 0.5, 0.03, relabel=False),
    "artlib ART2A, relabelled": lambda hours: artlib_art2a(hours, 0.46, 0.1, relabel=True),
    "k-means, 1 start": lambda hours: k_means(hours, 1),
    "k-means, 10 starts": lambda hours: k_means(hours, 10),
    "Roots: ART2, angle": lambda hours: ART2(0.65, encoding="angle").fit_predict(np.sqrt(hours)),
    "Roots: artlib, relabelled": lambda hours: artlib_art2a(np.sqrt(hours), 0.5, 0.1, relabel=True),
    "Roots: k-means, 10 starts": lambda hours: k_means(np.sqrt(hours), 10),
}


def families_of_routes(seeds: Sequence[int]) -> None:
    for method in METHODS.values():
        method(routes(100)[0][:500])  # Imports and compiling are not timed.
    results: dict[str, list[tuple[float, float, float]]] = {name: [] for name in METHODS}
    for hours, families in map(routes, seeds):
        for name, method in METHODS.items():
            start = time.process_time()
            labels = method(hours)
            seconds = time.process_time() - start
            results[name].append((len(set(labels)), adjusted_rand_score(families, labels), seconds))
    print(f"| Method | Clusters | Index, median | Least | Plants at {TARGET} | Seconds | Most |")
    print("|---" * 7 + "|")
    for name, rows in results.items():
        counts, indices, times = np.array(rows).T
        print(
            f"| {name} | {counts.min():.0f} to {counts.max():.0f} | {np.median(indices):.3f} "
            f"| {indices.min():.3f} | {np.sum(indices >= TARGET)} of {len(seeds)} "
            f"| {np.median(times):.3f} | {times.max():.3f} |"
        )


def false_alarms(criterion: str, background: str) -> float:
    """The share of samples of noise in which a cluster is found, at a significance of 0.05."""
    rng = np.random.default_rng(0)
    draw = rng.random if background == "uniform" else rng.standard_normal
    models = (
        SequentialClustering(criterion, background=background, n_simulations=19, random_state=seed)
        for seed in range(NOISE_TRIALS)
    )
    return float(np.mean([model.fit(draw((50, 3))).n_clusters_ > 0 for model in models]))


def sequential() -> None:
    rng = np.random.default_rng(0)
    clouds = [rng.normal(centre, 0.4, (150, 3)) for centre in rng.uniform(2, 18, (5, 3))]
    X = np.vstack([*clouds, rng.uniform(0, 20, (250, 3))])
    truth = np.repeat(range(6), [150] * 5 + [250])
    print("\n| Criterion | False alarms, uniform | Normal | Clusters | Index | Seconds |")
    print("|---" * 6 + "|")
    for criterion in ("radius", "diameter", "split"):
        uniform, normal = (false_alarms(criterion, shape) for shape in ("uniform", "normal"))
        start = time.process_time()
        model = SequentialClustering(criterion).fit(X)
        seconds = time.process_time() - start
        print(
            f"| `{criterion}` | {uniform:.1%} | {normal:.1%} | {model.n_clusters_} "
            f"| {adjusted_rand_score(truth, model.labels_):.3f} | {seconds:.1f} |"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(10))
    with threadpool_limits(1):
        families_of_routes(parser.parse_args().seeds)
        sequential()
