"""The part of a metamodel's trained ranges that a question is asked about."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from metamodel.errors import InputError
from simulators.arrays import Floats
from simulators.errors import suggest

if TYPE_CHECKING:
    from metamodel.model import Metamodel

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Domain:
    """A box of inputs. A category is its position among those in `categories`."""

    inputs: tuple[str, ...]
    low: Floats
    high: Floats
    is_discrete: Mask
    """Whole numbers and categories."""
    categories: Mapping[str, tuple[str, ...]]

    @classmethod
    def of(cls, model: "Metamodel", integers: Iterable[str] = ()) -> "Domain":
        """The trained ranges. `integers` are whole numbers that the model does not know to be."""
        whole = [integers] if isinstance(integers, str) else list(integers)
        for name in whole:
            _check_input(name, model.inputs)
        ends = dict(model.ranges)
        ends |= {name: (0, len(known) - 1) for name, known in model.categories.items()}
        box: Floats = np.array([ends[name] for name in model.inputs], dtype=float)
        low, high = box[:, 0], box[:, 1]
        is_discrete = np.isin(model.inputs, [*model.integers, *model.categories, *whole])
        # A spread of a few rounding errors is no spread, as in training.
        high = np.where(high - low > 8 * np.spacing(np.maximum(abs(low), abs(high))), high, low)
        low = np.where(is_discrete, np.ceil(low), low)
        high = np.where(is_discrete, np.floor(high), high)
        if (low > high).any():
            name = model.inputs[(low > high).argmax()]
            raise InputError(f"{name} cannot be an integer: its trained range has no whole number.")
        return cls(tuple(model.inputs), low, high, is_discrete, dict(model.categories))

    @property
    def varies(self) -> Mask:
        return self.high > self.low

    @property
    def is_category(self) -> Mask:
        return np.array([name in self.categories for name in self.inputs])

    def narrowed(self, ranges: Mapping[str, Any] | None, *, clip: bool = False) -> "Domain":
        """With each named input kept to a (low, high), to one value, or to a list of categories.

        An end of None stays as it is. A range that reaches outside is refused, unless `clip`.
        """
        if not isinstance(ranges, Mapping | None):
            raise InputError(f'Give ranges by name, as in {{"{self.inputs[0]}": (0, 1)}}.')
        low, high, categories = self.low.copy(), self.high.copy(), dict(self.categories)
        for name, wanted in (ranges or {}).items():
            _check_input(name, self.inputs)
            j = self.inputs.index(name)
            if name in categories:
                categories[name] = _chosen(name, wanted, categories[name])
                high[j] = len(categories[name]) - 1
            else:
                low[j], high[j] = self._within(j, *_ends(name, wanted), clip)
        return replace(self, low=low, high=high, categories=categories)

    def from_unit(self, U: Floats) -> Floats:
        """Uniform points in the box, from (n, inputs) uniform on [0, 1)."""
        X = self.low + U * (self.high - self.low + self.is_discrete)
        return np.minimum(np.where(self.is_discrete, np.floor(X), X), self.high)

    def query(self, X: Floats) -> dict[str, Any]:
        """(n, inputs) as the named columns that a metamodel takes."""
        columns: dict[str, Any] = dict(zip(self.inputs, X.T, strict=True))
        for name, known in self.categories.items():
            columns[name] = np.array(known, dtype=object)[columns[name].astype(int)]
        return columns

    def _within(self, j: int, low: float, high: float, clip: bool) -> tuple[float, float]:
        name, least, most = self.inputs[j], float(self.low[j]), float(self.high[j])
        asked = f"{low:.8g}" if low == high else f"[{low:.8g}, {high:.8g}]"
        slack = 1e-9 * (most - least) + 1e-12 * max(abs(least), abs(most))
        reaches_out = -math.inf < low < least - slack or most + slack < high < math.inf
        if low > most + slack or high < least - slack or (reaches_out and not clip):
            raise InputError(
                f"{name}: {asked} is not inside the trained range, [{least:.8g}, {most:.8g}]. "
                "Keep within it, or widen the range and train again."
            )
        low, high = min(max(low, least), most), max(min(high, most), least)
        if self.is_discrete[j]:
            low, high = math.ceil(low), math.floor(high)
            if low > high:
                raise InputError(f"{name} takes whole numbers only, and {asked} allows none.")
        return low, high


def _check_input(name: str, inputs: tuple[str, ...]) -> None:
    if name not in inputs:
        raise InputError(f"The model has no input {name}. {suggest(str(name), inputs)}")


def _ends(name: str, wanted: Any) -> tuple[float, float]:
    is_many = isinstance(wanted, Iterable) and not isinstance(wanted, str | Mapping)
    ends = list(wanted) if is_many else [wanted, wanted]
    is_numeric = all(end is None or (isinstance(end, Real) and end == end) for end in ends)
    if wanted is None or len(ends) != 2 or not is_numeric:
        raise InputError(f"{name}: expected a number or (low, high), not {wanted!r}.")
    low = -math.inf if ends[0] is None else float(ends[0])
    high = math.inf if ends[1] is None else float(ends[1])
    if low > high:
        raise InputError(f"{name}: the low end, {low:g}, is above the high, {high:g}. Swap them.")
    return low, high


def _chosen(name: str, wanted: Any, known: tuple[str, ...]) -> tuple[str, ...]:
    is_many = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    positions = set()
    for label in map(str, wanted if is_many else [wanted]):
        if label not in known:
            hint = suggest(label, known)
            raise InputError(f"{name}: {label!r} is not a category that was trained on. {hint}")
        positions.add(known.index(label))
    if not positions:
        raise InputError(f"{name}: give at least one of {', '.join(known)}.")
    return tuple(known[position] for position in sorted(positions))
