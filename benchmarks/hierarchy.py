"""Path bundles and the second-order correction, against Monte Carlo and exact answers."""

import warnings
from functools import cache

import numpy as np

import metamodel
from metamodel.hierarchy.combat import lanchester
from simulators import Attrition, EventGraph

SEEDS = range(5)
RATES = ("blue_rate", "red_rate")
CAMPAIGN = {"blue": 1000, "red": 1000}

# Red kills at half of blue's rate, or in 30% of battles at three times it: 1.25 times on average.
DISTINCT = Attrition(blue=200, red=200, red_hit=0.125, ambush=0.3, ambush_factor=6, time_limit=5)
# At 0.8 or 1.6 times blue's rate, in battles so small that chance blurs the two.
OVERLAPPING = Attrition(blue=40, red=40, red_hit=0.2, ambush=0.3, ambush_factor=2, time_limit=5)

# One day in five is busy. The first desk's departures are the second desk's arrivals.
DAY = 1000
FIRST_DESK = EventGraph(
    random={
        "demand": {"choice": {0.5: 0.8, 1.1: "rest"}},
        "gap": {"exponential": {"mean": 1}},
        "service": {"exponential": {"mean": 0.4}},
    },
    state={"rate": "demand", "present": 0},
    events={
        "start": "schedule(arrive, after=gap / rate)",
        "arrive": """
            schedule(arrive, after=gap / rate)
            present += 1
            if present == 1:
                schedule(leave, after=service)
        """,
        "leave": """
            present -= 1
            count(served)
            if present > 0:
                schedule(leave, after=service)
        """,
    },
    horizon=DAY,
)


def second_desk(rate):
    """The share of time that an M/M/1/10 queue with a service rate of 1 is full."""
    return rate**10 / sum(rate**n for n in range(11))


def blue_wins(blue, red):
    return blue > red


def bias_removed(cv, seed, draws=200_000):
    """Lanchester's blue at time 15, with correlated lognormal rates."""
    spread = np.log1p(cv**2)
    logs = spread * np.array([[1, -0.5], [-0.5, 1]])
    half = np.random.default_rng(seed).multivariate_normal([0, 0], logs, draws // 2)
    means = np.array([0.05, 0.04])
    rates = means * np.exp(np.vstack([half, -half]) - spread / 2)
    fixed = {**CAMPAIGN, "time": 15}
    found = metamodel.propagate(
        lanchester,
        mean=dict(zip(RATES, means, strict=True)),
        covariance=np.outer(means, means) * np.expm1(logs),
        fixed=fixed,
    )
    blue = lanchester(blue_rate=rates[:, 0], red_rate=rates[:, 1], **fixed)["blue"]
    # The rates' known means are control variates: the intercept is the mean of blue.
    truth = np.linalg.lstsq(np.column_stack([np.ones(draws), rates - means]), blue)[0][0]
    bias = found.plug_in["blue"] - truth
    removed = 1 - abs((found.mean["blue"] - truth) / bias)
    return bias, removed, found.variance["blue"] / blue.var(), bool(found.cautions)


def battles(simulator, seed, runs=2000):
    paths = metamodel.sample_paths(simulator, np.linspace(0, 5, 11), replications=runs, seed=seed)
    return paths, {name: paths[name] for name in RATES}


def monte_carlo(rates):
    """The chance that blue wins, by the square law on every path."""
    return np.mean(rates["blue_rate"] > rates["red_rate"])


@cache
def fresh_monte_carlo(simulator, runs=40_000):
    fresh = simulator.run(replications=runs, seed=99, slopes=[])
    return monte_carlo({name: fresh.value(name) for name in RATES})


def chance_by(bundles, rates):
    """The chance that blue wins, and whether it came with a warning."""
    result = bundles.run(lanchester, rates, fixed=CAMPAIGN)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return result.probability(blue_wins).value, bool(caught)


def queueing(seed, runs=500):
    """The second desk's share of time full: plug-in, bundles, corrected, every path, its error."""
    times, series = np.linspace(0, DAY, 11), {"served": {"leave": 1}}
    paths = metamodel.sample_paths(FIRST_DESK, times, replications=runs, seed=seed, series=series)
    rates = {"rate": paths["served_rate"]}
    bundles = metamodel.bundle(paths, 4)
    plain, corrected = (bundles.run(second_desk, rates, correct=flag) for flag in (False, True))
    every = second_desk(rates["rate"]).mean()
    return (
        second_desk(rates["rate"].mean()),
        plain.mean,
        corrected.mean,
        every,
        corrected.standard_error,
    )


def span(values, form):
    return f"{min(values):{form}} to {max(values):{form}}"


def main():
    warnings.simplefilter("ignore", metamodel.MetamodelWarning)
    print("| CV of the rates | Bias of plugging in | Removed | Variance over true | Warned |")
    for cv in (0.05, 0.1, 0.2, 0.3, 0.4, 0.8):
        bias, removed, variance, warned = zip(*(bias_removed(cv, s) for s in SEEDS), strict=True)
        cells = f"{np.mean(bias):.3g}", span(removed, ".1%"), span(variance, ".3f"), sum(warned)
        print(f"| {cv} | {' | '.join(map(str, cells))} |")

    for title, simulator in (("Distinct", DISTINCT), ("Overlapping", OVERLAPPING)):
        fresh, rows = fresh_monte_carlo(simulator), {}
        print(f"\n{title} regimes: blue wins {fresh:.3f} of 40,000 fresh runs")
        print("| Method | Chance | Worst error, same paths | Worst error, fresh runs | Warned |")
        for seed in SEEDS:
            paths, rates = battles(simulator, seed)
            margin = rates["blue_rate"] - rates["red_rate"]
            ways = {
                "The mean": metamodel.bundle(paths, 1),
                "2 bundles": metamodel.bundle(paths, 2),
                "10 bundles": metamodel.bundle(paths, 10),
                "40 bundles": metamodel.bundle(paths, 40),
                "10 bundles of the rates' difference": metamodel.bundle(margin, 10),
                "2 bundles, ART2 alone": metamodel.bundle(paths, metamodel.ART2(n_clusters=2)),
                "10 bundles, ART2 alone": metamodel.bundle(paths, metamodel.ART2(n_clusters=10)),
            }
            for name, bundles in ways.items():
                rows.setdefault(name, []).append((*chance_by(bundles, rates), monte_carlo(rates)))
        for name, row in rows.items():
            chance, warned, same = np.array(row).T
            errors = f"{abs(chance - same).max():.3f} | {abs(chance - fresh).max():.3f}"
            print(f"| {name} | {span(chance, '.3f')} | {errors} | {warned.sum():.0f} |")

    exact = 0.8 * second_desk(0.5) + 0.2 * second_desk(1.1)
    print(f"\nTwo desks: the second is full {exact:.4f} of the time, at the true rates")
    print("| Method | Share of time full | Worst error, same paths |")
    *found, error = np.array([queueing(seed) for seed in SEEDS]).T
    names = ("The mean", "4 bundles", "4 bundles, corrected", "Every path")
    for name, shares in zip(names, found, strict=True):
        print(f"| {name} | {span(shares, '.4f')} | {abs(shares / found[-1] - 1).max():.3%} |")
    print(f"Standard error: {span(error, '.4f')}")


if __name__ == "__main__":
    main()
