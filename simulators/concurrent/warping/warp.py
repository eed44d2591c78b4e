"""The time warping algorithm, as its user sees it."""

import warnings
from collections.abc import Collection, Hashable, Mapping, Sequence
from copy import copy
from typing import TYPE_CHECKING, Any

import numpy as np

from simulators.concurrent.warping.construction import Construction, Path
from simulators.concurrent.warping.doubts import log_doubts, path_doubts
from simulators.concurrent.warping.logs import Clock, Log, rows_of
from simulators.concurrent.warping.observer import Observer
from simulators.concurrent.warping.regularity import on_kernel
from simulators.concurrent.warping.retracing import Retracing
from simulators.contract import Simulator
from simulators.engine.allocation import BLOCK
from simulators.engine.execution import Execution
from simulators.errors import SettingError, SimulationWarning, suggest
from simulators.quantities import whole
from simulators.streams import Streams

if TYPE_CHECKING:
    import pandas as pd

_EVENTS_AT_ONCE, _LIVE_EVENTS_AT_ONCE = 8192, 2**18
"""Observed events between resumptions, unless someone asks sooner. The paths come out the same."""

_LIVE_ROOM, _MOST_ROOM_EACH = 2**23, 2**20
"""Room in the store for a stretch of a live run: over all tracks, and on one."""


