"""Putting the stand-ins in place for one run, and taking them away whatever happens.

Each acts as the original does unless it meets a dual number, so other threads notice nothing.
"""

import sys
from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from simulators.adapters.duals import calendar, functions, generators, sources, trace
from simulators.adapters.duals.lifting import StandIn
from simulators.adapters.places import is_own

Namespace = dict[str, Any]

_ABSENT = object()
# These are given `float` and `sum` as the user's own modules are.
_FRAMEWORKS = {"simpy", "ciw", "salabim", "sim_tools"}


class _Table:
    """Stand-ins, and the originals by which `from math import log` is recognised."""

    def __init__(self, stand_ins: list[StandIn]) -> None:
        self.stand_ins = stand_ins
        of_modules = [
            one for one in stand_ins if isinstance(one.owner, ModuleType) and one.follows_imports
        ]
        self.originals = {id(one.replacement): getattr(one.owner, one.name) for one in of_modules}
        self.replacements = {
            id(self.originals[id(one.replacement)]): one.replacement for one in of_modules
        }


@cache
def _table(with_sources: bool) -> _Table:
    modules = [calendar, functions, generators, *([sources] if with_sources else [])]
    return _Table([one for module in modules for one in module.stand_ins()])


def run_with_stand_ins(
    call: Callable[[], Any], namespace: Namespace, run: trace.Trace, streams: sources.Sources | None
) -> Any:
    """The result of `call`. `namespace` holds the globals of the model's function."""
    table, known = _table(streams is not None), set(sys.modules)
    attributes = [
        (owner, name, vars(owner).get(name, _ABSENT), new)
        for owner, name, new, _ in table.stand_ins
    ]
    models = {id(one): one for one in (namespace, *_model_namespaces(frozenset(known), run.home))}
    names = [
        (space, name, old, table.replacements[id(old)])
        for space in (*models.values(), vars(sys.modules["random"]))
        for name, old in list(space.items())
        if id(old) in table.replacements
    ] + [
        (space, name, _ABSENT, new)
        for space in models.values()
        for name, new in functions.BUILT_INS.items()
        if name not in space
    ]
    outer = trace.current, sources.current

    def restore() -> None:
        trace.current, sources.current = outer
        for owner, name, old, _ in attributes:
            if old is not _ABSENT:
                setattr(owner, name, old)
            elif name in vars(owner):
                delattr(owner, name)
        for space, name, old, new in names:
            if space.get(name) is new:
                space.pop(name) if old is _ABSENT else space.update({name: old})
        # A module that was first imported during the run took stand-ins for the real thing.
        for module in set(sys.modules) - known:
            space = getattr(sys.modules.get(module), "__dict__", {})
            for name, value in list(space.items()):
                if id(value) in table.originals:
                    space[name] = table.originals[id(value)]

    try:
        trace.current, sources.current = run, streams
        for owner, name, _, new in attributes:
            setattr(owner, name, new)
        for space, name, _, new in names:
            space[name] = new
        # An infinite time's slopes are not numbers, which is nothing to warn the user of.
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            return call()
    finally:
        try:
            restore()
        except KeyboardInterrupt:
            restore()
            raise


def _model_namespaces(loaded: frozenset[str], home: str) -> list[Namespace]:
    modules = (sys.modules.get(name) for name in _model_modules(loaded, home))
    return [vars(module) for module in modules if module is not None]


@lru_cache(maxsize=4)
def _model_modules(loaded: frozenset[str], home: str) -> list[str]:
    def is_model(name: str) -> bool:
        if not isinstance(module := sys.modules.get(name), ModuleType):
            return False
        file = vars(module).get("__file__")
        is_users = isinstance(file, str) and Path(file).is_absolute() and is_own(file, home)
        return is_users or name == "__main__" or name.partition(".")[0] in _FRAMEWORKS

    return list(filter(is_model, loaded))
