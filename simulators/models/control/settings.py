"""The parameters of `multi_model_control`, and the checks on them."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from simulators.devs.control.adaptive import FORGETTING, read_forgetting
from simulators.devs.control.equation import (
    FIRST_ESTIMATE,
    PLANTS,
    Coefficients,
    read_coefficients,
    read_sets,
)
from simulators.devs.control.plant import LIMIT
from simulators.devs.quantizer import read_hysteresis
from simulators.errors import SettingError, suggest
from simulators.quantities import non_negative, positive, whole

CONTROLLERS = ("switching", "fixed", "adaptive")


class Settings(NamedTuple):
    quantum: float = 0.1
    hysteresis: float = 2.0
    gain: float = 1.0
    noise: float = 0.0
    controller: str = "switching"
    plants: tuple[Coefficients, ...] = PLANTS
    models: tuple[Coefficients, ...] = PLANTS
    estimate: Coefficients = FIRST_ESTIMATE
    forgetting: float = FORGETTING
    samples: int = 300
    jump_every: int = 100
    period: float = 20.0
    random_phases: bool = False
    limit: float = LIMIT


def _controller(value: object, name: str) -> str:
    if not isinstance(value, str) or value not in CONTROLLERS:
        raise SettingError(f"{name} is {value!r}. {suggest(str(value), CONTROLLERS)}", name)
    return value


def _switch(value: object, name: str) -> bool:
    if not isinstance(value, bool):
        raise SettingError(f"{name} is {value!r}; it must be true or false.", name)
    return value


_Reader = Callable[[Any, str], Any]
CONTINUOUS: dict[str, _Reader] = {
    "quantum": non_negative,
    "hysteresis": read_hysteresis,
    "gain": positive,
    "noise": non_negative,
    "forgetting": read_forgetting,
    "period": positive,
    "limit": positive,
}
_COUNTS: dict[str, _Reader] = {"samples": whole, "jump_every": whole}
_OTHERS: dict[str, _Reader] = {
    "controller": _controller,
    "plants": read_sets,
    "models": read_sets,
    "estimate": read_coefficients,
    "random_phases": _switch,
}
_READERS = CONTINUOUS | _COUNTS | _OTHERS


def read_all(given: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _reader(name)(value, name) for name, value in given.items()}


def is_integer(name: str) -> bool:
    _reader(name)
    if name in _OTHERS:
        raise SettingError(f"{name} is not a number, so it cannot vary. Put it in settings.", name)
    return name in _COUNTS


def _reader(name: str) -> _Reader:
    if name not in _READERS:
        hint = suggest(name, _READERS)
        raise SettingError(f"multi_model_control has no parameter {name}. {hint}", name)
    return _READERS[name]
