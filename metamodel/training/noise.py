"""The variance of each label, whose inverse is its weight in the loss.

It has two parts. *Sampling noise* is measured from replications. *Misfit* is what the residuals
show beyond that: detail too fine for the network to learn from these points or, where there are
no replications, the noise itself. Both follow a trend in the fitted value and slope.
"""

from collections.abc import Callable

import numpy as np

from metamodel.training.labels import Labels
from simulators.arrays import Floats, Integers

# Misfit is a standard deviation in scaled units, where the output's own spread is 1.
FIRST_MISFIT = 0.03
_EXPECTED_MISFIT = 0.003  # where a few labels cannot tell, the fit passes through them
LEAST_MISFIT = 1e-3
_PILOT_SHARE = 0.7
_JUMP_SHARE = 0.15
_LEAST_NEIGHBOURS, _MOST_NEIGHBOURS = 8, 2000
_LONGEST_STEP = 1.5  # in log variance: a poor early fit must not be written off as noise
_TREND_RUNS = 20.0  # the trend counts for this many replications beside a point's own

# Prior precisions of log-variance coefficients.
_LEVEL_PRECISION = 0.1
_COLUMN_PRECISION = 1.0
_TREND_PRECISION = 4.0


class Noise:
    """Label variances, refined from each new fit. A fixed `beta` leaves one level to find."""

    def __init__(self, labels: Labels, beta: float | None) -> None:
        self._labels, self._beta = labels, beta
        self._columns = np.flatnonzero(labels.known.any(axis=0)).tolist()
        self.misfit = np.zeros((labels.known.shape[1], 3))
        """For each column, the log variance's intercept and its two trend coefficients."""
        self.misfit[:, 0] = 2 * np.log(_first_misfit(labels))
        self.follow(labels.targets)

    def follow(self, fitted: Floats) -> None:
        """Take the trends along this fit, which unlike the labels is nearly free of their noise."""
        steepness = np.column_stack([np.linalg.norm(fitted[:, 1:], axis=1), np.abs(fitted[:, 1:])])
        self._level = np.clip(fitted[:, 0], -3, 3)
        self._steepness = np.log(steepness + 0.2 * np.median(steepness, axis=0) + 1e-3)
        self._steepness -= self._steepness.mean(axis=0)
        self._sampling = np.zeros(fitted.shape)  # which takes no memory until it is written to
        if self._beta is None:
            for column in self._columns:
                if (variance := self._sampling_variance(column)).any():
                    self._sampling[:, column] = variance
        self._repeats = _repeats(self._labels, fitted, self._precisions)

    def start_from(self, pilot: "Noise") -> None:
        """Take a short pilot's misfit, less a part that longer training may yet explain."""
        found = pilot.misfit[:, 0] + 2 * np.log(_PILOT_SHARE)
        self.misfit[:, 0] = np.maximum(found, 2 * np.log(FIRST_MISFIT))

    def start_above(self, misfit: float) -> None:
        self.misfit[:, 0] = np.maximum(self.misfit[:, 0], 2 * np.log(misfit))

    def weights(self) -> Floats:
        """(points, 1 + inputs), with 0 for an unknown label."""
        return self._precisions() / (self._repeats if self._beta is None else 1)

    def _precisions(self) -> Floats:
        known = self._labels.known
        if self._beta is None:
            misfit = np.column_stack([self._misfit_variance(j) for j in range(known.shape[1])])
            return known / (self._sampling + misfit)
        shares = np.array([1 - self._beta] + [self._beta] * (known.shape[1] - 1))
        return known * shares / np.exp(self.misfit[0, 0])

    def learn(self, points: Integers, squares: Floats, leverage: Floats) -> None:
        """Move the misfit toward the evidence's peak, given squared residuals at some points."""
        weights = self.weights()[points, : squares.shape[1]]
        if self._beta is None:
            repeats = self._repeats[points, : squares.shape[1]]
            weights, leverage = weights * repeats, np.minimum(leverage * repeats, 1)
        surprise, freedom = squares * weights, (1 - leverage) * (weights > 0)
        if self._beta is not None:
            step = np.log((surprise.sum() + 0.1) / (freedom.sum() + 0.1))
            self.misfit[0, 0] += np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        else:
            typical = np.quantile(self.misfit[self._columns, 0], 0.5, method="lower")
            for column in self._columns:
                self._learn_column(
                    column, points, surprise[:, column], freedom[:, column], weights, typical
                )
        self.misfit[:, 0] = np.maximum(self.misfit[:, 0], 2 * np.log(LEAST_MISFIT))

    def _learn_column(
        self,
        column: int,
        points: Integers,
        surprise: Floats,
        freedom: Floats,
        weights: Floats,
        typical: float,
    ) -> None:
        """One step of Fisher scoring. A column with few labels leans on the other columns."""
        share = self._misfit_variance(column)[points] * weights[:, column]
        features = self._features(column)[points] * share[:, None]
        now = self.misfit[column]
        precision = np.array([_COLUMN_PRECISION, _TREND_PRECISION, _TREND_PRECISION])
        score = features.T @ (surprise - freedom) / 2 - precision * (now - [typical, 0, 0])
        score[0] -= _LEVEL_PRECISION * (now[0] - 2 * np.log(_EXPECTED_MISFIT))
        information = (features.T * np.maximum(freedom, surprise)) @ features / 2
        step = np.linalg.solve(information + np.diag(precision), score)
        now += step * min(1, _LONGEST_STEP / (np.abs(step).max() + 1e-12))

    def _features(self, column: int) -> Floats:
        return np.column_stack([np.ones_like(self._level), self._level, self._steepness[:, column]])

    def _misfit_variance(self, column: int) -> Floats:
        return np.exp(np.clip(self._features(column) @ self.misfit[column], -30, 30)) + (
            LEAST_MISFIT**2
        )

    def _sampling_variance(self, column: int) -> Floats:
        """Of each point's mean. Raw variances would favour the points that came out low."""
        count = np.maximum(self._labels.averages.count[:, column], 1)
        freedom, variance = count - 1, np.nan_to_num(self._labels.run_variance[:, column])
        if not variance.any():
            return np.zeros_like(variance)
        features = np.column_stack([self._features(column), self._labels.averages.x])
        trend = _variance_trend(features, variance, freedom)
        return (_TREND_RUNS * trend + freedom * variance) / (_TREND_RUNS + freedom) / count


