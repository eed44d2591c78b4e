"""A coarse model's answers for the bundles, combined by weight."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.stats import binomtest

from metamodel.errors import InputError, warn
from metamodel.hierarchy import doubts
from metamodel.hierarchy.coarse import Coarse
from metamodel.hierarchy.expansion import expand
from metamodel.hierarchy.inputs import Spread, centre_of
from metamodel.hierarchy.spot_check import SpotCheck, check_samples
from simulators.arrays import Floats
from simulators.errors import suggest


class Probability(NamedTuple):
    """With the sampling error of the bundles' weights, and Wilson's 95% interval."""

    value: float
    standard_error: float
    low: float
    high: float

    def __float__(self) -> float:
        return self.value


class Mixture:
    """What `Bundles.run` found.

    `mean`, `standard_error` and `variance` are in the form that the model returns.
    """

    def __init__(
        self, model: Coarse, inputs: Floats, labels: NDArray[np.intp], correct: bool, checks: int
    ) -> None:
        model.warn_of_samples(inputs)
        members = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
        centres = np.array([centre_of(inputs[rows]) for rows in members])
        found: list[str] = []
        if correct:
            answers, self._by_path, found = _expand_each(model, inputs, members)
        else:
            answers = np.array([model.answer(centre) for centre in centres])
            self._by_path = answers[labels]
            if checks and model.is_random(centres[0], answers[0]):
                found.append(doubts.RANDOM)
        self._outputs, names = model.outputs, model.outputs.labels
        self._check = check_samples(model, inputs, centres[labels], checks) if checks else None

        mean, variance = centre_of(self._by_path), self._by_path.var(axis=0)
        if self._check is not None:
            approximate = self._by_path[self._check.rows]
            if not correct:  # The answers at the centres say nothing of the spread about them.
                offsets = (inputs - centres[labels])[self._check.rows]
                variance = np.maximum(variance + self._left_out(self._check, offsets, mean), 0)
        error = np.sqrt(variance / (len(labels) - 1))
        if self._check is not None:
            found += doubts.failure(self._check)
            if correct:
                correction, spread = mean - answers[labels].mean(axis=0), np.sqrt(variance)
                found += doubts.of_expansion(names, self._check, approximate, correction, spread)
            else:
                found += self._doubt_bundles(self._check, error)
        for doubt in found:
            warn(doubt)

        self.mean, self.variance = self._outputs.present(mean), self._outputs.present(variance)
        self.standard_error = self._outputs.present(error)
        """The standard error of `mean`, from having only so many paths."""
        self.cautions = tuple(found)
        """Reasons not to trust the result. Each was also a warning."""
        self.table = pd.DataFrame(
            {"mean": mean, "standard_error": error, "variance": variance}, index=names
        )
        """The same numbers, with a row for each output."""
        means = [centre_of(self._by_path[rows]) for rows in members]
        inputs_named = [f"{n} (input)" if n in names else n for n in model.inputs.labels]
        self.by_bundle = pd.DataFrame(
            np.column_stack([np.bincount(labels) / len(labels), centres, means]),
            columns=["weight", *inputs_named, *names],
        ).rename_axis("bundle")
        """Each bundle's weight, mean inputs and outputs."""

    def __repr__(self) -> str:
        heading = f"{len(self.by_bundle)} bundles of {len(self._by_path)} paths"
        return "\n".join([heading, repr(self.table), *self.cautions])

    def probability(self, event: Callable[..., Any]) -> Probability:
        """The chance that `event` is true of the outputs, which it takes by name.

        >>> result.probability(lambda blue, red: blue > red)  # doctest: +SKIP
        """
        holds = self._test_of(event)
        distinct, places = np.unique(self._by_path, axis=0, return_inverse=True)
        outcomes = np.array([holds(row) for row in distinct])[places.ravel()]
        if (check := self._check) is not None:
            truth = np.array([holds(row) for row in check.truth])
            for doubt in doubts.of_event("this event", check, truth, outcomes[check.rows]):
                warn(doubt)
        value, count = float(outcomes.mean()), len(outcomes)
        ends = binomtest(int(outcomes.sum()), count).proportion_ci(method="wilson")
        error = (value * (1 - value) / (count - 1)) ** 0.5
        return Probability(value, error, float(ends.low), float(ends.high))

    def _left_out(self, check: SpotCheck, offsets: Floats, mean: Floats) -> Floats:
        """The paths' variance less the centres'. `offsets` are the checked rows', from centres."""
        approximate = self._by_path[check.rows]
        misses = check.truth - approximate
        # What is linear in the offsets averages to 0 in every bundle, and would only add noise.
        bends = misses - offsets @ np.linalg.lstsq(offsets, misses, rcond=None)[0]
        # A curved model biases each bundle's answer, which spreads the answers or gathers them.
        covariance = check.clear_average((approximate - mean) * bends)
        missed = check.shares @ misses**2 + 2 * covariance - check.clear_average(bends) ** 2
        # A yes or no has the variance that its mean gives it, however the bundles split it.
        return np.where(self._is_yes_or_no(check), 0, missed)

    def _is_yes_or_no(self, check: SpotCheck) -> NDArray[np.bool_]:
        return np.asarray(np.isin(np.vstack([check.truth, self._by_path]), (0, 1)).all(axis=0))

    def _doubt_bundles(self, check: SpotCheck, error: Floats) -> list[str]:
        names, approximate = self._outputs.labels, self._by_path[check.rows]
        for k in np.flatnonzero(self._is_yes_or_no(check)):
            if found := doubts.of_event(names[k], check, check.truth[:, k], approximate[:, k]):
                return found
        return doubts.of_means(names, check, approximate, error)

    def _test_of(self, event: Callable[..., Any]) -> Callable[[Floats], bool]:
        outputs = self._outputs
        if not callable(event):
            name = next(iter(outputs.shapes))
            raise InputError(f"An event is a function of the outputs: lambda {name}: {name} > 0.")
        parameters = inspect.signature(event).parameters.values()
        takes_all = any(each.kind is each.VAR_KEYWORD for each in parameters)
        wanted = [each.name for each in parameters if each.name in outputs.shapes]
        for each in () if outputs.is_bare else parameters:
            is_required = each.default is each.empty and each.kind is not each.VAR_KEYWORD
            if is_required and each.name not in wanted:
                raise InputError(
                    f"The event takes outputs by name, and the coarse model has no {each.name}. "
                    f"{suggest(each.name, outputs.shapes)}"
                )

        def holds(row: Floats) -> bool:
            given = outputs.present(row)
            if outputs.is_bare:
                verdict = event(given)
            else:
                verdict = event(**(given if takes_all else {name: given[name] for name in wanted}))
            if not isinstance(verdict, bool | np.bool_):
                raise InputError(
                    f"The event gave {verdict!r}, and must give True or False. Compare with "
                    "something, and reduce an array with .any(), .all() or [-1]."
                )
            return bool(verdict)

        return holds


def _expand_each(
    model: Coarse, inputs: Floats, members: list[NDArray[np.intp]]
) -> tuple[Floats, Floats, list[str]]:
    """The answers at the centres, each path's answer by its bundle's expansion, and doubts."""
    spreads = [Spread.from_samples(inputs[rows]) for rows in members]
    expansions = [expand(model, spread) for spread, _ in spreads]
    by_path = np.empty((len(inputs), len(expansions[0].value)))
    for rows, expansion, (_, z) in zip(members, expansions, spreads, strict=True):
        by_path[rows] = expansion(z)
    is_smooth = all(expansion.is_smooth for expansion in expansions)
    return (
        np.array([each.value for each in expansions]),
        by_path,
        [] if is_smooth else [doubts.KINK],
    )
