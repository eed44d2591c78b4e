"""Numbers and distributions in a model's description, where `$name` stands for a parameter."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from simulators.distributions.base import Distribution
from simulators.distributions.spelling import FAMILIES, read_spelling
from simulators.errors import SettingError, suggest
from simulators.quantities import non_negative, positive, whole

Check = Callable[[Any, str], Any]
Values = Mapping[str, float]


class Input(NamedTuple):
    """A `$name`, where it stands, and the check that its value must pass there."""

    name: str
    place: str
    check: Check


Number = float | Input


def resolve(number: Any, values: Values) -> Any:
    """A number's value at a point."""
    if isinstance(number, list):
        return [resolve(each, values) for each in number]
    if not isinstance(number, Input):
        return number
    try:
        return number.check(values[number.name], number.name)
    except SettingError as error:
        where = "" if number.place == number.name else f" It stands at {number.place}."
        raise SettingError(f"{error}{where}", number.name) from None


@dataclass(frozen=True)
class Law:
    """A distribution, some of whose parameters may be inputs."""

    family: type[Distribution]
    parameters: Mapping[str, Any]
    place: str

    def at(self, values: Values) -> Distribution:
        """The distribution at a point."""
        return self.family({k: resolve(v, values) for k, v in self.parameters.items()}, self.place)


@dataclass(frozen=True)
class Chances:
    """The probabilities of some outcomes. With `has_rest`, one more outcome takes what is left."""

    probabilities: tuple[Number, ...]
    has_rest: bool
    place: str
    outcomes: tuple[Any, ...]

    def at(self, values: Values) -> list[float]:
        """Each outcome's probability at a point."""
        given = [resolve(number, values) for number in self.probabilities]
        rest = 1 - sum(given)
        if rest < -1e-9 or (rest > 1e-9 and not self.has_rest):
            bound = "at most 1" if self.has_rest else "1; write rest for one of them"
            message = f"The probabilities of {self.place} add up to {1 - rest:.10g}."
            raise SettingError(f"{message} They must add up to {bound}.", self.place)
        return [*given, rest if rest > 1e-9 else 0.0] if self.has_rest else given


def probability(value: object, name: str) -> float:
    """The value as a float from 0 to 1."""
    number = non_negative(value, name)
    if number > 1:
        raise SettingError(f"{name} is {number:g}; a probability is from 0 to 1.", name)
    return number


def section(value: object, place: str, keys: Collection[str] | None = None) -> Mapping[Any, Any]:
    """The value as a mapping with none but the given keys, and without its empty entries."""
    if not isinstance(value, Mapping):
        raise SettingError(
            f"{place} is {value!r}; it must be a mapping of key: value. Check its indentation.",
            place,
        )
    if keys is None:
        return value
    for key in value:
        if key not in keys:
            advice = suggest(str(key), keys)
            raise SettingError(f"{place} has no {key}. {advice}", f"{place}.{key}")
    return {key: entry for key, entry in value.items() if entry is not None}


def plain(value: Any) -> Any:
    """A deep copy made of the types that YAML writes."""
    if isinstance(value, Mapping):
        return {plain(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def named_inputs(value: object) -> set[str]:
    """Each name that follows a $ anywhere in a plain value."""
    if isinstance(value, dict):
        value = [*value, *value.values()]
    if isinstance(value, list):
        return set().union(*map(named_inputs, value))
    return {value[1:]} if isinstance(value, str) and value.startswith("$") else set()


class Reader:
    """Reads the parts of a description, and collects the parameters that they name."""

    def __init__(self) -> None:
        self.is_integer: dict[str, bool] = {}
        self.inputs: list[Input] = []

    def number(
        self, value: object, place: str, check: Check = positive, whole: bool = False
    ) -> Any:
        """A checked number, or an Input."""
        if not (isinstance(value, str) and value.startswith("$")):
            if isinstance(value, str) and value.isidentifier():
                message = (
                    f"{place} is {value!r}; it must be a number. For an input, write ${value}."
                )
                raise SettingError(message, place)
            return check(value, place)
        if not (name := value[1:]).isidentifier():
            message = f"{place} is {value}; $ must be followed by one name, with no arithmetic."
            raise SettingError(message, place)
        self.is_integer[name] = whole or self.is_integer.get(name, False)
        self.inputs.append(Input(name, place, check))
        return self.inputs[-1]

    def count(self, value: object, place: str, least: int = 1) -> Any:
        """A checked whole number, or an Input."""
        return self.number(value, place, partial(whole, least=least), whole=True)

    def law(self, spelling: object, place: str) -> Law:
        """A distribution, checked as far as it can be without a point."""
        given: Any = None
        if isinstance(spelling, Mapping) and len(spelling) == 1:
            ((name, given),) = spelling.items()
        if not isinstance(given, Mapping) or name not in FAMILIES:
            family, given = read_spelling(spelling, place)
        else:
            family, place = FAMILIES[name], f"{place}.{name}"
        parameters = {}
        for key, value in given.items():
            here = f"{place}.{key}"
            if key not in family.keys():  # noqa: SIM118
                family.read(key, value, here)
            if key in family.lists and isinstance(value, list):
                parameters[key] = [self.number(each, here, non_negative) for each in value]
            elif key in family.lists:
                parameters[key] = family.read(key, value, here)
            else:
                check = partial(family.read, key)
                parameters[key] = self.number(value, here, check, key in family.integers)
        if not family.is_spelling(parameters):
            ways = "; or ".join(", ".join(spelling) for spelling in family.spellings)
            keys = ", ".join(parameters) or "no parameters"
            raise SettingError(f"{place} gives {family.name} {keys}. It takes {ways}.", place)
        law = Law(family, parameters, place)
        flat = [x for v in parameters.values() for x in (v if isinstance(v, list) else [v])]
        if not any(isinstance(number, Input) for number in flat):
            law.at({})
        return law

    def chances(self, table: Mapping[Any, Any], place: str) -> tuple[list[Any], Chances]:
        """Outcomes and their probabilities. One may be given as `rest`, and then comes last."""
        rest = [key for key, value in table.items() if isinstance(value, str) and value == "rest"]
        if len(rest) > 1 or not table:
            raise SettingError(f"{place} needs probabilities, with rest for one at most.", place)
        named = [key for key in table if key not in rest]
        numbers = tuple(self.number(table[key], f"{place}.{key}", probability) for key in named)
        chances = Chances(numbers, bool(rest), place, (*named, *rest))
        if not any(isinstance(number, Input) for number in numbers):
            chances.at({})
        elif not rest:
            message = f"A probability of {place} is an input, so another must be written as rest."
            raise SettingError(message, place)
        return [*named, *rest], chances
