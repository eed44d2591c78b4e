"""What a network is trained on: averages in its own units, under one output transform."""

from collections.abc import Callable
from functools import partial

import numpy as np

from metamodel.scaling import OutputScaling
from metamodel.training.averages import Averages
from simulators.arrays import Floats

# A fit far below a mean would ask for a huge correction; it is linearised no lower than this.
_LOWEST_SHARE_OF_MEAN = 0.1
# Where transforms fit about as well, a log does better: it keeps a positive output positive, and it
# evens out relative errors. The unit is log likelihood for each label.
HEAD_START = {"log": 0.08, "sqrt": 0.02, "none": 0.0}
_BLOCK = 8192


class Labels:
    """Every array is (points, 1 + inputs), laid out as in `Averages`."""

    def __init__(self, averages: Averages, transform: str) -> None:
        self.averages = averages
        self.known = ~np.isnan(averages.mean)
        # Without secants every column ends where the value is, and one copy serves for all.
        distinct = slice(None if averages.has_secants.any() else 1)
        steps = np.column_stack([np.zeros(len(averages)), averages.step])
        self._steps = np.broadcast_to(steps[:, distinct].copy(), steps.shape)
        ends = averages.ends
        if transform == "sqrt":  # which is vertical at 0, so a zero is lifted a little
            ends = np.maximum(ends, ends[ends > 0].min() / 4)
        self._lowest = _LOWEST_SHARE_OF_MEAN * ends[:, distinct]
        values, slopes = ends[:, :1], averages.mean[:, 1:]
        self.scaling = scaling = _standardising(values, slopes, transform)
        gain = scaling.gain(ends)
        self.targets = self._assemble(scaling.scale(ends), gain[:, 1:] * slopes)
        self.run_variance = self._run_variance(values, gain)
        self.log_jacobian = float((np.log(gain) * self.known).sum())
        """Puts a density of the targets into the user's units, where transforms can be compared."""

    def in_user_units(self, scaled: Floats) -> Floats:
        """The inverse of `targets`: comparable with `averages.mean`."""
        return self._in_blocks(self._in_user_units, scaled)

    def unbiased_targets(self, fitted: Floats) -> Floats:
        """Targets whose average is the transform of the mean, not the mean of the transform.

        The transform is linearised about the current fit, as in a generalised linear model. The
        targets are then linear in the runs, so their noise averages out whatever its shape.
        """
        if self.scaling.transform == "none":
            return self.targets
        return self._in_blocks(partial(self._unbiased, self.averages.ends), fitted)

    def _run_variance(self, values: Floats, gain: Floats) -> Floats:
        averages = self.averages
        if np.isnan(averages.variance).all():
            return averages.variance
        # By the chain rule a scaled slope moves with the run's value too (the delta method).
        bends = self.scaling.bend(values) * averages.mean[:, 1:]
        pull = self._assemble(1 - gain[:, :1] / gain, bends)
        variance = (
            averages.variance + 2 * pull * averages.covariance + pull**2 * averages.variance[:, :1]
        )
        return np.maximum(gain**2 * variance, 0)

    def _in_user_units(self, scaled: Floats, rows: slice) -> Floats:
        ends, gain = self.scaling.restore(self._ends(scaled, rows))
        restored = self._assemble(ends, gain[:, 1:] * scaled[:, 1:], rows)
        return np.where(np.isnan(scaled), np.nan, restored)

    def _unbiased(self, ends: Floats, fitted: Floats, rows: slice) -> Floats:
        scaling = self.scaling
        about = np.maximum(scaling.restore(self._ends(fitted, rows))[0], self._lowest[rows])
        gain, excess = scaling.gain(about), ends[rows] - about
        tangents = gain * self.averages.mean[rows] + scaling.bend(about) * excess * fitted
        return self._assemble(scaling.scale(about) + gain * excess, tangents[:, 1:], rows)

    @staticmethod
    def _in_blocks(convert: Callable[[Floats, slice], Floats], array: Floats) -> Floats:
        """So that the many intermediate arrays stay small."""
        blocks = (slice(start, start + _BLOCK) for start in range(0, len(array), _BLOCK))
        return np.concatenate([convert(array[rows], rows) for rows in blocks])

    def _ends(self, scaled: Floats, rows: slice) -> Floats:
        return scaled[:, :1] + scaled * self._steps[rows]

    def _assemble(self, ends: Floats, tangents: Floats, rows: slice = slice(None)) -> Floats:
        """Values, with the secant to each far end and the given tangent elsewhere; 0 if unknown."""
        assembled, steps = np.column_stack([ends[:, 0], tangents]), self._steps[rows]
        np.divide(ends - ends[:, :1], steps, out=assembled, where=steps != 0)
        return np.where(np.isnan(assembled), 0, assembled)


def _standardising(values: Floats, slopes: Floats, transform: str) -> OutputScaling:
    plain = OutputScaling(transform)
    transformed = plain.scale(values)
    steepness = np.linalg.norm(np.nan_to_num(slopes * plain.gain(values)), axis=1)
    # A few points can have equal values on a curve that their slopes show to be far from flat.
    steep = np.median(steepness) / len(values)
    spread = max(transformed.std(), steep / 2) or steepness.max() or 1.0
    return OutputScaling(transform, float(transformed.mean()), float(spread))
