"""Which terms a polynomial may have. A term is a row that holds its degree in each input."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from metamodel.training.averages import Averages
from simulators.arrays import Integers

Degrees = Integers
"""(terms, inputs), lowest order first, so that the constant is row 0."""


@dataclass(frozen=True, eq=False)
class Family:
    """The terms up to an order, less the powers that an input has too few levels to show."""

    order: int
    highest: Integers
    """The highest degree of each input."""
    mixes_powers: bool
    """Without it, a term is a power of one input or a product of distinct ones."""
    exclusive: NDArray[np.bool_]
    """(inputs, inputs): two-level inputs that are never high together, as are the columns of one
    input's categories. Their product says nothing new, so no term has both."""

    @classmethod
    def of(cls, averages: Averages, order: int, *, mixes_powers: bool) -> Self:
        has_tangent = (averages.count[:, 1:] > 0) & (averages.step == 0)
        facts = [
            _levels(np.append(x, x + step)) + _levels(x[tangent])
            for x, step, tangent in zip(averages.x.T, averages.step.T, has_tangent.T, strict=True)
        ]
        highest = np.array(facts) - 1
        is_switch = (highest == 1) & ~averages.has_tangents & ~averages.has_secants
        is_on = (averages.x > averages.x.min(axis=0)) & is_switch
        exclusive = np.outer(is_switch, is_switch) & ~(is_on.T @ is_on)
        highest[_implied(is_on, exclusive)] = 0
        return cls(order, highest, mixes_powers, exclusive)

    def by_order(self, most: int) -> list[Degrees]:
        """All terms up to order 0, up to order 1 and so on, while they number at most `most`."""
        newest = np.zeros((1, len(self.highest)), dtype=np.int64)
        nested = [newest]
        while len(newest := self.raised(newest, 1)) and len(nested[-1]) + len(newest) <= most:
            nested.append(np.vstack([nested[-1], newest]))
        return nested

    def has_more_than(self, complete: Degrees) -> bool:
        """`complete` is one of the lists from `by_order`."""
        orders = complete.sum(axis=1)
        return len(self.raised(complete[orders == orders.max()], 1)) > 0

    def raised(self, degrees: Degrees, by: int) -> Degrees:
        """The family's terms that are `by` degrees above one of these in one input."""
        # In bytes, as there is a row for each term and input.
        steps = by * np.eye(degrees.shape[1], dtype=np.uint8)
        terms = (degrees.astype(np.uint8)[:, None] + steps).reshape(-1, len(steps))
        allowed = (terms.sum(axis=1) <= self.order) & (terms <= self.highest).all(axis=1)
        if not self.mixes_powers:
            allowed &= (terms.max(axis=1) == 1) | (np.count_nonzero(terms, axis=1) == 1)
        if self.exclusive.any():
            has = (terms > 0).astype(np.float32)
            allowed &= ~(has @ self.exclusive * has).any(axis=1)
        return in_order(terms[allowed])


def in_order(terms: NDArray[np.integer]) -> Degrees:
    """The distinct terms by rising order, and within an order those of early inputs first."""
    small = np.ascontiguousarray(terms, dtype=np.uint8)
    first = np.unique(small.view(f"V{small.shape[1]}").ravel(), return_index=True)[1]
    distinct = small[first[::-1]].astype(np.int64)
    return distinct[np.argsort(distinct.sum(axis=1), kind="stable")]


def _implied(is_on: NDArray[np.bool_], exclusive: NDArray[np.bool_]) -> list[int]:
    """Exclusive inputs that earlier ones decide, as "none of the others" is the last category.

    Their terms would leave coefficients that no data can fix, and that passes for a vague fit.
    """
    implied, basis = [], np.full((len(is_on), 1), len(is_on) ** -0.5)
    for j in np.flatnonzero(exclusive.any(axis=0)).tolist():
        rest = is_on[:, j] - basis @ (is_on[:, j] @ basis)
        if (size := np.linalg.norm(rest)) < 1e-6:
            implied.append(j)
        else:
            basis = np.column_stack([basis, rest / size])
    return implied


def _levels(x: NDArray[np.float64]) -> int:
    # The far end of a secant meets its neighbouring level only to within rounding.
    return len(np.unique(x.round(10)))
