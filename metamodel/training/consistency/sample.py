"""The points that the check looks at, in standard units and in batches of an affordable size."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from metamodel.scaling import OutputScaling
from metamodel.training.averages import Averages
from simulators.arrays import Floats, Integers

LEAST_POINTS = 8
_BATCH_LABELS, _MOST_BATCH_POINTS, _MOST_BATCHES = 400, 64, 12
MOST_INPUTS = 100
_SPIKE = 5.0  # times the size that four in five of a column's slopes stay under


@dataclass(frozen=True, eq=False)
class Sample:
    """Arrays are laid out as in `Averages`, with NaN for a slope that is unknown or left out."""

    x: Floats
    labels: Floats
    variance: Floats
    """Of each label, as far as replications show it."""
    gain: Floats
    """At each point, what turned its slopes into labels."""
    batches: list[Integers]

    @classmethod
    def of(cls, averages: Averages, transform: str) -> Self:
        values, slopes = averages.mean[:, :1], tangents(averages)
        plain = OutputScaling(transform)
        transformed = plain.scale(values)
        steepest = np.abs(np.nan_to_num(slopes * plain.gain(values))).max()
        is_flat = transformed.std() <= 1e-12 * np.abs(transformed).max()
        spread = (steepest or 1.0) if is_flat else transformed.std()
        scaling = OutputScaling(transform, transformed.mean(), spread)
        gain = scaling.gain(values)
        run_variance = gain**2 * averages.variance
        known = ~np.isnan(run_variance)
        pooled = np.nansum(run_variance, axis=0) / np.maximum(known.sum(axis=0), 1)
        # A variance from a few runs is too rough to weigh by, and favours means that came out low.
        run_variance = np.where(known, (run_variance + pooled) / 2, pooled)
        count = -(-len(averages) // _batch_points(averages.x.shape[1]))
        return cls(
            x=averages.x,
            labels=np.column_stack([scaling.scale(values), gain * slopes]),
            variance=run_variance / np.maximum(averages.count, 1),
            gain=gain[:, 0],
            batches=np.array_split(np.arange(len(averages)), count),
        )

    @property
    def slopes(self) -> Floats:
        return self.labels[:, 1:]

    @property
    def sizes(self) -> Floats:
        """The root mean square of each column of slopes, or 0 if it is unknown."""
        known = np.maximum((~np.isnan(self.slopes)).sum(axis=0), 1)
        return np.sqrt(np.nansum(self.slopes**2, axis=0) / known)

    def mended(self, sources: Integers, factors: Floats) -> Self:
        """With each column of slopes taken from its source and multiplied. NaN leaves it out."""
        columns, factors = np.r_[0, 1 + sources], np.r_[1, factors]
        return replace(
            self,
            labels=self.labels[:, columns] * factors,
            variance=self.variance[:, columns] * np.nan_to_num(factors) ** 2,
        )

    def without_spikes(self, columns: list[int]) -> Self | None:
        """With the few outsize slopes in these columns unknown. None if there are none."""
        sizes, labels = np.abs(self.slopes[:, columns]), self.labels.copy()
        rows, places = np.nonzero(sizes > _SPIKE * np.nanquantile(sizes, 0.8, axis=0))
        labels[rows, 1 + np.array(columns)[places]] = np.nan
        return replace(self, labels=labels) if len(rows) else None

    @cached_property
    def roughness(self) -> Floats:
        """For each input, the variance of its slopes that the same slopes elsewhere cannot predict.

        It bounds their noise. A column that is smooth but wrong cannot then pass for a noisy one.
        """
        found = np.zeros(self.x.shape[1])
        for column, slopes in enumerate(self.slopes.T):
            rows = np.flatnonzero(~np.isnan(slopes))[:_MOST_BATCH_POINTS]
            if len(rows) >= LEAST_POINTS:
                found[column] = _unpredictable(self.x[rows], slopes[rows], column)
            elif len(rows):
                found[column] = np.mean(slopes[rows] ** 2)
        return found


def tangents(averages: Averages) -> Floats:
    """The supplied slopes. A secant is made of values, so it needs no check against them."""
    return np.where(averages.step == 0, averages.mean[:, 1:], np.nan)


def independent_points(averages: Averages) -> Averages:
    """As many as the check can afford, in random order, and one from each sweep."""
    order = np.random.default_rng(0).permutation(len(averages))
    order = order[np.sort(np.unique(averages.sweep[order], return_index=True)[1])]
    # Where only some points have slopes, those come first.
    order = order[np.argsort(np.isnan(tangents(averages)[order]).all(axis=1), kind="stable")]
    return averages.take(order[: _MOST_BATCHES * _batch_points(averages.x.shape[1])])


def _batch_points(inputs: int) -> int:
    return min(max(_BATCH_LABELS // (1 + inputs), LEAST_POINTS), _MOST_BATCH_POINTS)


def _unpredictable(x: Floats, slopes: Floats, column: int) -> float:
    """The least leave-one-out error of a few kernel smoothers, in all inputs or the slope's own."""
    centred, errors = slopes - slopes.mean(), [slopes.var(ddof=1)]
    for place in (x, x[:, [column]]):
        distances = cdist(place, place, "sqeuclidean") / place.shape[1]
        for sharpness in (0.2, 2.0):
            strengths, shapes = np.linalg.eigh(1 + np.exp(-sharpness * distances))
            for ridge in (1e-4, 1e-2, 1.0):
                inverse = shapes / (strengths + ridge) @ shapes.T
                errors.append(np.mean((inverse @ centred / inverse.diagonal()) ** 2))
    return float(min(errors))
