"""Checks on the numbers that a user gives a simulator."""

import math
from numbers import Real

from simulators.errors import SettingError

_LARGEST_COUNT = 2**53


def finite(value: object, name: str) -> float:
    """The value as a float, or a SettingError about `name`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise SettingError(f"{name} is {value!r}; it must be a number.", name)
    if not abs(value) <= 1e300:
        raise SettingError(f"{name} is {value}; it must be a finite number.", name)
    return float(value)


def positive(value: object, name: str) -> float:
    """The value as a float above zero."""
    number = finite(value, name)
    if number <= 0:
        raise SettingError(f"{name} is {number:g}; it must be above 0.", name)
    return number


def non_negative(value: object, name: str) -> float:
    """The value as a float of zero or more."""
    number = finite(value, name)
    if number < 0:
        raise SettingError(f"{name} is {number:g}; it must be 0 or more.", name)
    return number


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
