"""Read a network's settings, and refuse whatever is misspelt or cannot work."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from simulators.engine.inputs import Reader, section
from simulators.engine.length import LENGTH_KEYS, read_length
from simulators.errors import SettingError, suggest
from simulators.models.network.description import (
    EXIT,
    Description,
    JobClass,
    Pick,
    Profile,
    Station,
    Visit,
)
from simulators.models.network.routes import check_connections, reachable
from simulators.quantities import finite, non_negative

KEYS = ("arrivals", "population", "stations", *LENGTH_KEYS, "quantiles", "queue_limit")
DISCIPLINES = ("fifo", "priority", "preemptive")

_VISIT_KEYS = ("service", "next", "patience")
_STATION_KEYS = ("servers", "capacity", "when_full", "discipline", "breakdowns", "classes")
_RESERVED = (EXIT, "rest", "shortest_queue")


def with_defaults(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings, and the defaults of those that they leave out."""
    given = {key: value for key, value in settings.items() if value is not None}
    defaults: dict[str, Any] = {"quantiles": [0.5, 0.9, 0.95, 0.99], "queue_limit": 1_000_000}
    if "horizon" in given:
        defaults |= {"warmup_time": 0}
    elif "warmup_time" not in given:
        defaults |= {"jobs": 10_000, "warmup": 1_000}
    return given | {key: value for key, value in defaults.items() if key not in given}


