"""The activations, from the operators that ONNX Runtime has in double precision.

It has no Erf or Softplus there.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import erfcx

from metamodel.export.graph import Value
from simulators.arrays import Floats

_SOFTPLUS_IS_LINEAR_ABOVE = 20.0  # As in torch.
_TAIL_MIDDLE, _TAIL_DEGREE = 5.0, 22


def _silu(x: Value) -> Value:
    # A runtime would fuse x * Sigmoid(x) into an operator that has single precision only.
    return x / ((-x).apply("Exp") + 1)


def _softplus(x: Value) -> Value:
    return (x >= _SOFTPLUS_IS_LINEAR_ABOVE).where(x, (x.apply("Exp") + 1).apply("Log"))


def _gelu(x: Value) -> Value:
    """x Φ(x), which is max(x, 0) - |x| Φ(-|x|)."""
    size = abs(x)
    t = (size - _TAIL_MIDDLE) / (size + _TAIL_MIDDLE)
    *lower, next_highest, highest = _tail_coefficients()
    ratio = t * highest + next_highest
    for coefficient in reversed(lower):
        ratio = ratio * t + coefficient
    return x.apply("Max", 0) - size * ratio * (x * x * -0.5).apply("Exp")


@cache
def _tail_coefficients() -> Floats:
    """Φ(-s) exp(s² / 2) in powers of t = (s - middle) / (s + middle), to rounding error."""
    t = chebyshev.chebpts1(_TAIL_DEGREE + 1)
    ratio = erfcx(_TAIL_MIDDLE * (1 + t) / (1 - t) / np.sqrt(2)) / 2
    return np.array(chebyshev.cheb2poly(chebyshev.chebfit(t, ratio, _TAIL_DEGREE)), np.float64)


ACTIVATIONS: dict[str, Callable[[Value], Value]] = {
    "silu": _silu,
    "tanh": lambda x: x.apply("Tanh"),
    "sigmoid": lambda x: x.apply("Sigmoid"),
    "softplus": _softplus,
    "gelu": _gelu,
}
