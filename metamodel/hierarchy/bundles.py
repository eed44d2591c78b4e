"""Paths grouped by likeness, each group with its share of the runs."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metamodel.arguments import whole_number
from metamodel.errors import warn
from metamodel.hierarchy.grouping import group
from metamodel.hierarchy.inputs import read_samples, shared_index
from metamodel.hierarchy.mixture import Mixture
from metamodel.hierarchy.paths import Paths, as_paths
from metamodel.hierarchy.trained import open_coarse

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Bundles:
    """Groups of like paths, numbered from the heaviest. `bundle` makes them."""

    def __init__(self, paths: Paths, clusters: NDArray[np.int64], index: pd.Index) -> None:
        is_unassigned = clusters < 0
        self._paths, self._index = paths, index
        self._unassigned = int(is_unassigned.sum())
        """How many paths the clusterer left out. Each is a bundle by itself, and they come last."""
        clusters = clusters.copy()
        clusters[is_unassigned] = max(clusters.max(), 0) + 1 + np.arange(self._unassigned)
        _, places, sizes = np.unique(clusters, return_inverse=True, return_counts=True)
        self.labels = np.argsort(np.argsort(-sizes, kind="stable"))[places]
        """Each path's bundle."""
        self.weights = np.bincount(self.labels) / len(paths)
        """Each bundle's share of the paths. They add up to 1."""

    def __len__(self) -> int:
        return len(self.weights)

    def __repr__(self) -> str:
        alone = f", {self._unassigned} of them unassigned and alone" if self._unassigned else ""
        return f"<Bundles: {len(self)} of {len(self._paths)} paths{alone}>"

    def run(
        self,
        model: Any,
        samples: Any,
        *,
        fixed: Mapping[str, Any] | None = None,
        correct: bool = False,
        check: int = 60,
    ) -> Mixture:
        """Run a coarse model at each bundle's mean inputs, and combine the answers by weight.

        `model` is a function called by keyword, a metamodel, or the path of one. `samples` gives
        its inputs by name, with a number or an array for each path. `fixed` holds the rest.

        `correct` adds the second-order correction within each bundle. `check` single paths are
        also run, to measure what the bundles hide and warn of it. With neither, the variance and
        the error leave out the spread within bundles.
        """
        layout, inputs = read_samples(samples, self._index)
        coarse = open_coarse(model, layout, fixed)
        return Mixture(coarse, inputs, self.labels, correct, whole_number(check, "check", least=0))

    def figure(self, *, time_label: str = "time") -> "Figure":
        """A panel for each series, with each bundle's mean path over some of its members."""
        from metamodel.hierarchy.figure import draw_bundles  # matplotlib is slow to import.

        return draw_bundles(self._paths, self.labels, self._unassigned, time_label)


def bundle(paths: Any, by: Any = 10) -> Bundles:
    """Group sample paths, so that a coarse model can be run once for each group.

    `paths` comes from `sample_paths`, or is an array (runs, times) or (runs, times, series), or a
    dict of (runs, times) arrays. `by` is the most bundles to form, or a scikit-learn clusterer, or
    a label for each path.
    """
    index = shared_index(paths if isinstance(paths, Mapping) else {"paths": paths})
    paths = as_paths(paths)
    index = pd.RangeIndex(len(paths)) if index is None else index
    shared_index({"by": by}, index)
    bundles = Bundles(paths, group(paths, by), index)
    if (left_out := bundles._unassigned) > max(10, len(bundles) - left_out):
        warn(
            f"The clusterer left {left_out} of {len(paths)} paths unassigned. Each keeps "
            "its weight as a bundle by itself, and costs a run of the coarse model. "
            "Loosen the clusterer for fewer."
        )
    return bundles
