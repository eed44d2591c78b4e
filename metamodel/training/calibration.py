"""From held-out points to the width of a metamodel's intervals, for any kind of model.

The committee's disagreement says where the model is unsure, but not by how much. That comes from
the product of two gaps at each point: between the label and the prediction made without it, and
between that prediction and the final one. Its mean is the squared error against the *true* mean,
without the labels' noise: the model takes up a label's surprise only as far as it was itself unsure.
"""

import numpy as np
from scipy.spatial import KDTree

from metamodel.scaling import Floats
from metamodel.training.averages import Averages
from metamodel.training.learner import Trained
from metamodel.uncertainty import Uncertainty, disagreement, member_values

_MOST_POINTS, _MOST_ANCHORS = 2000, 1000
_PROBES = 8
_FREEDOM = 6.0
_FLOOR = 0.3  # of the median disagreement, since members also agree by chance
_LEAST_VARIANCE = 1e-16
_SHARED_STRETCH = 0.1


def calibrate(trained: Trained, averages: Averages, seed: int) -> Uncertainty | None:
    """None where no point was held out."""
    rng = np.random.default_rng(seed)
    judged = np.flatnonzero(~np.isnan(trained.held_out[:, 0]))
    if trained.committee is None or not len(judged):
        return None
    rows = rng.permutation(judged)[:_MOST_POINTS]
    network, committee = trained.network.double(), trained.committee.double()
    probes = _probes(averages.x, rows, rng).reshape(-1, averages.x.shape[1])
    z = member_values(network, probes).mean(axis=0)
    nearby = disagreement(committee, probes, z).reshape(_PROBES, -1).mean(axis=0)
    floor = _FLOOR * np.median(nearby) + _LEAST_VARIANCE
    moved, left = _gaps(trained, averages, rows)
    gain = 0.5 * max(float(np.mean(moved * (moved + left) / (nearby + floor))), 1.0)
    stretch = _stretch(trained, averages.x[rows])
    anchors = averages.x[np.sort(rng.permutation(len(averages))[:_MOST_ANCHORS])]
    reach = KDTree(anchors * stretch).query(anchors * stretch, k=2)[0][:, 1]
    return Uncertainty(
        committee, gain, gain * floor, _FREEDOM, anchors, stretch, float(np.quantile(reach, 0.9))
    )


def _probes(x: Floats, rows: np.ndarray, rng: np.random.Generator) -> Floats:
    """(probes, rows, inputs): new places about each point, as far off as its nearest neighbour."""
    spacing = KDTree(x).query(x[rows], k=2)[0][:, 1:]
    directions = rng.normal(size=(_PROBES, len(rows), x.shape[1]))
    probes = x[rows] + spacing * directions / np.linalg.norm(directions, axis=2, keepdims=True)
    low, high = x.min(axis=0), x.max(axis=0)
    return np.clip(2 * np.clip(probes, low, high) - probes, low, high)


def _gaps(trained: Trained, averages: Averages, rows: np.ndarray) -> tuple[Floats, Floats]:
    """How far seeing each point moved its prediction, and the residual that is left."""
    scaling = trained.scaling
    fitted, held_out = trained.fitted[rows, 0], trained.held_out[rows, 0]
    if scaling.transform != "none":
        lowest = 0.1 * averages.ends[averages.ends > 0].min()
        fitted, held_out = np.maximum(fitted, lowest), np.maximum(held_out, lowest)
    moved = scaling.scale(fitted) - scaling.scale(held_out)
    return moved, (averages.mean[rows, 0] - fitted) * scaling.gain(fitted)


def _stretch(trained: Trained, x: Floats) -> Floats:
    """Inputs count in a distance as they move the output, and all of them a little."""
    x = x[:200]
    moves = np.array(
        [
            np.mean(
                np.square(np.diff(member_values(trained.network, pair).mean(0).reshape(2, -1).T))
            )
            for j in range(x.shape[1])
            for pair in [np.vstack([x, np.where(np.arange(x.shape[1]) == j, x[::-1], x)])]
        ]
    )
    shares = moves / moves.sum() if moves.any() else np.full(len(moves), 1 / len(moves))
    return np.sqrt((1 - _SHARED_STRETCH) * shares + _SHARED_STRETCH / len(shares))
