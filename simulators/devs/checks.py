"""Mistakes in a component that would otherwise pass in silence."""

from difflib import get_close_matches
from inspect import isfunction, isgeneratorfunction

from simulators.devs.components import Atomic, Component, Coupled, describe
from simulators.errors import RunError, SettingError

# A method under another tool's name would never be called, and the run would go on without it.
_ELSEWHERE = {
    "start": ("initialize", "initialise"),
    "output": ("lambdaf", "outputFnc", "output_function"),
    "internal": ("deltint", "delta_int", "intTransition", "internal_transition"),
    "external": ("deltext", "delta_ext", "extTransition", "external_transition"),
    "confluent": ("deltcon", "delta_con", "confTransition", "confluent_transition"),
    "time_advance": ("ta", "timeAdvance"),
    "results": (),
}


def check_is_fresh_component(component: object, path: str) -> None:
    place = path or "The model"
    if isinstance(component, type) and issubclass(component, Component):
        name = component.__name__
        raise SettingError(f"{place} is the class {name}. Give an instance of it: {name}(...).")
    if not isinstance(component, Component):
        raise SettingError(f"{place} is {component!r:.40}; it must be a devs.Atomic or Coupled.")
    if component._devs_path is not None:
        raise SettingError(
            f"{place} has been used already, as {describe(component)}. A component holds its own "
            "state, so build a new one for each place and each run."
        )


def check_ports(component: Component) -> None:
    for side in ("input_ports", "output_ports"):
        ports = getattr(component, side)
        if not isinstance(ports, tuple | list) or not all(map(is_name, ports)):
            raise SettingError(
                f"{describe(component)}: {side} is {ports!r}. Give a tuple of names without dots "
                'or spaces, such as ("job",), with the comma.'
            )


def check_methods(model: Atomic) -> None:
    kind = type(model)
    for method in ("start", "internal", "external", "confluent"):
        if isgeneratorfunction(getattr(kind, method)):
            raise SettingError(
                f"{describe(model)} yields in {method}, but only output can send. Keep the value, "
                "call self.hold(0), and yield it from output."
            )
    spare = [name for name in _own_methods(kind) if not (name[0] == "_" or hasattr(Atomic, name))]
    for method, others in _ELSEWHERE.items():
        if overrides(model, method):
            continue
        alike = [name for name in spare if name in others]
        if alike := alike or get_close_matches(method, spare, cutoff=0.85):
            raise SettingError(
                f"{describe(model)} has a method {alike[0]} but none called {method}. Rename it "
                f"{method}, or _{alike[0]} if it is only a helper."
            )
    if model.output_ports and not overrides(model, "output"):
        raise SettingError(
            f"{describe(model)} has output ports but no output method. Add def output(self), "
            "which returns {port: value}."
        )


def check_could_send(model: Atomic) -> None:
    """After a run: a model that set a `sigma`, say, has had no event at all."""
    if not model.output_ports or "_devs_due" in vars(model) or overrides(model, "time_advance"):
        return
    if not _mentions_hold(type(model)):
        raise RunError(
            f"{describe(model)} never schedules an event, so it can never send. Call "
            "self.hold(duration) where it should, or override time_advance."
        )


def hidden_methods(model: Atomic) -> list[str]:
    names = ("output", "internal", "external", "confluent", "hold", "stream", "time_advance")
    return [name for name in names if not callable(getattr(model, name))]


def check_parts(model: Coupled) -> None:
    if not hasattr(model, "couplings"):
        raise SettingError(f"{describe(model)} must call super().__init__(components, couplings).")
    if not hasattr(model.components, "items") or not all(map(is_name, model.components)):
        raise SettingError(
            f"{describe(model)}: give the components as a dict, under names without dots or "
            'spaces, such as {"server": Server()}.'
        )


def overrides(model: Atomic, method: str) -> bool:
    return getattr(type(model), method) is not getattr(Atomic, method)


def _own_methods(kind: type) -> list[str]:
    return [name for base in kind.__mro__ for name, one in vars(base).items() if isfunction(one)]


def _mentions_hold(kind: type) -> bool:
    """Whether its methods may call `hold`. One that calls a function from outside may."""
    for base in kind.__mro__:
        for method in filter(isfunction, vars(base).values() if base is not Atomic else ()):
            names = method.__code__.co_names
            helpers = [method.__globals__.get(name) for name in names]
            is_wrapped = hasattr(method, "__wrapped__")
            if "hold" in names or is_wrapped or any(map(isfunction, helpers)):
                return True
    return False


def is_name(name: object) -> bool:
    return isinstance(name, str) and name != "" and "." not in name and " " not in name
