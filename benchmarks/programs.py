"""A tandem line's program: longest path against HiGHS, and warm starts against cold ones.

Run it with `python -m benchmarks programs`. Everything is timed in processor time.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from simulators import TandemLine
from simulators.programs import TandemProgram

STAGES, CAPACITY = 10, 3
RULES = ("communication", "production", "general")
TARGET_SECONDS, TARGET_RATIO = 1, 100

Result = TypeVar("Result")


def timed(work: Callable[[], Result], rounds: int = 5) -> tuple[float, Result]:
    """The median time of some rounds, and the last result."""
    seconds = []
    for _ in range(rounds):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return float(np.median(seconds)), result


def drawn(events: int, blocking: str = "production") -> TandemProgram:
    line = TandemLine(stages=STAGES, capacity=CAPACITY, capacity_1=CAPACITY, blocking=blocking)
    return TandemProgram.from_line(line, jobs=events // STAGES, warmup=0)


def everything(blocking: str) -> None:
    schedule = drawn(1_000_000, blocking).solve()
    schedule.bottlenecks()
    for k in range(1, STAGES + 1):
        schedule.slope("makespan", f"mean_{k}")


def a_million_events() -> None:
    print(f"A million services (target: under {TARGET_SECONDS} s)")
    for blocking in RULES:
        solving, _ = timed(drawn(1_000_000, blocking).solve)
        in_all, _ = timed(partial(everything, blocking))
        print(f"  {blocking:14} solve {solving:.3f} s; with draws, ranking, slopes {in_all:.3f} s")


def against_highs() -> None:
    print(f"Longest path against HiGHS (target: {TARGET_RATIO} times)")
    for events in (1_000, 10_000, 30_000, 100_000):
        program = drawn(events)
        ours, schedule = timed(program.solve, 21)
        highs, solution = timed(program.linear_program().solve, 5 if events < 100_000 else 1)
        error = np.abs(solution.values / schedule.departures.ravel() - 1).max()
        print(
            f"  {events:7,} events: {ours * 1e3:.2f} ms against {highs * 1e3:,.0f} ms, "
            f"{highs / ours:,.0f} times; {solution.iterations:,} pivots; differ by {error:.0e}"
        )


def warm_against_cold() -> None:
    print("After a change: warm simplex, cold simplex, longest path")
    for events in (10_000, 100_000):
        program = drawn(events)
        base, rounds = program.solve(), 5 if events < 100_000 else 1
        changes = {
            "mean_5 + 1%": program.changed(mean_5=1.01),
            "mean_5 + 20%": program.changed(mean_5=1.2),
            "a stop of 20": program.with_stop(stage=5, before_job=events // 20, duration=20),
        }
        for number, (name, changed) in enumerate(changes.items()):
            warm, schedule = timed(partial(changed.solve, start=base), rounds)
            fresh, truth = timed(changed.solve)
            np.testing.assert_allclose(schedule.departures, truth.departures, rtol=1e-9)
            cold = "not run"
            if events < 100_000 or number == 0:  # A large cold solve takes half a minute.
                cold = f"{timed(partial(changed.solve, 'simplex'), rounds)[0] * 1e3:,.0f} ms"
            print(
                f"  {events:7,} events, {name:12}: {warm * 1e3:,.0f} ms "
                f"({schedule.pivots:,} pivots), {cold}, {fresh * 1e3:.2f} ms"
            )


if __name__ == "__main__":
    drawn(100).solve().bottlenecks()  # Compile first.
    a_million_events()
    against_highs()
    warm_against_cold()
