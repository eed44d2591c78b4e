"""Reading what a model's function returns."""

import dataclasses
import math
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from simulators.adapters.duals.number import Dual
from simulators.errors import RunError

UNNAMED = "value"
"""What a bare number is called, unless a single output is asked for by another name."""

_SLOPE = re.compile(r"d\((.+)\)/d\((.+)\)")


@dataclasses.dataclass(frozen=True, eq=False)
class Result:
    """One run's answer."""

    values: dict[str, float]
    carried: dict[str, Any]
    """By output, the slopes of those that came back as dual numbers."""
    supplied: dict[tuple[str, str], float]
    """The function's own slopes, by output and parameter."""
    others: dict[str, str]
    """The types of the entries that are not numbers."""

    def value(self, output: str) -> float:
        return self.values.get(output, math.nan)

    def differs(self, other: "Result", output: str) -> bool:
        mine, theirs = self.value(output), other.value(output)
        return mine != theirs and not (math.isnan(mine) and math.isnan(theirs))


def read_result(returned: Any, name: str, unnamed: str) -> Result:
    result = Result({}, {}, {}, {})
    entries = {unnamed: returned} if _number(returned) is not None else _as_mapping(returned)
    if entries is None:
        found = "nothing" if returned is None else f"a {type(returned).__name__}"
        raise RunError(
            f"{name} returned {found}. It must return a number, or a dict of numbers such as "
            '{"wait": 3.2, "served": 410}.'
        )
    for key, entry in _flatten(entries):
        number = math.nan if entry is None else _number(entry)
        if number is None:
            result.others[key] = type(entry).__name__
            continue
        value = float(number.value if type(number) is Dual else number)
        if slope := _SLOPE.fullmatch(key):
            result.supplied[slope[1].strip(), slope[2].strip()] = value
        else:
            result.values[key] = value
            if type(number) is Dual:
                result.carried[key] = number.slopes
    return result


def _number(entry: Any) -> Any:
    if isinstance(entry, np.ndarray) and entry.size == 1:
        entry = entry.item()
    return entry if isinstance(entry, Real | Decimal | np.bool_) else None


def _as_mapping(returned: Any) -> Mapping[Any, Any] | None:
    if isinstance(returned, Mapping):
        return returned
    if dataclasses.is_dataclass(returned) and not isinstance(returned, type):
        return {field.name: getattr(returned, field.name) for field in dataclasses.fields(returned)}
    if hasattr(returned, "_asdict"):
        return returned._asdict()
    if hasattr(returned, "iloc"):
        if returned.ndim == 1:
            return dict(returned.items())
        if len(returned) == 1:
            return {name: column.iloc[0] for name, column in returned.items()}
    return None


def _flatten(entries: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, entry in entries.items():
        if isinstance(entry, Mapping):
            yield from _flatten(entry, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", entry
