"""Moving between a distribution's lifetimes and the uniforms that would have given them."""

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats
from simulators.distributions import lifetimes as kinds
from simulators.distributions.base import Distribution, tabulate
from simulators.distributions.lifetimes import invert

_EDGE = 2.0**-53
_ROUNDING = 1e-9
"""A lifetime this close to an atom is taken for it: observed ones are differences of times."""


def quantiles(law: Distribution, uniforms: Floats) -> Floats:
    """The lifetimes that a run would make of these uniforms."""
    lifetimes = np.clip(uniforms, _EDGE, 1 - _EDGE)
    invert(tabulate([law]), 0, lifetimes, np.empty((0, 0)))
    return lifetimes


def uniforms_behind(law: Distribution, lifetimes: Floats, random: np.random.Generator) -> Floats:
    """The inverse of `quantiles`. At an atom, where many uniforms would do, it picks one."""
    below = _share_below(law, lifetimes)
    if not law.has_atoms:
        return below
    above = _distribution(law, lifetimes * (1 + _ROUNDING))
    return below + (above - below) * random.random(lifetimes.size)


def completed(law: Distribution, ages: Floats, random: np.random.Generator) -> Floats:
    """Whole lifetimes for those cut short at these ages, drawn given that they last so long."""
    below = _share_below(law, ages)
    lifetimes = quantiles(law, below + (1 - below) * random.random(ages.size))
    return lifetimes if law.has_atoms else np.maximum(lifetimes, ages)


def longest(law: Distribution) -> float:
    """An age that the law reaches once in 10¹² lifetimes at most."""
    return float(quantiles(law, np.array([1 - 1e-12]))[0]) * (1 + _ROUNDING)


def share_up_to(law: Distribution, lifetime: float) -> float:
    """The chance of a lifetime no longer than this."""
    return float(_distribution(law, np.array([lifetime]))[0])


def is_atom(law: Distribution, lifetimes: Floats) -> NDArray[np.bool_]:
    """Whether each is a value that the law gives with a chance above 0."""
    if not law.has_atoms:
        return np.zeros(lifetimes.size, bool)
    return _distribution(law, lifetimes * (1 + _ROUNDING)) > _share_below(law, lifetimes)


def _share_below(law: Distribution, lifetimes: Floats) -> Floats:
    if not law.has_atoms:
        return _distribution(law, lifetimes)
    return np.where(lifetimes > 0, _distribution(law, lifetimes * (1 - _ROUNDING)), 0.0)


def _distribution(law: Distribution, lifetimes: Floats) -> Floats:
    """The chance of a lifetime no longer than each of these."""
    from scipy import special

    scale, first, second = (*law.coordinates, 0.0, 0.0)[:3]
    x = lifetimes / scale
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        match law.kind:
            case kinds.DETERMINISTIC:
                return (x >= 1).astype(float)
            case kinds.EXPONENTIAL:
                return -np.expm1(-x)
            case kinds.GAMMA:
                return special.gammainc(first, first * x)
            case kinds.LOGNORMAL:
                return special.ndtr(np.log(x) / first + first / 2)
            case kinds.WEIBULL:
                return -np.expm1(-(x**first))
            case kinds.UNIFORM:
                return np.clip((x - first) / (1 - first), 0, 1)
            case kinds.TRIANGULAR:
                rising = (x - first) ** 2 / ((1 - first) * (second - first))
                falling = 1 - (1 - x) ** 2 / ((1 - first) * (1 - second))
                return np.select([x <= first, x >= 1, x <= second], [0.0, 1.0, rising], falling)
            case kinds.HYPEREXPONENTIAL:
                return -first * np.expm1(-x) - (1 - first) * np.expm1(-x / second)
            case kinds.EMPIRICAL:
                return np.searchsorted(law.knots, x, "right") / law.knots.size
    raise NotImplementedError(f"{law.name} has no distribution function.")
