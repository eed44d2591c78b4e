"""The data that a module holds, which may have been set since its import.

Models are often configured from outside, as in `model.Settings.nurses = 3`. A worker that merely
imported the module would simulate something else.
"""

import sys
from contextlib import suppress
from pathlib import PurePath
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from metamodel.sampling.workers.shipping.errors import Unshippable
from simulators.adapters.places import is_own

_ATOMS = (type(None), bool, int, float, complex, str, bytes, range)
_DEEPEST = 6


class State(dict[Any, Any]):
    """An object's attributes or a dict's entries: plain data, or the State of what holds more."""


class _Function(NamedTuple):
    """Functions come from the module's text, so one that was swapped can only be noticed."""

    name: str


def capture(module: ModuleType) -> State:
    return _capture(module, set(), 0)


def restore(owner: object, state: State) -> None:
    for name, value in state.items():
        present = _members(owner).get(name)
        if isinstance(value, State):
            if _is_holder(present):
                restore(present, value)
        elif isinstance(value, _Function):
            if name in _members(owner) and _name_of(present) != value.name:
                raise Unshippable(
                    f"uses {name}, which was replaced after its module was imported, so a worker "
                    "would call the original. Pass the function as a setting."
                )
        elif not _refill(present, value):
            with suppress(AttributeError, TypeError):  # Some are read-only, as in an Enum.
                if isinstance(owner, type):
                    setattr(owner, name, value)
                else:
                    _members(owner)[name] = value


def _capture(owner: object, seen: set[int], depth: int) -> State:
    seen.add(id(owner))
    state = State()
    for name, value in list(_members(owner).items()):
        is_special = isinstance(name, str) and name.startswith("_") and name.endswith("_")
        if is_special or not _is_plain(name):
            continue
        if _is_plain(value):
            state[name] = value
        elif isinstance(value, FunctionType):
            state[name] = _Function(_name_of(value))
        elif depth < _DEEPEST and id(value) not in seen and _is_holder(value):
            state[name] = _capture(value, seen, depth + 1)
    return state


def _name_of(value: object) -> str:
    return value.__code__.co_qualname if isinstance(value, FunctionType) else ""


def _members(owner: object) -> dict[Any, Any]:
    return owner if type(owner) is dict else vars(owner)


def _refill(present: Any, value: Any) -> bool:
    """In place where possible, since a default argument or a closure may hold the same object."""
    if type(present) is not type(value):
        return False
    if _is_same(present, value):
        return True
    if isinstance(value, list):
        present[:] = value
    elif isinstance(value, dict | set):
        present.clear()
        present.update(value)
    return isinstance(value, list | dict | set)


def _is_same(present: Any, value: Any) -> bool:
    try:
        return bool(
            np.array_equal(present, value) if type(value) is np.ndarray else present == value
        )
    except (TypeError, ValueError):
        return False


def _is_plain(value: Any, depth: int = 0) -> bool:
    kind = type(value)
    if kind in _ATOMS or issubclass(kind, np.number | np.bool_ | PurePath):
        return True
    if kind is np.ndarray:
        return not value.dtype.hasobject
    if kind in (pd.DataFrame, pd.Series):
        columns = [value] if kind is pd.Series else [column for _, column in value.items()]
        return all(_is_plain(list(one), depth + 1) for one in columns if one.dtype == object)
    if depth < _DEEPEST and kind in (list, tuple, set, frozenset, dict):
        return all(_is_plain(one, depth + 1) for one in (value.items() if kind is dict else value))
    return False


def _is_holder(value: object) -> bool:
    """Whether it is a class of the user's, an instance of one, a dict or a bare namespace."""
    if type(value) in (dict, SimpleNamespace):
        return True
    kind = value if isinstance(value, type) else type(value)
    file = getattr(sys.modules.get(kind.__module__), "__dict__", {}).get("__file__")
    return isinstance(file, str) and is_own(file) and hasattr(value, "__dict__")
