"""A stream for each source of randomness, in a model that draws all from one generator.

With one generator, any change in the order of events deals every later draw to another use, and
two runs on one seed have nothing in common. The audit's runs therefore give each place that draws
a stream of its own. Every draw is still fresh and independent, so the runs, and their IPA slopes,
have the same distribution as the model's own. Runs that are trained on never use this.
"""

import hashlib
import inspect
import random
import sys
import threading
from collections.abc import Callable, Iterator
from functools import partial
from types import FrameType
from typing import Any

import numpy as np

from simulators.adapters.duals.lifting import StandIn

_PASSED_OVER = {"random", __name__, "simulators.adapters.duals.generators"}
_DEPTH = 3
# More objects than this at one place are entities, not distributions, and share a stream.
_MOST_OWNERS = 32
_Generator, _RandomState = np.random.Generator, np.random.RandomState


class Sources:
    """The first source to use a generator keeps it, so a generator with one use is unchanged."""

    def __init__(self, *, separates: bool) -> None:
        self.is_shared = False
        """Whether any generator has served two sources."""
        self._separates = separates
        self._thread = threading.get_ident()
        # Objects are kept beside their ids, so that no id is used twice.
        self._generators: dict[int, tuple[Any, str, dict[Any, Any]]] = {}
        self._owners: dict[Any, dict[int, tuple[int, Any]]] = {}

    def stream(self, generator: Any) -> Any:
        """The generator from which the present draw is to come."""
        if threading.get_ident() != self._thread:
            return generator
        source, known = self._source(sys._getframe(2)), self._generators.get(id(generator))
        if known is None:
            start = _state(generator) if self._separates else ""
            self._generators[id(generator)] = generator, start, {source: generator}
            return generator
        _, start, streams = known
        if source not in streams:
            self.is_shared = True
            streams[source] = _like(generator, f"{start}{source}") if self._separates else generator
        return streams[source]

    def forget(self, generator: Any) -> None:
        """It has been seeded again, so its sources start again too."""
        self._generators.pop(id(generator), None)

    def _source(self, frame: FrameType | None) -> tuple[Any, ...]:
        """The line that draws, with its distribution object or the lines that called its helper."""
        while frame and frame.f_globals.get("__name__") in _PASSED_OVER:
            frame = frame.f_back
        source: tuple[Any, ...] = ()
        for _ in range(_DEPTH):
            if frame is None:
                break
            code = frame.f_code
            source += (code.co_qualname, code.co_firstlineno, frame.f_lasti)
            if code.co_flags & inspect.CO_GENERATOR:
                break
            if code.co_argcount and code.co_varnames[0] == "self":
                return (*source, self._number(source, frame.f_locals.get("self")))
            frame = frame.f_back
        return source

    def _number(self, source: Any, owner: Any) -> int:
        owners = self._owners.setdefault(source, {})
        if id(owner) not in owners:
            if len(owners) == _MOST_OWNERS:
                return _MOST_OWNERS
            owners[id(owner)] = len(owners), owner
        return owners[id(owner)][0]


current: Sources | None = None
"""Set only while stand-ins are in place."""


def _state(generator: Any) -> str:
    if isinstance(generator, random.Random):
        return str(hash(generator.getstate()[1]))
    is_legacy = isinstance(generator, _RandomState)
    state = generator.get_state(legacy=False) if is_legacy else generator.bit_generator.state
    words = state["state"].values()
    return str([one.tobytes() if isinstance(one, np.ndarray) else one for one in words])


def _like(generator: Any, key: str) -> Any:
    seed = int.from_bytes(hashlib.blake2b(key.encode(), digest_size=16).digest())
    if isinstance(generator, random.Random):
        return random.Random(seed)
    kind = _RandomState if isinstance(generator, _RandomState) else _Generator
    return kind(np.random.PCG64(seed))


def _routed(original: Callable[..., Any]) -> Callable[..., Any]:
    def draw(self: Any, *arguments: Any) -> Any:
        return original(self if current is None else current.stream(self), *arguments)

    return draw


def _restarting(original: Callable[..., Any]) -> Callable[..., Any]:
    def restart(self: Any, *arguments: Any, **keywords: Any) -> Any:
        if current is not None:
            current.forget(self)
        return original(self, *arguments, **keywords)

    return restart


def stand_ins() -> Iterator[StandIn]:
    """For `random`, all of whose draws come from two methods. NumPy's stand-ins ask themselves."""
    shared = random.seed.__self__  # type: ignore[attr-defined]
    wrappers = {"random": _routed, "getrandbits": _routed}
    for name, wrap in (wrappers | {"seed": _restarting, "setstate": _restarting}).items():
        method = wrap(getattr(random.Random, name))
        yield StandIn(random.Random, name, method)
        yield StandIn(random, name, partial(method, shared))
    for name in ("seed", "set_state"):
        method = _restarting(getattr(_RandomState, name))
        yield StandIn(np.random, name, partial(method, np.random.mtrand._rand))
