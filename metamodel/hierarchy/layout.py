"""Named numbers and arrays, laid end to end in one row."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from simulators.arrays import Floats


@dataclass(frozen=True)
class Layout:
    shapes: Mapping[str, tuple[int, ...]]
    is_bare: bool = False
    """The one part came without a name, and goes back without one."""

    @property
    def labels(self) -> list[str]:
        """For each place in the row, a name such as `rate` or `blue[3]`."""
        return [
            f"{name}{list(index) if index else ''}"
            for name, shape in self.shapes.items()
            for index in np.ndindex(shape)
        ]

    def split(self, row: Any) -> dict[str, Any]:
        """Each part of an array or tensor, in its shape."""
        parts, start = {}, 0
        for name, shape in self.shapes.items():
            parts[name] = row[start : start + prod(shape)].reshape(shape)
            start += prod(shape)
        return parts

    def plain(self, row: Floats) -> dict[str, Any]:
        """Each part as a float, or as an array that its receiver may change."""
        return {k: v.copy() if v.ndim else float(v) for k, v in self.split(row).items()}

    def present(self, row: Floats) -> Any:
        """The row in the form that the model gave it."""
        parts = self.plain(row)
        return next(iter(parts.values())) if self.is_bare else parts
