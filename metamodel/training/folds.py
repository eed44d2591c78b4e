"""Cross-validation folds. Every kind of metamodel uses the same, so that they can be compared."""

import numpy as np
from numpy.typing import NDArray

from metamodel.training.averages import Averages
from simulators.arrays import Floats, Integers

FOLDS = 8
_LEAST_GROUPS = 3
# From here on a member loses little by giving up a fold, so an ensemble validates itself.
_PLENTY_OF_POINTS, _PLENTY_OF_GROUPS = 1000, 100


def fold_masks(averages: Averages, seed: int) -> NDArray[np.bool_]:
    """(folds, points): what each fold trains on. With too few groups there are no folds.

    A later round of sampling leaves the earlier points in their folds, so that a member that
    trains on from where it was has still never seen those that it is judged on.
    """
    _, first, group = np.unique(averages.group, return_index=True, return_inverse=True)
    groups, joined = len(first), averages.round[first]
    if groups < _LEAST_GROUPS:
        return np.ones((0, len(group)), dtype=bool)
    folds, rng, rank = min(FOLDS, groups), np.random.default_rng(seed), np.empty(groups, dtype=int)
    for one in np.unique(joined):
        rank[joined == one] = np.sum(joined < one) + rng.permutation(np.sum(joined == one))
    return rank[group] % folds != np.arange(folds)[:, None]


def member_masks(averages: Averages, starts: int, seed: int) -> NDArray[np.bool_]:
    """(members, points). The first `starts` members are the ensemble; the rest only validate."""
    masks, group = fold_masks(averages, seed), averages.group
    if len(group) >= _PLENTY_OF_POINTS and len(np.unique(group)) >= _PLENTY_OF_GROUPS:
        return masks[np.arange(starts) % len(masks)]
    return np.vstack([np.ones((starts, len(group)), dtype=bool), masks])


def can_stop_early(group: Integers) -> bool:
    """Whether enough points can be held out to tell when training should stop."""
    return len(np.unique(group)) >= FOLDS


def held_out_mean(predicted: Floats, trains_on: NDArray[np.bool_]) -> Floats:
    """(members, points, columns) to the mean of the members that never saw each point, or NaN."""
    unseen = ~trains_on[:, :, None]
    judges = np.where(unseen.any(axis=0), unseen.sum(axis=0), np.nan)
    return (predicted * unseen).sum(axis=0) / judges
