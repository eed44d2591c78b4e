"""One output of a metamodel."""

from dataclasses import dataclass

import numpy as np
import torch

from metamodel.networks.base import Network
from metamodel.scaling import OutputScaling
from metamodel.uncertainty import CHUNK, Uncertainty, member_values
from simulators.arrays import Floats

WITHIN_ONE_DEVIATION = 0.6826894921370859


@dataclass(frozen=True)
class Support:
    """What the runs showed of one output, beyond which an answer is a guess."""

    lowest: float
    highest: float
    """Of its means at the training points."""
    stops_at_zero: bool
    """It is never negative and is 0 at several points, as a wait or a loss can be."""
    ranges: dict[str, list[float]]
    """The inputs whose range is narrower for this output, since it was blank toward an end."""

    def excess(self, y: Floats) -> Floats:
        """Positive where an answer lies outside the training means by more than their span."""
        span = (self.highest - self.lowest) or np.inf
        return np.maximum(self.lowest - y, y - self.highest) - span


@dataclass(frozen=True, eq=False)
class Response:
    """One output: an ensemble from scaled inputs to (members, n, 1), and the way back to units."""

    network: Network
    scaling: OutputScaling
    support: Support
    uncertainty: Uncertainty | None = None
    """None if the runs could not show it."""

    def evaluate(self, x: Floats, *, slopes: bool) -> tuple[Floats, Floats]:
        """Values (n,), and slopes per scaled input: (n, inputs) if asked for, else (n, 0)."""
        z, dzdx = np.empty(len(x)), np.empty((len(x), x.shape[1] * slopes))
        with torch.inference_mode(False), torch.set_grad_enabled(slopes):
            for start in range(0, len(x), CHUNK):
                rows = slice(start, start + CHUNK)
                chunk = torch.tensor(x[rows], requires_grad=slopes, device="cpu")
                mean = self.network(chunk)[..., 0].mean(dim=0)
                z[rows] = mean.detach().numpy()
                if slopes:
                    dzdx[rows] = torch.autograd.grad(mean.sum(), chunk)[0].numpy()
        y, dydz = self._restore(z)
        return y, dydz[:, None] * dzdx

    def bracket(self, x: Floats, level: float) -> tuple[Floats, Floats, Floats]:
        """The prediction, between the ends of a central interval for the true mean or NaNs."""
        z = member_values(self.network, x).mean(axis=0)
        if self.uncertainty is None:
            return np.full(len(x), np.nan), self._restore(z)[0], np.full(len(x), np.nan)
        half_width = self.uncertainty.multiplier(level) * self.uncertainty.scale(x, z)
        with np.errstate(over="ignore"):
            low, y, high = (self._restore(one)[0] for one in (z - half_width, z, z + half_width))
        return low, y, high

    def std(self, x: Floats) -> Floats:
        low, _, high = self.bracket(x, WITHIN_ONE_DEVIATION)
        return (high - low) / 2

    def _restore(self, z: Floats) -> tuple[Floats, Floats]:
        y, dydz = self.scaling.restore(z)
        return (np.maximum(y, 0), dydz * (y > 0)) if self.support.stops_at_zero else (y, dydz)
