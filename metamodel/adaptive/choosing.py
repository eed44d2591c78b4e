"""From a model and its runs to the points of the next round."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metamodel.adaptive.need import Need, nearest, survey
from metamodel.adaptive.placing import place
from metamodel.data.arrays import group_identical_rows
from metamodel.data.dataset import Dataset
from metamodel.model import Metamodel
from metamodel.sampling.campaign import Campaign
from metamodel.sampling.designs import Points, draw_points
from metamodel.scaling import InputScaling

_PROBES_PER_POINT, _PROBE_RANGE = 16, (4096, 32_768)
# A new point adds nothing where the response bends by less than this share of the old one's noise.
_HIDDEN_BEND = 0.1


@dataclass(frozen=True, eq=False)
class Outlook:
    """What the model expects of its own error across the campaign's region."""

    campaign: Campaign
    data: Dataset
    probes: Points
    needs: dict[str, Need]

    @classmethod
    def of(cls, model: Metamodel, campaign: Campaign, data: Dataset) -> "Outlook":
        count = len(campaign.points)
        many = max(int(np.clip(_PROBES_PER_POINT * count, *_PROBE_RANGE)), 2 * count)
        probes = draw_points("sobol", campaign.region, many, campaign.seed, f"probing {count}")
        scale = InputScaling(data.ranges).scale
        return cls(campaign, data, probes, survey(model, scale(probes), scale(campaign.points)))

    @property
    def errors(self) -> dict[str, float | None]:
        return {name: need.error for name, need in self.needs.items()}

    def next_points(self, count: int) -> Points:
        """At most `count`. A point that was simulated before comes again for more replications."""
        campaign, scale = self.campaign, InputScaling(self.data.ranges).scale
        # The worst outputs decide, and one with no estimate matters only if all have none.
        weights = np.array([(need.error or 0) ** 4 for need in self.needs.values()]) + 1e-300
        weights /= weights.sum()
        shares = weights @ np.array([need.shares for need in self.needs.values()])
        stretch = np.sqrt(weights @ np.array([need.stretch**2 for need in self.needs.values()]))
        is_free = np.array([name not in campaign.sweep for name in campaign.space.names])
        stretch *= is_free

        where = group_identical_rows(campaign.points * is_free)
        points = campaign.points[np.unique(where, return_index=True)[1]]
        runs = self._runs_by_point(where)
        noise = runs.sem().to_numpy()  # NaN where one run cannot show it
        x, probes = scale(points), scale(self.probes)
        cell = nearest(probes, x, stretch)[1]
        # The model is least sure where every run fails, but more runs there would fail too.
        shares *= runs.count().to_numpy().any(axis=1)[cell]
        bends = np.column_stack([need.bend for need in self.needs.values()])
        new, again = place(
            probes,
            shares,
            x,
            np.bincount(where),
            stretch,
            count,
            is_allowed=lambda probe: campaign.takes(self.probes[probe]),
            is_redundant=np.logical_and.reduce(bends < _HIDDEN_BEND * noise[cell], axis=1),
            is_noisy=np.logical_or.reduce(noise != 0, axis=1),
        )
        return np.vstack([self.probes[new], points[again]])

    def _runs_by_point(self, where: NDArray[np.int64]) -> Any:
        """The outputs, grouped by distinct point."""
        data = self.data
        rows = np.flatnonzero(data.base_run() == np.arange(len(data)))
        runs = data.to_frame().iloc[rows][list(data.outputs)]
        return runs.groupby(where[data.point[rows]])
