"""The names of a tandem line's parameters, and the check of each value by itself."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from simulators.distributions.base import Distribution
from simulators.distributions.spelling import read_spelling
from simulators.errors import SettingError, suggest
from simulators.models.tandem.measure import RULES
from simulators.quantities import positive, whole

DEFAULTS = {
    "stages": 1,
    "blocking": "production",
    "service": "exponential",
    "jobs": 10_000,
    "warmup": 1_000,
}
SATURATED = "saturated"

_LEAST = {"stages": 1, "jobs": 1, "warmup": 0, "capacity": 1, "input_limit": 1, "output_limit": 0}
_DISTRIBUTIONS = ("service", "arrivals")
_PER_STAGE = ("mean", "service", "capacity", "input_limit", "output_limit")
_WHOLE_LINE = ("stages", "blocking", "arrival_rate", "arrivals", "jobs", "warmup")
_PATTERN = re.compile(r"(?P<base>[a-z_]+?)(?:_(?P<stage>0|[1-9][0-9]{0,17}))?(?:\.(?P<key>\w+))?")


class Name(NamedTuple):
    """A parameter's name in parts: `service_2.cv` is ("service", 2, "cv")."""

    base: str
    stage: int | None
    key: str | None

    @property
    def owner(self) -> str:
        """The name without its key."""
        return self.base if self.stage is None else f"{self.base}_{self.stage}"


def parse(name: str, stages: int) -> Name:
    """Split the name of a parameter that a line of so many stages has."""
    if match := _PATTERN.fullmatch(name):
        base, key = match["base"], match["key"]
        stage = int(match["stage"]) if match["stage"] else None
        known = base in _PER_STAGE or (base in _WHOLE_LINE and stage is None)
        if known and (key is None or base in _DISTRIBUTIONS):
            if stage is None or 1 <= stage <= stages:
                return Name(base, stage, key)
            nearest = Name(base, min(max(stage, 1), stages), key).owner + (f".{key}" if key else "")
            raise SettingError(
                f"tandem_line has {stages} stage{'s' * (stages > 1)}, so there is no {name}. "
                f"Did you mean {nearest}?",
                name,
            )
    numbered = [f"{base}_{k}" for k in range(1, min(stages, 200) + 1) for base in _PER_STAGE]
    advice = suggest(name, [*_WHOLE_LINE, *_PER_STAGE, *numbered])
    raise SettingError(f"tandem_line has no parameter {name}. {advice}", name)


def read_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings as plain values, each checked, with the defaults filled in."""
    given = {**DEFAULTS, **settings}
    stages = whole(given["stages"], "stages")
    plain = {name: _read(name, value, stages, given) for name, value in given.items()}
    for name in plain:
        parts = parse(name, stages)
        if parts.key is not None and parts.key in spelling_of(parts.owner, plain)[1]:
            raise SettingError(f"{parts.owner} already gives {parts.key}. Remove {name}.", name)
    return plain


def read_point(point: Mapping[str, float], settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings with a point's numbers, each checked, laid over them."""
    stages = whole(point.get("stages", settings["stages"]), "stages")
    if stages < settings["stages"]:
        for name in settings:
            parse(name, stages)
    given = dict(settings)
    for name, value in point.items():
        is_integer(name, stages, settings)
        given[name] = _read(name, value, stages, settings)
    return given


def is_integer(name: str, stages: int, settings: Mapping[str, Any]) -> bool:
    """Whether a numeric parameter is a count. SettingError if it is not a numeric parameter."""
    parts = parse(name, stages)
    if parts.key is not None:
        family = _family(parts, settings)
        if parts.key not in (keys := family.keys()):
            raise SettingError(
                f"{family.name} has no {parts.key}. {suggest(parts.key, keys)}", name
            )
        if parts.key not in family.lists:
            return parts.key in family.integers
    elif parts.base not in (*_DISTRIBUTIONS, "blocking"):
        return parts.base in _LEAST
    raise SettingError(f"{name} is not a number, so it can be a setting but not an input.", name)


def is_open(given: Mapping[str, Any]) -> bool:
    """Whether jobs arrive, rather than always being at hand."""
    return given.get("arrivals") != SATURATED and any(name.startswith("arrival") for name in given)


def spelling_of(owner: str, given: Mapping[str, Any]) -> tuple[type[Distribution], dict[str, Any]]:
    """The family and parameters written under `service`, `service_k` or `arrivals`."""
    return read_spelling(given.get(owner, "exponential"), owner)


def _family(parts: Name, settings: Mapping[str, Any]) -> type[Distribution]:
    name = f"{parts.owner}.{parts.key}"
    if parts.stage is not None and parts.owner not in settings:
        remedy = f"Name the stage's distribution in the setting {parts.owner}."
        raise SettingError(
            f"{name} is a parameter of {parts.owner}, which is not set. {remedy}", name
        )
    if parts.owner == "arrivals" and settings.get("arrivals") == SATURATED:
        raise SettingError(f"A saturated line has no {name}. Remove it, or change arrivals.", name)
    return spelling_of(parts.owner, settings)[0]


def _read(name: str, value: Any, stages: int, settings: Mapping[str, Any]) -> Any:
    parts = parse(name, stages)
    if parts.key is not None:
        return _family(parts, settings).read(parts.key, value, name)
    if parts.base in _LEAST:
        return whole(value, name, _LEAST[parts.base])
    if name == "blocking":
        if not isinstance(value, str) or value not in RULES:
            raise SettingError(f"There is no {value} blocking. {suggest(str(value), RULES)}", name)
        return value
    if name == "arrivals" and isinstance(value, str) and value == SATURATED:
        return value
    if parts.base in _DISTRIBUTIONS:
        family, parameters = read_spelling(value, name)
        return {family.name: parameters} if parameters else family.name
    return positive(value, name)
