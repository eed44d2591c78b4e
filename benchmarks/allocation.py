"""`allocate` on the paper's kanban line against its Markov chain, and on twenty stages."""

import time
from collections import Counter
from itertools import product

import numpy as np

import metamodel
from benchmarks.kanban_chain import exact_cycle_time
from metamodel.study.allocating import allocate_study
from simulators import Streams, TandemLine

STARTS = [(5, 5, 5), (3, 5, 7), (13, 1, 1), (1, 13, 1), (1, 1, 13)]
STAGES, KANBAN = 20, 200
MEANS = np.random.default_rng(20).uniform(0.5, 1, STAGES).round(2)
NAMES = [f"capacity_{stage}" for stage in range(1, STAGES + 1)]
LINE = TandemLine(
    stages=STAGES,
    arrival_rate=1.0,
    **{f"mean_{stage}": float(mean) for stage, mean in enumerate(MEANS, 1)},
)
JUDGING_RUNS = 400


def three_stages() -> None:
    splits = [split for split in product(range(1, 14), repeat=3) if sum(split) == 15]
    exact = {split: exact_cycle_time(split, 1.6, (0.5, 0.625, 1 / 3)) for split in splits}
    ranked = sorted(exact, key=exact.get)
    print("exact:", "  ".join(f"{split} {exact[split]:.5f}" for split in ranked[:6]))
    print(f"{'start':12}{'within 1%':>10}{'worst':>8}{'runs':>7}{'seconds':>9}   splits returned")
    errors, named = [], 0
    for start in STARTS:
        began = time.process_time()
        results = [
            allocate_study(
                "kanban", total=15, minimize="cycle_time", start=start, overrides=[f"seed={seed}"]
            )
            for seed in range(20)
        ]
        seconds = (time.process_time() - began) / len(results)
        found = [tuple(result.split.values()) for result in results]
        gaps = np.array([exact[split] / exact[ranked[0]] - 1 for split in found])
        for result, split in zip(results, found, strict=True):
            errors.append((result.value - exact[split]) / result.standard_error)
            named += ranked[0] in [split, *(tuple(r.split.values()) for r in result.rivals)]
        print(
            f"{start!s:12}{(gaps <= 0.01).sum():7}/20{gaps.max():8.3%}"
            f"{np.median([result.runs for result in results]):7.0f}{seconds:9.1f}   "
            f"{dict(Counter(found))}",
            flush=True,
        )
    print(f"the best split was returned or named as a rival in {named} of {len(errors)}")
    print(f"value - exact, in standard errors: mean {np.mean(errors):.2f}, sd {np.std(errors):.2f}")


def cycle_times(split: np.ndarray, streams: Streams) -> np.ndarray:
    return LINE.simulate(dict(zip(NAMES, split.tolist(), strict=True)), streams).value("cycle_time")


def greedy(runs: int, seed: int) -> np.ndarray:
    """From one kanban each, add each of the rest where it helps most, on common streams."""
    split, unit = np.ones(STAGES, int), np.eye(STAGES, dtype=int)
    replications = range(-(-runs // (STAGES * (KANBAN - STAGES))))
    for step in range(KANBAN - STAGES):
        streams = Streams(seed, step, replications, "greedy")
        split = min(split + unit, key=lambda other: cycle_times(other, streams).mean())
    return split


def twenty_stages() -> None:
    judging = Streams(0, 0, range(JUDGING_RUNS), "judging")
    even = cycle_times(np.full(STAGES, KANBAN // STAGES), judging)
    print(f"\nmeans {MEANS.tolist()}\neven split: cycle time {even.mean():.4f}")

    def report(label: str, split: np.ndarray, note: str = "") -> None:
        runs = cycle_times(split, judging)
        change = (runs - even) / even.mean()
        error = change.std(ddof=1) / np.sqrt(JUDGING_RUNS)
        print(f"{label:26}{runs.mean():.4f} {change.mean():+.3%} +/- {error:.3%} {note}")
        print(f"    {split.tolist()}", flush=True)

    most = KANBAN - STAGES + 1
    for seed in range(3):
        budgets = []
        for label, start in (("even", None), ("a corner", [most] + [1] * (STAGES - 1))):
            began = time.process_time()
            result = metamodel.allocate(
                LINE,
                dict.fromkeys(NAMES, (1, most)),
                total=KANBAN,
                minimize="cycle_time",
                start=start,
                seed=seed,
            )
            budgets.append(result.runs)
            note = f"{result.runs:,} runs, {time.process_time() - began:.0f} s"
            report(f"seed {seed}, from {label}", np.array(list(result.split.values())), note)
        report(f"seed {seed}, greedy", greedy(max(budgets), seed), "at least as many runs")


if __name__ == "__main__":
    three_stages()
    twenty_stages()
