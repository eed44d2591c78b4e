"""Mends that look promising under the current account, before the process is fitted again."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.special import stdtrit

from metamodel.training.consistency.account import Account, Mend, Mends
from simulators.arrays import Floats

HINT = 2.5  # a mend that gains less is not worth a new fit
PRICE_OF_A_FACTOR = 2.0
_DOUBT = 3.0  # standard errors
_OVERSIZE, _CHANCE_OF_OVERSIZE, _LEAST_SHARE_OF_STEEPEST = 2.0, 1e-4, 0.3


def proposals(account: Account, free: list[int], widths: Floats) -> Iterator[Mends]:
    """The most promising mend of each sort."""
    if not free:
        return
    sizes = account.sample.sizes
    moving = [column for column in free if sizes[column]]
    if zeros := [column for column in free if not sizes[column]]:
        # The process has learnt that these inputs do nothing, so only a new fit can judge them.
        yield {column: Mend(column, np.nan) for column in zeros}
    gains = {column: account.gain_without(column) for column in free}
    left_out = {max(gains, key=gains.__getitem__)} if max(gains.values()) > HINT else set()
    if moving:
        hints = {column: fit_factors(account, [[column]])[2] for column in moving}
        worst = max(hints, key=hints.__getitem__)
        if hints[worst] > HINT + PRICE_OF_A_FACTOR:
            left_out.add(worst)
            yield rescaled(account, [[worst]])
        if len(moving) > 1 and fit_factors(account, [moving])[2] > max(HINT, hints[worst] - HINT):
            yield rescaled(account, [moving])
        if len(several := _off_together(account, moving)) > 1:
            yield rescaled(account, several)
    yield from ({column: Mend(column, np.nan)} for column in sorted(left_out) if [column] != zeros)
    yield from _swap(account, free, widths)


def fit_factors(account: Account, groups: list[list[int]]) -> tuple[Floats, Floats, float]:
    """A further factor for each group of columns, its standard error, and the score they gain."""
    residuals, effects = account.regression
    design = np.column_stack([effects[:, group, group].sum(axis=1) for group in groups])
    lengths = np.linalg.norm(design, axis=0) + 1e-100
    solver = np.linalg.pinv(design / lengths) / lengths[:, None]
    change = -solver @ residuals
    left = residuals + design @ change
    variance = (left @ left + 1e-12) / max(len(left) - 1 - len(groups), 1)
    errors = np.sqrt(variance) * np.linalg.norm(solver, axis=1) + 1e-100
    return 1 + change, errors, _gain(residuals, left)


def factor_error(account: Account, column: int) -> float:
    """The relative standard error of the factor that mends a column."""
    group = [c for c, mend in account.mends.items() if mend.factor == account.mends[column].factor]
    return float(fit_factors(account, [group])[1][0])


def _gain(before: Floats, after: Floats) -> float:
    return len(before) / 2 * float(np.log((before @ before + 1e-12) / (after @ after + 1e-12)))


def rescaled(account: Account, groups: list[list[int]]) -> Mends:
    factors = fit_factors(account, groups)[0].tolist()
    return {
        column: Mend(column, factor * account.mends.get(column, Mend(column, 1)).factor)
        for group, factor in zip(groups, factors, strict=True)
        for column in group
    }


def _off_together(account: Account, columns: list[int]) -> list[list[int]]:
    """The columns whose factors differ from 1 when all are free, by backward elimination."""
    groups = [[column] for column in columns] if len(columns) < len(account.sample.x) - 3 else []
    while groups:
        factors, errors, _ = fit_factors(account, groups)
        doubts = np.abs(factors - 1) / errors
        if doubts.min() > _DOUBT:
            break
        del groups[doubts.argmin()]
    return groups


def _swap(account: Account, free: list[int], widths: Floats) -> Iterator[Mends]:
    residuals, effects = account.regression
    known, gains = ~np.isnan(account.sample.slopes), {}
    for i, j in combinations(free, 2):
        if np.array_equal(known[:, i], known[:, j]):
            ratio = widths[i] / widths[j]
            added = effects[:, i, j] * ratio + effects[:, j, i] / ratio
            gains[i, j] = _gain(residuals, residuals + added - effects[:, i, i] - effects[:, j, j])
    if gains and max(gains.values()) > HINT + PRICE_OF_A_FACTOR:
        i, j = max(gains, key=gains.__getitem__)
        yield {i: Mend(j, widths[i] / widths[j]), j: Mend(i, widths[j] / widths[i])}


def oversized(account: Account, free: list[int]) -> Mends:
    """The column that is most surely far too large, if any is.

    The process takes such a column for noise, so that it does the values no harm. But noise would
    neither have a mean nor follow the slopes that everything else predicts.
    """
    steepest = np.sqrt(np.mean(account.slopes**2, axis=0)).max()
    surest, found = 1.0, {}
    for column in free:
        given, predicted, covariance = account.foresee(column)
        count = len(given)
        for shape in (predicted, np.ones(count)):
            unit = shape / (np.linalg.norm(shape) + 1e-100)
            size, expected = unit @ given, unit @ predicted
            if abs(size) <= _LEAST_SHARE_OF_STEEPEST * steepest * np.sqrt(count):
                continue
            residuals = given - size * unit
            scatter = np.sum((unit * residuals / (1 + 1e-9 - unit**2)) ** 2)
            scatter = max(scatter, residuals @ residuals / (count - 1))
            error = np.sqrt(scatter + _OVERSIZE**2 * abs(unit @ covariance @ unit))
            margin = error * stdtrit(count - 1, 1 - _CHANCE_OF_OVERSIZE)
            sureness = (abs(size) - _OVERSIZE * abs(expected)) / margin
            if sureness > surest:
                surest, found = sureness, {column: Mend(column, float(expected / size))}
    return found
