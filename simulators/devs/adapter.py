"""A DEVS model as a simulator for a study.

The result is a function `f(seed, **parameters)`, so a study file can name it, and it gets the
trial runs, worker processes and failure records of any other Python model.
"""

import functools
import inspect
import math
from collections.abc import Callable
from inspect import Parameter
from typing import Any

from simulators.devs.components import Component
from simulators.devs.events import Events, check_events, locate
from simulators.devs.running import MAX_STEPS, run
from simulators.errors import RunError, SettingError

Build = Callable[..., Component]


_SHARED = ("seed", "until")


def simulator(
    build: Build | None = None,
    /,
    *,
    until: float | None = None,
    events: Events = (),
    max_steps: int = MAX_STEPS,
) -> Any:
    """Make a simulator of a function or class that builds a model. It also serves as a decorator.

    The simulator's parameters are those of `build`, and `until`. Its outputs are the components'
    results, and `transitions`. It has no slopes along a run: they are unknown, not zero.
    """
    if build is None:
        return functools.partial(simulator, until=until, events=events, max_steps=max_steps)
    if not callable(build):
        raise SettingError(
            f"devs.simulator was given {build!r:.40}. Give it the function or class that builds "
            "the model, since every run needs a new one, and the run's length as until=."
        )
    declared = inspect.signature(build).parameters
    signature = _signature(list(declared.values()), until)
    # Read now, so that every run and every worker has the same events.
    located = list(locate(events))

    @functools.wraps(build, updated=())
    def simulate(*arguments: Any, **keywords: Any) -> dict[str, float]:
        if not arguments and "seed" not in keywords:
            raise SettingError(
                f"{simulate.__name__} is a simulator now, so calling it takes a seed and makes a "
                f"run. For the model itself, call {simulate.__name__}.build(...)."
            )
        bound = signature.bind(*arguments, **keywords)
        bound.apply_defaults()
        given = bound.kwargs | {"seed": bound.args[0]}
        model = build(**{k: v for k, v in given.items() if k in declared or k not in _SHARED})
        if model is None:
            raise RunError(f"{simulate.__name__} returned nothing. Return the model it builds.")
        arrivals = check_events(located, getattr(model, "input_ports", ()))
        options = {"seed": given["seed"], "trace": False, "max_steps": max_steps}
        done = run(model, given["until"], events=arrivals, **options)
        outputs = {"transitions": done.transitions} | done.results
        # Slopes that a function supplies replace automatic ones, and NaN says unknown. Along a
        # run, a count or a quantized signal has slope zero, which is not the slope of its mean.
        return outputs | {f"d({y})/d({x})": math.nan for y in outputs for x in bound.kwargs}

    simulate.__signature__ = signature  # type: ignore[attr-defined]
    simulate.build = build  # type: ignore[attr-defined]
    return simulate


def _signature(declared: list[Parameter], until: float | None) -> inspect.Signature:
    """`seed`, then the builder's parameters and `until` as keywords."""
    named = {
        one.name: one.replace(kind=Parameter.KEYWORD_ONLY)
        for one in declared
        if one.kind in (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)
    }
    named.pop("seed", None)
    length = named.setdefault("until", Parameter("until", Parameter.KEYWORD_ONLY))
    if until is not None:
        named["until"] = length.replace(default=until)
    rest = [one for one in declared if one.kind == Parameter.VAR_KEYWORD]
    seed = Parameter("seed", Parameter.POSITIONAL_OR_KEYWORD)
    return inspect.Signature([seed, *named.values(), *rest])
