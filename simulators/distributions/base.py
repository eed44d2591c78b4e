"""What every distribution offers, and how several are packed for compiled code."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from simulators.arrays import Floats
from simulators.distributions.lifetimes import SHAPES, SourceTable, fill_lifetimes
from simulators.errors import SettingError, suggest
from simulators.quantities import positive
from simulators.streams import Streams

Parameters = Mapping[str, Any]
Spellings = tuple[tuple[str, ...], ...]

_NO_KNOTS = np.empty(0)


class Sample(NamedTuple):
    """Draws, and their derivatives in each continuous parameter with the stream held fixed."""

    values: Floats
    derivatives: dict[str, Floats]


class Distribution(ABC):
    """A distribution of lifetimes. Make one with `distribution`.

    A family maps its named parameters to the coordinates of a compiled kind: a scale, then shapes.
    """

    name: ClassVar[str]
    kind: ClassVar[int]
    spellings: ClassVar[Spellings]
    """Each set of parameters that defines a member of the family."""
    integers: ClassVar[tuple[str, ...]] = ()
    lists: ClassVar[tuple[str, ...]] = ()
    has_atoms: ClassVar[bool] = False
    """Whether a single value has positive probability, so that events can tie."""

    def __init__(self, parameters: Parameters, place: str) -> None:
        """`place` is the setting that holds the distribution, for errors to name."""
        self.parameters = {
            key: self.read(key, value, f"{place}.{key}") for key, value in parameters.items()
        }
        if not self.is_spelling(parameters):
            ways = "; or ".join(", ".join(spelling) for spelling in self.spellings)
            given = ", ".join(parameters) or "no parameters"
            raise SettingError(f"{place} gives {self.name} {given}. It takes {ways}.", place)
        try:
            self._check(place)
            self.coordinates = tuple(float(x) for x in self._coordinates(self.parameters))
            mean, variance = self._unit_moments(*self.coordinates[1:])
            self.mean: float = self.parameters.get("mean", self.coordinates[0] * mean)
            self.variance: float = self.coordinates[0] ** 2 * variance
            if not all(map(math.isfinite, (*self.coordinates, self.variance))):
                raise OverflowError
        except ArithmeticError:
            message = f"The parameters of {place} are too extreme to compute with; check them."
            raise SettingError(message, place) from None

    def __repr__(self) -> str:
        return f"distribution({ {self.name: self.parameters}!r})"

    @classmethod
    def keys(cls) -> tuple[str, ...]:
        """The parameters of all the family's spellings."""
        return tuple(dict.fromkeys(key for spelling in cls.spellings for key in spelling))

    @classmethod
    def is_spelling(cls, parameters: Parameters) -> bool:
        """Whether these are all the parameters that a member needs, and no more."""
        return any(parameters.keys() == set(spelling) for spelling in cls.spellings)

    @classmethod
    def read(cls, key: str, value: object, place: str) -> Any:
        """One parameter as a plain value, checked by itself."""
        if not any(key in spelling for spelling in cls.spellings):
            raise SettingError(f"{cls.name} has no {key}. {suggest(str(key), cls.keys())}", place)
        return cls._read(key, value, place)

    @property
    def continuous_parameters(self) -> tuple[str, ...]:
        """The parameters in which a draw has a derivative. The mean is always one of them."""
        discrete = self.integers + self.lists
        return tuple(key for key in {**self.parameters, "mean": None} if key not in discrete)

    @property
    def shape(self) -> tuple[Any, ...]:
        """Two distributions of one kind and with the same shape differ only in scale."""
        return (*self.coordinates[1:], *(tuple(self.parameters[key]) for key in self.lists))

    @property
    def knots(self) -> Floats:
        """The curve or list of values that the compiled kind looks up, if it needs one."""
        return _NO_KNOTS

    def direction(self, parameter: str) -> tuple[float, ...]:
        """The derivatives of log(scale) and of the SHAPES shapes in a continuous parameter.

        Where the mean is not among the given parameters, it moves by stretching every draw.
        """
        if parameter == "mean" and "mean" not in self.parameters:
            return (1 / self.mean, *[0.0] * SHAPES)
        # A complex step differentiates to rounding error, with no formula for each spelling.
        value = self.parameters[parameter]
        step = 1e-30 * (value or self.mean)
        moved = self._coordinates({**self.parameters, parameter: complex(value, step)})
        by_scale, *by_shape = (float(x.imag) / step for x in moved)
        return (by_scale / self.coordinates[0], *by_shape, *[0.0] * (SHAPES - len(by_shape)))

    def sample(self, count: int, stream: int | np.ndarray = 0) -> Sample:
        """Draw from a seed, or from a state made by `Streams.state`, which is advanced."""
        if not isinstance(stream, np.ndarray):
            stream = Streams(stream, 0, range(1)).state("sample", 0)
        elif stream.shape != (4,) or stream.dtype != np.uint64:
            raise SettingError("stream must be a seed, or a state from Streams.state.", "stream")
        rows = np.empty((1 + SHAPES, count))
        fill_lifetimes(tabulate([self]), 0, stream, rows[0], rows[1:])
        derivatives = {key: np.dot(self.direction(key), rows) for key in self.continuous_parameters}
        return Sample(rows[0], derivatives)

    @classmethod
    def _read(cls, key: str, value: object, place: str) -> Any:
        return positive(value, place)

    def _check(self, place: str) -> None:  # noqa: B027
        """Raise SettingError if parameters that are each valid do not fit together."""

    @abstractmethod
    def _coordinates(self, given: Parameters) -> tuple[Any, ...]:
        """The scale and the shapes. It must work for complex parameters: see `direction`."""

    @abstractmethod
    def _unit_moments(self, *shapes: float) -> tuple[float, float]:
        """The mean and variance at scale 1."""


def tabulate(sources: Sequence[Distribution]) -> SourceTable:
    """Pack distributions for `fill_lifetimes`. Sources with the same knots share one copy."""
    coordinates = np.zeros((len(sources), 1 + SHAPES))
    extents = np.zeros((len(sources), 2), np.int64)
    pieces, starts, size = [_NO_KNOTS], {id(_NO_KNOTS): 0}, 0
    for row, source in enumerate(sources):
        coordinates[row, : len(source.coordinates)] = source.coordinates
        knots = source.knots
        if id(knots) not in starts:
            pieces.append(knots)
            starts[id(knots)], size = size, size + knots.size
        extents[row] = starts[id(knots)], starts[id(knots)] + knots.size
    kinds = np.array([source.kind for source in sources], np.int64)
    return SourceTable(kinds, coordinates, extents, np.concatenate(pieces))
