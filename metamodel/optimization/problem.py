"""An objective and constraints on a metamodel, as numbers that a search can compare."""

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.stats import qmc

from metamodel.analysis.domain import Domain, Mask
from metamodel.optimization.expressions import Constraint, Expression
from simulators.arrays import Floats

if TYPE_CHECKING:
    from metamodel.model import Metamodel

MOST_ENUMERATED = 2**17
SAMPLES = 4096
_TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Points:
    """Rows of inputs, and how they fare."""

    X: Floats
    cost: Floats
    """(n,): the objective, negated if it is to be large."""
    excess: Floats
    """(n, constraints): positive where an inequality is broken, and not 0 where an equality is."""
    broken: Mask
    miss: Floats
    """(n,): 0 if all constraints hold, infinite if a formula is undefined."""

    def __len__(self) -> int:
        return len(self.X)

    def __getitem__(self, rows: Any) -> "Points":
        return Points(*(column[rows] for column in vars(self).values()))

    @classmethod
    def joined(cls, parts: Iterable["Points"]) -> "Points":
        return cls(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))

    def ranked(self) -> "Points":
        """The feasible by cost, then the rest by how near they come."""
        return self[np.lexsort((self.cost, self.miss))]

    def best(self) -> "Points":
        return self.ranked()[:1]

    @property
    def is_feasible(self) -> bool:
        """Of the first row."""
        return bool(self.miss[0] == 0)

    def beats(self, other: "Points", by: float = 0.0) -> bool:
        """Whether the first row is better than the other's: in cost, by more than `by`."""
        if self.is_feasible and other.is_feasible:
            return bool(self.cost[0] < other.cost[0] - by)
        return bool(self.miss[0] < other.miss[0] * (1 - 1e-6))


