"""Speed-ups of the standard clock and augmented system analysis over plain runs without slopes.

`Added` is the paper's eq. 9: the time of plain runs of the points after the first, over what those
points add to the method's run of the first alone. Constructed runs have their full length, so the
numbers of events cancel. `Whole` charges the method for everything. Times are processor times.
"""

import time
from collections.abc import Callable, Sequence
from functools import partial

from benchmarks.concurrent_systems import cases
from simulators import Arms, SettingError, Simulator, Streams, TandemLine
from simulators.concurrent.together import Points, simulate_together

ROUNDS = 5
TARGET = 50


def fastest(jobs: Sequence[Callable[[], object]], rounds: int) -> list[float]:
    """The least time of each. They take turns, so that a busy machine slows them alike."""
    best = [float("inf")] * len(jobs)
    for _ in range(rounds):
        for index, job in enumerate(jobs):
            start = time.process_time()
            job()
            best[index] = min(best[index], time.process_time() - start)
    return best


def report(
    label: str,
    simulator: Simulator,
    points: Points,
    method: str,
    outputs: Sequence[str] | None,
    replications: int,
    rounds: int = ROUNDS,
) -> None:
    """Print one row."""

    def run(how: str, some: Points, count: int = replications) -> None:
        simulate_together(simulator, some, Streams(0, 0, range(count)), how, outputs=outputs)

    try:
        run(method, points, 1)  # This also compiles, off the clock.
    except SettingError as refusal:
        print(f"{label:64}{refusal}")
        return
    run("separate", points[:1], 1)
    parts = [(method, points), (method, points[:1]), ("separate", points[1:])]
    jobs = [partial(run, *part) for part in (*parts, ("separate", points[:1]))]
    together, nominal, others, first = fastest(jobs, rounds)
    # An addition under 5% is lost in the noise of timing.
    least = 0.05 * together
    added = f"{'>' * (together - nominal < least)}{others / max(together - nominal, least):.1f}"
    plain = others + first
    print(
        f"{label:64}{1e3 * plain:10.1f}{1e3 * together:10.2f}{added:>9}{plain / together:9.1f}",
        flush=True,
    )


def main() -> None:
    """Print the table."""
    print(f"{'':64}{'plain ms':>10}{'ours ms':>10}{'added':>9}{'whole':>9}")
    sizes = [{"capacity_1": size} for size in (64, *range(1, 64))]
    for load in (0.5, 0.9, 1.2):
        label = f"clock, M/M/1/K, K = 1 to 64, load {load} (target {TARGET})"
        report(label, TandemLine(arrival_rate=load), sizes, "standard_clock", None, 100)
    queue = TandemLine(arrival_rate=0.9)
    report("ASA, M/M/1/K, nominal K = 64, load 0.9", queue, sizes, "asa", None, 100)
    report("ASA, M/M/1/K, nominal K = 5", queue, sizes[5:] + sizes[:5], "asa", None, 20)

    means = {"mean_1": 0.5, "mean_2": 0.625, "mean_3": 1 / 3}
    kanban = TandemLine(stages=3, arrival_rate=1.6, jobs=20_000, warmup=200, **means)
    splits = [
        {"capacity_1": a, "capacity_2": b, "capacity_3": 15 - a - b}
        for a in range(1, 14)
        for b in range(1, 15 - a)
    ]
    splits.sort(key=lambda split: max(split.values()))
    report("clock, kanban line, all 91 splits of 15", kanban, splits, "standard_clock", None, 10)

    tokens = [{"tokens": count} for count in range(20, 0, -1)]
    for label, settings, outputs, replications in (
        ("system_time_1, 1 replication", {}, ["system_time_1"], 1),
        ("system_time_1, 100 replications", {}, ["system_time_1"], 100),
        ("every output, 100 replications", {}, None, 100),
        ("priority, 100 replications", {"discipline": "priority"}, None, 100),
    ):
        arms = Arms(rate=0.55, **settings)
        report(f"clock, ARMS, {label}", arms, tokens, "standard_clock", outputs, replications)

    for case in cases():
        if case.markovian:
            label = f"ASA, system {case.system}, {case.label} (paper {case.paper:.2f})"
            outputs = [name for name in ("flow_time", "loss") if name in case.simulator.outputs]
            report(label, case.simulator, [case.nominal, *case.points], "asa", outputs, 5, rounds=3)


if __name__ == "__main__":
    main()