def _repeats(labels: Labels, fitted: Floats, precisions: Callable[[], Floats]) -> Floats:
    """How many labels of a sweep repeat one error, and so count as one (Kish's design effect).

    Values nearly all do. What else they tell is in the secants between them, which do less.
    """
    sweep, siblings = labels.averages.sweep, labels.averages.siblings
    if siblings.max() == 1:
        return np.broadcast_to(1.0, fitted.shape)
    repeats = np.ones_like(fitted)
    repeats[:, 0] = siblings
    # Clipped, so that one wild run does not decide.
    residuals = np.clip(np.sqrt(precisions()) * (labels.targets - fitted), -3, 3)
    for column, one in enumerate(residuals.T[1:], 1):
        effect = np.square(np.bincount(sweep, one)).sum() / (one @ one) if one.any() else np.inf
        repeats[:, column] = np.clip(effect, 1, siblings)
    return repeats


def _first_misfit(labels: Labels) -> Floats:
    """Slopes that jump about between neighbours start with less weight, as they may be all noise.

    Once a network has bent itself to fit such slopes, it would blame the values instead.
    """
    misfit = np.full(labels.known.shape[1], FIRST_MISFIT)
    neighbours: dict[bytes, Integers] = {}  # most columns are known at the same points
    for column in range(1, len(misfit)):
        points = np.flatnonzero(labels.known[:, column])[:_MOST_NEIGHBOURS]
        if len(points) >= _LEAST_NEIGHBOURS:
            if (key := points.tobytes()) not in neighbours:
                neighbours[key] = labels.averages.take(points).neighbours()
            here, there = neighbours[key]
            slopes = labels.targets[points, column]
            jump = np.median(np.abs(slopes[here] - slopes[there]))
            misfit[column] = max(FIRST_MISFIT, _JUMP_SHARE * jump)
    return misfit


def _variance_trend(features: Floats, variance: Floats, freedom: Floats) -> Floats:
    """Gamma regression of sample variances with a log link. The first feature is the constant."""
    # Queueing outputs have heavy tails, so a sample variance is worth less than normal theory says.
    worth = np.minimum(freedom, _TREND_RUNS) / 4
    ridge = np.diag([0, 0.5, 0.5] + [_TREND_PRECISION] * (features.shape[1] - 3))
    inverse = np.linalg.inv((features.T * worth) @ features + ridge)
    variance = np.maximum(variance, 1e-4 * np.median(variance[variance > 0]))
    coefficients = inverse @ features.T @ (worth * np.log(variance))
    for _ in range(8):
        excess = np.minimum(variance * np.exp(-features @ coefficients) - 1, 30)
        step = inverse @ (features.T @ (worth * excess) - ridge @ coefficients)
        coefficients += step / max(1, np.abs(features @ step).max())
    return np.exp(features @ coefficients)
