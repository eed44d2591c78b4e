"""The two compiled passes over a network that repeats the same arcs for every job.

`arcs` is (arcs, 3): an arc leads to the node (job, HEAD) from the node (job − LAG, TAIL), or from
the source at time 0 if TAIL is negative. Arcs are sorted by HEAD, and each leads to a later node.
"""

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats
from simulators.compiled import kernel

HEAD, TAIL, LAG = range(3)


@kernel
def lengthen(
    arcs: NDArray[np.int64],
    lengths: Floats,
    times: Floats,
    tree: NDArray[np.int32],
) -> None:
    """Raise `times` from −∞ to the longest paths, and put each path's last arc in `tree`."""
    for job in range(lengths.shape[0]):
        for arc in range(arcs.shape[0]):
            head, tail, lag = arcs[arc, HEAD], arcs[arc, TAIL], arcs[arc, LAG]
            if job >= lag:
                time = lengths[job, arc] + (times[job - lag, tail] if tail >= 0 else 0.0)
                if time > times[job, head]:
                    times[job, head], tree[job, head] = time, arc


@kernel
def gather(arcs: NDArray[np.int64], tree: NDArray[np.int32], flows: Floats) -> None:
    """Turn what each node consumes into all that flows into it, its descendants' included."""
    for job in range(tree.shape[0] - 1, -1, -1):
        for head in range(tree.shape[1] - 1, -1, -1):
            arc = tree[job, head]
            if arcs[arc, TAIL] >= 0:
                flows[job - arcs[arc, LAG], arcs[arc, TAIL]] += flows[job, head]
