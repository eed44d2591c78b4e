"""How a random draw moves with its distribution's parameters, at a fixed quantile.

The generator itself makes the draw, so the value is that of the plain run. Each rule takes the
draw and the parameters, and gives the draw's derivative in one of them.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from scipy import special

# For the derivative of a distribution function in its shape, which has no closed form.
_SHAPE_STEP = 1e-5


class Law(NamedTuple):
    defaults: dict[str, float | None]
    """NumPy's parameters, in order."""
    partials: tuple[Callable[..., float], ...]


def _in_shape(below: Callable[[float], float], above: Callable[[float], float], a: float) -> float:
    """Minus the distribution function's derivative, from whichever tail keeps its digits."""
    up, down = a * (1 + _SHAPE_STEP), a * (1 - _SHAPE_STEP)
    lower = below(down)
    return float(lower - below(up) if lower < 0.999 else above(up) - above(down)) / (up - down)


def _gamma_shape(x: float, shape: float, scale: float = 1.0) -> float:
    z = x / scale
    density = math.exp((shape - 1) * math.log(z) - z - math.lgamma(shape)) / scale
    change = _in_shape(lambda a: special.gammainc(a, z), lambda a: special.gammaincc(a, z), shape)
    return change / density


def _beta_first(x: float, a: float, b: float) -> float:
    density = math.exp((a - 1) * math.log(x) + (b - 1) * math.log1p(-x) - special.betaln(a, b))
    change = _in_shape(lambda s: special.betainc(s, b, x), lambda s: special.betaincc(s, b, x), a)
    return change / density


def _triangular_mode(x: float, left: float, mode: float, right: float) -> float:
    return ((x - left) / (mode - left) if x < mode else (right - x) / (right - mode)) / 2


def _triangular_right(x: float, left: float, mode: float, right: float) -> float:
    if x < mode:
        return (x - left) / (right - left) / 2
    return 1 - (right - x) * (1 / (right - left) + 1 / (right - mode)) / 2


def _triangular_left(x: float, left: float, mode: float, right: float) -> float:
    return _triangular_right(-x, -right, -mode, -left)


_LOCATION_AND_SCALE = Law(
    {"loc": 0.0, "scale": 1.0}, (lambda x, loc, scale: 1.0, lambda x, loc, scale: (x - loc) / scale)
)
_SCALE = Law({"scale": 1.0}, (lambda x, scale: x / scale,))

LAWS = {
    "exponential": _SCALE,
    "rayleigh": _SCALE,
    "normal": _LOCATION_AND_SCALE,
    "logistic": _LOCATION_AND_SCALE,
    "laplace": _LOCATION_AND_SCALE,
    "gumbel": _LOCATION_AND_SCALE,
    "lognormal": Law(
        {"mean": 0.0, "sigma": 1.0},
        (lambda x, mean, sigma: x, lambda x, mean, sigma: x * (math.log(x) - mean) / sigma),
    ),
    "uniform": Law(
        {"low": 0.0, "high": 1.0},
        (lambda x, a, b: (b - x) / (b - a), lambda x, a, b: (x - a) / (b - a)),
    ),
    "triangular": Law(
        {"left": None, "mode": None, "right": None},
        (_triangular_left, _triangular_mode, _triangular_right),
    ),
    "gamma": Law({"shape": None, "scale": 1.0}, (_gamma_shape, lambda x, shape, scale: x / scale)),
    "standard_gamma": Law({"shape": None}, (_gamma_shape,)),
    "beta": Law({"a": None, "b": None}, (_beta_first, lambda x, a, b: -_beta_first(1 - x, b, a))),
    "weibull": Law({"a": None}, (lambda x, a: -x * math.log(x) / a,)),
    "pareto": Law({"a": None}, (lambda x, a: -(1 + x) * math.log1p(x) / a,)),
}
