"""Infinitesimal perturbation analysis: the derivative of each run, as the simulator gives it."""

from collections.abc import Sequence

import numpy as np

from simulators.arrays import Floats
from simulators.contract import Runs
from simulators.gradients.design import Design
from simulators.gradients.estimator import Estimator
from simulators.gradients.pilot import Pilot


class Ipa(Estimator):
    name = "ipa"
    title = "IPA"
    asks_for = "slopes"
    needs_audit = True

    def noise(self, pilot: Pilot, sites: int, j: int) -> Floats:
        own, twin = pilot.twins(sites)
        return (own.slopes[..., j] - twin.slopes[..., j]) / np.sqrt(2)

    def labels(self, design: Design, runs: Sequence[Runs], j: int) -> Floats:
        name = design.inputs[j]
        slopes = np.array([run.slopes[..., run.parameters.index(name)] for run in runs])
        # At the end of a range a model may take another branch, as with `if setup > 0`, and give
        # the slope from outside. The audit's random points never meet that.
        for index in np.flatnonzero(np.isin(design.points[:, j], (design.low[j], design.high[j]))):
            point = design.as_point(design.points[index])
            for k, output in enumerate(design.outputs):
                if not design.simulator.proves_ipa(point, output, name):
                    slopes[index, :, k] = np.nan
        return slopes
