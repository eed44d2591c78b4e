"""The search for mends to the slopes under which the values become far more likely.

Evidence is the log of a ratio of the values' densities given the slopes. If the slopes are sound
and the process suits them, a ratio of e^t comes up with a chance of at most e^-t.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from metamodel.training.consistency.account import Account, Mend, Mends
from metamodel.training.consistency.proposals import (
    HINT,
    PRICE_OF_A_FACTOR,
    fit_factors,
    oversized,
    proposals,
    rescaled,
)
from metamodel.training.consistency.sample import Sample
from simulators.arrays import Floats

_PROOF, _PROOF_PER_POINT = 7.0, 0.03  # the latter since no process suits many points exactly
_OUTLIER_SHARE = 0.04
_FAIR_FACTORS = (0.8, 1.25)
_FAIR_ERROR, _FAIR_SHARE_OF_STEEPEST = 0.2, 0.02
_MOST_ROUNDS, _MOST_REFINEMENTS, _MOST_RETRIALS = 6, 3, 8


def find_mends(
    samples: Sequence[Sample], suspects: Sequence[int], widths: Floats, known: Sequence[int]
) -> Account:
    """The best account of the values. `samples` are one under each transform, likeliest first.

    The columns in `known` are already known to be wrong.
    """
    account, sure = Account(samples[0], {j: Mend(j, np.nan) for j in known}), set(known)
    for _ in range(_MOST_ROUNDS):
        free = [column for column in suspects if column not in account.mends]
        tried = [_with(account, mends) for mends in proposals(account, free, widths)]
        best = max(
            (new for new in tried if _is_material(new, account)), key=_merit, default=account
        )
        if _merit(best) > _merit(account) + HINT:
            # Each side gets every chance: another transform or other scales may be all it needs.
            others = [sample for sample in samples if sample is not best.given]
            best = max([best, *(_refined(sample, best.mends) for sample in others)], key=_merit)
            rivals = [Account(sample, account.mends) for sample in others]
            rivals.append(Account(best.given, account.mends, start=best.scales))
            rival = max([account, *rivals], key=_merit)
            if _is_material(best, account) and _is_proven(best, rival) and _is_broad(best, account):
                account = best
                continue
            if rival.given is not account.given:
                account = rival
                continue
        if not (mends := oversized(account, free)):
            break
        account = _with(account, mends)
        sure |= mends.keys()
    return _acquit(account, sure)


def _with(account: Account, mends: Mends) -> Account:
    return _refined(account.given, {**account.mends, **mends})


def _merit(account: Account, ignored: Sequence[int] = ()) -> float:
    return account.score(ignored) - PRICE_OF_A_FACTOR * _fitted_factors(account.mends)


def _fitted_factors(mends: Mends) -> int:
    """A swap counts as one, since it too was picked from many."""
    swaps = sum(mend.source > column for column, mend in mends.items())
    return swaps + len({m.factor for column, m in mends.items() if is_rescaled(column, m)})


def is_rescaled(column: int, mend: Mend) -> bool:
    return mend.source == column and not np.isnan(mend.factor)


def _is_proven(new: Account, old: Account) -> bool:
    """The evidence must also stand without the points that `old` fits worst: one may be wild."""
    points = len(old.sample.x)
    outliers = old.worst_points(int(np.ceil(_OUTLIER_SHARE * points))).tolist()
    evidence = min(_merit(new, ignored) - _merit(old, ignored) for ignored in ((), outliers))
    freedom = 1 - (1 + _fitted_factors(new.mends)) / points
    return evidence * freedom > _PROOF + _PROOF_PER_POINT * points


def _refined(given: Sample, mends: Mends) -> Account:
    """The account with these mends. Factors found under a wrong account are rough at first."""
    new = Account(given, mends)
    for _ in range(_MOST_REFINEMENTS):
        groups: dict[float, list[int]] = {}
        for column, mend in new.mends.items():
            if is_rescaled(column, mend):
                groups.setdefault(mend.factor, []).append(column)
        if not groups or fit_factors(new, list(groups.values()))[2] < 1:
            break
        new = Account(new.given, {**new.mends, **rescaled(new, list(groups.values()))})
    return new


def _is_broad(new: Account, old: Account) -> bool:
    """Whether the mends beat leaving out a few spikes, which may be true yet mislead a fit."""
    columns = sorted(new.mends.keys() - old.mends.keys())
    calmer = new.given.without_spikes(columns)
    return calmer is None or _is_proven(new, Account(calmer, old.mends))


def _is_material(new: Account, old: Account) -> bool:
    columns = sorted(new.mends.keys() - old.mends.keys())
    return any(_matters(new, column) for column in columns) and not _holds_nearby(new, columns)


def _holds_nearby(account: Account, columns: list[int]) -> bool:
    """Whether between most neighbours the trapezoid rule is far better with the slopes as given.

    They are then right where they were taken, and the values fall off a cliff somewhere between.
    """
    x, values = account.given.x, account.given.labels[:, 0]
    there = KDTree(x).query(x, k=2)[1][:, 1]
    given = account.slopes
    supplied = account.given.slopes[:, columns]
    given[:, columns] = np.where(np.isnan(supplied), given[:, columns], supplied)
    errors = [
        np.abs(values[there] - values - ((slopes + slopes[there]) * (x[there] - x)).sum(axis=1) / 2)
        for slopes in (given, account.slopes)
    ]
    return bool(np.mean(errors[0] < errors[1] / 2) >= 0.5)


def _matters(account: Account, column: int) -> bool:
    """Whether a mended column was far from the truth, as against surely but slightly off."""
    mend = account.mends[column]
    if is_rescaled(column, mend) and _FAIR_FACTORS[0] < mend.factor < _FAIR_FACTORS[1]:
        return False
    rows = ~np.isnan(account.given.slopes[:, column])
    given, found = account.given.slopes[rows, column], account.slopes[rows, column]
    steepest = np.sqrt(np.mean(account.slopes**2, axis=0)).max()
    allowed = max(_FAIR_ERROR * np.sqrt(np.mean(found**2)), _FAIR_SHARE_OF_STEEPEST * steepest)
    gaps = given - found
    noise = min(account.given.roughness[column], gaps.var())
    return bool(np.mean(gaps**2) - noise > allowed**2 or _follows(gaps, found) > allowed)


def _follows(gaps: Floats, slopes: Floats) -> float:
    """The root mean square of the part of the gaps that is in proportion to the slopes."""
    return float(abs(gaps @ slopes) / (np.linalg.norm(slopes) * np.sqrt(len(gaps)) + 1e-100))


def _acquit(account: Account, sure: set[int]) -> Account:
    """Undo each mend that the others have made needless."""
    if len(account.mends) < 2:
        return account
    for column in sorted(account.mends, key=lambda c: _needed(account, c))[:_MOST_RETRIALS]:
        mend = account.mends[column]
        if mend.source != column or column in sure or len(account.mends) == 1:
            continue
        others = {other: one for other, one in account.mends.items() if other != column}
        trial = _refined(account.given, others)
        if any(one.factor == mend.factor for one in others.values()):
            # A factor that the other columns share is taken to hold unless this one refutes it.
            is_sound = trial.score() > account.score() + HINT
        else:
            is_sound = not (_matters(account, column) and _is_proven(account, trial))
        if is_sound and not oversized(trial, [column]):
            account = trial
    return account


def _needed(account: Account, column: int) -> float:
    """Roughly how far a mend moves the slopes."""
    return float(np.nanmean((account.given.slopes[:, column] - account.slopes[:, column]) ** 2))
