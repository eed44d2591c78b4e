"""From runs to what a network is trained on: one scaled mean and its slopes at each point.

Arrays of shape (points, 1 + inputs) hold the value in column 0 and a slope in each other column.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from metamodel.data.dataset import Dataset, group_identical_rows
from metamodel.errors import InputError
from metamodel.scaling import Floats, InputScaling, OutputScaling

# A fit far below a mean would ask for a huge correction; it is linearised no lower than this.
_LOWEST_SHARE_OF_MEAN = 0.1


@dataclass(frozen=True, eq=False)
class Averages:
    """One output's runs, averaged over each distinct point. Slopes are per scaled input."""

    x: Floats
    mean: Floats
    """NaN where no run knows it."""
    count: Floats
    variance: Floats
    """Of one run. NaN with fewer than two."""
    covariance: Floats
    """Between one run's value and each column."""
    group: NDArray[np.int64]
    """Points that share random streams share a group, and are held out together."""

    @classmethod
    def of(cls, data: Dataset, output: str, inputs: InputScaling) -> "Averages":
        column = data.outputs.index(output)
        has_value = ~np.isnan(data.y[:, column])
        if not has_value.any():
            raise InputError(f"No run has a value for {output}. Leave it out of the outputs.")
        x = inputs.scale(data.X[has_value])
        slopes = data.dydx[has_value, column] * np.where(inputs.varies, inputs.half_width, np.nan)
        runs = np.column_stack([data.y[has_value, column], slopes])
        point = group_identical_rows(x)
        first = np.unique(point, return_index=True)[1]

        def average(rows: Floats, lost: int = 0) -> tuple[Floats, Floats]:
            known = ~np.isnan(rows)
            count = np.column_stack([np.bincount(point, weights=k) for k in known.T]).astype(float)
            total = np.column_stack([np.bincount(point, weights=np.nan_to_num(r)) for r in rows.T])
            return total / np.where(count > lost, count - lost, np.nan), count

        # Averaging differences from a point's first run keeps identical runs exactly noiseless.
        origin = np.nan_to_num(runs[first])
        shift, count = average(runs - origin[point])
        deviations = runs - origin[point] - shift[point]
        return cls(
            x=x[first],
            mean=origin + shift,
            count=count,
            variance=average(deviations**2, lost=1)[0],
            covariance=average(deviations * deviations[:, :1], lost=1)[0],
            group=_linked_groups(point, data.point[has_value]),
        )

    def __len__(self) -> int:
        return len(self.x)

    @property
    def is_constant(self) -> bool:
        values = self.mean[:, 0]
        flat = np.ptp(values) <= 8 * np.spacing(np.abs(values).max())
        return bool(flat and not np.nan_to_num(self.mean[:, 1:]).any())

    def take(self, points: NDArray[Any]) -> "Averages":
        return Averages(**{field.name: getattr(self, field.name)[points] for field in fields(self)})

    def neighbours(self) -> NDArray[np.int64]:
        """(2, pairs): each point with its nearest, every pair once."""
        return np.unique(np.sort(KDTree(self.x).query(self.x, k=2)[1]), axis=0).T

    def without_slopes(self) -> "Averages":
        is_value = np.arange(self.mean.shape[1]) == 0
        return replace(
            self,
            mean=np.where(is_value, self.mean, np.nan),
            variance=np.where(is_value, self.variance, np.nan),
            count=self.count * is_value,
        )


class Labels:
    """Averages in a network's units, under one output transform."""

    def __init__(self, averages: Averages, transform: str) -> None:
        self.averages = averages
        self.known = ~np.isnan(averages.mean)
        self.scaling = _standardising(averages, transform)
        values, slopes = _off_zero(averages, transform), averages.mean[:, 1:]
        self._lowest = _LOWEST_SHARE_OF_MEAN * values
        gain = self.scaling.gain(values)
        self.targets = np.nan_to_num(np.column_stack([self.scaling.scale(values), gain * slopes]))
        # By the chain rule a scaled slope moves with the run's value too (the delta method).
        pull = np.column_stack([np.zeros_like(values), self.scaling.bend(values) * slopes])
        variance = (
            averages.variance + 2 * pull * averages.covariance + pull**2 * averages.variance[:, :1]
        )
        self.run_variance = np.maximum(gain**2 * variance, 0)
        self.log_jacobian = float((np.log(gain) * self.known).sum())
        """Puts a density of the targets into the user's units, where transforms can be compared."""

    def in_user_units(self, scaled: Floats) -> Floats:
        """The inverse of `targets`: comparable with `averages.mean`."""
        values, gain = self.scaling.restore(scaled[:, :1])
        return np.column_stack([values, gain * scaled[:, 1:]])

    def unbiased_targets(self, fitted: Floats) -> Floats:
        """Targets whose average is the transform of the mean, not the mean of the transform.

        The transform is linearised about the current fit, as in a generalised linear model. The
        targets are then linear in the runs, so their noise averages out whatever its shape.
        """
        scaling = self.scaling
        if scaling.transform == "none":
            return self.targets
        values, slopes = self.averages.mean[:, :1], self.averages.mean[:, 1:]
        about = np.maximum(scaling.restore(fitted[:, :1])[0], self._lowest)
        gain, excess = scaling.gain(about), values - about
        value_targets = scaling.scale(about) + gain * excess
        slope_targets = gain * slopes + scaling.bend(about) * excess * fitted[:, 1:]
        return np.nan_to_num(np.column_stack([value_targets, slope_targets]))


def _off_zero(averages: Averages, transform: str) -> Floats:
    """The values, with any zero lifted a little under a square root, which is vertical there."""
    values = averages.mean[:, :1]
    return np.maximum(values, values[values > 0].min() / 4) if transform == "sqrt" else values


def _standardising(averages: Averages, transform: str) -> OutputScaling:
    plain = OutputScaling(transform)
    values = _off_zero(averages, transform)
    transformed = plain.scale(values)
    steepness = np.linalg.norm(np.nan_to_num(averages.mean[:, 1:] * plain.gain(values)), axis=1)
    # A few points can have equal values on a curve that their slopes show to be far from flat.
    steep = np.median(steepness) / len(values)
    spread = max(transformed.std(), steep / 2) or steepness.max() or 1.0
    return OutputScaling(transform, float(transformed.mean()), float(spread))


def _linked_groups(point: NDArray[np.int64], streams: NDArray[np.int64]) -> NDArray[np.int64]:
    """A group for each point, joining those whose runs share random streams."""
    points = point.max() + 1
    stream_node = points + np.unique(streams, return_inverse=True)[1]
    nodes = stream_node.max() + 1
    links = coo_array((np.ones(len(point)), (point, stream_node)), shape=(nodes, nodes))
    return connected_components(links, directed=False)[1][:points].astype(np.int64)
