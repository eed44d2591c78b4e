"""The inputs of a study and the box that their ranges make."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metamodel.arguments import ArgumentError
from metamodel.errors import warn
from simulators.adapters.adapter import Adapter
from simulators.contract import Simulator
from simulators.errors import SettingError, suggest

Inputs = Mapping[str, Sequence[float] | Mapping[str, Any]]
"""For each name, `(low, high)` or `{"range": (low, high), "integer": True}`."""


@dataclass(frozen=True, eq=False)
class InputSpace:
    """Named inputs, each between `low` and `high` inclusive. `integer` marks the whole ones."""

    names: tuple[str, ...]
    low: NDArray[np.float64]
    high: NDArray[np.float64]
    integer: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.names)

    @classmethod
    def parse(cls, inputs: Inputs, simulator: Simulator) -> "InputSpace":
        """An input that the simulator takes only whole is an integer without being marked."""
        if not isinstance(inputs, Mapping) or not inputs:
            raise ArgumentError("inputs", "give at least one, as NAME: [low, high].")
        parsed = [_parse_input(str(name), entry, simulator) for name, entry in inputs.items()]
        low, high, integer = map(np.array, zip(*parsed, strict=True))
        return cls(tuple(map(str, inputs)), low, high, integer)

    @property
    def integers(self) -> tuple[str, ...]:
        return tuple(name for name, whole in zip(self.names, self.integer, strict=True) if whole)

    @property
    def continuous(self) -> tuple[str, ...]:
        return tuple(name for name in self.names if name not in self.integers)

    def only(self, names: Sequence[str]) -> "InputSpace":
        """Those of the inputs, in their present order."""
        kept = np.array([name in names for name in self.names])
        return InputSpace(
            tuple(compress(self.names, kept)), self.low[kept], self.high[kept], self.integer[kept]
        )

    def from_unit_cube(self, unit: NDArray[np.float64]) -> NDArray[np.float64]:
        """Points of [0, 1]^inputs in the user's units."""
        # Rounding would give an integer's end values only half the share of the others.
        points = self.low + unit * (self.high - self.low + self.integer)
        return np.minimum(np.where(self.integer, np.floor(points), points), self.high)

    def as_point(self, row: NDArray[np.float64]) -> dict[str, float]:
        """One row of a design, as a simulator takes it."""
        return {
            name: int(value) if whole else float(value)
            for name, value, whole in zip(self.names, row, self.integer, strict=True)
        }

    def as_inputs(self) -> dict[str, Any]:
        """The plain values that `parse` reads."""
        low, high = self.as_point(self.low), self.as_point(self.high)
        ranges = {name: [low[name], high[name]] for name in self.names}
        return ranges | {name: {"range": ranges[name], "integer": True} for name in self.integers}


def _parse_input(name: str, entry: Any, simulator: Simulator) -> tuple[float, float, bool]:
    place = f"inputs.{name}"
    try:
        always_whole = simulator.is_integer(name)
    except SettingError as error:
        raise ArgumentError(place, str(error)) from error

    integer, is_marked = always_whole, isinstance(entry, Mapping) and "integer" in entry
    if isinstance(entry, Mapping):
        for key in entry:
            if key not in ("range", "integer"):
                hint = suggest(str(key), ["range", "integer"])
                raise ArgumentError(f"{place}.{key}", f"there is no such key. {hint}")
        if "range" not in entry:
            raise ArgumentError(place, "it has no range. Add range: [low, high].")
        integer, entry = entry.get("integer", always_whole), entry["range"]
        if not isinstance(integer, bool):
            raise ArgumentError(f"{place}.integer", f"expected true or false, not {integer!r}.")
        if always_whole and not integer:
            reason = f"{simulator.name} takes only whole numbers for {name}. Make it true."
            raise ArgumentError(f"{place}.integer", reason)

    low, high = _parse_range(entry, place)
    if integer and not (low.is_integer() and high.is_integer()):
        reason = f"{name} takes whole numbers, so [{low:g}, {high:g}] needs whole ends."
        raise ArgumentError(place, reason)
    is_undecided = isinstance(simulator, Adapter) and not (integer or is_marked)
    if is_undecided and all(type(n) is int for n in (*entry, simulator.settings.get(name))):
        warn(
            f"{name} has a whole default and whole ends, but will be given fractions. If it is a "
            f"count, write {{range: [{low:g}, {high:g}], integer: true}}; if not, [{low}, {high}]."
        )
    return low, high, integer


def _parse_range(entry: Any, place: str) -> tuple[float, float]:
    fix_it = "To hold it at one value, move it to the simulator's settings."
    if _is_finite_number(entry):
        raise ArgumentError(place, f"expected a range [low, high], not {entry}. {fix_it}")
    ends = entry.tolist() if isinstance(entry, np.ndarray) else entry
    if not (
        isinstance(ends, list | tuple) and len(ends) == 2 and all(map(_is_finite_number, ends))
    ):
        found = "nothing" if entry is None else f"{entry!r:.60}"
        raise ArgumentError(place, f"expected two finite numbers, [low, high], but found {found}.")
    low, high = map(float, ends)
    if low == high:
        raise ArgumentError(place, f"both ends are {low:g}, so it does not vary. {fix_it}")
    if low > high:
        raise ArgumentError(place, f"the low end comes first. Write [{high:g}, {low:g}].")
    return low, high


def _is_finite_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
