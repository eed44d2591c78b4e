"""Scoring a metamodel against replications, whose means are themselves noisy."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from metamodel.analysis.metrics import root_mean_square, stays_away_from_zero

Verdict = Literal["measured", "below_noise", "inconclusive", "poor"]

CHECKED_LEVEL = 0.9
_POOR_RELATIVE_ERROR = 0.10
_POOR_R_SQUARED = 0.8
# A nearly flat output has a low R² however closely it is predicted.
_SMALL_RELATIVE_ERROR = 0.01


@dataclass(frozen=True)
class Score:
    """Root mean squared errors of one output: fractions if `relative`, else in its own units.

    error² = noise² + model_error², unless chance has made `error` less than `noise`.
    """

    relative: bool
    error: float
    """Between the predictions and the means of the replications."""
    noise: float
    """What a perfect model would score, from the standard errors of those means."""
    model_error: float
    model_error_bound: float
    """What `model_error` would be with two standard errors added to its square."""
    largest_error: float
    typical_error: float | None
    """The median relative error of a positive output too uneven for a mean one. Else None."""
    rmse: float
    r2: float | None
    """The share of the true response's variance that is explained. None if it seems flat."""
    points: int
    verdict: Verdict
    coverage: float | None = None
    """The share of the means inside the 90% interval, once it is widened for their own noise."""


def score(
    predicted: NDArray[np.float64],
    runs: NDArray[np.float64],
    interval: NDArray[np.float64] | None = None,
) -> Score | None:
    """Score (points,) predictions against (points, replications) runs, with NaN for a failed run.

    `interval` is (2, points), the ends of the predictions' 90% intervals.
    None unless two points have two runs each, the least from which noise can be told.
    """
    counts = np.sum(~np.isnan(runs), axis=1)
    usable = counts >= 2
    if usable.sum() < 2:
        return None
    predicted, runs = predicted[usable], runs[usable]
    means = np.nanmean(runs, axis=1)
    standard_errors = np.nanstd(runs, axis=1, ddof=1) / np.sqrt(counts[usable])
    residuals = predicted - means

    # Dividing by a noisy mean inflates a relative error, most where the mean fell low by chance.
    # The prediction owes nothing to that noise, so it is the divisor as far as the runs allow.
    divisor = np.clip(predicted, means - 2 * standard_errors, means + 2 * standard_errors)
    relative = stays_away_from_zero(means) and stays_away_from_zero(divisor)
    scale = divisor if relative else 1.0
    errors, noises = residuals / scale, standard_errors / scale

    # Each term is unbiased for the model's own squared error at its point.
    excess = errors**2 - noises**2
    model_square = max(float(excess.mean()), 0.0)
    chance = float(np.sqrt(2 * np.mean(noises**4) / len(excess)))
    uncertainty = max(float(excess.std(ddof=1) / np.sqrt(len(excess))), chance)
    model_error, bound = model_square**0.5, (model_square + 2 * uncertainty) ** 0.5

    noise_variance = float(np.mean(standard_errors**2))
    signal_variance = float(means.var(ddof=1)) - noise_variance
    unexplained = max(float(np.mean(residuals**2)) - noise_variance, 0.0)
    r2 = 1 - unexplained / signal_variance if signal_variance > noise_variance else None

    coverage = None
    if interval is not None and not np.isnan(interval).any():
        reach = np.where(residuals > 0, interval[0, usable], interval[1, usable]) - predicted
        chance_miss = stdtrit(counts[usable] - 1, (1 + CHECKED_LEVEL) / 2) * standard_errors
        coverage = float(np.mean(np.abs(residuals) <= np.hypot(reach, chance_miss)))

    verdict: Verdict
    if model_square >= 2 * chance:
        verdict = "poor" if is_poor(model_error if relative else None, r2) else "measured"
    elif relative:
        verdict = "inconclusive" if bound > _POOR_RELATIVE_ERROR else "below_noise"
    else:
        hidden = bound**2 > (1 - _POOR_R_SQUARED) * signal_variance
        verdict = "inconclusive" if hidden else "below_noise"
    return Score(
        relative=relative,
        error=root_mean_square(errors),
        noise=root_mean_square(noises),
        model_error=model_error,
        model_error_bound=bound,
        largest_error=float(np.abs(errors).max()),
        typical_error=(
            float(np.median(np.abs(residuals / means)))
            if not relative and (means > 0).all()
            else None
        ),
        rmse=root_mean_square(residuals),
        r2=r2,
        points=len(means),
        verdict=verdict,
        coverage=coverage,
    )


def is_poor(relative_error: float | None, r2: float | None) -> bool:
    """Whether the error is large in itself, or beside the variation the model should explain."""
    explains_little = r2 is not None and r2 < _POOR_R_SQUARED
    if relative_error is None:
        return explains_little
    return relative_error > (_SMALL_RELATIVE_ERROR if explains_little else _POOR_RELATIVE_ERROR)
