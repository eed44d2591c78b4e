"""Stand-ins for the random generators, whose draws carry slopes."""

import math
import random
from collections.abc import Callable, Iterator
from functools import partial, wraps
from typing import Any

import numpy as np

from simulators.adapters.duals import sources, trace
from simulators.adapters.duals.draws import LAWS, Law
from simulators.adapters.duals.lifting import Packed, StandIn, as_duals, holds_duals
from simulators.adapters.duals.number import Dual

_NOT_DRAWS = {"seed", "spawn", "get_state", "set_state", "bit_generator"}
# These only pass on what they are given, slopes and all.
_REARRANGING = {"shuffle", "permutation", "permuted"}
_SCALARS = {float, int, Dual, np.float64}
_GLOBAL_STATE = np.random.mtrand._rand


def _draw(sample: Callable[..., Any], law: Law, generator: Any, *given: Any, **named: Any) -> Any:
    count = len(law.partials)
    if len(given) < count:
        left_out = list(law.defaults.items())[len(given) :]
        given = (*given, *[named.pop(name, default) for name, default in left_out])
    if named.get("size", 0) is None:
        del named["size"]
    if (
        named
        or given[count:] not in ((), (None,))
        or not _SCALARS.issuperset(map(type, given[:count]))
    ):
        packs = [Packed.of(one) for one in given[:count]]
        x = sample(generator, *(pack.plain for pack in packs), *given[count:], **named)
        return _with_slopes(x, law, packs)
    return _draw_one(sample, law, generator, given[:count])


def _draw_one(sample: Callable[..., Any], law: Law, generator: Any, parameters: Any) -> Any:
    values = [one.value if type(one) is Dual else one for one in parameters]
    x, slopes = sample(generator, *values), None
    for one, derivative in zip(parameters, law.partials, strict=False):
        if type(one) is Dual:
            try:
                term = one.slopes * derivative(x, *values)
            except (ArithmeticError, ValueError):
                term = np.where(one.slopes != 0, math.nan, 0.0)
            slopes = term if slopes is None else slopes + term
    return x if slopes is None else Dual(x, slopes)


def _with_slopes(draws: Any, law: Law, packs: list[Packed]) -> Any:
    def each(derivative: Callable[..., float], *numbers: float) -> float:
        try:
            return derivative(*numbers)
        except (ArithmeticError, ValueError):
            return math.nan

    arrays, terms = [np.asarray(pack.plain, float) for pack in packs], []
    for pack, derivative in zip(packs, law.partials, strict=True):
        if pack.duals:
            factors = np.vectorize(partial(each, derivative), [float])(draws, *arrays)
            slopes = pack.dense_slopes()
            terms.append(np.where(slopes != 0, factors[..., None] * slopes, 0.0))
    return as_duals(draws, sum(terms)) if terms else draws


def _draw_without_slopes(sample: Callable[..., Any], arguments: Any, keywords: Any) -> Any:
    def plain(argument: Any) -> Any:
        if trace.current is None or not holds_duals(argument):
            return argument
        pack = Packed.of(argument)
        trace.current.note(trace.current.drawn, np.abs(pack.slopes).sum(axis=0))
        return pack.plain

    return sample(*map(plain, arguments), **{name: plain(one) for name, one in keywords.items()})


def _method(kind: type, name: str) -> Callable[..., Any]:
    original, law = getattr(kind, name), LAWS.get(name)
    count = len(law.partials) if law else 0

    def draw(self: Any, *arguments: Any, **keywords: Any) -> Any:
        if sources.current is not None:
            self = sources.current.stream(self)
        if law is not None:
            if (
                len(arguments) == count
                and not keywords
                and _SCALARS.issuperset(map(type, arguments))
            ):
                return _draw_one(original, law, self, arguments)
            return _draw(original, law, self, *arguments, **keywords)
        if not (arguments or keywords) or name in _REARRANGING:
            return original(self, *arguments, **keywords)
        sample = partial(original, self)
        if name == "choice" and arguments and not isinstance(arguments[0], float):
            return _draw_without_slopes(partial(sample, arguments[0]), arguments[1:], keywords)
        return _draw_without_slopes(sample, arguments, keywords)

    return draw


class _Impersonating(type):
    """The stand-in for a class makes real instances for other threads, and owns them all."""

    def __call__(cls, *arguments: Any, **keywords: Any) -> Any:
        if trace.is_tracing() or "_real" not in vars(cls):
            return super().__call__(*arguments, **keywords)
        return vars(cls)["_real"](*arguments, **keywords)

    def __instancecheck__(cls, instance: object) -> bool:
        return type.__instancecheck__(vars(cls).get("_real", cls), instance)


def _draw_names(kind: type) -> list[str]:
    return [name for name in dir(kind) if not name.startswith("_") and name not in _NOT_DRAWS]


def _carrying(kind: type) -> Any:
    methods = {name: _method(kind, name) for name in _draw_names(kind)}
    return _Impersonating(kind.__name__, (kind,), methods | {"_real": kind})


_Generator = _carrying(np.random.Generator)
_RandomState = _carrying(np.random.RandomState)


def _default_rng(original: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(original)
    def default_rng(seed: Any = None) -> Any:
        made = original(seed)
        return _Generator(made.bit_generator) if trace.is_tracing() and made is not seed else made

    return default_rng


def _standard_library(original: Callable[..., Any], law: Law) -> Callable[..., Any]:
    """Following a rejection sampler's own arithmetic would miss how acceptance changes."""

    @wraps(original)
    def variate(self: Any, alpha: Any, beta: Any) -> Any:
        if type(alpha) is not Dual and type(beta) is not Dual:
            return original(self, alpha, beta)
        return _draw_one(original, law, self, (alpha, beta))

    return variate


def stand_ins() -> Iterator[StandIn]:
    yield StandIn(np.random, "default_rng", _default_rng(np.random.default_rng))
    yield StandIn(np.random, "Generator", _Generator)
    yield StandIn(np.random, "RandomState", _RandomState)
    for name in _draw_names(np.random.RandomState):
        if hasattr(np.random, name):
            yield StandIn(np.random, name, partial(getattr(_RandomState, name), _GLOBAL_STATE))
    # The rest of `random` is arithmetic on uniform draws, which dual numbers follow unaided.
    for name, law in (("gammavariate", "gamma"), ("betavariate", "beta")):
        variate = _standard_library(getattr(random.Random, name), LAWS[law])
        yield StandIn(random.Random, name, variate)
        yield StandIn(random, name, partial(variate, getattr(random, name).__self__))
