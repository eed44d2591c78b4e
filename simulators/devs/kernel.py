"""The Parallel DEVS event loop, over a flattened model.

Time passes in instants, and an instant in steps. In a step, every model that is due gives its
output; then each model that is due or has input makes one transition.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from heapq import heapify, heappop, heappush
from numbers import Real
from types import GeneratorType
from typing import Any

from simulators.devs.checks import hidden_methods, overrides
from simulators.devs.components import Atomic, describe
from simulators.devs.events import Event
from simulators.devs.layout import OUTSIDE, Layout
from simulators.errors import RunError, suggest

Message = tuple[float, str, str, Any]
"""The time, the sender's path, its port and the value."""

_LARGEST_BAG = 2_000_000
"""A loop that multiplies its messages would fill the memory long before the limit on steps."""
_WATCHED_STEPS = 100
_MOST_NAMED = 6


class _Bags(dict[str, list[Any]]):
    """A model's inputs. A quiet port is empty, and a misspelt one is an error."""

    __slots__ = ()
    ports: tuple[str, ...] = ()

    def __missing__(self, port: str) -> list[Any]:
        if port not in self.ports:
            raise RunError(f"There is no input port {port}. {suggest(str(port), self.ports)}")
        return []


@cache
def _bags_for(ports: tuple[str, ...]) -> type[_Bags]:
    return type("Inputs", (_Bags,), {"__slots__": (), "ports": ports})


def execute(
    layout: Layout,
    events: Sequence[Event],
    until: float,
    max_steps: int,
    trace: list[Message] | None,
) -> tuple[float, int]:
    """Run to `until`, inclusive. Returns the last event's time and the number of transitions.

    This is one function with local names, since a call costs about as much as a transition.
    """
    models, routes, inf = layout.atomics, layout.routes, math.inf
    new_bags = [_bags_for(tuple(model.input_ports)) for model in models]
    is_classic = [overrides(model, "time_advance") for model in models]
    last, dues = [0.0] * len(models), [inf] * len(models)
    # An entry whose time is no longer its model's is skipped, rather than sought and removed.
    calendar: list[tuple[float, int]] = []
    crowded = 4 * len(models) + 1000
    arrivals = list(reversed(events))
    imminent: list[int] = []
    looping: set[int] = set()
    now, steps, transitions = 0.0, 0, 0
    model: Any = None
    try:
        for i, model in enumerate(models):
            # Through the class, since start is a common name for an attribute.
            returned = type(model).start(model)
            if returned is not None:
                raise _misplaced_output(model, returned)
            due = _classic_due(model, 0.0) if is_classic[i] else model._devs_due
            if not due >= 0:
                raise _bad_advance(model, due)
            if due < inf:
                dues[i] = due
                heappush(calendar, (due, i))

        while True:
            mail: dict[int, _Bags] = {}
            if imminent:
                steps += 1
                if steps > max_steps - _WATCHED_STEPS:
                    looping.update(imminent)
                    if steps > max_steps:
                        model = None
                        raise _endless([models[i] for i in sorted(looping)], now, max_steps)
            else:
                if len(calendar) > crowded:
                    calendar = [(due, i) for i, due in enumerate(dues) if due < inf]
                    heapify(calendar)
                while calendar and dues[calendar[0][1]] != calendar[0][0]:
                    heappop(calendar)
                time = calendar[0][0] if calendar else inf
                if arrivals and arrivals[-1][0] < time:
                    time = arrivals[-1][0]
                if time > until or time == inf:
                    return now, transitions
                now, steps = time, 1
                looping.clear()
                while calendar and calendar[0][0] == now:
                    i = heappop(calendar)[1]
                    if dues[i] == now and not (imminent and imminent[-1] == i):
                        imminent.append(i)
                while arrivals and arrivals[-1][0] == now:
                    _, port, value = arrivals.pop()
                    for j, inlet in layout.entries[port]:
                        mail.setdefault(j, new_bags[j]()).setdefault(inlet, []).append(value)

            for i in imminent:
                model = models[i]
                model.now = now
                sent: Any = model.output()
                if type(sent) is dict:
                    sent = sent.items()
                elif sent is None:
                    continue
                else:
                    sent = _pairs(model, sent)
                for port, value in sent:
                    receivers = routes[i].get(port)
                    if receivers is None:
                        raise _unknown_port(model, port)
                    if trace is not None:
                        trace.append((now, model._devs_path or "", port, value))
                    for j, inlet in receivers:
                        if j in mail:
                            bag = mail[j].setdefault(inlet, [])
                            bag.append(value)
                            if len(bag) > _LARGEST_BAG:
                                raise _flooded(models[j], inlet)
                        elif j != OUTSIDE:
                            mail[j] = bags = new_bags[j]()
                            bags[inlet] = [value]
                        elif trace is not None and model._devs_path:
                            trace.append((now, "", inlet, value))

            active = sorted({*imminent, *mail}) if mail else imminent
            transitions += len(active)
            imminent = []
            for i in active:
                model = models[i]
                before = dues[i]
                if before == now:
                    if model._devs_due != now and not is_classic[i]:
                        raise RunError(
                            f"{describe(model)} calls hold in output. Do so in internal."
                        )
                    model._devs_due = inf
                    returned = model.confluent(mail[i]) if i in mail else model.internal()
                else:
                    model.now = now
                    returned = model.external(now - last[i], mail[i])
                if returned is not None:
                    raise _misplaced_output(model, returned)
                last[i] = now
                dues[i] = due = _classic_due(model, now) if is_classic[i] else model._devs_due
                if due == now:
                    imminent.append(i)
                elif not due > now:
                    raise _bad_advance(model, due - now)
                elif due != before and due != inf:
                    heappush(calendar, (due, i))
    except Exception as error:
        if model is not None:
            error.add_note(f"In {describe(model)}, at time {now:.10g}.")
            for name in hidden_methods(model):
                error.add_note(f"Its attribute {name} hides the method of that name. Rename it.")
        raise


