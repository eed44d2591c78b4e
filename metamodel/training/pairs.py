"""Finding paired runs: two rows on the same random streams, with one input moved.

Most of their noise is shared, so the second row is not a value of its own. What it adds is the
difference, which is a label about both points.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metamodel.data.dataset import group_identical_rows
from metamodel.scaling import Floats


class Pairs(NamedTuple):
    base: NDArray[np.int64]
    moved: NDArray[np.int64]
    """Row numbers."""
    input: NDArray[np.int64]
    step: Floats
    """Which input moved, and how far."""


def find_pairs(x: Floats, point: NDArray[np.int64], replication: NDArray[np.int64]) -> Pairs:
    """The first row on some streams is the base of each later one that moves a single input.

    An input that takes several further values on the same streams is not paired. Nor is a step
    unlike the first from that place in that input, since the two could not be averaged.
    """
    streams = group_identical_rows(np.column_stack([point, replication]))
    base = np.unique(streams, return_index=True)[1][streams]
    moved = np.flatnonzero((x != x[base]).sum(axis=1) == 1)
    base = base[moved]
    input_ = (x[moved] != x[base]).argmax(axis=1)
    step = x[moved, input_] - x[base, input_]
    if not len(moved):
        return Pairs(base, moved, input_, step)
    siblings = group_identical_rows(np.column_stack([base, input_]))
    label = group_identical_rows(np.column_stack([x[base], input_]))
    first_step = step[np.unique(label, return_index=True)[1]][label]
    keep = (np.bincount(siblings)[siblings] == 1) & (step == first_step)
    return Pairs(base[keep], moved[keep], input_[keep], step[keep])
