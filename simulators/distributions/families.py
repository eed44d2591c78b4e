"""The families of distributions: their parameters, coordinates and exact moments."""

import math
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from simulators.arrays import Floats
from simulators.distributions import curves, lifetimes
from simulators.distributions.base import Distribution, Parameters, Spellings
from simulators.errors import SettingError
from simulators.quantities import non_negative, positive, whole

_GAMMA_SHAPES = (0.005, 100_000)
"""Between these, the tabulated quantile has been checked."""


class Deterministic(Distribution):
    name, kind = "deterministic", lifetimes.DETERMINISTIC
    spellings = (("mean",), ("value",))
    has_atoms = True

    def _coordinates(self, given: Parameters) -> tuple[Any, ...]:
        return (given["mean"] if "mean" in given else given["value"],)

    def _unit_moments(self, *shapes: float) -> tuple[float, float]:
        return 1.0, 0.0


class Exponential(Distribution):
    name, kind = "exponential", lifetimes.EXPONENTIAL
    spellings = (("mean",), ("rate",))

    def _coordinates(self, given: Parameters) -> tuple[Any, ...]:
        return (given["mean"] if "mean" in given else 1 / given["rate"],)

    def _unit_moments(self, *shapes: float) -> tuple[float, float]:
        return 1.0, 1.0


class Gamma(Distribution):
    """Coordinates: the mean and the shape."""

    name, kind = "gamma", lifetimes.GAMMA
    spellings: ClassVar[Spellings] = (
        ("mean", "cv"),
        ("mean", "sd"),
        ("mean", "shape"),
        ("scale", "shape"),
    )

    @property
    def knots(self) -> Floats:
        return curves.gamma_curves(self.coordinates[1])

    def _check(self, place: str) -> None:
        shape, (least, most) = self._coordinates(self.parameters)[1], _GAMMA_SHAPES
        if not least <= shape <= most:
            remedy = "Use deterministic" if shape > most else "Use lognormal or hyperexponential"
            raise SettingError(
                f"{place} has shape {shape:g} (cv {shape**-0.5:.3g}), and {self.name} takes "
                f"{least} to {most:,}. {remedy} instead.",
                place,
            )

    def _coordinates(self, given: Parameters) -> tuple[Any, ...]:
        shape = given["shape"] if "shape" in given else 1 / _squared_cv(given)
        return given["mean"] if "mean" in given else given["scale"] * shape, shape

    def _unit_moments(self, *shapes: float) -> tuple[float, float]:
        return 1.0, 1 / shapes[0]


class Erlang(Gamma):
    """A gamma with a whole shape, so that a draw takes one uniform however many phases it has."""

    name = "erlang"
    spellings = (("mean", "phases"),)
    integers = ("phases",)

    @classmethod
    def _read(cls, key: str, value: object, place: str) -> Any:
        return whole(value, place) if key == "phases" else positive(value, place)

    def _coordinates(self, given: Parameters) -> tuple[Any, ...]:
        return given["mean"], given["phases"]


class Lognormal(Distribution):
    """Coordinates: the mean, and the standard deviation of the logarithm."""

    name, kind = "lognormal", lifetimes.LOGNORMAL
    spellings = (("mean", "sd"), ("mean", "cv"))

    @property
    def knots(self) -> Floats:
        return curves.normal_curve()

    def _check(self, place: str) -> None:
        if _squared_cv(self.parameters) < 1e-12:
            message = f"{place} has a cv under 1e-6. Use deterministic instead."
            raise SettingError(message, place)

    def _coordinates(self, given: Parameters) -> tuple[Any, ...]:
        return given["mean"], np.sqrt(np.log1p(_squared_cv(given)))

    def _unit_moments(self, *shapes: float) -> tuple[float, float]:
        return 1.0, math.expm1(shapes[0] ** 2)


class Weibull(Distribution):
    """Coordinates: the scale and the shape."""

    name, kind = "weibull", lifetimes.WEIBULL
    spellings = (("mean", "shape"), ("scale", "shape"))

    def _coordinates(self, given: Parameters) -> tuple[Any, ...]:
        from scipy.special import gamma

        shape = given["shape"]
        return given["scale"] if "scale" in given else given["mean"] / gamma(1 + 1 / shape), shape

    def _unit_moments(self, *shapes: float) -> tuple[float, float]:
        mean = math.gamma(1 + 1 / shapes[0])
        return mean, max(math.gamma(1 + 2 / shapes[0]) - mean**2, 0.0)


