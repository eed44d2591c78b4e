"""A trained metamodel, which answers in the user's own names and units."""

import os
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from metamodel.errors import InputError, warn
from metamodel.model_file.contents import Contents
from metamodel.model_file.reading import read
from metamodel.model_file.writing import write
from metamodel.queries import (
    read_query,
    warn_if_implausible,
    warn_if_unsupported,
    warn_of_integer_slopes,
    warn_of_other_settings,
)
from metamodel.response import WITHIN_ONE_DEVIATION, Response
from metamodel.scaling import Encoding, InputScaling
from simulators.arrays import Floats


class Metamodel:
    """A fast stand-in for a simulator's mean response. `fit` makes one and `load` reads one.

    A query `X` is an (n, inputs) array in the order of `inputs`, or a DataFrame or mapping whose
    columns are matched by name. A query outside `ranges` warns with `ExtrapolationWarning`.
    An input in `categories` is given as text.
    """

    # The package's own way in, without checks or warnings: `_encoding` turns points into columns,
    # `_scaling` maps those to [-1, 1], and each of `_responses` answers there. `_ranges` covers
    # every input, with a category as its position.

    def __init__(
        self,
        ranges: Mapping[str, tuple[float, float]],
        responses: Mapping[str, Response],
        integers: Sequence[str] = (),
        training: Mapping[str, Any] | None = None,
        cautions: Sequence[str] = (),
        settings: Mapping[str, float] | None = None,
        categories: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        self.inputs = tuple(ranges)
        self.outputs = tuple(responses)
        self.integers = tuple(integers)
        self.training = dict(training or {})
        """For each output, what training chose and its cross-validation error."""
        self.cautions = tuple(cautions)
        """Reasons to doubt the model. They are saved with it, and `load` warns of each."""
        self.settings = dict(settings or {})
        """Numbers that the simulator held fixed, where known. A query that changes one warns."""
        self.categories = {name: tuple(known) for name, known in (categories or {}).items()}
        """For each input that takes text, the values that it was trained on."""
        self._ranges = {name: (float(low), float(high)) for name, (low, high) in ranges.items()}
        self._encoding = Encoding(self.inputs, self.categories)
        ends = np.array(list(self._ranges.values()))
        self._scaling = InputScaling(self._encoding.encode_ranges(ends))
        self._responses = dict(responses)
        for response in responses.values():
            response.network.double().requires_grad_(False)
            if response.uncertainty:
                response.uncertainty.committee.double().requires_grad_(False)

    def __repr__(self) -> str:
        return f"<Metamodel: {', '.join(self.inputs)} -> {', '.join(self.outputs)}>"

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """For each numeric input, the (low, high) that it was trained on."""
        return {name: ends for name, ends in self._ranges.items() if name not in self.categories}

    def predict(self, X: Any) -> Floats:
        """The mean response: (n,) for one output, else (n, outputs)."""
        return self._answer(X, slopes=False)

    def gradient(self, X: Any) -> Floats:
        """The slopes of `predict`: (n, inputs) for one output, else (n, outputs, inputs).

        The slope in an input with categories is NaN. That in one of `integers` is the tangent of a
        smooth curve through the whole numbers, not the effect of one more, and warns.
        """
        return self._answer(X, slopes=True)

    def interval(self, X: Any, level: float = 0.9) -> tuple[Floats, Floats]:
        """`(low, high)`, each shaped like `predict`, that hold the true mean response.

        They do so at about `level` of the points in the trained region. A single run varies more.
        Both are NaN, with a warning, for an output whose runs could not show the model's error.
        """
        return self._interval(X, level)

    def std(self, X: Any) -> Floats:
        """The standard error of `predict`: half the width of the 68% `interval`."""
        return self._std(X)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one safetensors file. A crash leaves the old file or the new one, whole."""
        contents = Contents(
            self._ranges,
            self._responses,
            self.integers,
            self.training,
            self.cautions,
            self.settings,
            self.categories,
        )
        write(path, contents)

    def _read(self, query: Any, margin: float) -> tuple[Floats, Floats, bool]:
        """The points, the same as a network sees them, and whether all are in the ranges."""
        X = read_query(query, self.inputs, self.categories)
        warn_of_other_settings(query, self.settings)
        is_inside = warn_if_unsupported(X, self._ranges, self.integers, margin)
        return X, self._scaling.scale(self._encoding.encode(X)), is_inside

    def _answer(self, query: Any, *, slopes: bool, margin: float = 0.0) -> Floats:
        X, x, is_inside = self._read(query, margin)
        answers = [response.evaluate(x, slopes=slopes) for response in self._responses.values()]
        if is_inside:
            self._warn_if_implausible(X, [y for y, _ in answers])
        if slopes:
            warn_of_integer_slopes(self._ranges, self.integers)
        decode, gain = self._encoding.decode_slopes, self._scaling.gain
        return _side_by_side([decode(dydx * gain) if slopes else y for y, dydx in answers])

    def _interval(self, query: Any, level: float, margin: float = 0.0) -> tuple[Floats, Floats]:
        if not (isinstance(level, Real) and 0 < level < 1):
            raise InputError(
                f"An interval's level is a share between 0 and 1, such as 0.9, not {level!r}."
            )
        X, x, is_inside = self._read(query, margin)
        for name, response in self._responses.items():
            if response.uncertainty is None:
                reason = (
                    "every run gave the same value, as a rare event can. Try longer runs"
                    if response.scaling.spread == 0
                    else "it has too few points to hold any out. Simulate more"
                )
                warn(f"{name} has no interval: {reason}.")
        brackets = (one.bracket(x, level) for one in self._responses.values())
        low, predicted, high = zip(*brackets, strict=True)
        if is_inside:
            self._warn_if_implausible(X, predicted)
        return _side_by_side(low), _side_by_side(high)

    def _std(self, query: Any, margin: float = 0.0) -> Floats:
        low, high = self._interval(query, WITHIN_ONE_DEVIATION, margin)
        return (high - low) / 2

    def _warn_if_implausible(self, X: Floats, predicted: Sequence[Floats]) -> None:
        for (name, response), y in zip(self._responses.items(), predicted, strict=True):
            warn_if_implausible(X, self._encoding, name, y, response.support)


def _side_by_side(outputs: Sequence[Floats]) -> Floats:
    return outputs[0] if len(outputs) == 1 else np.stack(outputs, axis=1)


def load(path: str | os.PathLike[str]) -> Metamodel:
    """Read a model file, or the one in a run folder. It runs no code from the file."""
    model = Metamodel(*read(path))
    for caution in model.cautions:
        warn(f"About this model: {caution}")
    return model
