"""From what the user gives as a simulator to one that is ready for a campaign."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from metamodel.arguments import ArgumentError
from metamodel.data.columns import Names, as_names
from metamodel.errors import InputError
from metamodel.sampling.space import InputSpace
from simulators.adapters.function import Model, as_simulator
from simulators.contract import Simulator
from simulators.errors import RunError, SettingError, suggest
from simulators.gradients.design import describe


class FailedRun(InputError):
    """A run could not finish at one of the points, as in a deadlock."""


def take_simulator(model: Model) -> Simulator:
    try:
        return as_simulator(model)
    except SettingError as error:
        raise ArgumentError("simulator", str(error)) from error


def prepare(
    simulator: Simulator,
    points: Sequence[Mapping[str, float]],
    seed: int,
    outputs: Names | None,
    slopes: Sequence[str] = (),
) -> Simulator:
    """A function of the user's is tried at these points. Other simulators are ready as they are."""
    try:
        with explaining_failures():
            named = () if outputs is None else as_names(outputs)
            return simulator.prepared(points, seed, named, slopes)
    except SettingError as error:
        raise ArgumentError(error.parameter or "simulator", str(error)) from error


def choose_outputs(simulator: Simulator, outputs: Names | None) -> tuple[str, ...]:
    chosen = simulator.outputs if outputs is None else as_names(outputs)
    if not chosen:
        raise ArgumentError("outputs", f"name at least one of {', '.join(simulator.outputs)}.")
    for name in chosen:
        if name not in simulator.outputs:
            hint = suggest(str(name), simulator.outputs)
            raise ArgumentError("outputs", f"{simulator.name} has no output {name}. {hint}")
        if chosen.count(name) > 1:
            raise ArgumentError("outputs", f"{name} is listed twice. Remove one.")
    return chosen


@contextmanager
def explaining_failures() -> Iterator[None]:
    try:
        yield
    except RunError as error:
        raise FailedRun(str(error)) from error


def check_ends(simulator: Simulator, space: InputSpace) -> None:
    """Refuse a bad range under every seed, not only those whose points stray into the bad part."""
    centre = space.as_point(space.from_unit_cube(np.full(len(space), 0.5)))
    for ends in (space.low, space.high):
        for name, value in space.as_point(ends).items():
            check_point(simulator, centre | {name: value})


def check_point(simulator: Simulator, point: dict[str, float]) -> None:
    try:
        simulator.check(point)
    except SettingError as error:
        if error.parameter in point:
            raise ArgumentError(f"inputs.{error.parameter}", str(error)) from error
        raise ArgumentError("inputs", f"at {describe(point)}: {error}") from error
