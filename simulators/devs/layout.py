"""Flattening a nested model into its atomic models and the direct routes between them."""

from dataclasses import dataclass, field

from simulators.devs import checks
from simulators.devs.components import Atomic, Component, Coupled, describe
from simulators.errors import SettingError, suggest

OUTSIDE = -1
"""The receiver of what leaves the outermost model."""

Routes = dict[str, list[tuple[int, str]]]
"""By sending port, each receiver's position among the atomic models, and its port."""


@dataclass(eq=False, slots=True)
class _Place:
    """A component with the couplings that start at its ports.

    `inward` is for a coupled model's inputs, and `outward` for any model's outputs. The inner
    dicts are ordered sets.
    """

    model: Component
    position: int = OUTSIDE
    inward: "dict[str, dict[_End, None]]" = field(default_factory=dict)
    outward: "dict[str, dict[_End, None]]" = field(default_factory=dict)


_End = tuple[_Place, str, bool]
"""A place, its port, and whether that is an input."""


@dataclass(frozen=True)
class Layout:
    components: list[Component]
    """All of them, depth first in the order of declaration."""
    atomics: list[Atomic]
    routes: list[Routes]
    """For each atomic model."""
    entries: Routes
    """For the outermost model's input ports."""


def flatten(model: Component) -> Layout:
    """Check the model and give each component its path. Nothing recurses, so any depth will do."""
    checks.check_is_fresh_component(model, "")
    model._devs_path = ""
    places = [root := _Place(model)]
    try:
        _check(model, set())
        return _lay_out(root, places)
    except SettingError:
        # A refused model has not run, so its parts may be used in the corrected one.
        for place in places:
            place.model._devs_path = None
        raise


def _lay_out(root: _Place, claimed: list[_Place]) -> Layout:
    components: list[Component] = []
    atomics: list[Atomic] = []
    senders: list[_Place] = []
    checked: set[type] = set()
    waiting = [root]
    while waiting:
        place = waiting.pop()
        model = place.model
        components.append(model)
        if isinstance(model, Coupled):
            children = _children(model, claimed, checked)
            for coupling in model.couplings:
                _couple(coupling, place, children)
            waiting += reversed(children.values())
        elif isinstance(model, Atomic):
            place.position = len(atomics)
            atomics.append(model)
            senders.append(place)
    routes = [
        {port: _receivers((place, port, False), root) for port in place.model.output_ports}
        for place in senders
    ]
    entries = {port: _receivers((root, port, True), root) for port in root.model.input_ports}
    return Layout(components, atomics, routes, entries)


def _children(model: Coupled, claimed: list[_Place], checked: set[type]) -> dict[str, _Place]:
    checks.check_parts(model)
    prefix = f"{model._devs_path}." if model._devs_path else ""
    children = {}
    for name, child in model.components.items():
        checks.check_is_fresh_component(child, path := prefix + name)
        child._devs_path = path
        children[name] = place = _Place(child)
        claimed.append(place)
        _check(child, checked)
    return children


def _check(model: Component, checked: set[type]) -> None:
    kind = type(model)
    has_own_ports = not (
        model.input_ports is kind.input_ports and model.output_ports is kind.output_ports
    )
    if has_own_ports or kind not in checked:
        checks.check_ports(model)
    if kind not in checked and isinstance(model, Atomic):
        checks.check_methods(model)
    checked.add(kind)


def _couple(coupling: str, parent: _Place, children: dict[str, _Place]) -> None:
    try:
        ends = coupling.split("->") if isinstance(coupling, str) else []
        if len(ends) != 2:
            raise SettingError('Write each as one string, such as "source.job -> server.job".')
        sender, port, is_input = _end(ends[0], parent, children, sends=True)
        end = _end(ends[1], parent, children, sends=False)
        if sender is parent and end[0] is parent:
            raise SettingError("It passes through no component. Couple its two ends outside.")
        links = (sender.inward if is_input else sender.outward).setdefault(port, {})
        if end in links:
            raise SettingError("It is given twice, which would double every message. Remove one.")
        links[end] = None
    except SettingError as error:
        raise SettingError(f"{describe(parent.model)}, coupling {coupling!r}: {error}") from None


def _end(text: str, parent: _Place, children: dict[str, _Place], *, sends: bool) -> _End:
    name, _, port = text.strip().rpartition(".")
    place = children.get(name) if name else parent
    if place is None:
        hint = suggest(name, children)
        if name.partition(".")[0] in children:
            hint = f"To reach inside {name.partition('.')[0]}, give it a port of its own."
        raise SettingError(f"There is no component {name}. {hint}")
    is_input = sends == (place is parent)
    model = place.model
    ports = model.input_ports if is_input else model.output_ports
    if port in ports:
        return place, port, is_input
    side, other = ("input", "output") if is_input else ("output", "input")
    if port in getattr(model, f"{other}_ports"):
        hint = f"That is an {other} port, and the arrow goes from sender to receiver."
    elif not name and port in children:
        hint = f"Name one of that component's ports, as in {port}.PORT."
    else:
        hint = suggest(port, ports) or f"Declare it in {side}_ports."
    raise SettingError(f"{describe(model)} has no {side} port {port}. {hint}")


def _receivers(start: _End, root: _Place) -> list[tuple[int, str]]:
    """One entry for each way through the couplings, as each way delivers a copy."""
    found = []
    waiting = [start]
    while waiting:
        place, port, is_input = waiting.pop()
        if is_input and place.position != OUTSIDE:
            found.append((place.position, port))
        elif place is root and not is_input:
            found.append((OUTSIDE, port))
        else:
            waiting += reversed((place.inward if is_input else place.outward).get(port, ()))
    return found
