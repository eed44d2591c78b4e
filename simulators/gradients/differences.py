"""Paired differences: a second run on the same streams, with one input moved.

A difference is a fact about two points, so it fills no slope column. The second run is kept as a
row of its own, and training fits the network's secant to the pair. The step therefore adds no
bias, and can be long, which keeps the noise of jumps down.
"""

import numpy as np

from simulators.arrays import Floats
from simulators.gradients.design import Design
from simulators.gradients.estimator import Estimator
from simulators.gradients.pilot import Pilot


class Differences(Estimator):
    name = "difference"
    title = "paired differences"
    extra_runs = 1

    def obstacle(self, pilot: Pilot, j: int) -> str | None:
        if all(pilot.step(site, j) is None for site in range(len(pilot.design.points))):
            return "the input has no room for a step"
        return None

    def noise(self, pilot: Pilot, sites: int, j: int) -> Floats:
        noise = np.full((sites, len(pilot.design.outputs)), np.nan)
        for site in range(sites):
            if (moved := pilot.step(site, j)) is not None:
                own, twin = (
                    pilot.moved(site, moved, j, twin).values - pilot.base(site, twin).values
                    for twin in (False, True)
                )
                noise[site] = (own - twin) / (moved[j] - pilot.row(site)[j]) / np.sqrt(2)
        return noise

    def partner(self, design: Design, row: Floats, j: int) -> Floats | None:
        return design.step(row, j)