def _classic_due(model: Atomic, now: float) -> float:
    if model._devs_due != math.inf:
        raise RunError(f"{describe(model)} has its own time_advance and calls hold. Keep one.")
    advance: Any = model.time_advance()
    if not isinstance(advance, float | Real) or not float(advance) >= 0:
        raise _bad_advance(model, advance)
    return now + float(advance)


def _pairs(model: Atomic, sent: Any) -> Iterable[tuple[str, Any]]:
    if type(sent) is GeneratorType:
        sent = list(sent)
    elif isinstance(sent, Mapping):
        return sent.items()
    if isinstance(sent, list | tuple):
        for pair in sent:
            if type(pair) is not tuple or len(pair) != 2:
                break
        else:
            return sent
    raise RunError(
        f"The output of {describe(model)} is {sent!r:.60}. Return a dict such as "
        '{"done": job}, or yield "done", job for each message.'
    )


def _bad_advance(model: Atomic, advance: object) -> RunError:
    shown = f"{advance:.6g}" if isinstance(advance, float) else repr(advance)
    return RunError(
        f"{describe(model)} has a time advance of {shown}. It must be 0 or more, or math.inf to "
        "wait for input."
    )


def _misplaced_output(model: Atomic, returned: object) -> RunError:
    return RunError(
        f"{describe(model)} returns {returned!r:.40} from a transition, but only output can "
        "send. Keep the value, call self.hold(0), and return it from output."
    )


def _unknown_port(model: Atomic, port: object) -> RunError:
    hint = suggest(str(port), model.output_ports) or "Declare it in output_ports."
    return RunError(f"{describe(model)} has no output port {port}. {hint}")


def _endless(models: list[Atomic], now: float, max_steps: int) -> RunError:
    names = ", ".join(map(describe, models[:_MOST_NAMED]))
    names += f" and {len(models) - _MOST_NAMED} more" if len(models) > _MOST_NAMED else ""
    return RunError(
        f"Time is stuck at {now:.10g}: after {max_steps:,} steps, these still have events without "
        f"delay: {names}. Give one of them a time advance above 0. If the steps do come to an "
        "end, raise max_steps."
    )


def _flooded(model: Atomic, port: str) -> RunError:
    return RunError(
        f"{describe(model)} got over {_LARGEST_BAG:,} messages at once on {port}. Look for a loop "
        "of couplings that multiplies them."
    )
