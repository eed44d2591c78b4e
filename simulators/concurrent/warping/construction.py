"""The constructed paths, and the store of observed lifetimes that they all read."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats
from simulators.concurrent.warping import laws
from simulators.distributions.base import Distribution
from simulators.engine.blueprint import Source
from simulators.engine.execution import Execution
from simulators.engine.store import Store
from simulators.errors import RunError


@dataclass
class Path:
    """A run that is suspended whenever it needs a lifetime that has not been observed yet."""

    point: Mapping[str, float]
    execution: Execution
    tracks: dict[int, int] = field(default_factory=dict)
    """By each of its sources that is no phantom, the track that it reads."""
    origins: dict[int, int] = field(default_factory=dict)
    """By each of its sources that ever read, the observed source behind it."""
    used: dict[int, int] = field(default_factory=dict)
    """By the same, the observed lifetimes that it has used."""
    skipped: dict[int, int] = field(default_factory=dict)
    finished: bool = False
    failure: RunError | None = None

    @property
    def is_open(self) -> bool:
        """Whether more lifetimes could take it further."""
        return not (self.finished or self.failure)

    @property
    def phantoms(self) -> tuple[str, ...]:
        """The sources that draw their own lifetimes."""
        sources = self.execution.model.sources
        return tuple(s.name for index, s in enumerate(sources) if index not in self.tracks)


class Construction:
    """Track i of the store is observed source i. The tracks after those are transformed ones."""

    def __init__(
        self,
        observed: Sequence[Source],
        paths: Sequence[Path],
        phantom: Collection[str],
        cap: int,
        random: np.random.Generator,
    ) -> None:
        self.observed, self.paths, self.cap, self._random = observed, paths, cap, random
        self.rescaled: set[int] = set()
        """The observed sources that some path reads at another scale."""
        self.reshaped: set[int] = set()
        """Those that some path reads with another shape, or with other probabilities."""
        self._transforms: dict[tuple[int, object], tuple[int, Distribution]] = {}
        self._is_current = False

        numbers = {s.name: index for index, s in enumerate(observed) if s.name not in phantom}
        readings = []
        for path in paths:
            for index, source in enumerate(path.execution.model.sources):
                if (origin := numbers.get(source.name)) is not None:
                    track, scale = self._track_for(origin, source)
                    path.tracks[index], path.origins[index] = track, origin
                    path.used[index] = path.skipped[index] = 0
                    readings.append((path.execution, track, source.name, scale))
        self.store = Store(len(observed) + len(self._transforms))
        for execution, track, name, scale in readings:
            execution.read_from(self.store, track, name, scale)

    def add(self, source: int, lifetimes: Floats) -> None:
        """Store the next lifetimes of an observed source."""
        self.store.append(source, lifetimes)
        self._is_current = False

    def add_written(self, counts: NDArray[np.int64]) -> None:
        """Take note that a run has written the observed tracks up to these counts."""
        self.store.counts[: counts.size] = counts
        self._is_current = False

    def add_phantom(self, name: str) -> None:
        """Have every path draw a source's lifetimes from now on."""
        for path in self.paths:
            for index in list(path.tracks):
                if self.observed[path.origins[index]].name == name:
                    path.execution.stop_reading(name)
                    self.reshaped.add(path.origins[index])
                    del path.tracks[index]
        self._is_current = False

    def resume(self) -> None:
        """Take every path as far as the stored lifetimes allow, and drop those that none needs."""
        if self._is_current:
            return
        self._transform()
        counts = self.store.counts.tolist()
        oldest = counts.copy()
        for path in self.paths:
            if not path.is_open:
                continue
            try:
                path.finished = path.execution.advance()
            except RunError as failure:  # One setting's deadlock says nothing about the others.
                path.failure = failure
            drawn = path.execution.drawn.tolist()
            for index, track in path.tracks.items():
                path.used[index] = drawn[index] - path.skipped[index]
                if not path.is_open:
                    continue
                # The oldest go: unlike the newest, they have no part in when the store fills.
                if (excess := max(counts[track] - self.cap - drawn[index], 0)) > 0:
                    path.execution.pass_over(index, excess)
                    path.skipped[index] += excess
                oldest[track] = min(oldest[track], drawn[index] + excess)
        self.store.oldest[:] = oldest
        self._is_current = True

    def share_used(self, path: Path) -> float:
        """K/N: how many lifetimes a path has used, over how many of its sources' were observed."""
        observed = sum(int(self.store.counts[origin]) for origin in path.origins.values())
        return sum(path.used.values()) / observed if observed else np.nan

    def _track_for(self, origin: int, source: Source) -> tuple[int, float]:
        """The track from which a path's source reads, and the scale that it applies."""
        seen, law = self.observed[origin], source.law
        if list(source.probabilities) != list(seen.probabilities):
            self.reshaped.add(origin)  # The track holds uniforms, which serve any probabilities.
        if (law.kind, law.shape) == (seen.law.kind, seen.law.shape):
            track, like = origin, seen.law
        else:
            self.reshaped.add(origin)
            new = len(self.observed) + len(self._transforms), law
            track, like = self._transforms.setdefault((origin, (law.kind, law.shape)), new)
        if (scale := law.coordinates[0] / like.coordinates[0]) != 1:
            self.rescaled.add(origin)
        return track, scale

    def _transform(self) -> None:
        """Bring each transformed track level with its observed one."""
        store, uniforms = self.store, dict[int, Floats]()
        for (origin, _), (track, law) in self._transforms.items():
            start, stop = int(store.counts[track]), int(store.counts[origin])
            if start == stop:
                continue
            if origin not in uniforms:
                lifetimes, seen = store.read(origin, start, stop), self.observed[origin].law
                uniforms[origin] = laws.uniforms_behind(seen, lifetimes, self._random)
            store.append(track, laws.quantiles(law, uniforms[origin]))