class _Bounded(Distribution):
    """Coordinates: the top of the range, then the other corners as fractions of it.

    Given a `mean` as well, the range is stretched to have that mean.
    """

    @classmethod
    def _read(cls, key: str, value: object, place: str) -> Any:
        return non_negative(value, place) if key in ("low", "mode") else positive(value, place)

    def _check(self, place: str) -> None:
        low, high = self.parameters["low"], self.parameters["high"]
        if low >= high:
            remedy = "Use deterministic instead." if low == high else "Put the smaller in low."
            message = f"{place} has low {low:g}, which is not under high {high:g}. {remedy}"
            raise SettingError(message, f"{place}.low")
        if not low <= (mode := self.parameters.get("mode", low)) <= high:
            message = f"{place}.mode is {mode:g}; it must be from low {low:g} to high {high:g}."
            raise SettingError(message, f"{place}.mode")

    def _coordinates(self, given: Parameters) -> tuple[Any, ...]:
        shapes = [given[key] / given["high"] for key in ("low", "mode") if key in given]
        if "mean" in given:
            return given["mean"] / self._unit_moments(*shapes)[0], *shapes
        return given["high"], *shapes


class Uniform(_Bounded):
    name, kind = "uniform", lifetimes.UNIFORM
    spellings = (("low", "high"), ("low", "high", "mean"))

    def _unit_moments(self, *shapes: float) -> tuple[float, float]:
        (low,) = shapes
        return (low + 1) / 2, (1 - low) ** 2 / 12


class Triangular(_Bounded):
    name, kind = "triangular", lifetimes.TRIANGULAR
    spellings = (("low", "mode", "high"), ("low", "mode", "high", "mean"))

    def _unit_moments(self, *shapes: float) -> tuple[float, float]:
        low, mode = shapes
        return (low + mode + 1) / 3, ((1 - low) ** 2 + (1 - mode) ** 2 + (mode - low) ** 2) / 36


class Hyperexponential(Distribution):
    """Two exponential phases. Given by its spread, each phase contributes half of the mean.

    Coordinates: the first phase's mean, its probability, and the second's mean over the first's.
    """

    name, kind = "hyperexponential", lifetimes.HYPEREXPONENTIAL
    spellings = (("mean", "cv"), ("mean", "sd"), ("probability", "mean_1", "mean_2"))

    def _check(self, place: str) -> None:
        if "probability" in self.parameters:
            if (probability := self.parameters["probability"]) >= 1:
                name = f"{place}.probability"
                raise SettingError(f"{name} is {probability:g}; it must be under 1.", name)
        elif (cv := math.sqrt(_squared_cv(self.parameters))) <= 1:
            message = f"{place} has cv {cv:g}, and hyperexponential needs more than 1. Use gamma."
            raise SettingError(message, place)

    def _coordinates(self, given: Parameters) -> tuple[Any, ...]:
        if "probability" in given:
            return given["mean_1"], given["probability"], given["mean_2"] / given["mean_1"]
        squared = _squared_cv(given)
        probability = (1 + ((squared - 1) / (squared + 1)) ** 0.5) / 2
        return given["mean"] / (2 * probability), probability, probability / (1 - probability)

    def _unit_moments(self, *shapes: float) -> tuple[float, float]:
        probability, ratio = shapes
        mean = probability + (1 - probability) * ratio
        return mean, 2 * (probability + (1 - probability) * ratio**2) - mean**2


class Empirical(Distribution):
    """Each of `values` with equal probability, stretched to `mean` if that is given."""

    name, kind = "empirical", lifetimes.EMPIRICAL
    spellings = (("values",), ("values", "mean"))
    lists = ("values",)
    has_atoms = True

    @cached_property
    def knots(self) -> Floats:
        return np.sort(self.parameters["values"])

    @classmethod
    def _read(cls, key: str, value: object, place: str) -> Any:
        if key != "values":
            return positive(value, place)
        try:
            values = np.asarray(value)
        except ValueError:  # A ragged list.
            values = np.empty(0)
        if values.ndim != 1 or not values.size or values.dtype.kind not in "iuf":
            raise SettingError(f"{place} must be a list of numbers, such as [2, 3.5, 9].", place)
        if (wrong := values[~(np.isfinite(values) & (values >= 0))]).size:
            raise SettingError(f"{place} has {wrong[0]:g}; each must be 0 or more.", place)
        if not values.any():
            raise SettingError(f"{place} are all 0; at least one must be above it.", place)
        return values.astype(float).tolist()

    def _coordinates(self, given: Parameters) -> tuple[Any, ...]:
        return (given["mean"] / float(self.knots.mean()) if "mean" in given else 1.0,)

    def _unit_moments(self, *shapes: float) -> tuple[float, float]:
        # Measured from the least value, equal values have a variance of exactly zero.
        return float(self.knots.mean()), float((self.knots - self.knots[0]).var())


def _squared_cv(given: Parameters) -> Any:
    cv = given["cv"] if "cv" in given else given["sd"] / given["mean"]
    return cv * cv
