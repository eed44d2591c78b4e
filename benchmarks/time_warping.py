"""The speed-up of time warping over our own plain runs, on the paper's five systems and in sweeps.

The speed-up is a plain run's time for an event, over the extra time for a constructed event. Its
bound is 1 / (1 + β − α), where α is the share of a plain run that goes on drawing lifetimes, and
β the share that storing them and reading them back would take.
"""

import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.concurrent_systems import Case, cases
from simulators import Arms, SimulationWarning, Streams, TandemLine
from simulators.concurrent import TimeWarp, regularity
from simulators.concurrent.replay import replay
from simulators.distributions.base import tabulate
from simulators.distributions.lifetimes import fill_lifetimes

JOBS, ROUNDS = 200_000, 5
ONE_RUN = Streams(0, 0, range(1))
_BLOCK = 16_384


def least_times(*tasks: Callable[[], object], rounds: int = ROUNDS) -> list[float]:
    """Each task's least processor time. They take turns, so that a busy spell slows them alike."""
    times = np.empty((rounds, len(tasks)))
    for row in times:
        for column, task in enumerate(tasks):
            start = time.process_time()
            task()
            row[column] = time.process_time() - start
    return times.min(axis=0).tolist()


def separately(simulator, points, streams) -> None:
    for point in points:
        simulator.simulate(point, streams)


def draw(runs) -> None:
    """Draw as many lifetimes as the runs did, and do nothing else."""
    out, state, no_slopes = np.empty(_BLOCK), ONE_RUN.state("any", 0), np.empty((0, 0))
    for run in runs:
        table = tabulate([source.law for source in run.model.sources])
        for source, count in enumerate(run.drawn.tolist()):
            for start in range(0, count, _BLOCK):
                fill_lifetimes(table, source, state, out[: count - start], no_slopes)


def store_and_read(runs, stored: np.ndarray) -> None:
    """Write the lifetimes once, and read them for each run."""
    out = np.empty(_BLOCK)
    stored[:] = 1.0
    for run in runs:
        for start in range(0, run.drawn.sum(), _BLOCK):
            block = stored[start : start + _BLOCK]
            np.multiply(block, 1.0, out=out[: block.size])


def measure(case: Case) -> str:
    model = case.simulator
    nominal, *points = ({**point, "jobs": JOBS} for point in (case.nominal, *case.points))
    runs = [model.start(point, ONE_RUN) for point in points]
    for run in runs:
        run.advance()
    stored = np.empty(max(run.drawn.sum() for run in runs))
    # On line, paths are set up once and go on for ever, so neither side's setting up is timed.
    warps = [TimeWarp(model, points, nominal) for _ in range(ROUNDS)]
    first = warps[0]

    def plain_runs() -> None:
        for run in fresh.pop():
            run.advance()

    fresh = [[model.start(point, ONE_RUN) for point in points] for _ in range(ROUNDS)]
    observed = [model.start(nominal, ONE_RUN) for _ in range(ROUNDS)]
    loops, loop_observed, warped, plain, plain_observed, replayed, drawing, reading = least_times(
        plain_runs,
        lambda: observed.pop().advance(),
        lambda: warps.pop().simulate(),
        partial(separately, model, points, ONE_RUN),
        partial(separately, model, [nominal], ONE_RUN),
        partial(replay, model, [nominal, *points], ONE_RUN),
        partial(draw, runs),
        partial(store_and_read, runs, stored),
    )
    progress, per_event = first.progress(), loops / sum(run.events for run in runs)
    speed_up = per_event / ((warped - loop_observed) / progress["events"].sum())
    alpha, beta = drawing / loops, reading / loops
    sigma = max(regularity(model, point, events=5000).sigma for point in case.points)
    return (
        f"| {case.system} | {case.label} | {sigma} | {1e9 * per_event:.0f} | {alpha:.2f} | "
        f"{beta:.3f} | {1 / (1 + beta - alpha):.2f} | {speed_up:.2f} | "
        f"{plain / (replayed - plain_observed):.2f} | {progress['K/N'].min():.2f} | {case.paper} |"
    )


def sweeps() -> None:
    arms = {"rate_1": 0.3, "rate_2": 0.25, "rate_3": 0.3, "tokens": 10}
    pairs = [arms, *({**arms, name: x + (1 if x == 10 else 0.01)} for name, x in arms.items())]
    capacities = [{"capacity": k} for k in range(1, 11)]
    print("\n| Points | 1 replication | 10 | 100 |\n|---|---|---|---|")
    for label, model, points in (
        ("ARMS, 20 token counts", Arms(), [{**arms, "tokens": k} for k in range(1, 21)]),
        ("ARMS, a run and its 4 pairs", Arms(), pairs),
        ("ARMS, a run and 1 pair", Arms(), pairs[:2]),
        ("4-stage line, 10 capacities", TandemLine(stages=4, jobs=1000, warmup=0), capacities),
        (
            "The same, gamma service",
            TandemLine(stages=4, jobs=1000, warmup=0, service={"gamma": {"cv": 0.5}}),
            capacities,
        ),
    ):
        ratios = []
        for streams in (Streams(0, 0, range(count)) for count in (1, 10, 100)):
            tasks = [partial(way, model, points, streams) for way in (separately, replay)]
            rounds = [np.divide(*least_times(*tasks, rounds=1)) for _ in range(21)]
            ratios.append(f"{np.median(rounds):.2f}")
        print(f"| {label} | {' | '.join(ratios)} |", flush=True)


def main() -> None:
    warnings.simplefilter("ignore", SimulationWarning)
    print("| System | Case | σ | Plain, ns | α | β | Bound | On line | Off line | K/N | Paper |")
    print("|---" * 11 + "|")
    for case in cases():
        print(measure(case), flush=True)
    sweeps()


if __name__ == "__main__":
    main()
