"""From the ledger of finished replications to their outputs, slopes and scores."""

from collections.abc import Collection, Sequence

import numpy as np

from simulators.arrays import Floats
from simulators.contract import Runs
from simulators.distributions.scores import Draws, add_scores, choice_scores, lifetime_scores
from simulators.engine.allocation import choice_thresholds
from simulators.engine.blueprint import Blueprint
from simulators.engine.state import Ledger
from simulators.engine.totals import Totals


def summarise(
    model: Blueprint,
    ledger: Ledger,
    slopes: Sequence[str],
    scores: Sequence[str] = (),
    supplied: Collection[int] = (),
) -> Runs:
    """The runs in a ledger. No score comes from the `supplied` sources."""
    known = model.with_slopes(slopes)
    outputs = model.outputs(Totals(ledger, len(known)))
    found = np.array(list(outputs.values())).swapaxes(0, 1)
    values = found[..., 0].copy()
    by_parameter = np.full((*values.shape, len(slopes)), np.nan)
    for column, name in enumerate(slopes):
        if name in known:
            by_parameter[..., column] = found[..., 1 + known.index(name)]
    by_parameter[np.isnan(values)] = np.nan
    scored = find_scores(model, ledger, scores, supplied) if scores else {}
    return Runs(tuple(outputs), tuple(slopes), values, by_parameter, scored)


def find_scores(
    model: Blueprint, ledger: Ledger, parameters: Sequence[str], supplied: Collection[int] = ()
) -> dict[str, Floats]:
    """By replication, the scores of those parameters that have one."""
    scores = {
        name: np.zeros(ledger.replications.size)
        for name in parameters
        if model.has_slope(name) and model.moves_only_draws(name)
    }
    for index, source in enumerate(model.sources):
        if not (moves := {name: way for name, way in source.moves.items() if name in scores}):
            continue
        draws = Draws(ledger.keys[index], ledger.replications, ledger.draws[:, index].copy())
        if index in supplied:  # Their density is not known to be the law's.
            found = {}
        elif chances := source.probabilities:
            found = choice_scores(chances, choice_thresholds(chances), draws, moves)
        else:
            found = lifetime_scores(source.law, draws, moves)
        add_scores(scores, moves, found)
    return scores
