"""One output's runs, averaged at each point.

Arrays of shape (points, 1 + inputs) hold the value in column 0 and a slope in each other column.
A slope is a tangent, or else the secant to a paired point.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from metamodel.data.dataset import Dataset, group_identical_rows
from metamodel.errors import InputError
from metamodel.scaling import InputScaling
from metamodel.training.secants import run_labels
from simulators.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Averages:
    """One output's runs, averaged over each distinct point. Slopes are per scaled input."""

    x: Floats
    step: Floats
    """(points, inputs): how far away the paired point is, or 0 for a tangent."""
    mean: Floats
    """NaN where no run knows it."""
    count: Floats
    variance: Floats
    """Of one run. NaN with fewer than two."""
    covariance: Floats
    """Between one run's value and each column."""
    group: Integers
    """Points that share random streams share a group, and are held out together."""
    sweep: Integers
    """Points that a sweep's secants join share a number."""
    round: Integers
    """The round of adaptive sampling in which the point was first run."""

    @classmethod
    def of(
        cls, data: Dataset, output: str, inputs: InputScaling, sizes: Sequence[int] = ()
    ) -> "Averages":
        """`sizes` is how many points there were after each earlier round."""
        column = data.outputs.index(output)
        labels = run_labels(data, column, inputs)
        has_value, slopes, steps = labels.is_value, labels.slopes, labels.steps
        if not has_value.any():
            raise InputError(f"No run has a value for {output}. Leave it out of the outputs.")
        x = inputs.scale(data.X[has_value])
        runs = np.column_stack([data.y[:, column], slopes])[has_value]
        point = group_identical_rows(x)
        first = np.unique(point, return_index=True)[1]
        step = np.zeros((len(first), x.shape[1]))  # which takes no memory until it is written to
        rows, columns = np.nonzero(steps[has_value])
        step[point[rows], columns] = steps[has_value][rows, columns]

        def average(rows: Floats, lost: int = 0) -> tuple[Floats, Floats]:
            known = ~np.isnan(rows)
            count = np.column_stack([np.bincount(point, weights=k) for k in known.T]).astype(float)
            total = np.column_stack([np.bincount(point, weights=np.nan_to_num(r)) for r in rows.T])
            return total / np.where(count > lost, count - lost, np.nan), count

        # Averaging differences from a point's first run keeps identical runs exactly noiseless.
        origin = np.nan_to_num(runs[first])
        shift, count = average(runs - origin[point])
        if len(first) < len(runs):
            deviations = runs - origin[point] - shift[point]
            variance = average(deviations**2, lost=1)[0]
            covariance = average(deviations * deviations[:, :1], lost=1)[0]
        else:
            variance = covariance = np.broadcast_to(np.nan, runs.shape)
        return cls(
            x=x[first],
            step=step,
            mean=origin + shift,
            count=count,
            variance=variance,
            covariance=covariance,
            group=_linked_groups(point, data.point[has_value]),
            sweep=_components(point[np.cumsum(has_value)[labels.links] - 1], len(first)),
            round=np.searchsorted(sizes, data.point[has_value][first], side="right"),
        )

    def __len__(self) -> int:
        return len(self.x)

    @property
    def ends(self) -> Floats:
        """The value at the far end of each column: the point's own, except for a secant."""
        if not self.step.any():
            return np.repeat(self.mean[:, :1] + 0.0, self.mean.shape[1], axis=1)
        rise = np.nan_to_num(self.mean[:, 1:]) * self.step
        ends = self.mean[:, :1] + np.column_stack([np.zeros(len(self)), rise])
        # A paired point whose runs were all 0 must not come out as a rounding error of either sign.
        return np.where(np.abs(ends) < 1e-12 * np.abs(self.mean[:, :1]), 0, ends)

    @property
    def has_tangents(self) -> NDArray[np.bool_]:
        """For each input."""
        return np.count_nonzero(self.count[:, 1:] * (self.step == 0), axis=0) > 0

    @property
    def has_secants(self) -> NDArray[np.bool_]:
        return np.count_nonzero(self.step, axis=0) > 0

    @property
    def is_constant(self) -> bool:
        values = self.mean[:, 0]
        flat = np.ptp(values) <= 8 * np.spacing(np.abs(values).max())
        return bool(flat and not np.nan_to_num(self.mean[:, 1:]).any())

    @property
    def siblings(self) -> Integers:
        """For each point, how many share its value's noise through a sweep, itself included."""
        return np.bincount(self.sweep)[self.sweep]

    @property
    def independent_labels(self) -> int:
        """The values and slopes, less a sweep's secants, which follow from its values."""
        follow = (self.step != 0) & (self.siblings > 1)[:, None]
        return int(np.count_nonzero(self.count) - follow.sum())

    def take(self, points: NDArray[Any]) -> "Averages":
        return Averages(**{field.name: getattr(self, field.name)[points] for field in fields(self)})

    def sample(self, most: int, seed: int) -> "Averages":
        return self.take(np.sort(np.random.default_rng(seed).permutation(len(self))[:most]))

    def neighbours(self) -> Integers:
        """(2, pairs): each point with its nearest, every pair once."""
        return np.unique(np.sort(KDTree(self.x).query(self.x, k=2)[1]), axis=0).T

    def without_slopes(self) -> "Averages":
        is_value = np.arange(self.mean.shape[1]) == 0
        return replace(
            self,
            step=np.zeros_like(self.step),
            mean=np.where(is_value, self.mean, np.nan),
            variance=np.where(is_value, self.variance, np.nan),
            count=self.count * is_value,
            sweep=np.arange(len(self)),
        )


def _linked_groups(point: Integers, streams: Integers) -> Integers:
    """A group for each point, joining those whose runs share random streams."""
    points = point.max() + 1
    stream_node = points + np.unique(streams, return_inverse=True)[1]
    return _components(np.array([point, stream_node]), stream_node.max() + 1)[:points]


def _components(links: Integers, nodes: int) -> Integers:
    graph = coo_array((np.ones(links.shape[1]), tuple(links)), shape=(nodes, nodes))
    return connected_components(graph, directed=False)[1].astype(np.int64)
