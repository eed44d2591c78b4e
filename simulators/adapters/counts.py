"""Catching a count that was left continuous. SimPy would take 2.1 servers for three, in silence."""

import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from numbers import Real
from typing import Any

import simpy

from simulators.errors import SettingError


@contextmanager
def noting_fractional_capacities() -> Iterator[list[float]]:
    """Those given to any Resource or Store. A Container's may well be a fraction."""
    found: list[float] = []

    def watching(original: Any) -> Any:
        def construct(self: Any, *arguments: Any, **keywords: Any) -> None:
            original(self, *arguments, **keywords)
            if isinstance(size := self.capacity, Real) and math.isfinite(size) and size % 1:
                found.append(float(size))

        return construct

    with ExitStack() as patches:
        for kind in (simpy.Resource, simpy.Store):
            patches.callback(setattr, kind, "__init__", kind.__init__)
            kind.__init__ = watching(kind.__init__)  # type: ignore[method-assign]
        yield found


def judge_capacities(capacities: list[float], points: list[Mapping[str, float]]) -> str | None:
    """Refuse an input that is such a capacity, and return a caution about any other."""
    for name, value in (pair for point in points for pair in point.items()):
        if value in capacities:
            raise SettingError(
                f"{name} is the capacity of a SimPy resource, and would be given fractions such "
                f"as {value:.4g}. Write it as {{range: [LOW, HIGH], integer: true}}, or annotate "
                f"it as `{name}: int`.",
                f"inputs.{name}",
            )
    if not capacities:
        return None
    return (
        f"A SimPy resource is given a capacity of {capacities[0]:.4g}, which acts as "
        f"{math.ceil(capacities[0])}. If that comes from a count, mark the input integer: true."
    )
