"""The regularity condition: no event makes more than one other event newly feasible."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from simulators.contract import Simulator
from simulators.engine.simulator import KernelSimulator
from simulators.errors import SettingError
from simulators.quantities import whole
from simulators.recordable import is_recordable
from simulators.streams import Streams


class Regularity(NamedTuple):
    """The most events that one event made newly feasible, σ, and a case of it."""

    sigma: int
    event: str | None
    enabled: tuple[str, ...]

    @property
    def is_regular(self) -> bool:
        """Whether σ is at most 1, so that a path never waits for more than two lifetimes."""
        return self.sigma <= 1


def on_kernel(simulator: Simulator) -> KernelSimulator:
    """The simulator, if it has events to construct."""
    if not isinstance(simulator, KernelSimulator):
        raise SettingError(
            f"{type(simulator).__name__} has no calendar of events to warp. Describe the system "
            "as a Network or an EventGraph."
        )
    if not is_recordable(simulator):
        raise SettingError(
            f"{type(simulator).__name__} has a simulate of its own, which paths built from its "
            "events would leave out. Simulate each point by itself."
        )
    return simulator


def regularity(
    simulator: Simulator,
    point: Mapping[str, float] | None = None,
    *,
    events: int = 100_000,
    seed: int = 0,
) -> Regularity:
    """σ over the first `events` of a run. A state that the run never visits could raise it."""
    execution = on_kernel(simulator).start(point or {}, Streams(seed, 0, range(1)), traced=True)
    execution.advance(whole(events, "events"))
    model, trace = execution.model, execution.trace
    clocks = [source.clock or source.name for source in model.sources]
    names = [
        clocks[source] if source >= 0 else model.event_names[event]
        for source, event in trace[["source", "event"]].tolist()
    ]
    # An event with no delay is part of the change of state that the last timed event began.
    is_timed = ((trace["source"] >= 0) | (trace["lifetime"] > 0)).tolist()
    causes = np.full(trace.size, -1).tolist()
    enabled: defaultdict[int, Counter[str]] = defaultdict(Counter)
    for notice, parent in enumerate(trace["parent"].tolist()):
        if parent >= 0:
            causes[notice] = cause = parent if is_timed[parent] else causes[parent]
            if is_timed[notice] and cause >= 0:
                enabled[cause][names[notice]] += 1
    found = Regularity(0, None, ())
    for cause, scheduled in enabled.items():
        scheduled[names[cause]] -= 1  # An event that follows itself was feasible before.
        if len(new := tuple(scheduled.elements())) > found.sigma:
            found = Regularity(len(new), names[cause], new)
    return found
