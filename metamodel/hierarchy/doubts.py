"""When an approximation of the coarse model is not to be trusted, in words."""

from collections.abc import Sequence

import numpy as np

from metamodel.hierarchy.spot_check import SpotCheck
from simulators.arrays import Floats

MOST_MISFIT = 0.1
"""An expansion's root mean squared miss, over the output's standard deviation."""

KINK = (
    "The coarse model has a kink, a jump or numerical noise close to a mean of its inputs, so "
    "its curvature there is only a rough average."
)
RANDOM = (
    "The coarse model gives different answers for the same inputs, and one run for each bundle "
    "does not average that out. Have it return the mean of many runs with a fixed seed."
)


def failure(check: SpotCheck) -> list[str]:
    if not check.failure:
        return []
    return [
        f"The coarse model fails or is not finite at {check.failure}, which is within the spread "
        "of its inputs. The mean may not exist: have the model cover those inputs."
    ]


def of_expansion(
    labels: Sequence[str], check: SpotCheck, approximate: Floats, correction: Floats, spread: Floats
) -> list[str]:
    """`approximate` has the expansion at the checked rows, and `spread` its standard deviation."""
    misses = _misses(check, approximate)
    bias, error = check.average(misses)
    misfit = np.sqrt(check.shares @ misses**2)
    is_biased = np.abs(bias) > np.maximum.reduce([np.abs(correction) / 4, spread / 50, 2 * error])
    if not (is_bad := is_biased | (misfit > MOST_MISFIT * spread)).any():
        return []
    worst = int(np.where(is_bad, misfit, -1).argmax())
    return [
        f"The second-order expansion of {labels[worst]} is not to be trusted: across the inputs' "
        f"spread it misses the model by {misfit[worst]:.3g}, against a standard deviation of "
        f"{spread[worst]:.3g}. The variance is too large for it, or the model has a kink or a "
        "jump. Split the inputs into more bundles, or run the model on every sample."
    ]


def of_means(
    labels: Sequence[str], check: SpotCheck, approximate: Floats, sampling_error: Floats
) -> list[str]:
    """Of bundles whose bias is clear, and too large for the standard error to cover."""
    bias, error = check.average(_misses(check, approximate))
    if not (is_bad := np.abs(bias) > np.maximum(2 * error, sampling_error)).any():
        return []
    worst = int(np.where(is_bad, np.abs(bias), -1).argmax())
    return [
        f"The bundles put the mean of {labels[worst]} too {'low' if bias[worst] > 0 else 'high'} "
        f"by about {abs(bias[worst]):.2g}, judging by {len(check.rows)} single paths. Use more "
        "bundles, correct=True, or bundles of the coarse model's own inputs."
    ]


def of_event(what: str, check: SpotCheck, truth: Floats, approximate: Floats) -> list[str]:
    """Of a yes or no, given at the checked rows, on which paths disagree with their bundles."""
    wrong = truth != approximate
    if (share := check.shares @ wrong) < 0.03:
        return []
    return [
        f"{wrong.sum()} of {len(wrong)} paths that were checked differ from their bundle on "
        f"{what}, so its probability may be off by as much as {share:.2f}. Use more bundles, or "
        "bundle the quantity that decides it."
    ]


def _misses(check: SpotCheck, approximate: Floats) -> Floats:
    misses = check.truth - approximate
    return np.where(np.abs(misses) > 1e-9 * np.abs(approximate), misses, 0)
