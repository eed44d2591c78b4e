"""A label for each path: from a count of bundles, a clusterer, or the user."""

import warnings
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.cluster import KMeans

from metamodel.analysis.clustering.art2 import ART2
from metamodel.arguments import whole_number
from metamodel.data.arrays import whole_numbers
from metamodel.errors import InputError, MetamodelWarning
from metamodel.hierarchy.paths import Paths
from simulators.arrays import Floats


def group(paths: Paths, by: Any) -> NDArray[np.int64]:
    """A negative label marks a path that a clusterer left out."""
    if isinstance(by, Real):
        return _by_count(_features(paths), whole_number(by, "by", least=1))
    if isinstance(by, type):
        raise InputError(f"by is the class {by.__name__}. Give one of them: {by.__name__}(...).")
    if hasattr(by, "fit_predict"):
        labels = clone(by, safe=False).fit_predict(_features(paths))
        return whole_numbers(labels, "The clusterer's labels")
    labels = np.asarray(by)
    if labels.shape != (len(paths),):
        raise InputError(
            f"by has shape {labels.shape}. Give a number of bundles, a clusterer, or a label for "
            f"each of the {len(paths)} paths."
        )
    if labels.dtype.kind == "f" and not (labels == labels.round()).all():
        raise InputError(
            "Labels must be whole numbers, text, or True and False. To group paths by a measured "
            "value, bundle the value itself: bundle(values, by=10)."
        )
    comparable = labels.astype(str) if labels.dtype == object else labels
    return np.unique(comparable, return_inverse=True)[1]


def _features(paths: Paths) -> Floats:
    """Series side by side. Several are each scaled by their spread, so that no unit dominates."""
    series = list(paths.series.values())
    if len(series) == 1:
        return series[0]
    spreads = [np.sqrt((values - values[0]).var(axis=0).mean()) for values in series]
    return np.hstack([v / (spread or 1) for v, spread in zip(series, spreads, strict=True)])


def _by_count(features: Floats, most: int) -> NDArray[np.int64]:
    distinct, places = np.unique(features, axis=0, return_inverse=True)
    if len(distinct) <= most:
        return places.ravel()
    if most == 1:
        return np.zeros(len(features), np.int64)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MetamodelWarning)  # Fewer than `most` is no fault here.
        centres = ART2(n_clusters=most).fit(features).cluster_centers_
    # ART2 depends on the order of the paths, and its few wide clusters can each straddle two
    # regimes. Lloyd's steps from there shrink the spread within bundles, which causes their bias.
    return KMeans(len(centres), init=centres, n_init=1).fit_predict(features).astype(np.int64)
