"""The two kinds of DEVS model."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from simulators.errors import RunError
from simulators.streams import Streams

Inputs = Mapping[str, list[Any]]
"""By port, the values that arrived together. A port that got none gives an empty list."""
Outputs = Mapping[str, Any] | Iterable[tuple[str, Any]] | None


class Component:
    input_ports: Sequence[str] = ()
    output_ports: Sequence[str] = ()
    now: float = 0.0
    """The simulated time."""
    _devs_path: str | None = None
    """Its dotted path from the outermost model, once it is part of a run."""

    def results(self) -> Mapping[str, float]:
        """What it measured, by name. This is called once, with `now` at the end of the run."""
        return {}


class Atomic(Component):
    """Subclass this, name the ports, and write the methods that the model needs.

    Schedule the next internal event with `hold`, or else override `time_advance`.
    """

    # Prefixed, so that no attribute of a user's model is mistaken for one of these.
    _devs_due: float = math.inf
    _devs_seed: int | None = None
    _devs_streams: dict[str, np.random.Generator] | None = None

    def start(self) -> None:
        """Called at time 0, when the streams are ready."""

    def output(self) -> Outputs:
        """Just before `internal` or `confluent`: return {port: value}, or yield (port, value)."""
        return None

    def internal(self) -> None:
        """The scheduled event has come. Without a new `hold`, the model then waits for input."""

    def external(self, elapsed: float, inputs: Inputs) -> None:
        """Input has come, `elapsed` after the last transition. A scheduled event stands."""
        raise RunError(
            f"{describe(self)} got input on {', '.join(inputs)}, but has no external transition. "
            "Add def external(self, elapsed, inputs)."
        )

    def confluent(self, inputs: Inputs) -> None:
        """Input has come together with the scheduled event, which by default goes first."""
        self.internal()
        self.external(0.0, inputs)

    def time_advance(self) -> float:
        """The time from now to the next internal event, or infinity if there is none."""
        return self._devs_due - self.now

    def hold(self, duration: float) -> None:
        """Schedule the next internal event, in place of any other. `math.inf` cancels it."""
        self._devs_due = self.now + duration

    def stream(self, name: str) -> np.random.Generator:
        """A generator decided by the run's seed, this component's path and the name alone."""
        if self._devs_streams is None:
            self._devs_streams = {}
        if name not in self._devs_streams:
            if self._devs_seed is None:
                raise RunError(
                    f"{describe(self)} asked for the stream {name} before its run began. Draw in "
                    "start(self), not in __init__."
                )
            streams = Streams(self._devs_seed, 0, range(1), "devs")
            self._devs_streams[name] = streams.generator(f"{self._devs_path}:{name}", 0)
        return self._devs_streams[name]


class Coupled(Component):
    """Named components, joined by couplings such as "source.job -> server.job".

    In a coupling, a port without a component's name is the coupled model's own.
    """

    def __init__(
        self,
        components: Mapping[str, Component],
        couplings: Iterable[str] = (),
        *,
        input_ports: Sequence[str] | None = None,
        output_ports: Sequence[str] | None = None,
    ) -> None:
        self.components = components
        self.couplings = [couplings] if isinstance(couplings, str) else list(couplings)
        if input_ports is not None:
            self.input_ports = input_ports
        if output_ports is not None:
            self.output_ports = output_ports


def describe(component: Component) -> str:
    """What a message calls it: its full path and its class."""
    kind = type(component).__name__
    return f"{component._devs_path} ({kind})" if component._devs_path else kind
