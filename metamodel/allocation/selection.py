"""Choosing one split near the end of the descent, by racing candidates on common streams."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from metamodel.allocation.costs import Costs
from metamodel.allocation.descent import Visit
from metamodel.allocation.hull import enclosing_splits
from metamodel.progress import Progress
from simulators.arrays import Floats, Integers

_TASK = "Comparing"
_PURPOSE = "selection"
_CONFIDENCE = 0.99
_FINALISTS = 6
_DOUBLINGS = 4


@dataclass(frozen=True, eq=False)
class Selection:
    splits: Integers
    """The winner, then the finalists that were not shown to be worse."""
    settled: bool
    """False if the last race allowed still found a clearly better split."""


def select(
    costs: Costs,
    visits: Sequence[Visit],
    replications: int,
    rng: np.random.Generator,
    progress: Progress,
) -> Selection:
    """Race the splits where the descent ended, then each winner's neighbours while that pays."""
    region = costs.problem.region
    late = visits[-max(len(visits) // 4, 1) :]
    centre = region.project(np.mean([visit.point for visit in late], axis=0))
    # Where the descent went astray, its best iteration or its start may beat its end.
    notable = [min(visits, key=lambda visit: visit.cost), visits[0], *late[-_FINALISTS:]]
    candidates = [
        region.nearest_split(centre),
        *enclosing_splits(region, centre, rng),
        *(visit.split for visit in notable),
    ]
    races = 1 + max(len(visits) // 4, 2)
    progress(_TASK, 0, races)
    finalists = _race(costs, _distinct(candidates), replications)
    for race in range(1, races):
        progress(_TASK, race, races)
        holder = finalists[0]
        transfers = _promising_transfers(costs, holder, replications, rng)
        finalists = _race(costs, _distinct([*finalists, *transfers]), replications, keep_first=True)
        if settled := bool((finalists == holder).all(axis=1).any()):
            break
    progress(_TASK, races, races)
    return Selection(finalists, settled)


def clearly_worse(differences: Floats) -> NDArray[np.bool_]:
    """For each row of paired differences in cost, whether its mean is above zero beyond doubt."""
    count = differences.shape[1]
    errors = differences.std(axis=1, ddof=1) / np.sqrt(count)
    return np.asarray(differences.mean(axis=1) > stdtrit(count - 1, _CONFIDENCE) * errors)


def _race(
    costs: Costs, splits: Integers, replications: int, *, keep_first: bool = False
) -> Integers:
    """The splits that last, best first. Each round halves the field and doubles the runs.

    With `keep_first`, the first split leaves only if it is clearly worse than the leader.
    """
    runs = np.empty((len(splits), 0))
    is_kept = (np.arange(len(splits)) == 0) & keep_first
    for _ in range(1 + _DOUBLINGS):
        runs = np.hstack([runs, costs(splits, runs.shape[1] or replications, _PURPOSE)])
        order = np.argsort(runs.mean(axis=1), kind="stable")
        has_place = (np.arange(len(order)) < max(len(order) // 2, _FINALISTS)) | is_kept[order]
        stay = order[has_place & ~clearly_worse(runs[order] - runs[order[0]])]
        splits, runs, is_kept = splits[stay], runs[stay], is_kept[stay]
        if len(splits) == 1:
            break
    return splits[is_kept | (np.arange(len(splits)) < _FINALISTS)]


def _promising_transfers(
    costs: Costs, split: Integers, replications: int, rng: np.random.Generator
) -> list[Integers]:
    """Splits that are one moved unit away: all of them if few, or else the likeliest 2N."""
    region, unit = costs.problem.region, np.eye(len(split), dtype=np.int64)
    givers, takers = np.flatnonzero(split > region.low), np.flatnonzero(split < region.high)
    pairs = [(giver, taker) for giver in givers for taker in takers if giver != taker]
    if len(pairs) > 4 * len(split):
        # Trading with one partner prices every input's loss and gain in 2N splits, not N².
        if (both := np.intersect1d(givers, takers)).size:
            sink = source = rng.choice(both)
        else:
            sink, source = takers[0], givers[0]
        trades = [split - unit[givers] + unit[sink], split - unit[source] + unit[takers]]
        means = costs(np.vstack(trades), replications, _PURPOSE).mean(axis=1)
        loss = dict(zip(givers, means[: len(givers)], strict=True))
        gain = dict(zip(takers, means[len(givers) :], strict=True))
        pairs.sort(key=lambda pair: loss[pair[0]] + gain[pair[1]])
        # Sums that pass through the partner carry its curvature, and its own trades do not.
        own = [pair for pair in pairs if sink == source and sink in pair]
        others = [pair for pair in pairs if pair not in own]
        pairs = [*own[: len(split) // 2], *others[: 2 * len(split) - len(split) // 2]]
    return [split - unit[giver] + unit[taker] for giver, taker in pairs]


def _distinct(splits: Sequence[Integers]) -> Integers:
    """In their order, since the earlier split wins a tie."""
    return np.array(list(dict.fromkeys(map(tuple, splits))), np.int64)
