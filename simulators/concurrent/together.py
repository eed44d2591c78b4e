"""Several points on the same random numbers, by the fastest method that is valid for them."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from simulators.concurrent.markov import asa, standard_clock
from simulators.concurrent.replay import can_replay, replay
from simulators.contract import Runs, Simulator
from simulators.errors import SettingError, suggest
from simulators.streams import Streams

Points = Sequence[Mapping[str, float]]

SEPARATE = "separate"


class Method(NamedTuple):
    """A way to get the runs of several points."""

    title: str
    same_paths: bool
    """Whether its runs are those of `simulate`. If so `run` takes slopes and scores after the
    streams, and otherwise the outputs needed."""
    pays: Callable[[Simulator, Points, Sequence[str]], bool]
    """Whether it is valid for these outputs, and worth choosing over the methods after it."""
    run: Callable[..., list[Runs]]


def _separately(
    simulator: Simulator,
    points: Points,
    streams: Streams,
    slopes: Sequence[str],
    scores: Sequence[str],
) -> list[Runs]:
    return [simulator.simulate(point, streams, slopes, scores) for point in points]


METHODS = {
    "standard_clock": Method("the standard clock", False, standard_clock.pays, standard_clock.run),
    "asa": Method("augmented system analysis", False, asa.pays, asa.run),
    "time_warping": Method(
        "time warping", True, lambda simulator, points, _: can_replay(simulator, points), replay
    ),
    SEPARATE: Method("separate runs", True, lambda *_: True, _separately),
}
TITLES = {name: method.title for name, method in METHODS.items()}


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
    needed = _needed(simulator, outputs)
    if len(points) < 2:
        return SEPARATE
    allowed = (name for name, method in METHODS.items() if method.same_paths or not same_paths)
    return next(name for name in allowed if METHODS[name].pays(simulator, points, needed))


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
    if method not in METHODS:
        raise SettingError(
            f"There is no method {method}. {suggest(str(method), METHODS)}", "method"
        )
    chosen, needed = METHODS[method], _needed(simulator, outputs)
    if not points:
        return []
    if chosen.same_paths:
        return chosen.run(simulator, points, streams, slopes, scores)
    if slopes or scores:
        able = " or ".join(name for name, each in METHODS.items() if each.same_paths)
        raise SettingError(f"{method} gives no slopes or scores. Use {able}.", "method")
    return chosen.run(simulator, points, streams, needed)


def _needed(simulator: Simulator, outputs: Sequence[str] | None) -> Sequence[str]:
    known = simulator.outputs
    for name in outputs or ():
        if name not in known:
            message = f"{simulator.name} has no output {name}. {suggest(name, known)}"
            raise SettingError(message, name)
    return known if outputs is None else outputs
