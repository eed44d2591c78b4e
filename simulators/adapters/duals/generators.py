"""Stand-ins for the random generators, whose draws carry slopes."""

import math
import random
from collections.abc import Callable, Iterator
from functools import partial, wraps
from operator import is_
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
    return _Sampler(law, given[:count]).draw(sample, generator)


class _Sampler:
    """Single draws from one law with given parameters, which a distribution object keeps using."""

    __slots__ = ("derivatives", "parameters", "slopes", "values")

    def __init__(self, law: Law, parameters: tuple[Any, ...]) -> None:
        self.parameters = parameters
        self.values, self.derivatives, rows = [], [], []
        for one, derivative in zip(parameters, law.partials, strict=True):
            if type(one) is Dual:
                self.derivatives.append(derivative)
                rows.append(one.slopes)
                one = one.value
            self.values.append(one)
        self.slopes = rows[0] if len(rows) == 1 else np.array(rows)

    def draw(self, sample: Callable[..., Any], generator: Any) -> Any:
        values, derivatives = self.values, self.derivatives
        x = sample(generator, *values)
        try:
            if len(derivatives) == 1:
                return Dual(x, self.slopes * derivatives[0](x, *values))
            if derivatives:
                return Dual(x, np.dot([one(x, *values) for one in derivatives], self.slopes))
        except (ArithmeticError, ValueError):
            return Dual(x, np.where(np.atleast_2d(self.slopes).any(axis=0), math.nan, 0.0))
        return x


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
    count, memory = len(law.partials) if law else 0, f"_last_{name}"

    def draw(self: Any, *arguments: Any, **keywords: Any) -> Any:
        last = getattr(self, memory, None)
        if sources.current is not None:
            self = sources.current.stream(self)
        if law is not None:
            if keywords or len(arguments) != count:
                return _draw(original, law, self, *arguments, **keywords)
            if last is None or not all(map(is_, arguments, last.parameters)):
                if not _SCALARS.issuperset(map(type, arguments)):
                    return _draw(original, law, self, *arguments)
                last = _Sampler(law, arguments)
                if hasattr(self, "__dict__"):
                    setattr(self, memory, last)
            return last.draw(original, self)
        if not (arguments or keywords) or name in _REARRANGING:
            return original(self, *arguments, **keywords)
        sample = partial(original, self)
        if name == "choice" and arguments and not isinstance(arguments[0], float):
            chosen = _draw_without_slopes(partial(sample, arguments[0]), arguments[1:], keywords)
            # From plain floats NumPy would give its own kind, which `sum` adds up otherwise.
            return Dual(np.float64(chosen.value), chosen.slopes) if type(chosen) is Dual else chosen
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
        return _Sampler(law, (alpha, beta)).draw(original, self)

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
