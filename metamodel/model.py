"""A trained metamodel, which answers in the user's own names and units."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import nn

from metamodel import model_file
from metamodel.queries import read_query, warn_if_unsupported
from metamodel.scaling import Floats, InputScaling, OutputScaling

_CHUNK = 512  # rows at a time, so that the hidden layers stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Response:
    """One output: an ensemble from scaled inputs to (members, n, 1), and the way back to units."""

    network: nn.Module
    scaling: OutputScaling

    def evaluate(self, x: Floats, *, slopes: bool) -> tuple[Floats, Floats]:
        """Values (n,), and slopes per scaled input: (n, inputs) if asked for, else (n, 0)."""
        z, dzdx = np.empty(len(x)), np.empty((len(x), x.shape[1] * slopes))
        with torch.inference_mode(False), torch.set_grad_enabled(slopes):
            for start in range(0, len(x), _CHUNK):
                rows = slice(start, start + _CHUNK)
                chunk = torch.tensor(x[rows], requires_grad=slopes, device="cpu")
                mean = self.network(chunk)[..., 0].mean(dim=0)
                z[rows] = mean.detach().numpy()
                if slopes:
                    dzdx[rows] = torch.autograd.grad(mean.sum(), chunk)[0].numpy()
        y, dydz = self.scaling.restore(z)
        return y, dydz[:, None] * dzdx


class Metamodel:
    """A fast stand-in for a simulator's mean response. `fit` makes one and `load` reads one.

    A query `X` is an (n, inputs) array in the order of `inputs`, or a DataFrame or mapping whose
    columns are matched by name. A query outside `ranges` warns with `ExtrapolationWarning`.
    """

    def __init__(
        self,
        ranges: Mapping[str, tuple[float, float]],
        responses: Mapping[str, Response],
        integers: Sequence[str] = (),
        training: Mapping[str, Any] | None = None,
    ) -> None:
        self.inputs = tuple(ranges)
        self.outputs = tuple(responses)
        self.integers = tuple(integers)
        self.training = dict(training or {})
        """For each output, what training chose and its cross-validation error."""
        self._scaling = InputScaling(np.array(list(ranges.values()), dtype=np.float64))
        self._responses = dict(responses)
        for response in responses.values():
            response.network.double().requires_grad_(False)

    def __repr__(self) -> str:
        return f"<Metamodel: {', '.join(self.inputs)} -> {', '.join(self.outputs)}>"

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """For each input, the (low, high) that it was trained on."""
        return dict(zip(self.inputs, map(tuple, self._scaling.ranges.tolist()), strict=True))

    def predict(self, X: Any) -> Floats:
        """The mean response: (n,) for one output, else (n, outputs)."""
        return self._answer(X, slopes=False)

    def gradient(self, X: Any) -> Floats:
        """The slopes of `predict`: (n, inputs) for one output, else (n, outputs, inputs)."""
        return self._answer(X, slopes=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one safetensors file. A crash leaves the old file or the new one, whole."""
        parts = {name: (one.network, one.scaling) for name, one in self._responses.items()}
        model_file.write(
            path, model_file.Contents(self.ranges, parts, self.integers, self.training)
        )

    def _answer(self, X: Any, *, slopes: bool, margin: float = 0.0) -> Floats:
        X = read_query(X, self.inputs)
        warn_if_unsupported(X, self.ranges, self.integers, margin)
        x = self._scaling.scale(X)
        answers = [response.evaluate(x, slopes=slopes) for response in self._responses.values()]
        columns = [dydx * self._scaling.gain if slopes else y for y, dydx in answers]
        return columns[0] if len(columns) == 1 else np.stack(columns, axis=1)


def load(path: str | os.PathLike[str]) -> Metamodel:
    """Read a model file, or the one in a run folder. It runs no code from the file."""
    contents = model_file.read(path)
    responses = {name: Response(*parts) for name, parts in contents.outputs.items()}
    return Metamodel(contents.ranges, responses, contents.integers, contents.training)
