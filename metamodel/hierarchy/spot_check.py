"""Running the coarse model at a few of its inputs, to see what an approximation of it misses."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri
from scipy.stats import qmc

from metamodel.hierarchy.coarse import Coarse
from simulators.arrays import Floats

_NORMAL_PAIRS = 32
_ROWS_A_CONTROL = 6


@dataclass(frozen=True, eq=False)
class SpotCheck:
    """The model's true outputs at some chosen rows of inputs."""

    rows: NDArray[np.intp]
    shares: Floats
    """How much of the whole each stands for."""
    is_drawn: NDArray[np.bool_]
    """It stands for other rows too, and so adds noise."""
    truth: Floats
    controls: Floats
    """For each drawn row, quantities whose mean is 0 over the rows that could have been drawn."""
    failure: str
    """The inputs of a row at which the model failed, if there is one. Such rows are left out."""

    def average(self, values: Floats) -> tuple[Floats, Floats]:
        """The mean over all rows, estimated from values at the chosen ones, and its error."""
        drawn, share = values[self.is_drawn], self.shares[self.is_drawn].sum()
        design = np.column_stack([np.ones(len(drawn)), self.controls])
        if len(drawn) <= design.shape[1]:
            return self.shares @ values, np.zeros(values.shape[1:])
        solver = np.linalg.pinv(design)
        fit = solver @ drawn
        noise = ((drawn - design @ fit) ** 2).sum(axis=0) / (len(drawn) - design.shape[1])
        certain = self.shares[~self.is_drawn] @ values[~self.is_drawn]
        return certain + share * fit[0], share * np.sqrt(noise) * np.linalg.norm(solver[0])

    def clear_average(self, values: Floats) -> Floats:
        """The `average` where it stands out from its error, and 0 elsewhere."""
        mean, error = self.average(values)
        can_tell = not 0 < self.is_drawn.sum() < _ROWS_A_CONTROL
        return np.where(can_tell & (np.abs(mean) > 2 * error), mean, 0)


def check_samples(model: Coarse, inputs: Floats, centres: Floats, runs: int) -> SpotCheck:
    """A quarter of the runs go to the rows furthest from their centres, which chance would miss."""
    count = len(inputs)
    scale = np.where(np.ptp(inputs, axis=0) > 0, inputs.std(axis=0), 1)
    offsets = (inputs - centres) / scale
    furthest = np.argsort(-np.linalg.norm(offsets, axis=1), kind="stable")
    certain = count if runs >= count else runs // 4
    pool, strata = furthest[certain:], min(runs, count) - certain
    # The rest are evenly spaced in distance, and as good as random in direction.
    drawn = pool[(2 * np.arange(strata) + 1) * len(pool) // max(2 * strata, 1)]
    rows = np.concatenate([furthest[:certain], drawn])
    is_drawn = np.arange(len(rows)) >= certain
    shares = np.where(is_drawn, (count - certain) / max(len(drawn), 1), 1) / count
    bundles = np.unique(np.broadcast_to(centres, inputs.shape), axis=0, return_inverse=True)[1]
    controls = _controls(offsets, bundles.ravel(), pool, drawn)
    return _run(model, inputs, rows, shares, is_drawn, controls)


def _controls(
    offsets: Floats, bundles: NDArray[np.intp], pool: NDArray[np.intp], drawn: NDArray[np.intp]
) -> Floats:
    """Control variates: the drawn rows' offsets from their centres.

    Most of a row's miss is linear in its offset. That part averages out over a bundle, but in a
    few rows its noise would hide the bias.
    """
    enough = _ROWS_A_CONTROL * offsets.shape[1]
    sizes = np.bincount(bundles[drawn], minlength=bundles.max() + 1)
    groups = np.where(sizes[bundles] >= enough, bundles, -1)  # Small bundles share their slopes.
    columns = [np.zeros((len(drawn), 0))]
    for group, size in zip(*np.unique(groups[drawn], return_counts=True), strict=True):
        if size >= enough:
            block = offsets * (groups == group)[:, None]
            varies = np.ptp(block[drawn], axis=0) > 1e-9
            columns.append((block[drawn] - block[pool].mean(axis=0))[:, varies])
    return np.hstack(columns)


def normal_points(rank: int) -> Floats:
    """Evenly spread normal points, in opposite pairs so that odd terms cancel as they truly do."""
    half = ndtri(qmc.Sobol(rank, rng=0).random(_NORMAL_PAIRS))
    return np.vstack([half, -half])


def check_all(model: Coarse, inputs: Floats) -> SpotCheck:
    count = len(inputs)
    rows, shares = np.arange(count), np.full(count, 1 / count)
    return _run(model, inputs, rows, shares, np.zeros(count, bool), np.zeros((0, 0)))


def _run(
    model: Coarse,
    inputs: Floats,
    rows: NDArray[np.intp],
    shares: Floats,
    is_drawn: NDArray[np.bool_],
    controls: Floats,
) -> SpotCheck:
    truth = np.array([model.probe(x) for x in inputs[rows]])
    ran = ~np.isnan(truth).any(axis=1)
    failure = "" if ran.all() else model.describe(inputs[rows[ran.argmin()]])
    shares, controls = shares[ran] / shares[ran].sum(), controls[ran[is_drawn]]
    return SpotCheck(rows[ran], shares, is_drawn[ran], truth[ran], controls, failure)
