"""Quantile functions with no closed form, tabulated for compiled code to interpolate.

Against logit(u) they are smooth and nearly straight in both tails, so a cubic on even knots is
accurate everywhere. SciPy is imported on first use, because it is slow to load.
"""

from functools import cache, lru_cache

import numpy as np

from simulators.arrays import Floats
from simulators.distributions.lifetimes import CURVE_SIZE, KNOTS_PER_LOGIT, LOGIT_REACH

_LOGITS = np.linspace(-LOGIT_REACH, LOGIT_REACH, CURVE_SIZE // 2)
_LOG_BELOW, _LOG_ABOVE = -np.logaddexp(0, -_LOGITS), -np.logaddexp(0, _LOGITS)  # log u, log(1 − u)
_LEFT = _LOGITS < 0
_TAIL = np.exp(np.minimum(_LOG_BELOW, _LOG_ABOVE))  # The smaller of u and 1 − u keeps its digits.


@cache
def normal_curve() -> Floats:
    """The standard normal quantile."""
    from scipy import special

    score = np.where(_LEFT, 1, -1) * special.ndtri(_TAIL)
    return _curve(score, -0.5 * (score**2 + np.log(2 * np.pi)))


@lru_cache(maxsize=256)
def gamma_curves(shape: float) -> Floats:
    """The log quantile of a gamma with mean 1, followed by its derivative in the shape."""
    step = 1e-4 * shape
    by_shape = (_gamma_curve(shape + step) - _gamma_curve(shape - step)) / (2 * step)
    return np.concatenate([_gamma_curve(shape), by_shape])


def _gamma_curve(shape: float) -> Floats:
    from scipy import special

    # Where the quantile is tiny, and may underflow, the first term of its series is exact.
    log_x = (_LOG_BELOW + special.gammaln(shape + 1)) / shape
    for side, invert in ((_LEFT, special.gammaincinv), (~_LEFT, special.gammainccinv)):
        solve = side & (log_x > -40)
        log_x[solve] = np.log(invert(shape, _TAIL[solve]))
    return _curve(log_x - np.log(shape), shape * log_x - np.exp(log_x) - special.gammaln(shape))


def _curve(quantile: Floats, log_density: Floats) -> Floats:
    """Each knot's value and rise per knot, from dQ/dlogit = u (1 − u) / density."""
    rise = np.exp(_LOG_BELOW + _LOG_ABOVE - log_density) / KNOTS_PER_LOGIT
    return np.column_stack([quantile, rise]).ravel()
