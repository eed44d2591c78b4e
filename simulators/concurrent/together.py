"""Several points on the same random numbers, by the fastest method that is valid for them."""

from collections.abc import Mapping, Sequence

from simulators.contract import Runs, Simulator
from simulators.streams import Streams

Points = Sequence[Mapping[str, float]]

SEPARATE = "separate"
TITLES = {SEPARATE: "separate runs"}


def choose_method(
    simulator: Simulator,
    points: Points,
    *,
    same_paths: bool = False,
    outputs: Sequence[str] | None = None,
) -> str:
    """By rule and never by timing, so that the same study gives the same numbers.

    With `same_paths`, only a method whose runs are those of `simulate` on the same streams.
    Slopes and scores need that. Naming the `outputs` that are needed may allow a faster method.
    """
    return SEPARATE


def simulate_together(
    simulator: Simulator,
    points: Points,
    streams: Streams,
    method: str,
    slopes: Sequence[str] = (),
    scores: Sequence[str] = (),
    outputs: Sequence[str] | None = None,
) -> list[Runs]:
    """The runs of each point. Each has the distribution of a run of that point alone.

    They hold at least `outputs`, or all of the simulator's. Read them by name.
    """
    return [simulator.simulate(point, streams, slopes, scores) for point in points]
