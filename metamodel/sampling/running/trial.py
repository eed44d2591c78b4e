"""The first few runs of a user's model, which show its outputs and whether it takes slopes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from metamodel.arguments import ArgumentError
from metamodel.data.columns import Names
from metamodel.sampling.designs import Points
from metamodel.sampling.preparing import FailedRun, prepare
from metamodel.sampling.running.runner import Dispatch
from metamodel.sampling.space import InputSpace
from metamodel.sampling.workers.contract import Failure
from metamodel.sampling.workers.cores import chosen_count
from metamodel.sampling.workers.opening import open_workers
from simulators.adapters.function import PythonModel
from simulators.contract import Simulator

_OTHER_POINTS = 4
# A trial runs each of its points several times, some on dual numbers, which are slower.
_RUNS_A_POINT = 10


def try_out(
    simulator: Simulator,
    space: InputSpace,
    rows: Points,
    seed: int,
    outputs: Names | None,
    slopes: Sequence[str],
    dispatch: Dispatch,
) -> Simulator:
    """The simulator, ready for a campaign. A point that fails here does not stop the others."""
    others = np.random.default_rng(0).permutation(len(rows))[:_OTHER_POINTS]
    failures, timeout = [], dispatch.timeout
    # In a process of its own, a run that hangs or crashes does not take the command with it.
    is_apart = timeout or chosen_count(dispatch.workers) != 1
    for some in (_far_apart(rows), *rows[others, None]):
        trial = _Trial(list(map(space.as_point, some)), seed, outputs, slopes)
        if is_apart and isinstance(simulator, PythonModel):
            with open_workers(simulator, 1, timed=True) as workers:
                workers.submit(trial, timeout and timeout * _RUNS_A_POINT * len(some))
                result = workers.finished()[1]
        else:
            result = trial(simulator)
        if isinstance(result, Simulator):
            return result
        if not isinstance(result, Failure):
            raise ArgumentError(*result)
        failures.append(result)
    raise FailedRun(f"{failures[0].message}\n{failures[0].traceback}".strip())


@dataclass(frozen=True)
class _Trial:
    points: list[Mapping[str, float]]
    seed: int
    outputs: Names | None
    slopes: Sequence[str]

    def __call__(self, simulator: Simulator) -> Simulator | Failure | tuple[str, str]:
        try:
            return prepare(simulator, self.points, self.seed, self.outputs, self.slopes)
        except FailedRun as error:
            return Failure("error", str(error), "")
        except ArgumentError as error:
            return error.place, error.reason


def _far_apart(rows: Points) -> Points:
    """The first point and up to two far from it, on which a function of the user's is tried."""
    unit = rows / np.where(np.ptp(rows, axis=0) > 0, np.ptp(rows, axis=0), 1)
    second = np.linalg.norm(unit - unit[0], axis=1).argmax()
    third = np.linalg.norm(unit - unit[[0, second], None], axis=2).min(axis=0).argmax()
    return rows[sorted({0, int(second), int(third)})]
