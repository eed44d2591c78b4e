"""The likelihood ratio: (value - baseline) × score. Jumps do not bias it, but it is noisy.

A score has mean zero, so a baseline that is independent of the run adds no bias.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from simulators.arrays import Floats
from simulators.contract import Runs
from simulators.gradients.design import Design
from simulators.gradients.estimator import Estimator
from simulators.gradients.pilot import Pilot

_NEIGHBOURS_PER_COEFFICIENT = 4
_RIDGE = 1e-3


class LikelihoodRatio(Estimator):
    name = "likelihood_ratio"
    title = "likelihood ratio"
    asks_for = "scores"

    def obstacle(self, pilot: Pilot, j: int) -> str | None:
        if obstacle := super().obstacle(pilot, j):
            return obstacle
        if np.isnan(pilot.first().scores[j]):
            return "the simulator gives no score for the input"
        return None

    def noise(self, pilot: Pilot, sites: int, j: int) -> Floats:
        own, twin = pilot.twins(sites)
        # Both runs' scores are used, as a product of two noises is a poor guide to its own size.
        score = np.sqrt((own.scores[:, [j]] ** 2 + twin.scores[:, [j]] ** 2) / 2)
        baseline_noise = 1 / max(pilot.design.replications - 1, 1)
        return (own.values - twin.values) * score * np.sqrt((1 + baseline_noise) / 2)

    def labels(self, design: Design, runs: Sequence[Runs], j: int) -> Floats:
        values = np.array([run.values for run in runs])
        unknown = np.full(values.shape[1], np.nan)
        scores = np.array([run.scores.get(design.inputs[j], unknown) for run in runs])
        return (values - baselines(design.in_unit_cube(design.points), values)) * scores[..., None]


def baselines(places: Floats, values: Floats) -> Floats:
    """For each of (points, replications, outputs) values, a guess made without it.

    It is the mean of the point's other runs or, if there are none, a fit to the nearest points.
    """
    known = ~np.isnan(values)
    count, total = known.sum(axis=1, keepdims=True), np.nansum(values, axis=1, keepdims=True)
    guesses = (total - values) / np.where(count > 1, count - 1, np.nan)
    for k in range(values.shape[2]):
        usable = np.flatnonzero(count[:, 0, k])
        alone = np.flatnonzero(count[usable, 0, k] == 1)
        if len(alone) and len(usable) > 1:
            means = total[usable, 0, k] / count[usable, 0, k]
            guesses[usable[alone], :, k] = _from_neighbours(places[usable], means, alone)[:, None]
    return guesses


def _from_neighbours(places: Floats, means: Floats, wanted: NDArray[np.intp]) -> Floats:
    """A plane through each wanted point's neighbours, kept within their values."""
    count = min(_NEIGHBOURS_PER_COEFFICIENT * (places.shape[1] + 1), len(places) - 1)
    nearest = KDTree(places).query(places[wanted], k=count + 1)[1]
    # Among points that coincide, a point need not come first in its own list.
    last = np.argsort(nearest == wanted[:, None], axis=1, kind="stable")
    nearest = np.take_along_axis(nearest, last, axis=1)[:, :count]
    centre, values = places[nearest].mean(axis=1), means[nearest]
    offsets = places[nearest] - centre[:, None]
    gram = offsets.mT @ offsets + _RIDGE * np.eye(places.shape[1])
    tilt = np.linalg.solve(gram, offsets.mT @ values[..., None])[..., 0]
    guess = values.mean(axis=1) + (tilt * (places[wanted] - centre)).sum(axis=1)
    return np.clip(guess, values.min(axis=1), values.max(axis=1))
