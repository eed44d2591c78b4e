"""Simulation runs, one to a row."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Dataset:
    """Runs with their inputs, outputs and slopes.

    `X` is (runs, inputs), `y` is (runs, outputs) and `dydx` is (runs, outputs, inputs), with NaN
    for an unknown value or slope. Rows built from the same random streams share a `point`.
    `ranges` is (inputs, 2): the region that the design was drawn from.
    """

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    X: NDArray[np.float64]
    y: NDArray[np.float64]
    dydx: NDArray[np.float64]
    point: NDArray[np.int64]
    replication: NDArray[np.int64]
    ranges: NDArray[np.float64]
    integers: tuple[str, ...] = ()
