"""Noticing slopes that contradict the values, as when they are in other units."""

import numpy as np

from metamodel.training.averages import Averages

_MOST_POINTS = 2000
_LEAST_PAIRS = 6
_LEAST_AGREEMENT = 0.9  # below it the points are too far apart, or too noisy, to tell
_FAIR_FACTORS = (0.6, 1.6)


def slopes_disagree(averages: Averages, output: str) -> str | None:
    """Between neighbours, the trapezoid rule on the slopes should give the change in value.

    It gives a caution only if the rule follows the changes closely, but with a factor far from 1.
    """
    varies = np.ptp(averages.x, axis=0) > 0
    complete = ~np.isnan(averages.mean[:, 1:][:, varies]).any(axis=1)
    points = averages.take(np.flatnonzero(complete)[:_MOST_POINTS])
    if len(points) <= _LEAST_PAIRS:
        return None
    here, there = points.neighbours()
    slopes = np.nan_to_num(points.mean[here, 1:] + points.mean[there, 1:]) / 2
    implied = (slopes * (points.x[there] - points.x[here])).sum(axis=1)
    actual = points.mean[there, 0] - points.mean[here, 0]
    # Each pair counts alike, or one steep stretch, where the rule is poor, would decide.
    size = np.hypot(implied, actual)
    implied, actual = implied[size > 0] / size[size > 0], actual[size > 0] / size[size > 0]
    if len(implied) < _LEAST_PAIRS or not (implied.any() and actual.any()):
        return None
    agreement = abs(implied @ actual) / np.linalg.norm(implied) / np.linalg.norm(actual)
    factor = (implied @ actual) / (actual @ actual)
    if agreement > _LEAST_AGREEMENT and not _FAIR_FACTORS[0] < factor < _FAIR_FACTORS[1]:
        return (
            f"The slopes of {output} are about {factor:.2g} times what its changes between points "
            "show, so they disagree with its values. Check their sign and units, and that nothing "
            "rescaled the inputs; or train without them."
        )
    return None
