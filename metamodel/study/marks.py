"""From runs to the points that a report marks, averaged just as training averages them."""

from dataclasses import replace

import numpy as np

from metamodel.data.arrays import group_identical_rows
from metamodel.data.dataset import Dataset
from metamodel.report.points import Points
from metamodel.scaling import InputScaling
from metamodel.training.averages import Averages

_MOST_POINTS = 1000


def points_of(data: Dataset) -> dict[str, Points]:
    """For each output that has a value. Of very many points, a random sample."""
    place = group_identical_rows(data.X)
    moved = data.moved_input() if place.max() >= _MOST_POINTS else None
    scaling = InputScaling(np.column_stack([data.X.min(axis=0), data.X.max(axis=0)]))
    is_whole = [name in data.integers or name in data.categories for name in data.inputs]
    is_category = np.array([name in data.categories for name in data.inputs])
    if moved is not None:
        # A paired run stays or goes with the run that it is paired with.
        place = np.where(moved >= 0, place[data.base_run()], place)

    points = {}
    for output, values in zip(data.outputs, data.y.T, strict=True):
        places = np.flatnonzero(np.bincount(place[~np.isnan(values)]))
        if not places.size:
            continue
        sample = data
        if len(places) > _MOST_POINTS:
            chosen = np.random.default_rng(0).choice(places, _MOST_POINTS, replace=False)
            sample = _take(data, np.flatnonzero(np.isin(place, chosen)))
        averages = Averages.of(sample, output, scaling)
        X = scaling.ranges.mean(axis=1) + averages.x * scaling.half_width
        points[output] = Points(
            X=np.where(is_whole, X.round(), X.clip(*scaling.ranges.T)),
            mean=averages.mean[:, 0],
            standard_error=np.sqrt(averages.variance[:, 0] / averages.count[:, 0]),
            slopes=np.where(is_category, np.nan, averages.mean[:, 1:] * scaling.gain),
            steps=np.where(is_category, 0, averages.step * scaling.half_width),
            total=len(averages) if sample is data else max(len(places), len(averages)),
        )
    return points


def _take(data: Dataset, rows: np.ndarray) -> Dataset:
    parts = {name: getattr(data, name)[rows] for name in ("X", "y", "dydx", "point", "replication")}
    # A sample may miss a category, which a Dataset does not allow. The positions are what count.
    return replace(data, **parts, categories={})
