"""Likelihood-ratio scores: the derivative of the log density of the draws that a run consumed.

A stream's draws depend on nothing but its key, so they are made again here from their count.
A simulator then pays nothing for scores until they are asked for.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats
from simulators.compiled import inlined, kernel
from simulators.distributions import lifetimes as kinds
from simulators.distributions.base import Distribution, tabulate
from simulators.distributions.lifetimes import SHAPES, SourceTable, fill_lifetimes
from simulators.distributions.spelling import distribution
from simulators.streams import STATE_WORDS, seed_stream

_BLOCK, _CHUNK_BLOCKS = 256, 20_000
_UNIFORM = distribution({"uniform": {"low": 0, "high": 1}})
_SMOOTH = (kinds.EXPONENTIAL, kinds.GAMMA, kinds.LOGNORMAL, kinds.WEIBULL, kinds.HYPEREXPONENTIAL)


class Draws(NamedTuple):
    """A source's key, and how many draws each replication took from it."""

    key: NDArray[np.uint64]
    replications: NDArray[np.int64]
    counts: NDArray[np.int64]


def lifetime_scores(
    law: Distribution, draws: Draws, moves: Mapping[str, Floats]
) -> dict[str, Floats]:
    """Scores by replication, for those parameters that move a density and leave its support.

    `moves` gives each parameter's `Distribution.direction`.
    """
    valid = {name: way for name, way in moves.items() if _keeps_support(law, way)}
    if not valid:
        return {}
    sums = _sum_draws(law, np.empty(0), draws)
    if law.kind == kinds.GAMMA:
        from scipy.special import digamma

        shape = law.coordinates[1]
        sums[:, 1] += draws.counts * (math.log(shape) - digamma(shape))
    return {name: (sums * way).sum(axis=1) for name, way in valid.items()}


def choice_scores(
    probabilities: Sequence[float], thresholds: Floats, draws: Draws, moves: Mapping[str, Floats]
) -> dict[str, Floats]:
    """Scores by replication, for those parameters that move no probability away from 0."""
    chances = np.array(probabilities)
    valid = {name: way for name, way in moves.items() if not way[chances == 0].any()}
    if not valid:
        return {}
    weighted = _sum_draws(_UNIFORM, thresholds, draws) / np.where(chances > 0, chances, 1)
    return {name: (weighted * way).sum(axis=1) for name, way in valid.items()}


def add_scores(
    totals: dict[str, Floats], moved: Iterable[str], found: Mapping[str, Floats]
) -> None:
    """Add one source's scores. A parameter that moves it and has no score there has none at all."""
    for name in moved:
        if name in found:
            totals[name] += found[name]
        else:
            del totals[name]


def _keeps_support(law: Distribution, way: Floats) -> bool:
    if law.kind == kinds.TRIANGULAR:  # Only the mode can move, and not at an end of the range.
        _, low, mode = law.coordinates
        return not way[:2].any() and low < mode < 1
    if law.kind == kinds.GAMMA and law.coordinates[1] < 0.05 and way[1]:
        return False  # Draws underflow to 0, and the score in the shape needs their logarithm.
    return law.kind in _SMOOTH


def _sum_draws(law: Distribution, thresholds: Floats, draws: Draws) -> Floats:
    sums = np.zeros((draws.counts.size, thresholds.size or 1 + SHAPES))
    table, progress = tabulate([law]), np.zeros(2, np.int64)
    state, block = np.empty(STATE_WORDS, np.uint64), np.empty((1, _BLOCK))
    while progress[0] < draws.counts.size:
        _sum_blocks(table, thresholds, draws, progress, state, block, sums)
    return sums


@inlined
def _terms(kind: int, x: float, first: float, second: float) -> tuple[float, float, float]:
    """The score of a draw of x scales, in log(scale) and the shapes; a gamma's lacks a constant."""
    if kind == kinds.GAMMA:
        return first * (x - 1.0), 1.0 + math.log(x) - x, 0.0
    if kind == kinds.LOGNORMAL:
        normal = math.log(x) / first + 0.5 * first
        return normal / first, (normal * normal - 1.0) / first - normal, 0.0
    if kind == kinds.WEIBULL:
        hazard = x**first
        return first * (hazard - 1.0), 1.0 / first + math.log(x) * (1.0 - hazard), 0.0
    if kind == kinds.TRIANGULAR:
        return 0.0, 0.0, -1.0 / (second - first) if x < second else 1.0 / (1.0 - second)
    one, other = math.exp(-x), math.exp(-x / second) / second
    density = first * one + (1.0 - first) * other
    share = (1.0 - first) * other / density  # The chance that the second phase gave it.
    by_scale = x * (1.0 - share + share / second) - 1.0
    return by_scale, (one - other) / density, share * (x / second - 1.0) / second


@kernel
def _sum_blocks(
    table: SourceTable,
    thresholds: Floats,
    draws: Draws,
    progress: NDArray[np.int64],
    state: NDArray[np.uint64],
    block: Floats,
    sums: Floats,
) -> None:
    """Go on summing scores, or counting outcomes if there are thresholds, for a bounded time."""
    kind, coordinates = table.kinds[0], table.coordinates[0]
    scale, first, second = coordinates[0], coordinates[1], coordinates[2]
    for _ in range(_CHUNK_BLOCKS):
        row, done = progress[0], progress[1]
        if row == draws.counts.size:
            return
        if done == 0:
            seed_stream(draws.key, draws.replications[row], state)
        values = block[0][: min(_BLOCK, draws.counts[row] - done)]
        fill_lifetimes(table, 0, state, values, block[:0])
        if thresholds.size:
            for uniform in values:
                outcome = 0
                while uniform >= thresholds[outcome]:
                    outcome += 1
                sums[row, outcome] += 1.0
        elif kind == kinds.EXPONENTIAL:
            total = 0.0
            for lifetime in values:
                total += lifetime
            sums[row, 0] += total / scale - values.size
        else:
            for lifetime in values:
                terms = _terms(kind, max(lifetime / scale, 1e-320), first, second)
                for coordinate in range(1 + SHAPES):
                    sums[row, coordinate] += terms[coordinate]
        progress[1] += values.size
        if progress[1] == draws.counts[row]:
            progress[0], progress[1] = row + 1, 0
