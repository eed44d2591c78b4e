"""The runs that decide which slopes to take. They have their own streams, and are counted."""

import copy
from collections import ChainMap
from collections.abc import Callable, Iterable, MutableMapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from simulators.arrays import Floats
from simulators.gradients.design import STEP, Design
from simulators.streams import Streams

PURPOSE = "audit"
_SITES_PER_TERM = 4
_MOST_FAILED_SITES = 10


@dataclass(frozen=True, eq=False)
class Run:
    """One run's (outputs,) values, (outputs, inputs) IPA slopes and (inputs,) scores, or NaN."""

    values: Floats
    slopes: Floats
    scores: Floats


class Pilot:
    """Runs at numbered *sites*: the design's points, the farthest apart first, over and over.

    Each site has two independent sets of streams, its own and a *twin*'s. The twin gives what
    must not depend on the site's own runs, and shows how much runs vary. No run is made twice.
    """

    def __init__(self, design: Design, budget: int, on_run: Callable[[int], None]) -> None:
        self.design = design
        self.budget = budget
        self.notes: dict[str, str] = {}
        """The simulator's notes on lost slopes, by their opening words, which give the place."""
        self._on_run = on_run
        self._made: MutableMapping[tuple[int, bool, bytes], Run] = {}
        self._unit = design.in_unit_cube(design.points)
        self._order = [int(np.linalg.norm(self._unit - 0.5, axis=1).argmax())]
        self._distance = np.full(len(self._unit), np.inf)

    @property
    def runs(self) -> int:
        return len(self._made)

    def row(self, site: int) -> Floats:
        place = site % len(self._unit)
        while len(self._order) <= place:
            latest = self._order[-1]
            to_latest = np.linalg.norm(self._unit - self._unit[latest], axis=1)
            np.minimum(self._distance, to_latest, out=self._distance)  # which a rehearsal shares
            self._distance[latest] = -1
            self._order.append(int(self._distance.argmax()))
        return self.design.points[self._order[place]]

    def step(self, site: int, j: int, share: float = STEP) -> Floats | None:
        return self.design.step(self.row(site), j, share, toss=site)

    def base(self, site: int, twin: bool = False) -> Run:
        """The run at the site itself, with every slope and score that the simulator has."""
        continuous = self.design.continuous
        return self._run(site, twin, self.row(site), continuous, continuous)

    def first(self) -> Run:
        """The first site's run that did not fail. It shows which slopes the simulator has."""
        for site in range(_MOST_FAILED_SITES):
            if not np.isnan((run := self.base(site)).values).all() or self.runs >= self.budget:
                break
        return run

    def look_ahead(self, tasks: Iterable[Callable[["Pilot"], object]]) -> None:
        """Announce what will be done next. The runs are counted only when they are used."""
        rehearsal = copy.copy(self)
        rehearsal._made, rehearsal.notes = ChainMap({}, self._made), {}
        rehearsal._on_run = lambda runs: None
        self.design.look_ahead([partial(task, rehearsal) for task in tasks])

    def moved(self, site: int, row: Floats, j: int, twin: bool = False) -> Run:
        """A run on the site's streams at a row that differs in input j, with slopes in it."""
        slopes = () if self.design.integer[j] else (self.design.inputs[j],)
        return self._run(site, twin, row, slopes, ())

    def cost(self, site: int, row: Floats) -> int:
        """How many of the row's two runs, the site's own and its twin's, are still to be made."""
        return sum((site, twin, row.tobytes()) not in self._made for twin in (False, True))

    def twins(self, sites: int) -> tuple[Run, Run]:
        """The first sites' own runs and their twins, each stacked along a new first axis."""
        self.look_ahead(
            partial(Pilot.base, site=site, twin=twin)
            for site in range(sites)
            for twin in (False, True)
            if (site, twin, self.row(site).tobytes()) not in self._made
        )
        own, twin = ([self.base(site, twin) for site in range(sites)] for twin in (False, True))
        return _stack(own), _stack(twin)

    def weights(self, sites: int) -> Floats:
        """(sites, outputs): one over the output's size at each site, if it keeps one sign.

        Unweighted, the few points near saturation would speak for the whole region.
        """
        values = np.array([self.base(site, twin=True).values for site in range(sites)])
        weights = np.ones_like(values)
        for k, column in enumerate(values.T):
            known = column[~np.isnan(column)]
            if known.any() and (known.min() >= 0 or known.max() <= 0):
                typical = max(float(np.median(np.abs(known))), 0.2 * np.abs(known).mean())
                size = np.where(np.isnan(column), typical, np.abs(column))
                size = np.maximum(size, 0.25 * typical)
                # A twin that is small by chance would make its site's own run look like an outlier.
                weights[:, k] = 1 / np.maximum(size, self._trend(size))
        return weights

    def _trend(self, sizes: Floats) -> Floats:
        """Log-linear in the inputs, or zero while there are too few sites to tell."""
        rows = self.design.in_unit_cube(np.array([self.row(site) for site in range(len(sizes))]))
        terms = np.column_stack([np.ones(len(rows)), rows])
        if len(rows) < _SITES_PER_TERM * terms.shape[1]:
            return np.zeros_like(sizes)
        return np.exp(terms @ np.linalg.lstsq(terms, np.log(sizes))[0])

    def _run(
        self, site: int, twin: bool, row: Floats, slopes: tuple[str, ...], scores: tuple[str, ...]
    ) -> Run:
        key = (site, twin, row.tobytes())
        if key not in self._made:
            inputs = self.design.inputs
            streams = Streams(self.design.seed, site, range(twin, twin + 1), PURPOSE)
            runs = self.design.simulate(row, streams, slopes=slopes, scores=scores)
            known = np.full((len(runs.outputs), len(inputs)), np.nan)
            known[:, [inputs.index(name) for name in runs.parameters]] = runs.slopes[0]
            scored = [runs.scores[name][0] if name in runs.scores else np.nan for name in inputs]
            self._made[key] = Run(runs.values[0], known, np.array(scored))
            for note in runs.notes:
                self.notes.setdefault(note.partition(", so ")[0], note)
            self._on_run(self.runs)
        return self._made[key]


def _stack(runs: list[Run]) -> Run:
    return Run(
        np.array([run.values for run in runs]),
        np.array([run.slopes for run in runs]),
        np.array([run.scores for run in runs]),
    )
