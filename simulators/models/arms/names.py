"""The names of ARMS's parameters, and the check of each value by itself."""

import re
from collections.abc import Mapping
from typing import Any

from simulators.distributions.spelling import read_spelling
from simulators.errors import SettingError, suggest
from simulators.quantities import positive, whole

DEFAULTS = {
    "classes": 3,
    "servers": 1,
    "tokens": 20,
    "discipline": "fifo",
    "service": "exponential",
    "jobs": 1000,
    "warmup": 0,
    "queue_limit": 1_000_000,
}
DISCIPLINES = ("fifo", "priority")

_LEAST = {
    "classes": 1,
    "servers": 1,
    "tokens": 1,
    "jobs": 1,
    "warmup": 0,
    "queue_limit": 1,
    "capacity": 0,
}
_MOST = {"classes": 1000, "servers": 10_000}
_INDICES = {"rate": 1, "capacity": 1, "mean": 2}
_PATTERN = re.compile(r"([a-z_]+?)((?:_(?:0|[1-9][0-9]{0,8}))*)")


def base_of(name: str, classes: int, servers: int | None) -> str:
    """The name without its class and server. SettingError if ARMS has no such parameter."""
    if match := _PATTERN.fullmatch(name):
        base, indices = match[1], [int(index) for index in match[2].split("_")[1:]]
        if (base in DEFAULTS or base in _INDICES) and len(indices) <= _INDICES.get(base, 0):
            limits = (("classes", classes), ("servers", servers))
            for index, (what, most) in zip(indices, limits, strict=False):
                if index < 1 or (most is not None and index > most):
                    message = f"arms has {what} 1 to {most or 'servers'}, so there is no {name}."
                    raise SettingError(f"{message} Check the number, or set {what}.", name)
            return base
    numbered = [f"{base}_{k}" for k in range(1, classes + 1) for base in _INDICES]
    advice = suggest(name, [*DEFAULTS, *_INDICES, *numbered])
    raise SettingError(f"arms has no parameter {name}. {advice}", name)


def is_integer(name: str, classes: int) -> bool:
    """Whether a parameter is a count. SettingError if it cannot be an input."""
    base = base_of(name, classes, None)
    if base in ("classes", "discipline", "service"):
        reason = "decides which outputs there are" if base == "classes" else "is not a number"
        raise SettingError(f"{name} {reason}, so it can be a setting but not an input.", name)
    return base in _LEAST


def read_all(given: Mapping[str, Any], classes: int, servers: int | None) -> dict[str, Any]:
    """The parameters as plain values, each checked."""
    return {name: _read(name, base_of(name, classes, servers), given[name]) for name in given}


def read_count(name: str, value: Any) -> int:
    """One of the whole numbers that have no class."""
    return _read(name, name, value)


def _read(name: str, base: str, value: Any) -> Any:
    if base in _LEAST:
        number = whole(value, name, _LEAST[base])
        if number > _MOST.get(base, number):
            raise SettingError(f"{name} is {number}; it must be {_MOST[base]:,} or less.", name)
        return number
    if base == "discipline":
        if value not in DISCIPLINES:
            advice = suggest(str(value), DISCIPLINES)
            raise SettingError(f"There is no {value} discipline. {advice}", name)
        return value
    if base == "service":
        family, parameters = read_spelling(value, name)
        if "mean" in parameters:
            raise SettingError(
                "service gives the shape only. Put its mean in mean or mean_k.", name
            )
        family({**parameters, "mean": 1.0}, name)
        return {family.name: parameters} if parameters else family.name
    return positive(value, name)
