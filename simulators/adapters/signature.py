"""Which parameters a model's function takes, and how it is given its seed."""

import copy
import inspect
from collections.abc import Callable, Collection, Mapping
from inspect import Parameter
from typing import Any

from simulators.adapters.source import PLACE
from simulators.errors import SettingError, suggest

_GATHERING = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
_PLAIN = (bool, int, float, str)


class Signature:
    def __init__(self, function: Callable[..., Any], name: str) -> None:
        self._name = name
        if inspect.isgeneratorfunction(function) or inspect.iscoroutinefunction(function):
            raise SettingError(
                f"{name} is a process, not a whole run. Name a function that builds the "
                "environment, runs it and returns the results.",
                PLACE,
            )
        try:
            declared = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            # A compiled function may not tell, and then speaks for itself when called.
            declared = [
                Parameter("seed", Parameter.POSITIONAL_ONLY),
                Parameter("any", _GATHERING[1]),
            ]
        self._takes_any = any(one.kind == Parameter.VAR_KEYWORD for one in declared)
        named = [one for one in declared if one.kind not in _GATHERING]
        self.seed = self._find_seed(named)
        self.parameters = {one.name: one for one in named if one is not self.seed}

    @property
    def is_seed_guessed(self) -> bool:
        return not _is_seed(self.seed.name)

    @property
    def defaults(self) -> dict[str, Any]:
        """Those that a study file can hold."""
        return {k: one.default for k, one in self.parameters.items() if type(one.default) in _PLAIN}

    def is_integer(self, name: str) -> bool:
        self.check_name(name)
        return name in self.parameters and self.parameters[name].annotation in (int, "int")

    def check_name(self, name: str) -> None:
        if name == self.seed.name:
            raise SettingError(
                f"{self._name} has no parameter called seed, so its first, {name}, would be given "
                "each run's seed. Add a first parameter called seed."
                if self.is_seed_guessed
                else f"{name} is where {self._name} is given each run's own seed, so it cannot be "
                "set. The study's seed key decides them all.",
                name,
            )
        if name not in self.parameters and not self._takes_any:
            hint = suggest(name, self.parameters)
            raise SettingError(f"{self._name} has no parameter {name}. {hint}".rstrip(), name)

    def check_complete(self, given: Collection[str]) -> None:
        needed = (name for name, one in self.parameters.items() if one.default is one.empty)
        if missing := [name for name in needed if name not in given]:
            raise SettingError(
                f"{self._name} needs {', '.join(missing)}. Make each a setting or an input, or "
                "give it a default."
            )

    def call(self, function: Callable[..., Any], seed: int, parameters: Mapping[str, Any]) -> Any:
        # A run that pops from a list among its settings must not change the next run's.
        keywords = {
            name: copy.deepcopy(value) if isinstance(value, list | dict | set) else value
            for name, value in parameters.items()
        } | {self.seed.name: seed}
        positional = [
            keywords.pop(one.name, one.default)
            for one in (self.seed, *self.parameters.values())
            if one.kind == Parameter.POSITIONAL_ONLY
        ]
        return function(*positional, **keywords)

    def _find_seed(self, named: list[Parameter]) -> Parameter:
        seeds = sorted((one for one in named if _is_seed(one.name)), key=lambda p: p.name != "seed")
        if seeds:
            return seeds[0]
        if named and named[0].default is Parameter.empty:
            return named[0]
        if self._takes_any and not named:
            return Parameter("seed", Parameter.KEYWORD_ONLY)
        raise SettingError(
            f"{self._name} takes no seed. Give it a first parameter called seed, and start its "
            "random numbers from that. If it builds a DEVS model, put @devs.simulator above it.",
            PLACE,
        )


def _is_seed(name: str) -> bool:
    return "seed" in name.lower().split("_") or name == "random_state"
