"""The two experiments of Panayiotou, Cassandras and Gong: the area under the absolute error."""

import numpy as np

import metamodel
import simulators

SEEDS = range(5)
POINTS = (3, 4, 5, 7)


def parabola(points: int, seed: int) -> metamodel.Dataset:
    x = np.linspace(-10, 10, points)[:, None]
    return metamodel.Dataset.from_arrays(x, x**2, 2 * x)


def queue(points: int, seed: int) -> metamodel.Dataset:
    """Runs long enough that the curve between the points, not their noise, is most of the error."""
    return metamodel.simulate(
        simulators.TandemLine(mean=1, jobs=10_000_000, warmup=10_000),
        {"arrival_rate": (0.1, 0.9)},
        outputs=["flow_time"],
        design="grid",
        points=points,
        seed=seed,
    )


def area(data: metamodel.Dataset, truth, seed: int) -> float:
    x = np.linspace(*data.ranges[0], 401)
    return np.trapezoid(np.abs(metamodel.fit(data, seed=seed).predict(x) - truth(x)), x)


def main() -> None:
    print(f"{'':8}{'points':>7}{'values only':>13}{'with slopes':>13}{'ratio':>8}")
    for name, runs, truth in [("x²", parabola, np.square), ("M/M/1", queue, lambda x: 1 / (1 - x))]:
        medians = []
        for points in POINTS:
            areas = []
            for seed in SEEDS:
                data = runs(points, seed)
                areas.append([area(one, truth, seed) for one in (data.without_slopes(), data)])
            medians.append(np.median(areas, axis=0))
            _print_row(name, points, *medians[-1])
        _print_row(name, "all", *np.sum(medians, axis=0))


def _print_row(name: str, points: object, plain: float, ours: float) -> None:
    print(f"{name:8}{points:>7}{plain:13.3g}{ours:13.3g}{plain / ours:8.1f}", flush=True)


if __name__ == "__main__":
    main()