@dataclass(frozen=True, eq=False)
class Problem:
    model: "Metamodel"
    domain: Domain
    objective: Expression
    sign: float
    """1 to minimise, -1 to maximise."""
    constraints: tuple[Constraint, ...]
    seed: int

    def having(self, constraints: Sequence[Constraint]) -> "Problem":
        return replace(self, constraints=tuple(constraints))

    @property
    def continuous(self) -> Mask:
        return self.domain.varies & ~self.domain.is_discrete

    @property
    def discrete(self) -> Mask:
        return self.domain.varies & self.domain.is_discrete

    @property
    def combinations(self) -> int:
        """Of the whole numbers and categories."""
        widths = (self.domain.high - self.domain.low)[self.discrete]
        return math.prod(int(width) + 1 for width in widths)

    @property
    def is_enumerable(self) -> bool:
        return not self.continuous.any() and self.combinations <= MOST_ENUMERATED

    @cached_property
    def is_equality(self) -> Mask:
        return np.array([one.relation == "==" for one in self.constraints], dtype=bool)

    def grid(self) -> Floats:
        """Every combination, with the continuous inputs at their low ends."""
        low, high = self.domain.low, self.domain.high
        X = np.tile(low, (self.combinations, 1))
        places = np.arange(len(X))
        for j in np.flatnonzero(self.discrete):
            places, steps = divmod(places, int(high[j] - low[j]) + 1)
            X[:, j] += steps
        return X

    @cached_property
    def sample(self) -> Points:
        """Points all over the domain, best first: every one, if there are few enough."""
        return self._judge(*self._survey).ranked()

    @cached_property
    def spread(self) -> Floats:
        """How much the cost, then each excess, typically varies over the domain."""
        _, cost, left, right = self._survey
        return np.array([_spread(column) for column in (cost, *(left - right).T)])

    @property
    def negligible(self) -> float:
        """A difference in cost that is only rounding."""
        return 1e-12 * float(self.spread[0])

    def at(self, X: Floats) -> Points:
        X = np.array(X, ndmin=2)
        return self._judge(X, *self._sides(X))

    def slopes(self, x: Floats) -> Floats:
        """(1 + constraints, inputs): of the cost, then of each excess."""
        values = self.columns(x[None])
        slopes = dict(zip(self.domain.inputs, np.eye(len(x)), strict=True))
        if outputs := self._needed.outputs:
            found = self._needed.gradient(self.domain.query(x[None])).reshape(len(outputs), -1)
            slopes |= zip(outputs, np.where(self.domain.is_category, 0, found), strict=True)
        parts = [(self.sign, self.objective), *((c.sign, c.difference) for c in self.constraints)]
        rows = [sign * part.evaluate(values, slopes)[1] + np.zeros(len(x)) for sign, part in parts]
        return np.array(rows)

    def columns(self, X: Floats) -> dict[str, Any]:
        """The inputs, and the outputs that the formulas name."""
        columns = self.domain.query(X)
        if outputs := self._needed.outputs:
            # A local search asks for the slopes at the point that it has just tried.
            if not np.array_equal(X, self._latest[0]):
                self._latest[:] = X.copy(), self._needed.predict(columns).reshape(len(X), -1).T
            columns |= zip(outputs, self._latest[1], strict=True)
        return columns

    @cached_property
    def _is_continuous(self) -> Mask:
        """Which constraints depend on a continuous input."""
        names = set(compress(self.domain.inputs, self.continuous))
        names |= set(self.model.outputs if names else ())
        return np.array([bool(one.names & names) for one in self.constraints], dtype=bool)

    @cached_property
    def _latest(self) -> list[Any]:
        return [None, None]

    @cached_property
    def _needed(self) -> "Metamodel":
        """The model without the outputs that no formula names, since each costs as much again."""
        names = self.objective.names.union(*(one.names for one in self.constraints))
        needed = copy.copy(self.model)
        needed.outputs = tuple(name for name in self.model.outputs if name in names)
        needed._responses = {name: self.model._responses[name] for name in needed.outputs}
        return needed

    @cached_property
    def _survey(self) -> tuple[Floats, Floats, Floats, Floats]:
        if self.is_enumerable:
            X = self.grid()
        else:
            U = qmc.Sobol(len(self.domain.inputs), rng=self.seed).random(SAMPLES)
            # Optima like faces and corners, where uniform points never fall.
            U[SAMPLES // 2 :] = np.clip(1.4 * U[SAMPLES // 2 :] - 0.2, 0, 1)
            X = self.domain.from_unit(U)
        return X, *self._sides(X)

    def _sides(self, X: Floats) -> tuple[Floats, Floats, Floats]:
        """The cost, and the two sides of each constraint, turned so that left <= right."""
        columns = self.columns(X)
        left, right = np.empty((2, len(X), len(self.constraints)))
        for k, one in enumerate(self.constraints):
            left[:, k] = one.sign * one.left.evaluate(columns)[0]
            right[:, k] = one.sign * one.right.evaluate(columns)[0]
        return self.sign * self.objective.evaluate(columns)[0] + np.zeros(len(X)), left, right

    def _judge(self, X: Floats, cost: Floats, left: Floats, right: Floats) -> Points:
        spread, size = self.spread[1:], np.maximum(np.abs(left), np.abs(right))
        # A limit of 1e-9 on a loss that ranges up to 1 needs a tolerance of the limit's own size.
        scale = np.where((left == 0) | (right == 0), 1e-3 * spread, np.minimum(size, spread))
        tolerance = _TOLERANCE * scale + 1e-14 * size
        is_strict = np.array([one.relation in ("<", ">") for one in self.constraints], dtype=bool)
        excess = left - right + 3 * tolerance * is_strict
        over = np.where(self.is_equality, np.abs(excess), excess)
        broken = ~(over <= tolerance)
        # Whole numbers come from no iteration, so they are allowed rounding errors and no more.
        gap = np.where(self.is_equality, np.abs(left - right), left - right)
        is_met = np.where(is_strict, gap < -1e-14 * size, gap <= 1e-14 * size)
        is_whole = (X[:, self.discrete] % 1 == 0).all(axis=1, keepdims=True)
        broken = np.where(is_whole & ~self._is_continuous, ~is_met, broken)
        with np.errstate(over="ignore"):
            miss = np.where(broken, over / spread, 0) ** 2
        miss = np.where(broken.any(axis=1), np.maximum(miss.sum(axis=1), 1e-300), 0)
        return Points(X, cost, excess, broken, np.where(np.isnan(miss + cost), np.inf, miss))


def _spread(values: Floats) -> float:
    """By quartiles, since a response near saturation has a few huge values."""
    values = values[np.isfinite(values)]
    if not values.size:
        return 1.0
    low, high = np.quantile(values, [0.25, 0.75])
    return float(high - low or np.ptp(values) or abs(low) or 1.0)
