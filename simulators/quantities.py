"""Checks on the numbers that a user gives a simulator."""

import math
from numbers import Real

from simulators.errors import SettingError

_LARGEST_COUNT = 2**53
_LARGEST = 1e100
"""Squares and products of numbers up to this, and down to its inverse, stay representable."""


def finite(value: object, name: str) -> float:
    """The value as a float, or a SettingError about `name`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise SettingError(f"{name} is {value!r}; it must be a number.", name)
    number = value if isinstance(value, int) else float(value)  # An int may not fit a float.
    if not -_LARGEST <= number <= _LARGEST:
        raise SettingError(f"{name} is {value}; it must be finite and under {_LARGEST:g}.", name)
    return float(number)


def positive(value: object, name: str) -> float:
    """The value as a float above zero."""
    number = finite(value, name)
    if number <= 0:
        raise SettingError(f"{name} is {number:g}; it must be above 0.", name)
    if number < 1 / _LARGEST:
        raise SettingError(f"{name} is {number:g}; it must be above {1 / _LARGEST:g}.", name)
    return number


def non_negative(value: object, name: str) -> float:
    """The value as a float of zero or more."""
    number = finite(value, name)
    if number < 0:
        raise SettingError(f"{name} is {number:g}; it must be 0 or more.", name)
    return positive(number, name) if number else 0.0


def whole(value: object, name: str, least: int = 1) -> int:
    """The value as an int. Whole floats pass, since that is how a design gives integers."""
    number = finite(value, name)
    if number != math.floor(number):
        remedy = "To vary it in a study, mark the input with integer: true."
        raise SettingError(f"{name} is {number}; it must be a whole number. {remedy}", name)
    if number < least:
        raise SettingError(f"{name} is {number:g}; it must be {least} or more.", name)
    if number > _LARGEST_COUNT:
        raise SettingError(f"{name} is {number:g}; it must be under {_LARGEST_COUNT:.0e}.", name)
    return int(number)
