"""A fitted polynomial as a line of text, in plain powers of the scaled inputs."""

import math
from collections import defaultdict
from functools import cache
from itertools import product

import numpy as np
from numpy.polynomial import legendre

from metamodel.training.polynomial.search import Solution

# A longer one is left out, not cut short: a part of it would give wrong answers.
_MOST_MONOMIALS = 70
_ACCURACY = 1e-6  # of the printed equation, in spreads of the transformed output


def equation(solution: Solution) -> str | None:
    """Such as `log(y) = 1.5 + 2*u1 - 0.25*u1*u2^2`, where u1 is the first input on [-1, 1]."""
    if len(solution.degrees) > _MOST_MONOMIALS:
        return None
    scaling = solution.scaling
    monomials: defaultdict[tuple[int, ...], float] = defaultdict(float)
    monomials[(0,) * solution.degrees.shape[1]] = scaling.centre
    for term, coefficient in zip(solution.degrees.tolist(), solution.coefficients, strict=True):
        for parts in product(*map(_powers, term)):
            powers, factors = zip(*parts, strict=True)
            monomials[powers] += scaling.spread * coefficient * math.prod(factors)
    decimals = math.ceil(-math.log10(_ACCURACY * scaling.spread))
    shown = [
        _monomial(rounded, powers, decimals)
        for powers in sorted(monomials, key=lambda powers: (-sum(powers), powers), reverse=True)
        if (rounded := round(float(monomials[powers]), decimals))
    ]
    if len(shown) > _MOST_MONOMIALS:
        return None
    left = "y" if scaling.transform == "none" else f"{scaling.transform}(y)"
    return f"{left} = {' + '.join(shown).replace('+ -', '- ') or 0}"


def _monomial(coefficient: float, powers: tuple[int, ...], decimals: int) -> str:
    digits = min(17, max(1, decimals + 1 + math.floor(math.log10(abs(coefficient)))))
    names = [f"u{i}" + f"^{power}" * (power > 1) for i, power in enumerate(powers, 1) if power]
    return "*".join([f"{coefficient:.{digits}g}", *names])


@cache
def _powers(degree: int) -> list[tuple[int, float]]:
    factors = legendre.leg2poly(np.eye(degree + 1)[degree]) * math.sqrt(2 * degree + 1)
    return [(power, float(factor)) for power, factor in enumerate(factors) if factor]
