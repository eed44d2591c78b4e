"""The compiled source of lifetimes.

Every lifetime is scale × Q(u; shapes), with Q a quantile function and u one uniform. So a draw is
continuous in the parameters, and its derivative in log(scale) is the draw itself.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats
from simulators.compiled import inlined, kernel, subroutine
from simulators.streams import fill_uniforms

(
    DETERMINISTIC,
    EXPONENTIAL,
    GAMMA,
    LOGNORMAL,
    WEIBULL,
    UNIFORM,
    TRIANGULAR,
    HYPEREXPONENTIAL,
    EMPIRICAL,
) = range(9)

SHAPES = 2
"""The most shape coordinates that a kind has."""

# Curves are tabulated against logit(u), which is within ±36.8 for every uniform we draw.
LOGIT_REACH = 37
KNOTS_PER_LOGIT = 16
CURVE_SIZE = 2 * (2 * LOGIT_REACH * KNOTS_PER_LOGIT + 1)

_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LOG_2 = math.log(2)


class SourceTable(NamedTuple):
    """Distributions as compiled code reads them, a row for each source. `tabulate` makes one."""

    kinds: NDArray[np.int64]
    coordinates: Floats
    """(sources, 1 + SHAPES): the scale, then the shapes."""
    extents: NDArray[np.int64]
    """(sources, 2): where each source's part of `knots` starts and stops."""
    knots: Floats
    """Tabulated curves and empirical values, end to end."""


@inlined
def _log(x: float) -> float:
    """The logarithm of a positive normal float, to a few units in the last place.

    Unlike the C library's, it is plain arithmetic, so a loop over it is vectorised.
    """
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)  # within [√½, √2)
    s = (mantissa - 1.0) / (mantissa + 1.0)  # log(mantissa) = 2 atanh(s)
    z = s * s
    z2 = z * z
    even = 2 / 3 + z2 * (2 / 7 + z2 * (2 / 11 + z2 * (2 / 15 + z2 * (2 / 19))))
    odd = 2 / 5 + z2 * (2 / 9 + z2 * (2 / 13 + z2 * (2 / 17)))
    return float(np.int32(exponent) * _LOG_2 + s * (2.0 + z * (even + z * odd)))


@inlined
def _interpolate(knots: Floats, start: int, logit: float) -> float:
    """A cubic Hermite curve, stored from `start` as pairs of a value and its rise per knot."""
    position = (logit + LOGIT_REACH) * KNOTS_PER_LOGIT
    knot = int(position)
    t, at = position - knot, start + 2 * knot
    rise, before, after = knots[at + 2] - knots[at], knots[at + 1], knots[at + 3]
    cubic = before + after - 2.0 * rise
    return knots[at] + t * (before + t * (rise - before - cubic + t * cubic))


@inlined
def _triangular(u: float, low: float, mode: float) -> tuple[float, float, float]:
    """The quantile with high = 1, and its derivatives in low and mode."""
    width = 1.0 - low
    if u * width < mode - low:
        above = math.sqrt(u * width * (mode - low))
        by_mode = 0.5 * above / (mode - low)
        return low + above, 1.0 - 0.5 * above / width - by_mode, by_mode
    below = math.sqrt((1.0 - u) * width * (1.0 - mode))
    return 1.0 - below, 0.5 * below / width, 0.5 * below / (1.0 - mode)


@inlined
def _hyperexponential(u: float, weight: float, ratio: float) -> tuple[float, float, float]:
    """The quantile for phases of mean 1 and `ratio`, and its derivatives in weight and ratio.

    Picking a phase at random would make the draw jump as the weight moves. The log of the
    survival function is convex, so Newton's method climbs to the root from below.
    """
    target = -_log(1.0 - u)
    x = target / (weight + (1.0 - weight) / ratio)
    first = second = density = 1.0
    for _ in range(100):
        first, second = math.exp(-x), math.exp(-x / ratio)
        survival = weight * first + (1.0 - weight) * second
        density = weight * first + (1.0 - weight) * second / ratio
        shortfall = target + _log(survival)
        if shortfall <= 1e-15 * (1.0 + target):
            break
        x += shortfall * survival / density
    return x, (first - second) / density, (1.0 - weight) * second * x / (ratio * ratio * density)


@subroutine
def _invert_shaped(table: SourceTable, source: int, out: Floats, by_shape: Floats) -> None:
    """Turn the uniforms in `out` into lifetimes of a kind that has shapes."""
    kind, knots, start = table.kinds[source], table.knots, table.extents[source, 0]
    scale = table.coordinates[source, 0]
    first, second = table.coordinates[source, 1], table.coordinates[source, 2]
    wanted = by_shape.shape[0] > 0
    # Logarithms get passes of their own, which vectorise.
    if kind == GAMMA or kind == LOGNORMAL:  # noqa: SIM109
        for i in range(out.size):
            out[i] = _log(out[i] / (1.0 - out[i]))
    elif kind == WEIBULL:
        for i in range(out.size):
            out[i] = _log(-_log(1.0 - out[i]))
    for i in range(out.size):
        draw, by_first, by_second = out[i], 0.0, 0.0
        if kind == GAMMA:
            x = math.exp(_interpolate(knots, start, draw))
            if wanted:
                by_first = x * _interpolate(knots, start + CURVE_SIZE, draw)
        elif kind == LOGNORMAL:
            score = _interpolate(knots, start, draw)
            x = math.exp(first * (score - 0.5 * first))
            by_first = x * (score - first)
        elif kind == WEIBULL:
            x = math.exp(draw / first)
            by_first = -x * draw / (first * first)
        elif kind == UNIFORM:
            x, by_first = first + (1.0 - first) * draw, 1.0 - draw
        elif kind == TRIANGULAR:
            x, by_first, by_second = _triangular(draw, first, second)
        else:
            x, by_first, by_second = _hyperexponential(draw, first, second)
        out[i] = scale * x
        if wanted:
            by_shape[0, i], by_shape[1, i] = scale * by_first, scale * by_second


@kernel
def fill_lifetimes(
    table: SourceTable, source: int, state: NDArray[np.uint64], out: Floats, by_shape: Floats
) -> None:
    """Fill `out` with a source's next lifetimes, advancing its stream by one uniform for each.

    `by_shape` is (SHAPES, len(out) or more) to receive the derivatives in the shape coordinates,
    or has no rows to skip them. `Distribution.direction` says how a named parameter moves each
    coordinate. The draws do not depend on how they are split into blocks.
    """
    fill_uniforms(state, out)
    invert(table, source, out, by_shape)


@kernel
def invert(table: SourceTable, source: int, out: Floats, by_shape: Floats) -> None:
    """Turn the uniforms in `out`, none of which is 0 or 1, into a source's lifetimes."""
    kind, scale = table.kinds[source], table.coordinates[source, 0]
    if kind == EXPONENTIAL:
        for i in range(out.size):
            out[i] = -scale * _log(1.0 - out[i])
    elif kind == DETERMINISTIC:
        for i in range(out.size):
            out[i] = scale
    elif kind == EMPIRICAL:
        start, stop = table.extents[source, 0], table.extents[source, 1]
        for i in range(out.size):
            out[i] = scale * table.knots[start + int(out[i] * (stop - start))]
    else:
        _invert_shaped(table, source, out, by_shape)
        return
    for shape in range(by_shape.shape[0]):
        for i in range(out.size):
            by_shape[shape, i] = 0.0
