"""How the runs that share random streams are related. `Dataset`'s methods define the terms."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from metamodel.data.arrays import group_identical_rows


class Kinship(NamedTuple):
    base_run: NDArray[np.int64]
    moved_input: NDArray[np.int64]
    is_swept: NDArray[np.bool_]

    @classmethod
    def of(
        cls, X: NDArray[np.float64], point: NDArray[np.int64], replication: NDArray[np.int64]
    ) -> Self:
        streams = group_identical_rows(np.column_stack([point, replication]))
        base = np.unique(streams, return_index=True)[1][streams]
        differs = np.not_equal(X, X[base])
        moved = np.where(differs.sum(axis=1) == 1, differs.argmax(axis=1), -1)
        alike = group_identical_rows(np.column_stack([base, moved]))
        moved = np.where(np.bincount(alike)[alike] == 1, moved, -1)
        is_swept = np.isin(base, base[differs.any(axis=1) & (moved < 0)])
        return cls(base, np.where(is_swept, -1, moved), is_swept)
