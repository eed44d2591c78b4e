"""Distributions as a study file writes them: `{lognormal: {mean: 12, sd: 5}}`."""

from collections.abc import Mapping
from typing import Any

from simulators.distributions import families
from simulators.distributions.base import Distribution
from simulators.errors import SettingError, suggest

_FAMILIES: tuple[type[Distribution], ...] = (
    families.Exponential,
    families.Erlang,
    families.Gamma,
    families.Lognormal,
    families.Weibull,
    families.Uniform,
    families.Triangular,
    families.Hyperexponential,
    families.Deterministic,
    families.Empirical,
)
FAMILIES = {family.name: family for family in _FAMILIES}


def distribution(spelling: object, place: str = "distribution") -> Distribution:
    """The distribution that `{family: {parameter: value}}` names. Errors call it `place`."""
    family, parameters = read_spelling(spelling, place)
    return family(parameters, place)


def read_spelling(spelling: object, place: str) -> tuple[type[Distribution], dict[str, Any]]:
    """The family and the parameters given so far, for a simulator that supplies the rest.

    A bare name, such as `deterministic`, gives none.
    """
    if isinstance(spelling, str):
        spelling = {spelling: None}
    if not isinstance(spelling, Mapping) or len(spelling) != 1:
        example = "{lognormal: {mean: 12, sd: 5}}"
        message = f"{place} is {spelling!r}; it must name one distribution, as in {example}."
        raise SettingError(message, place)
    ((name, parameters),) = spelling.items()
    if name not in FAMILIES:
        raise SettingError(
            f"There is no distribution {name}. {suggest(str(name), FAMILIES)}", place
        )
    family = FAMILIES[name]
    if parameters is None:
        parameters = {}
    if not isinstance(parameters, Mapping):
        example = ", ".join(f"{key}: ..." for key in family.spellings[0])
        message = f"{place} must name the parameters of {name}, as in {{{name}: {{{example}}}}}."
        raise SettingError(message, place)
    return family, {key: family.read(key, parameters[key], f"{place}.{key}") for key in parameters}
