"""Mistakes in a component that show before it runs."""

from difflib import get_close_matches
from inspect import isfunction

from simulators.devs.components import Atomic, Component, Coupled, describe
from simulators.errors import SettingError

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
    spare = [
        name
        for base in kind.__mro__
        for name, value in vars(base).items()
        if isfunction(value) and not name.startswith("_") and not hasattr(Atomic, name)
    ]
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


def is_name(name: object) -> bool:
    return isinstance(name, str) and name != "" and "." not in name and " " not in name