class NetworkReader(Reader):
    """`description` is the network, and `is_integer` has the inputs that it names."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__()
        if not settings.get("stations"):
            raise SettingError("A network needs stations, each with its service.", "stations")
        self._entries = {
            _name(name, "stations"): section(entry, f"stations.{name}", _STATION_KEYS + _VISIT_KEYS)
            for name, entry in section(settings["stations"], "stations").items()
        }
        stations = {name: self._station(name) for name in self._entries}
        classes = self._classes(settings)
        visits = self._visits(classes)
        length = read_length(settings, self)
        if length.jobs is None and length.horizon is None:
            raise SettingError("warmup_time needs horizon, the time to measure.", "warmup_time")
        queue_limit = self.count(settings["queue_limit"], "queue_limit")
        quantiles = _quantiles(settings["quantiles"])
        self.description = Description(classes, stations, visits, length, quantiles, queue_limit)
        check_connections(self.description)
        self._check_priorities(settings)

    def _station(self, name: str) -> Station:
        entry, place = self._entries[name], f"stations.{name}"
        servers = capacity = breakdowns = None
        if entry.get("servers") not in ("infinite", float("inf")):
            servers = self.count(entry.get("servers", 1), f"{place}.servers")
        else:
            for key in ("capacity", "discipline", "breakdowns"):
                if key in entry:
                    message = f"{name} has infinite servers, so it can have no {key}."
                    raise SettingError(f"{message} Give it a number of servers.", f"{place}.{key}")
        if "capacity" in entry:
            capacity = self.count(entry["capacity"], f"{place}.capacity")
        elif "when_full" in entry:
            message = f"{name} has no capacity, so it is never full. Give it one."
            raise SettingError(message, f"{place}.when_full")
        loses = _word(entry, "when_full", place, ("block", "lose")) == "lose"
        if "breakdowns" in entry:
            parts = _complete(entry["breakdowns"], f"{place}.breakdowns", ("after", "repair"))
            breakdowns = (
                self.law(parts["after"], f"{place}.breakdowns.after"),
                self.law(parts["repair"], f"{place}.breakdowns.repair"),
            )
        discipline = _word(entry, "discipline", place, DISCIPLINES)
        return Station(name, servers, capacity, loses, discipline, breakdowns)

    def _classes(self, settings: Mapping[str, Any]) -> dict[str, JobClass]:
        classes: dict[str, JobClass] = {}
        for group, read in (("arrivals", self._open_class), ("population", self._closed_class)):
            for name, entry in section(settings.get(group, {}), group).items():
                place = f"{group}.{_name(name, group)}"
                if name in classes or name in self._entries:
                    message = f"{name} names two things, so their outputs would clash. Rename one."
                    raise SettingError(message, place)
                kind = read(name, entry, place)
                priority = entry.get("priority")
                if priority is None:
                    priority = len(classes) + 1
                classes[name] = replace(kind, priority=self.count(priority, f"{place}.priority", 0))
        if not classes:
            message = "A network needs jobs: give arrivals, or a population that circulates."
            raise SettingError(message, "arrivals")
        return classes

    def _open_class(self, name: str, value: object, place: str) -> JobClass:
        entry = _complete(value, place, ("at", "every"), ("batch", "profile", "priority"))
        route = self._route(entry["at"], f"{place}.at", can_exit=False)
        batch = self._batch(entry.get("batch", 1), f"{place}.batch")
        every = self.law(entry["every"], f"{place}.every")
        profile = (
            self._profile(entry["profile"], f"{place}.profile") if "profile" in entry else None
        )
        return JobClass(name, place, route, batch, 0, every, profile)

    def _closed_class(self, name: str, value: object, place: str) -> JobClass:
        entry = _complete(value, place, ("at", "size"), ("priority",))
        home = Pick((self._target(entry["at"], f"{place}.at", can_exit=False),), f"{place}.at")
        size = Pick((self.count(entry["size"], f"{place}.size"),), f"{place}.size")
        return JobClass(name, place, home, size, 0)

    def _batch(self, value: object, place: str) -> Pick:
        if not isinstance(value, Mapping):
            return Pick((self.count(value, place),), place)
        sizes, chances = self.chances(value, place)
        sizes = [int(size) if str(size).isdecimal() else size for size in sizes]
        return Pick(tuple(self.count(size, f"{place}.{size}") for size in sizes), place, chances)

    def _profile(self, value: object, place: str) -> Profile:
        entry, here = _complete(value, place, ("step", "factors")), f"{place}.factors"
        if not isinstance(entry["factors"], list) or not any(entry["factors"]):
            raise SettingError(f"{here} must be a list such as [0.5, 2, 1], not all 0.", here)
        factors = tuple(self.number(factor, here, non_negative) for factor in entry["factors"])
        return Profile(self.number(entry["step"], f"{place}.step"), factors)

    def _visits(self, classes: Mapping[str, JobClass]) -> dict[tuple[str, str], Visit]:
        parts: dict[tuple[str, str], dict[str, Any]] = {}
        written: dict[str, str] = {}
        for station, entry in self._entries.items():
            place = f"stations.{station}"
            shared = self._parts(entry, place, written)
            overrides = section(entry.get("classes", {}), f"{place}.classes", classes)
            for name in classes:
                here = f"{place}.classes.{name}"
                own = self._parts(
                    section(overrides.get(name, {}), here, _VISIT_KEYS), here, written
                )
                parts[station, name] = {"next": Pick((EXIT,), f"{place}.next"), **shared, **own}

        visits = {}
        for name, kind in classes.items():
            onward = {station: parts[station, name]["next"].outcomes for station in self._entries}
            for station in reachable(kind.entry.outcomes, onward) - {EXIT}:
                found = parts[station, name]
                if "service" not in found:
                    raise SettingError(
                        f"{name} can reach {station}, which has no service for them. Give one, as "
                        "in service: {exponential: {mean: 2}}.",
                        f"stations.{station}.service",
                    )
                visits[station, name] = Visit(
                    found["service"], found["next"], found.get("patience")
                )
                for part in found.values():
                    written.pop(part.place, None)
        for station in self._entries:
            if not any((station, name) in visits for name in classes):
                message = f"No job can reach {station}. Name it in an at or a next, or remove it."
                raise SettingError(message, f"stations.{station}")
        for place in written.values():
            message = f"{place} has no effect, because no job that comes there uses it. Remove it."
            raise SettingError(message, place)
        return {key: visits[key] for key in parts if key in visits}

    def _parts(
        self, entry: Mapping[str, Any], place: str, written: dict[str, str]
    ) -> dict[str, Any]:
        parts: dict[str, Any] = {}
        for key in _VISIT_KEYS:
            if key in entry:
                here = f"{place}.{key}"
                parts[key] = (self._route if key == "next" else self.law)(entry[key], here)
                written[parts[key].place] = here
        return parts

    def _route(self, value: Any, place: str, can_exit: bool = True) -> Pick:
        if not isinstance(value, Mapping):
            return Pick((self._target(value, place, can_exit),), place)
        if "shortest_queue" in value:
            names, here = value["shortest_queue"], f"{place}.shortest_queue"
            if len(value) > 1 or not isinstance(names, list) or len(set(map(str, names))) < 2:
                message = f"{here} must stand alone, and list two stations or more."
                raise SettingError(message, here)
            return Pick(tuple(self._target(name, here, False) for name in names), place, None, True)
        for name in value:
            self._target(name, f"{place}.{name}", can_exit)
        if can_exit and EXIT not in value and "rest" not in value.values():
            value = {**value, EXIT: "rest"}
        targets, chances = self.chances(value, place)
        route = Pick(tuple(targets), place, chances)
        # Writing {nurse: 1} is no more random than writing nurse.
        is_certain = len(route.possible) == 1 and set(targets) <= {*route.possible, EXIT}
        return Pick(route.possible, place) if is_certain else route

    def _target(self, name: object, place: str, can_exit: bool) -> str:
        known = [*self._entries, EXIT] if can_exit else list(self._entries)
        if not isinstance(name, str) or name not in known:
            raise SettingError(f"There is no station {name}. {suggest(str(name), known)}", place)
        return name

    def _check_priorities(self, settings: Mapping[str, Any]) -> None:
        network = self.description
        ranking = [s.name for s in network.stations.values() if s.discipline != "fifo"]
        given = {}
        for kind in network.classes.values():
            entry = settings["arrivals" if kind.every else "population"][kind.name]
            given[f"{kind.place}.priority"] = entry.get("priority") is not None
        for place, is_given in given.items():
            if is_given and not ranking:
                message = f"{place} has no effect, because every station's discipline is fifo."
                raise SettingError(f"{message} Set one to priority or preemptive.", place)
            if not is_given and any(given.values()):
                message = f"{place} is missing. Give every class a priority, or give none."
                raise SettingError(message, place)


def _name(name: object, group: str) -> str:
    if not isinstance(name, str) or not name.replace("-", "_").isidentifier() or name in _RESERVED:
        raise SettingError(
            f"{name!r} cannot be a name. Start with a letter, go on with letters, digits, _ or -, "
            f"and avoid {', '.join(_RESERVED)}.",
            f"{group}.{name}",
        )
    return name


def _complete(
    value: object, place: str, required: tuple[str, ...], optional: tuple[str, ...] = ()
) -> Mapping[str, Any]:
    entry = section(value, place, required + optional)
    for key in required:
        if key not in entry:
            raise SettingError(f"{place} needs {' and '.join(required)}.", f"{place}.{key}")
    return entry


def _word(entry: Mapping[str, Any], key: str, place: str, words: tuple[str, ...]) -> str:
    if (word := entry.get(key, words[0])) not in words:
        raise SettingError(f"{key} cannot be {word}. {suggest(str(word), words)}", f"{place}.{key}")
    return word


def _quantiles(value: object) -> tuple[float, ...]:
    if not isinstance(value, list) or not all(0 < finite(q, "quantiles") < 1 for q in value):
        message = "quantiles must list numbers between 0 and 1, as in [0.5, 0.95]."
        raise SettingError(message, "quantiles")
    return tuple(dict.fromkeys(map(float, value)))
