"""From held-out points to the width of a metamodel's intervals, for any kind of model.

The committee's disagreement says where the model is unsure, but not by how much. The squared error
against the true mean has three parts, each measured as a multiple of that disagreement:

- *The gaps between the points.* This is about the disagreement itself.
- *Noise that the fit has absorbed.* If a label of variance s² has leverage h, that is hs²,
  which is also the mean product of how far it moved its prediction and the residual left.
- *Lack of fit*, which all members share: residuals that noise cannot explain.
"""

import numpy as np
from scipy.spatial import KDTree

from metamodel.training.averages import Averages
from metamodel.training.learner import Trained
from metamodel.uncertainty import Uncertainty, member_values
from simulators.arrays import Floats, Integers

_MOST_POINTS, _MOST_ANCHORS, _STRETCH_POINTS = 2000, 1000, 200
_PROBES = 8
_LEAST_VARIANCE = 1e-16
_SHARED_STRETCH = 0.1

# These were fitted to the errors of all kinds on the problems in docs/intervals.md.
_FREEDOM = 4.0
_FLOOR = 0.2  # of the median disagreement, since members also agree by chance
_GAPS, _GAPS_WITH_SLOPES = 0.85, 0.3  # a member that loses a point loses its slopes too
_AVERAGING = 0.7  # the ensemble averages away what differs between random starts
_BACKSTOP = 0.6  # of the absorbed noise that replications imply, over the root of the points


def calibrate(trained: Trained, averages: Averages, seed: int) -> Uncertainty | None:
    """None where no point was held out."""
    rng = np.random.default_rng(seed)
    judged = np.flatnonzero(~np.isnan(trained.held_out[:, 0]))
    if trained.committee is None or not len(judged):
        return None
    rows = rng.permutation(judged)[:_MOST_POINTS]
    network, committee = trained.network.double(), trained.committee.double()

    probes = _probes(averages.x, rows, rng).reshape(-1, averages.x.shape[1])
    starts, folds = (
        member_values(one, probes).reshape(-1, _PROBES, len(rows)) for one in (network, committee)
    )
    nearby = np.square(folds - starts.mean(axis=0)).mean(axis=(0, 1))
    floor = _FLOOR * float(np.median(nearby)) + _LEAST_VARIANCE
    nearby += floor
    between_starts = starts.var(axis=0, ddof=int(len(starts) > 1)).mean(axis=0)
    with_slopes = averages.has_tangents.mean()
    gaps = _GAPS + with_slopes * (_GAPS_WITH_SLOPES - _GAPS)
    absorbed, lack_of_fit = _from_residuals(trained, averages, rows, nearby)
    shrink = np.exp(-_AVERAGING * min(np.mean(between_starts / nearby), 1))
    gain = float((gaps + absorbed) * shrink + lack_of_fit)

    stretch = _stretch(trained, averages.x[rows[:_STRETCH_POINTS]])
    anchors = averages.x[np.sort(rng.permutation(len(averages))[:_MOST_ANCHORS])]
    spacing = KDTree(anchors * stretch).query(anchors * stretch, k=2)[0][:, 1]
    reach = float(np.quantile(spacing, 0.9))
    return Uncertainty(committee, gain, gain * floor, _FREEDOM, anchors, stretch, reach)


def _probes(x: Floats, rows: Integers, rng: np.random.Generator) -> Floats:
    """(probes, rows, inputs): new places about each point, as far off as its nearest neighbour."""
    # With few queries of many points, the tree's building is the cost, and balance does not pay.
    spacing = KDTree(x, balanced_tree=False, compact_nodes=False).query(x[rows], k=2)[0][:, 1:]
    directions = rng.normal(size=(_PROBES, len(rows), x.shape[1]))
    probes = x[rows] + spacing * directions / np.linalg.norm(directions, axis=2, keepdims=True)
    low, high = x.min(axis=0), x.max(axis=0)
    return np.clip(2 * np.clip(probes, low, high) - probes, low, high)


def _from_residuals(
    trained: Trained, averages: Averages, rows: Integers, nearby: Floats
) -> tuple[float, float]:
    """The absorbed noise and the lack of fit, as multiples of the `nearby` disagreement."""
    scaling = trained.scaling
    fitted, held_out = trained.fitted[rows, 0], trained.held_out[rows, 0]
    if scaling.transform != "none":
        lowest = 0.1 * averages.ends[averages.ends > 0].min()
        fitted, held_out = np.maximum(fitted, lowest), np.maximum(held_out, lowest)
    gain, unit = scaling.gain(fitted), np.sqrt(nearby)
    moved = (scaling.scale(fitted) - scaling.scale(held_out)) / unit
    left = (averages.mean[rows, 0] - fitted) * gain / unit
    surprise = moved + left
    absorbed = max(float(np.mean(moved * left)), 0.0)

    # Noise is independent from point to point, but a misfit carries over to the neighbour.
    neighbour = KDTree(averages.x[rows]).query(averages.x[rows], k=2)[1][:, 1] % len(rows)
    is_apart = averages.group[rows] != averages.group[rows[neighbour]]
    lack_of_fit = _surely_positive((left * left[neighbour])[is_apart])

    noise = averages.variance[rows, 0] / averages.count[rows, 0] * (gain / unit) ** 2
    if (known := ~np.isnan(noise)).any():
        noise, moved, left, surprise = noise[known], moved[known], left[known], surprise[known]
        lack_of_fit = max(lack_of_fit, _surely_positive(left * surprise - noise))
        weighted = surprise / (noise + np.mean(moved**2) + _LEAST_VARIANCE)
        leverage = np.clip(weighted @ moved / (weighted @ surprise + _LEAST_VARIANCE), 0, 1)
        groups = len(np.unique(averages.group[rows]))
        # Residuals can all be small by chance, so the replications set a lower limit.
        absorbed = max(absorbed, float(leverage * noise.mean()) * _BACKSTOP / groups**0.5)
    return absorbed, lack_of_fit


def _surely_positive(terms: Floats) -> float:
    """Their mean, which fades to 0 unless it is over two standard errors."""
    if len(terms) < 2 or (mean := float(terms.mean())) <= 0:
        return 0.0
    return max(mean - 4 * float(terms.var()) / len(terms) / mean, 0.0)


def _stretch(trained: Trained, x: Floats) -> Floats:
    """Inputs count in a distance as they move the output, and all of them a little."""
    before = member_values(trained.network, x).mean(axis=0)
    swapped = (np.where(column, x[::-1], x) for column in np.eye(x.shape[1], dtype=bool))
    after = np.array([member_values(trained.network, one).mean(axis=0) for one in swapped])
    moves = np.square(after - before).mean(axis=1) + _LEAST_VARIANCE
    return np.sqrt((1 - _SHARED_STRETCH) * moves / moves.sum() + _SHARED_STRETCH / len(moves))
