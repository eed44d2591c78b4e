"""How far the true mean may lie from a prediction. `training/calibration.py` sets the numbers."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.spatial import KDTree
from scipy.special import stdtrit

from metamodel.networks.base import Network
from simulators.arrays import Floats

CHUNK = 512  # rows at a time, so that the hidden layers stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The error is Student's t times `scale`. Inputs and outputs are in a network's units."""

    committee: Network
    """A network whose members were each trained without one fold of the points."""
    gain: float
    """What their mean squared departure from the prediction is multiplied by."""
    floor: float
    """The squared scale where they all agree."""
    freedom: float
    anchors: Floats
    """(points, inputs): the training points, or a sample of many."""
    stretch: Floats
    """(inputs,): how much each input counts in a distance."""
    reach: float
    """How far from an anchor cross-validation has tried the model."""

    def scale(self, x: Floats, z: Floats) -> Floats:
        """At (n, inputs) points whose predictions are `z`."""
        outside = np.linalg.norm(np.maximum(np.abs(x) - 1, 0) * self.stretch, axis=1)
        nearest = KDTree(self.anchors * self.stretch).query(x * self.stretch)[0]
        # A committee can agree where it has seen nothing, so distance widens the interval too.
        untried = np.maximum(nearest - self.reach, outside)
        return np.sqrt(self.gain * disagreement(self.committee, x, z) + self.floor + untried**4)

    def multiplier(self, level: float) -> float:
        """The half width of a central interval, in scales."""
        return float(stdtrit(self.freedom, (1 + level) / 2))


def disagreement(network: Network, x: Floats, z: Floats) -> Floats:
    """The mean over the members of the squared difference from `z`."""
    return np.square(member_values(network, x) - z).mean(axis=0)


@torch.no_grad()
def member_values(network: Network, x: Floats) -> Floats:
    """(members, n)."""
    values = np.empty((network.members, len(x)))
    for start in range(0, len(x), CHUNK):
        rows = slice(start, start + CHUNK)
        values[:, rows] = network(torch.tensor(x[rows], device="cpu"))[..., 0].numpy()
    return values
