"""Paths from the traced runs of a simulator on the event kernel."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from metamodel.errors import InputError
from metamodel.hierarchy.paths import Paths
from simulators.arrays import Floats
from simulators.engine.execution import Execution
from simulators.engine.graph.simulator import EventGraph
from simulators.engine.simulator import KernelSimulator
from simulators.engine.state import NONE, START
from simulators.errors import SimulationWarning, suggest
from simulators.models.attrition.simulator import Attrition, strengths
from simulators.streams import Streams

Series = Mapping[str, Mapping[str, float]]
"""By series, what each event adds to it."""


def traced_paths(
    simulator: KernelSimulator,
    point: Mapping[str, float],
    streams: Streams,
    grid: Floats,
    series: Series | None,
) -> Paths:
    """Trace each replication of `streams`, and keep its outputs too."""
    model = simulator.blueprint(point)
    for concern in simulator.concerns(point).values():
        warnings.warn(concern, SimulationWarning, stacklevel=3)
    events = list(model.event_names)
    if series is None and isinstance(simulator, Attrition):
        series = strengths(simulator, point)
    elif series is None:
        series = {name: {name: 1} for name in events[1:]}
    # A network has one kind of event for all its stations, which their sources tell apart.
    sources = {
        source.name: index
        for index, source in enumerate(model.sources)
        if not isinstance(simulator, EventGraph)
        and not (source.lead or source.probabilities or source.name in events)
    }
    _check_series(series, [*events, *sources])

    values = {name: np.zeros((len(streams.replications), len(grid))) for name in series}
    outputs = []
    for run in streams.replications:
        alone = replace(streams, replications=range(run, run + 1))
        execution = Execution(model, alone, traced=True, point=point)
        execution.advance()
        _check_reach(execution, grid[-1], run)
        trace = execution.trace
        fired = (trace["fired"] >= 0) & (trace["event"] > START)
        for name, steps in series.items():
            for event, step in steps.items():
                if event == events[START]:
                    values[name][run] += step
                    continue
                if event in sources:
                    counted = fired & _timed_by(execution, trace, sources[event])
                else:
                    counted = fired & (trace["event"] == events.index(event))
                times = np.sort(trace["time"][counted])
                values[name][run] += step * np.searchsorted(times, grid, side="right")
        outputs.append(execution.runs())
    columns = np.concatenate([runs.values for runs in outputs]).T
    return Paths(grid, values, dict(zip(outputs[0].outputs, columns, strict=True)))


def _timed_by(execution: Execution, trace: np.ndarray, source: int) -> NDArray[np.bool_]:
    """The events that a source timed, unless the trace cannot tell which those are."""
    timed = trace["source"] == source
    is_alike = np.isin(trace["event"], trace["event"][timed])
    if (trace["source"][is_alike] == NONE).any():
        raise InputError(
            f"series cannot count {execution.model.sources[source].name} in this model: after an "
            "interruption, or in a batch, an event does not name its source. "
            f"Count whole events instead: {', '.join(execution.model.event_names[1:])}."
        )
    return timed


def _check_series(series: object, known: Sequence[str]) -> None:
    form = 'Give what each event adds to each series: {"in_system": {"arrive": 1, "leave": -1}}.'
    if not isinstance(series, Mapping) or not series:
        raise InputError(f"series is {series!r}. {form} The events are {', '.join(known)}.")
    for name, steps in series.items():
        if not isinstance(steps, Mapping) or not all(isinstance(s, Real) for s in steps.values()):
            raise InputError(f"series.{name} is {steps!r}. {form}")
        for event in steps:
            if event not in known:
                advice = suggest(str(event), known)
                raise InputError(f"series.{name}: the model has no event {event}. {advice}")


def _check_reach(execution: Execution, last_time: float, run: int) -> None:
    """A model that stopped itself keeps its last state. One that was cut short would have moved."""
    model = execution.model
    out_of_jobs = model.last_job is not None and execution.jobs >= model.last_job
    out_of_time = execution.now >= model.constants.get(model.end_row, np.inf)
    if (out_of_jobs or out_of_time) and execution.now < last_time * (1 - 1e-12):
        raise InputError(
            f"Run {run} ended at time {execution.now:.6g}, but times goes on to {last_time:g}. "
            f"Raise {'jobs' if out_of_jobs else 'horizon'}, or end the times sooner."
        )
