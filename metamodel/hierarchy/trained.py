"""A metamodel in the place of the coarse model."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from scipy.special import ndtr
from torch import Tensor

from metamodel.errors import ExtrapolationWarning, InputError, warn
from metamodel.hierarchy.coarse import Coarse
from metamodel.hierarchy.layout import Layout
from metamodel.model import Metamodel, load
from metamodel.queries import read_query
from metamodel.response import Response
from simulators.arrays import Floats
from simulators.contract import Simulator
from simulators.errors import suggest

_TOLERATED_SHARE = 0.01
"""Of an input's spread, beyond its trained range."""


class TrainedCoarse(Coarse):
    """A metamodel, differentiable through its scaling and its transform."""

    def __init__(self, model: Metamodel, inputs: Layout, fixed: Mapping[str, Any]) -> None:
        given = [*inputs.shapes, *fixed]
        for name in given:
            if name not in model.inputs:
                advice = suggest(name, model.inputs)
                raise InputError(f"The metamodel has no input {name}. {advice}")
            if name in model.categories and name not in fixed:
                raise InputError(f"{name} takes text, which has no mean. Put it in fixed={{...}}.")
            if inputs.shapes.get(name) or np.ndim(fixed.get(name, 0)):
                raise InputError(f"The metamodel takes one number for {name}, not an array.")
        if missing := [name for name in model.inputs if name not in given]:
            raise InputError(
                f"The metamodel also needs {', '.join(missing)}. Values that do not vary go in "
                "fixed={...}."
            )
        self.inputs, self._model, self._fixed = inputs, model, fixed
        self.outputs = Layout(dict.fromkeys(model.outputs, ()), len(model.outputs) == 1)
        query = {**dict.fromkeys(inputs.shapes, 0.0), **fixed}
        encoding, scaling = model._encoding, model._scaling
        origin = encoding.encode(read_query(query, model.inputs, model.categories))[0]
        self._origin = torch.tensor(origin - scaling.ranges.mean(axis=1))
        self._gain = torch.tensor(scaling.gain)
        self._columns = torch.tensor([encoding.columns.index(name) for name in inputs.shapes])

    def answer(self, x: Floats) -> Floats:
        # By the front door, for its warnings.
        return self._model.predict({**self.inputs.plain(x), **self._fixed}).ravel()

    def values(self, x: Floats) -> Floats:
        with torch.no_grad():
            return self.tensor(torch.tensor(x)).numpy()

    def tensor(self, x: Tensor) -> Tensor:
        scaled = self._origin.index_add(0, self._columns, x) * self._gain
        return torch.stack([_respond(each, scaled) for each in self._model._responses.values()])

    def is_random(self, x: Floats, y: Floats) -> bool:
        return False

    def warn_of_samples(self, rows: Floats) -> None:
        low, high = self._ends()
        self._warn_of(((rows < low) | (rows > high)).mean(axis=0))

    def warn_of_normal(self, centre: Floats, deviations: Floats) -> None:
        low, high = self._ends()
        with np.errstate(divide="ignore", invalid="ignore"):
            self._warn_of(ndtr((low - centre) / deviations) + ndtr((centre - high) / deviations))

    def _ends(self) -> Floats:
        return np.array([self._model.ranges[name] for name in self.inputs.shapes]).T

    def _warn_of(self, shares: Floats) -> None:
        outside = [
            f"{share:.0%} of the spread of {name} lies outside [{low:.8g}, {high:.8g}]"
            for name, share, low, high in zip(
                self.inputs.shapes, shares, *self._ends(), strict=True
            )
            if share > _TOLERATED_SHARE
        ]
        if outside:
            warn(
                f"{'; '.join(outside)}, where the metamodel was trained. The result can be far "
                "off: widen the ranges and train again.",
                ExtrapolationWarning,
            )


def open_coarse(model: Any, inputs: Layout, fixed: Mapping[str, Any] | None) -> Coarse:
    """From a function, a metamodel, or the path of one."""
    if not isinstance(fixed := {} if fixed is None else fixed, Mapping):
        raise InputError(f"fixed is {fixed!r}. Give a dict of values by name.")
    if both := [name for name in fixed if name in inputs.shapes]:
        raise InputError(f"{both[0]} is given both as random and in fixed. Remove one.")
    if isinstance(model, str | os.PathLike):
        model = load(model)
    if isinstance(model, Metamodel):
        return TrainedCoarse(model, inputs, fixed)
    if isinstance(model, Simulator):
        raise InputError(
            "A simulator cannot be the coarse model as it is. Fit a metamodel to it, or wrap it "
            "in a function that returns the mean of runs with a fixed seed."
        )
    if not callable(model):
        raise InputError(
            "The coarse model must be a function, a Metamodel or the path of one, not "
            f"{type(model).__name__}."
        )
    return Coarse(model, inputs, fixed)


def _respond(response: Response, scaled: Tensor) -> Tensor:
    """`Response.evaluate`, in torch throughout."""
    scaling = response.scaling
    y = scaling.centre + scaling.spread * response.network(scaled[None]).mean()
    if scaling.transform == "log":
        y = y.exp()
    elif scaling.transform == "sqrt":
        y = y.clamp(min=0) ** 2
    return y.clamp(min=0) if response.support.stops_at_zero else y
