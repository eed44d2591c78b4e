"""The names of a polling system's parameters, and the check of each value by itself."""

import re
from collections.abc import Mapping
from typing import Any

from simulators.distributions.spelling import read_spelling
from simulators.errors import SettingError, suggest
from simulators.quantities import non_negative, positive, whole

DEFAULTS = {
    "queues": 2,
    "arrivals": "exponential",
    "service": "exponential",
    "switchover": "deterministic",
    "jobs": 10_000,
    "warmup": 1000,
    "queue_limit": 1_000_000,
}
BY_QUEUE = {"rate": None, "mean": 1.0, "switch": 0.0, "batch": 1}
"""What each queue can have for itself, with the default."""

_MEAN_OF = {"arrivals": "rate", "service": "mean", "switchover": "switch"}
_LEAST = {"queues": 1, "jobs": 1, "warmup": 0, "queue_limit": 1, "batch": 1}
_MOST_QUEUES = 1000
_NUMBERED = re.compile(rf"({'|'.join(BY_QUEUE)})_(0|[1-9][0-9]{{0,8}})")


def base_of(name: str, queues: int) -> str:
    """The name without its queue. SettingError if there is no such parameter."""
    if name in DEFAULTS or name in BY_QUEUE:
        return name
    if match := _NUMBERED.fullmatch(name):
        if not 1 <= int(match[2]) <= queues:
            message = f"polling has queues 1 to {queues}, so there is no {name}."
            raise SettingError(f"{message} Check the number, or set queues.", name)
        return match[1]
    numbered = [f"{base}_{k}" for k in range(1, queues + 1) for base in BY_QUEUE]
    advice = suggest(name, [*DEFAULTS, *BY_QUEUE, *numbered])
    raise SettingError(f"polling has no parameter {name}. {advice}", name)


def is_integer(name: str, queues: int) -> bool:
    """Whether a parameter is a count. SettingError if it cannot be an input."""
    base = base_of(name, queues)
    if base == "queues" or base in _MEAN_OF:
        reason = "decides which outputs there are" if base == "queues" else "is not a number"
        raise SettingError(f"{name} {reason}, so it can be a setting but not an input.", name)
    return base in _LEAST


def read_all(given: Mapping[str, Any], queues: int) -> dict[str, Any]:
    """The parameters as plain values, each checked."""
    return {name: _read(name, base_of(name, queues), given[name]) for name in given}


def read_queues(value: Any) -> int:
    """The number of queues."""
    if (queues := whole(value, "queues")) > _MOST_QUEUES:
        raise SettingError(f"queues is {queues}; it must be {_MOST_QUEUES:,} or less.", "queues")
    return queues


def _read(name: str, base: str, value: Any) -> Any:
    if base in _LEAST:
        return whole(value, name, _LEAST[base])
    if base not in _MEAN_OF:
        return non_negative(value, name) if base == "switch" else positive(value, name)
    family, parameters = read_spelling(value, name)
    if "mean" in parameters:
        own = _MEAN_OF[base]
        raise SettingError(f"{name} gives the shape only. Set {own} or {own}_k instead.", name)
    family({**parameters, "mean": 1.0}, name)
    return {family.name: parameters} if parameters else family.name
