"""Where a metamodel is likely to be wrong, in the units of the target error."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from metamodel.analysis.metrics import root_mean_square, stays_away_from_zero
from metamodel.model import Metamodel
from metamodel.response import Response
from simulators.arrays import Floats

# A committee can agree on a wrong answer. So these shares of the need go to where the slopes
# turn between the points, and to everywhere alike.
_ROUGHNESS_SHARE, _EVEN_SHARE = 0.25, 0.05
_LARGEST_RELATIVE_ERROR = 3.0


@dataclass(frozen=True, eq=False)
class Need:
    """One output, surveyed at probes that are spread evenly over the region."""

    error: float | None
    """The root mean squared relative error that the model expects of itself, if it can tell."""
    shares: Floats
    """(probes,), adding up to 1."""
    stretch: Floats
    """(inputs,): how much each counts in a distance."""
    bend: Floats
    """(probes,): how far the response leaves the tangent at the nearest point, in its own units."""


def survey(model: Metamodel, probes: Floats, points: Floats) -> dict[str, Need]:
    """Both arrays are scaled to [-1, 1]."""
    return {name: _need(response, probes, points) for name, response in model._responses.items()}


def nearest(probes: Floats, points: Floats, stretch: Floats) -> tuple[Floats, NDArray[np.int64]]:
    """For each probe, the distance to the nearest point and that point's number."""
    return KDTree(points * stretch).query(probes * stretch)


def _need(response: Response, probes: Floats, points: Floats) -> Need:
    even, inputs = np.full(len(probes), 1 / len(probes)), probes.shape[1]
    if response.uncertainty is None:
        return Need(None, even, np.full(inputs, inputs**-0.5), np.full(len(probes), np.inf))
    y, slopes = response.evaluate(probes, slopes=True)
    size = np.abs(y) if stays_away_from_zero(y) else root_mean_square(y) or 1.0
    squares = np.minimum(response.std(probes) / size, _LARGEST_RELATIVE_ERROR) ** 2
    stretch = response.uncertainty.stretch
    cell = nearest(probes, points, stretch)[1]
    turn = slopes - response.evaluate(points, slopes=True)[1][cell]
    bend = np.linalg.norm(turn * (probes - points[cell]), axis=1) / 2
    parts = [
        (1 - _ROUGHNESS_SHARE - _EVEN_SHARE, squares),
        (_ROUGHNESS_SHARE, (bend / size) ** 2),
        (_EVEN_SHARE, even),
    ]
    shares = np.sum([share * part / part.sum() for share, part in parts if part.any()], axis=0)
    return Need(float(np.sqrt(squares.mean())), shares / shares.sum(), stretch, bend)
