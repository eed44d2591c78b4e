"""What `allocate` is asked, checked before anything is simulated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from metamodel.allocation.region import Region
from metamodel.arguments import ArgumentError, whole_number
from metamodel.errors import InputError
from metamodel.sampling.preparing import prepare, take_simulator
from metamodel.sampling.space import Inputs, InputSpace
from simulators.adapters.function import Model
from simulators.arrays import Integers
from simulators.contract import Simulator
from simulators.errors import suggest

Start = Mapping[str, int] | Sequence[int]

# Beyond this, a float no longer holds a relaxed point's fractions finely enough.
_LARGEST = 10**8


@dataclass(frozen=True, eq=False)
class Problem:
    simulator: Simulator
    names: tuple[str, ...]
    region: Region
    output: str
    sign: int
    """The cost, which is minimised, is the output times this."""
    start: Integers

    @classmethod
    def pose(
        cls,
        simulator: Model,
        inputs: Inputs,
        total: int,
        minimize: str | None,
        maximize: str | None,
        start: Start | None,
        seed: int = 0,
    ) -> "Problem":
        simulator = take_simulator(simulator)
        space = InputSpace.parse(inputs, simulator)
        region = _region(space, total)
        first = region.even_split() if start is None else _start(start, space.names, region)
        named = [name for name in (minimize, maximize) if isinstance(name, str)]
        point = dict(zip(space.names, first.tolist(), strict=True))
        simulator = prepare(simulator, [point], seed, named)
        output, sign = _objective(simulator, minimize, maximize)
        return cls(simulator, space.names, region, output, sign, first)

    def as_point(self, split: Integers) -> dict[str, int]:
        return dict(zip(self.names, split.tolist(), strict=True))


def spell(point: Mapping[str, int]) -> str:
    return ", ".join(f"{name}={value}" for name, value in point.items())


def _objective(simulator: Simulator, minimize: str | None, maximize: str | None) -> tuple[str, int]:
    if minimize is not None and maximize is not None:
        raise InputError("Both minimize and maximize are given. Keep one of the two.")
    place, output, sign = ("minimize", minimize, 1)
    if minimize is None:
        place, output, sign = ("maximize", maximize, -1)
    if output is None:
        hint = suggest("", simulator.outputs)
        raise InputError(f"Name an output to minimize or to maximize. {hint}")
    if not isinstance(output, str):
        raise ArgumentError(place, f"expected the name of one output, not {output!r}.")
    if output not in simulator.outputs:
        hint = suggest(output, simulator.outputs)
        raise ArgumentError(place, f"{simulator.name} has no output {output}. {hint}")
    return output, sign


def _region(space: InputSpace, total: int) -> Region:
    if space.continuous:
        raise ArgumentError(
            "inputs",
            "the total is shared among all the inputs, in whole numbers, but these are "
            f"continuous: {', '.join(space.continuous)}. Move each to the simulator's settings, "
            "or mark it integer: true to give it a share.",
        )
    if len(space) < 2:
        reason = f"{space.names[0]} alone would take the whole total. Give two inputs or more."
        raise ArgumentError("inputs", reason)
    least, most = int(space.low.sum()), int(space.high.sum())
    total = whole_number(total, "total", least=min(least, 0))
    if not least <= total <= most:
        raise ArgumentError(
            "total",
            f"{total} cannot be shared within the inputs' ranges. Choose from {least} to {most}, "
            f"or {'lower their low' if total < least else 'raise their high'} ends.",
        )
    if max(abs(total), np.abs(space.low).max()) > _LARGEST:
        raise ArgumentError("total", f"the most is {_LARGEST:,}. Count in larger units.")
    # No input can get more than the others leave, so a huge high end does no harm.
    high = np.minimum(space.high, space.low + (total - least) + 1)
    return Region(space.low.astype(np.int64), high.astype(np.int64), total)


def _start(start: Start, names: tuple[str, ...], region: Region) -> Integers:
    wanted = f"a whole number for each of {', '.join(names)}"
    if isinstance(start, Mapping):
        for name in start:
            if name not in names:
                hint = suggest(str(name), names)
                raise ArgumentError("start", f"there is no input {name}. {hint}")
        start = [start[name] for name in names if name in start]
    if isinstance(start, str) or not isinstance(start, Sequence | np.ndarray):
        raise ArgumentError("start", f"expected {wanted}, not {start!r}.")
    if len(start) != len(names):
        raise ArgumentError("start", f"expected {wanted}, but found {len(start)} in all.")
    shares = [
        whole_number(share, f"start.{name}", least=int(low))
        for name, share, low in zip(names, start, region.low, strict=True)
    ]
    if sum(shares) != region.total:
        reason = f"its shares add up to {sum(shares)}. Make them add up to {region.total}."
        raise ArgumentError("start", reason)
    for name, share, high in zip(names, shares, region.high, strict=True):
        if share > high:
            reason = f"{share} is outside the input's range. Give it {high} at most."
            raise ArgumentError(f"start.{name}", reason)
    return np.array(shares, np.int64)
