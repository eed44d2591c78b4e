"""Checks on where a network's jobs can go."""

from collections.abc import Collection, Iterable, Mapping

from simulators.errors import SettingError
from simulators.models.network.description import EXIT, Description, JobClass


def reachable(starts: Iterable[str], onward: Mapping[str, Collection[str]]) -> set[str]:
    """The starts, and all that follows from them."""
    found = set(starts)
    frontier = list(found)
    while frontier:
        new = set(onward.get(frontier.pop(), ())) - found
        found |= new
        frontier += new
    return found


def check_connections(network: Description) -> None:
    """Refuse routes that trap jobs, and settings that cannot act where they stand."""
    for kind in network.classes.values():
        visits = {key[0]: visit for key, visit in network.visits.items() if key[1] == kind.name}
        onward = {station: visit.route.possible for station, visit in visits.items()}
        check_way_out(kind, kind.entry.possible, onward)
        for name, visit in visits.items():
            station = network.stations[name]
            if visit.patience and station.servers is None:
                message = f"{name} has infinite servers, so no job waits. Remove its patience."
                raise SettingError(message, visit.patience.place)
            if kind.home and (visit.patience or station.loses):
                place = visit.patience.place if visit.patience else f"stations.{name}.when_full"
                message = f"{kind.name} is a closed class, so none of it can be lost at {name}."
                raise SettingError(f"{message} Remove {place}.", place)


def check_way_out(
    kind: JobClass, starts: Iterable[str], onward: Mapping[str, Collection[str]]
) -> None:
    """Refuse a station from which a class can neither leave nor, if closed, get home."""
    backward: dict[str, list[str]] = {}
    for station, targets in onward.items():
        for target in targets:
            backward.setdefault(target, []).append(station)
    can_finish = reachable([EXIT, kind.home or EXIT], backward)
    for station in sorted(reachable(starts, onward) - can_finish):
        goal = f"get back to {kind.home}" if kind.home else "leave"
        remedy = "" if kind.home else " Jobs that only circulate belong under population."
        raise SettingError(
            f"Once at {station}, {kind.name} can never {goal}. Give them a way.{remedy}",
            f"stations.{station}.next",
        )
