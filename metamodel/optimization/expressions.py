"""Objectives and constraints, as data: their values and slopes at many points at once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simulators.arrays import Floats

# Each gives its value, and then its derivative in each operand.
_UNARY: dict[str, Callable[..., tuple]] = {
    "negate": lambda a: (-a, -1.0),
    "abs": lambda a: (np.abs(a), np.sign(a)),
    "sqrt": lambda a: (np.sqrt(a), 0.5 / np.sqrt(a)),
    "log": lambda a: (np.log(a), 1 / a),
    "exp": lambda a: (np.exp(a), np.exp(a)),
}
_BINARY: dict[str, Callable[..., tuple]] = {
    "+": lambda a, b: (a + b, 1.0, 1.0),
    "-": lambda a, b: (a - b, 1.0, -1.0),
    "*": lambda a, b: (a * b, b, a),
    "/": lambda a, b: (a / b, 1 / b, -a / b**2),
    "^": lambda a, b: (a**b, b * a ** (b - 1), a**b * np.log(a)),
    "min": lambda a, b: (np.minimum(a, b), a <= b, a > b),
    "max": lambda a, b: (np.maximum(a, b), a >= b, a < b),
}


class Name(NamedTuple):
    name: str


class Is(NamedTuple):
    """1 where an input has this category, and 0 elsewhere."""

    name: str
    category: str


Step = float | Name | Is | str
"""Something to put on the stack, or the name of an operation on what is there."""


@dataclass(frozen=True)
class Expression:
    """`steps` are in postfix order, so that a long sum needs no recursion."""

    text: str
    steps: tuple[Step, ...]

    @property
    def names(self) -> frozenset[str]:
        return frozenset(step.name for step in self.steps if isinstance(step, Name | Is))

    @property
    def divisors(self) -> list["Expression"]:
        """What is divided by, or raised to a negative constant."""
        starts: list[int] = []
        found = []
        for at, step in enumerate(self.steps):
            if not isinstance(step, str):
                starts.append(at)
            elif step in _BINARY:
                middle = starts.pop()
                right = Expression("", self.steps[middle:at])
                if step == "/":
                    found.append(right)
                elif step == "^" and not right.names and right.evaluate({})[0] < 0:
                    found.append(Expression("", self.steps[starts[-1] : middle]))
        return found

    def evaluate(
        self, values: Mapping[str, Floats], slopes: Mapping[str, Floats] | None = None
    ) -> tuple[Floats, Floats]:
        """The value, and the slopes by the chain rule from those of the names, at one point.

        Without `slopes`, `values` may be columns. The value is NaN where it is undefined.
        """
        stack: list[tuple] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, Is):
                    stack.append((1.0 * np.equal(values[step.name], step.category), None))
                elif isinstance(step, Name):
                    stack.append((values[step.name], (slopes or {}).get(step.name)))
                elif isinstance(step, float):
                    stack.append((np.float64(step), None))
                elif step in _UNARY:
                    stack.append(_apply(_UNARY[step], stack.pop()))
                else:
                    right = stack.pop()
                    stack.append(_apply(_BINARY[step], stack.pop(), right))
        value, slope = stack.pop()
        return np.where(np.isfinite(value), value, np.nan), np.zeros(1) if slope is None else slope


def _apply(operation: Callable[..., tuple], *operands: tuple) -> tuple:
    value, *partials = operation(*(value for value, _ in operands))
    # What does not move adds nothing, even through an infinite derivative.
    terms = [
        np.where(slope == 0, 0.0, partial * slope)
        for partial, (_, slope) in zip(partials, operands, strict=True)
        if slope is not None
    ]
    return value, sum(terms) if terms else None


@dataclass(frozen=True)
class Constraint:
    """`relation` is one of <=, <, >=, > and ==."""

    text: str
    left: Expression
    relation: str
    right: Expression

    @property
    def names(self) -> frozenset[str]:
        return self.left.names | self.right.names

    @property
    def sign(self) -> float:
        """Times left less right, it is positive where an inequality is broken."""
        return -1.0 if ">" in self.relation else 1.0

    @property
    def subject(self) -> Expression:
        """What a message should give the value of."""
        if self.left.names and self.right.names:
            return self.difference
        return self.left if self.left.names else self.right

    @property
    def difference(self) -> Expression:
        right = self.right.text if len(self.right.steps) == 1 else f"({self.right.text})"
        return Expression(f"{self.left.text} - {right}", (*self.left.steps, *self.right.steps, "-"))