class TimeWarp:
    """Sample paths at several points, constructed from the events of one observed system.

    >>> warp = TimeWarp(queue, [{"places": 3}, {"places": 8}], observed={"places": 5})
    >>> warp.observe_log("events.csv")  # or observe(…) for each event, or simulate()
    >>> warp.estimates()

    Each point is laid over `observed`. The sources in `phantom`, and those that the observed
    model lacks, draw their own lifetimes from `seed`. At most `max_stored` lifetimes of a source
    wait for a slow path. `unit` is the model's unit of time, for a log with dates.
    docs/time-warping.md defines the log.
    """

    def __init__(
        self,
        simulator: Simulator,
        points: Sequence[Mapping[str, float]],
        observed: Mapping[str, float] | None = None,
        *,
        phantom: Collection[str] = (),
        max_stored: int = 1_000_000,
        unit: str | None = None,
        seed: int = 0,
        traced: bool = False,
    ) -> None:
        kernel, self._observed = on_kernel(simulator), dict(observed or {})
        points = [] if isinstance(points, Mapping) else list(points)
        if not points or not all(isinstance(point, Mapping) for point in points):
            message = 'points must be a list of one or more, such as [{"places": 3}].'
            raise SettingError(message, "points")
        cap, streams = whole(max_stored, "max_stored"), Streams(seed, 0, range(1))
        self._outputs, self._traced, self._clock = simulator.outputs, traced, Clock(unit)
        self._nominal = kernel.start(self._observed, streams)
        self._paths = [
            Path(dict(point), kernel.start({**self._observed, **point}, streams, traced=traced))
            for point in points
        ]
        phantom = [phantom] if isinstance(phantom, str) else list(phantom)
        for name in phantom:
            self._check_source(name)
        sources = self._nominal.model.sources
        random = Streams(seed, 0, range(1), "warping").generator("unseen parts", 0)
        self._construction = Construction(sources, self._paths, phantom, cap, random)
        if not all(path.tracks for path in self._paths):
            message = "Every source of a path is a phantom, so no observed event would affect it."
            raise SettingError(f"{message} Simulate that point by itself.", "phantom")
        self._observer = Observer(sources, cap, random)
        self._retracing = Retracing(
            kernel.start(self._observed, streams, supplied=self.sources, traced=True), phantom
        )
        self._feed: str | None = None
        self._unread = 0
        concerns: dict[str, str] = {}
        for point in points:
            concerns = simulator.concerns({**self._observed, **point}) | concerns
        for concern in concerns.values():
            warnings.warn(concern, SimulationWarning, stacklevel=2)

    @property
    def sources(self) -> tuple[str, ...]:
        """The names that a log can have in its `source` column."""
        return tuple(source.name for source in self._nominal.model.sources)

    def observe(
        self, time: Any, source: str, event: str, job: Hashable = None, value: Any = None
    ) -> None:
        """Take in one event of a real system: a row of its log."""
        self._feed_from("a log")
        try:
            self._observer.observe(self._clock.read(time), source, event, job, value)
        except SettingError as error:
            raise SettingError(f"The event at time {time}: {error}") from None
        self._unread += 1
        if self._unread >= _EVENTS_AT_ONCE:
            self._resume()

    def observe_log(self, log: Log) -> None:
        """Take in a DataFrame or a CSV file of events, or none of it if any row is refused."""
        self._feed_from("a log")
        (place, rows), clock = rows_of(log), copy(self._clock)
        with self._observer.all_or_nothing():
            for label, time, *rest in rows:
                try:
                    self._observer.observe(clock.read(time), *rest)
                except SettingError as error:
                    raise SettingError(f"{place.format(label)}: {error}") from None
        self._clock = clock
        self._resume()

    def simulate(self, events: int | None = None) -> bool:
        """Observe a live run at the observed point: so many more events of it, or all the rest.

        Returns whether it has reached its end.
        """
        left = np.inf if events is None else whole(events, "events")
        self._feed_from("a live run")
        nominal, store = self._nominal, self._construction.store
        model = nominal.model
        most_draws = max(model.notices_per_event, *(source.lead for source in model.sources))
        stretch = max(64, min(_LIVE_ROOM // store.counts.size, _MOST_ROOM_EACH) // most_draws // 2)
        finished = False
        while left and not finished:
            step = int(min(left, stretch))
            store.reserve((step + 1) * most_draws + BLOCK)
            finished, left = nominal.advance(step), left - step
            self._construction.add_written(nominal.drawn)
            self._unread += step
            if finished or not left or self._unread >= _LIVE_EVENTS_AT_ONCE:
                self._resume()
        return finished

    def add_phantom(self, source: str) -> None:
        """From now on, draw a source's lifetimes rather than wait for them."""
        self._check_source(source)
        self._resume()
        self._construction.add_phantom(source)

    def estimates(self) -> "pd.DataFrame":
        """Each path's outputs so far, by point. Warns of whatever puts them in doubt."""
        self._resume()
        construction = self._construction
        doubts = [*path_doubts(construction), *log_doubts(construction, self._observer)]
        for doubt in filter(None, [*doubts, self._retracing.doubt()]):
            warnings.warn(doubt, SimulationWarning, stacklevel=2)
        rows = []
        for path in self._paths:
            values = np.full(len(self._outputs), np.nan)
            if not path.failure:
                runs = path.execution.so_far()
                values[:] = [runs.value(name)[0] for name in self._outputs]
            rows.append(dict(zip(self._outputs, values, strict=True)))
        return self._by_point(rows)

    def progress(self) -> "pd.DataFrame":
        """How far each path has got, and what it is waiting for."""
        self._resume()
        return self._by_point([self._progress_of(path) for path in self._paths])

    def trace(self, path: int) -> "pd.DataFrame":
        """The events so far of the path at `points[path]`, in order. It needs `traced=True`."""
        import pandas as pd

        if not self._traced:
            raise SettingError("The events were not kept. Make the TimeWarp with traced=True.")
        self._resume()
        return pd.DataFrame(_fired(self._paths[path].execution))

    def _progress_of(self, path: Path) -> dict[str, Any]:
        return {
            "state": "failed" if path.failure else "finished" if path.finished else "suspended",
            "time": path.execution.now,
            "jobs": path.execution.jobs,
            "events": path.execution.events,
            "K/N": self._construction.share_used(path),
            "waiting_for": path.execution.missing,
            "phantom": path.phantoms,
            "skipped": sum(path.skipped.values()),
        }

    def _by_point(self, rows: list[dict[str, Any]]) -> "pd.DataFrame":
        import pandas as pd

        names = list(dict.fromkeys(name for path in self._paths for name in path.point))
        points = pd.DataFrame([{**self._observed, **path.point} for path in self._paths])
        table = pd.DataFrame(rows)
        return table.set_index([points[name] for name in names]) if names else table

    def _resume(self) -> None:
        for source, lifetimes, starts in self._observer.release():
            self._retracing.add(source, lifetimes, starts)
            self._construction.add(source, lifetimes)
        self._unread = 0
        self._construction.resume()

    def _feed_from(self, feed: str) -> None:
        if self._feed == feed:
            return
        if self._feed is not None:
            raise SettingError(f"This TimeWarp observes {self._feed}. Make another for {feed}.")
        self._feed = feed
        if feed == "a live run":
            self._nominal.write_to(self._construction.store)
        else:  # Logged times are rounded, so they tie whatever the model's distributions.
            for path in self._paths:
                path.execution.allow_ties()

    def _check_source(self, name: str) -> None:
        executions = [self._nominal, *(path.execution for path in self._paths)]
        known = dict.fromkeys(source.name for each in executions for source in each.model.sources)
        if name not in known:
            raise SettingError(f"There is no source {name}. {suggest(str(name), known)}", "phantom")


def _fired(execution: Execution) -> dict[str, np.ndarray]:
    model, trace = execution.model, execution.trace
    fired = np.sort(trace[trace["fired"] >= 0], order="fired")
    sources = np.array([*(source.name for source in model.sources), None], object)
    return {
        "time": fired["time"],
        "event": np.array(model.event_names, object)[fired["event"]],
        "source": sources[fired["source"]],
        "lifetime": fired["lifetime"],
    }
