"""DEVStone beside xdevs: transitions a second, in processor time.

The transitions do no work, so this times the simulators alone. A time includes the simulator's
own setting up, which for ours is checking and flattening, and leaves out building the model. xdevs
runs its own DEVStone models nested, as its option to flatten them makes it slower.
"""

import gc
import math
import time
from collections.abc import Callable
from itertools import pairwise

from xdevs.examples.devstone.devstone import DEVStone
from xdevs.sim import Coordinator

from simulators import devs
from simulators.devs.components import Inputs, Outputs

CASES = (
    ("LI", 100, 100),
    ("HI", 40, 40),
    ("HI", 100, 10),
    ("HI", 10, 100),
    ("HO", 40, 40),
    ("HOmod", 12, 12),
)
"""The kind, its width and its depth."""
ROUNDS = 5

Counts = tuple[int, int, int]
"""Internal transitions, external ones, and messages received. A confluent one counts as both."""
Timing = tuple[float, Counts]


class Relay(devs.Atomic):
    input_ports = ("in",)
    output_ports = ("out",)

    def __init__(self) -> None:
        self.internals = self.externals = self.messages = 0

    def external(self, elapsed: float, inputs: Inputs) -> None:
        self.externals += 1
        self.messages += len(inputs["in"])
        self.hold(0)

    def output(self) -> Outputs:
        return {"out": 0}

    def internal(self) -> None:
        self.internals += 1


def _level(kind: str, width: int) -> tuple[list[str], list[str]]:
    """The names of the relays at one level, and its couplings."""
    row = [f"a{i}" for i in range(width - 1)]
    couplings = ["in -> inner.in", "inner.out -> out"]
    couplings += [f"{'in' if kind in ('LI', 'HI') else 'in2'} -> {name}.in" for name in row]
    if kind in ("HI", "HO"):
        couplings += [f"{one}.out -> {other}.in" for one, other in pairwise(row)]
    if kind == "HO":
        couplings += ["in -> inner.in2", *(f"{name}.out -> out2" for name in row)]
    if kind != "HOmod":
        return row, couplings
    triangle = [[f"b{depth}_{i}" for i in range(width - 1 - depth)] for depth in range(width - 1)]
    couplings += [f"{name}.out -> inner.in2" for name in row]
    couplings += [f"in2 -> {layer[0]}.in" for layer in triangle]
    couplings += [f"{one}.out -> {other}.in" for one in triangle[0] for other in row]
    for upper, lower in pairwise(triangle):
        couplings += [f"{a}.out -> {b}.in" for a, b in zip(lower, upper[1:], strict=True)]
    return row + [name for layer in triangle for name in layer], couplings


def build(kind: str, width: int, depth: int) -> tuple[devs.Coupled, list[Relay]]:
    ports = {"input_ports": ("in", "in2"), "output_ports": ("out", "out2")}
    relays = [Relay()]
    model = devs.Coupled({"a": relays[0]}, ["in -> a.in", "a.out -> out"], **ports)
    names, couplings = _level(kind, width)
    for _ in range(depth - 1):
        level = {name: Relay() for name in names}
        relays += level.values()
        model = devs.Coupled({"inner": model, **level}, couplings, **ports)
    return model, relays


def ours(kind: str, width: int, depth: int) -> Timing:
    model, relays = build(kind, width, depth)
    events = [(0, "in", 0), (0, "in2", 0)]
    seconds = _timed(lambda: devs.run(model, math.inf, events=events, trace=False))
    return seconds, (
        sum(relay.internals for relay in relays),
        sum(relay.externals for relay in relays),
        sum(relay.messages for relay in relays),
    )


def theirs(kind: str, width: int, depth: int) -> Timing:
    model = DEVStone("root", kind, width, depth, 0, 0, test=True)

    def simulate() -> None:
        coordinator = Coordinator(model)
        coordinator.initialize()
        coordinator.simulate_time(math.inf)

    return _timed(simulate), (model.n_internals, model.n_externals, model.n_events)


def _timed(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def _afresh(simulate: Callable[..., Timing], case: tuple[str, int, int]) -> Timing:
    gc.collect()  # Or one would pay for collecting the other's last model.
    return simulate(*case)


def main() -> None:
    print("| Model | Width × depth | Transitions | Ours | xdevs | Ratio |")
    print("|---|---|---|---|---|---|")
    for case in CASES:
        # They take turns, so that a busy machine slows them alike.
        rounds = [[_afresh(one, case) for one in (ours, theirs)] for _ in range(ROUNDS)]
        counts = {counts for one in rounds for _, counts in one}
        if len(counts) > 1:
            raise SystemExit(f"The counts differ on {case}: {counts}")
        transitions = sum(counts.pop()[:2])
        rates = [transitions / min(t for t, _ in column) for column in zip(*rounds, strict=True)]
        shown = " | ".join(f"{round(rate, -3):,.0f}" for rate in rates)
        kind, width, depth = case
        ratio = rates[0] / rates[1]
        print(
            f"| {kind} | {width} × {depth} | {transitions:,} | {shown} | {ratio:.1f} |", flush=True
        )


if __name__ == "__main__":
    main()
