"""One run of a DEVS model, and what it leaves."""

import math
from collections.abc import Mapping
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

from simulators.devs.checks import check_could_send
from simulators.devs.components import Component, Coupled, describe
from simulators.devs.events import Events, check_events, locate
from simulators.devs.kernel import Message, execute
from simulators.devs.layout import flatten
from simulators.errors import RunError, SettingError, suggest
from simulators.quantities import non_negative, whole

if TYPE_CHECKING:
    import pandas as pd

MAX_STEPS = 100_000


class Run:
    """What `run` returns."""

    def __init__(
        self,
        time: float,
        transitions: int,
        components: list[Component],
        messages: list[Message] | None,
    ) -> None:
        self.time = time
        """When it ended: `until`, or the last event's time if that was infinite."""
        self.transitions = transitions
        """A confluent transition counts as one."""
        self.results = _gather_results(components)
        """Every component's results, under names such as "desk.server.wait"."""
        self._components = components
        self._messages = messages

    def __repr__(self) -> str:
        return f"Run(time={self.time}, transitions={self.transitions}, results={self.results})"

    @cached_property
    def trace(self) -> "pd.DataFrame":
        """A row for each message, in order: time, component, port and value."""
        import pandas as pd

        return pd.DataFrame(self._kept(), columns=["time", "component", "port", "value"])

    def signal(self, port: str) -> "pd.Series[Any]":
        """The values sent on one port, such as "desk.server.done", indexed by time."""
        import pandas as pd

        known = [
            _joined(one, name)
            for one in self._components
            if not (one._devs_path and isinstance(one, Coupled))
            for name in one.output_ports
        ]
        if port not in known:
            raise SettingError(
                f"{port} is no output port of an atomic model or of the outermost one. "
                f"{suggest(port, known)}"
            )
        path, _, name = port.rpartition(".")
        sent = [message for message in self._kept() if message[1:3] == (path, name)]
        times = pd.Index([message[0] for message in sent], dtype=float, name="time")
        return pd.Series([message[3] for message in sent], times, name=port)

    def _kept(self) -> list[Message]:
        if self._messages is None:
            raise SettingError("This run kept no messages. Run it with trace=True.")
        return self._messages


def run(
    model: Component,
    until: float,
    *,
    events: Events = (),
    seed: int = 0,
    trace: bool = True,
    max_steps: int = MAX_STEPS,
) -> Run:
    """Simulate from time 0 to `until`, inclusive. This uses the model up: build one for each run.

    `events` feeds the model's input ports. More than `max_steps` steps at one instant are taken
    for an endless loop.
    """
    until = until if until == math.inf else non_negative(until, "until")
    max_steps = whole(max_steps, "max_steps")
    if not isinstance(seed, Integral):
        raise SettingError(f"seed is {seed!r}; it must be an integer.", "seed")
    ports = model.input_ports if isinstance(model, Component) else ()
    arrivals = check_events(locate(events), ports)
    layout = flatten(model)
    for atomic in layout.atomics:
        atomic._devs_seed = seed
    messages: list[Message] | None = [] if trace else None
    last, transitions = execute(layout, arrivals, until, max_steps, messages)
    for atomic in layout.atomics:
        check_could_send(atomic)
    end = float(last if until == math.inf else until)
    for component in layout.components:
        component.now = end
    return Run(end, transitions, layout.components, messages)


def _gather_results(components: list[Component]) -> dict[str, float]:
    gathered = {}
    for component in components:
        # An attribute that happens to be called results is the model's own business.
        method = type(component).results
        if method is Component.results:
            continue
        try:
            results = method(component)
        except Exception as error:
            error.add_note(f"In the results of {describe(component)}.")
            raise
        if not isinstance(results, Mapping):
            raise RunError(
                f"The results of {describe(component)} are {results!r:.40}. Return a dict of "
                'numbers, such as {"wait": 3.2}.'
            )
        gathered.update({_joined(component, name): value for name, value in results.items()})
    return gathered


def _joined(component: Component, name: str) -> str:
    return f"{component._devs_path}.{name}" if component._devs_path else name
