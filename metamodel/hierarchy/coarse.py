"""A coarse model as a map from a row of inputs to a row of outputs."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from metamodel.data.arrays import as_floats
from metamodel.errors import InputError
from metamodel.hierarchy.layout import Layout
from metamodel.hierarchy.signatures import check_call
from simulators.arrays import Floats

_FORMS = "Return a number, an array, or a dict of those."


class Coarse:
    """A user's function, called by keyword. `outputs` is known after its first run."""

    outputs: Layout

    def __init__(
        self, function: Callable[..., Any], inputs: Layout, fixed: Mapping[str, Any]
    ) -> None:
        check_call(function, [*inputs.shapes, *fixed], "The coarse model")
        self.inputs, self._function, self._fixed = inputs, function, fixed
        self._has_run = self._needs_tensors = False

    def answer(self, x: Floats) -> Floats:
        """The outputs at a point that the result rests on."""
        try:
            y = self.values(x)
        except Exception as error:
            error.add_note(f"The coarse model was given {self.describe(x)}.")
            raise
        if not np.isfinite(y).all():
            place = int(np.isfinite(y).argmin())
            raise InputError(
                f"The coarse model's {self.outputs.labels[place]} is {y[place]} at "
                f"{self.describe(x)}. It must give a finite number wherever its inputs can fall."
            )
        return y

    def probe(self, x: Floats) -> Floats:
        """The outputs at a point that may be beyond the model: NaN if it fails there."""
        try:
            with np.errstate(all="ignore"):
                y = self.values(x)
        except (ArithmeticError, ValueError, AssertionError, RuntimeError):
            return np.full(len(self.outputs.labels), np.nan)
        return np.where(np.isfinite(y), y, np.nan)

    def values(self, x: Floats) -> Floats:
        with torch.no_grad():
            return self._row(self._call(x)).numpy()

    def tensor(self, x: Tensor) -> Tensor:
        """The outputs, with whatever graph autograd could keep."""
        arguments = {name: part.clone() for name, part in self.inputs.split(x).items()}
        return self._row(self._function(**arguments, **self._fixed))

    def is_random(self, x: Floats, y: Floats) -> bool:
        """Whether a second run at x gives something other than y."""
        return not np.allclose(self.values(x), y, rtol=1e-9, atol=0)

    def warn_of_samples(self, rows: Floats) -> None:
        """Only a metamodel knows where it holds."""

    def warn_of_normal(self, centre: Floats, deviations: Floats) -> None:
        """As `warn_of_samples`."""

    def describe(self, x: Floats) -> str:
        shown = [f"{name}={value:.6g}" for name, value in zip(self.inputs.labels, x, strict=True)]
        return ", ".join(shown[:6]) + (", ..." if len(shown) > 6 else "")

    def _call(self, x: Floats) -> Any:
        if self._needs_tensors:
            return self._function(**self.inputs.split(torch.tensor(x)), **self._fixed)
        try:
            return self._function(**self.inputs.plain(x), **self._fixed)
        except (TypeError, AttributeError) as error:
            # torch's own functions refuse plain numbers.
            try:
                returned = self._function(**self.inputs.split(torch.tensor(x)), **self._fixed)
            except TypeError:
                raise error from None
            self._needs_tensors = True
            return returned

    def _row(self, returned: Any) -> Tensor:
        is_bare = not isinstance(returned, Mapping | pd.DataFrame)
        named = {"output": returned} if is_bare else {str(k): returned[k] for k in returned}
        if not named:
            raise InputError(f"The coarse model returned an empty dict. {_FORMS}")
        parts = {name: _as_tensor(part, name) for name, part in named.items()}
        layout = Layout({name: tuple(part.shape) for name, part in parts.items()}, is_bare)
        if not self._has_run:
            self.outputs, self._has_run = layout, True
        elif layout != self.outputs:
            raise InputError(
                f"The coarse model returned the shapes {self.outputs.shapes} once and "
                f"{layout.shapes} later. Return the same names and lengths every time."
            )
        return torch.cat([parts[name].reshape(-1) for name in self.outputs.shapes])


def _as_tensor(part: Any, name: str) -> Tensor:
    if isinstance(part, Tensor):
        return part.double()
    if isinstance(part, list | tuple) and any(isinstance(each, Tensor) for each in part):
        return torch.stack([_as_tensor(each, name) for each in part])
    if part is None or isinstance(part, str):
        raise InputError(f"The coarse model's {name} is {part!r}. {_FORMS} True counts as 1.")
    return torch.from_numpy(as_floats(part, f"The coarse model's {name}"))
