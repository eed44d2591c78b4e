"""Choosing the workers that suit a simulator."""

from typing import TYPE_CHECKING, Literal

from metamodel.sampling.workers.contract import Workers
from metamodel.sampling.workers.cores import worker_count
from metamodel.sampling.workers.inline import InLine
from metamodel.sampling.workers.threads import Threads
from simulators.adapters.function import PythonModel
from simulators.contract import Simulator

if TYPE_CHECKING:
    from distributed import Client


def open_workers(
    simulator: Simulator,
    workers: int | Literal["auto"] = "auto",
    cluster: "str | Client | None" = None,
    *,
    timed: bool = False,
) -> Workers:
    """Workers for this simulator. None starts before a job is submitted."""
    count = worker_count(workers)
    if count > 1 and _releases_the_gil(simulator):
        return Threads(simulator, count)
    return InLine(simulator)


def _releases_the_gil(simulator: Simulator) -> bool:
    is_ours = type(simulator).__module__.partition(".")[0] == "simulators"
    return is_ours and not isinstance(simulator, PythonModel)
