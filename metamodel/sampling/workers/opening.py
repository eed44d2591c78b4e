"""Choosing the workers that suit a simulator."""

from typing import TYPE_CHECKING, Literal

from metamodel.arguments import ArgumentError
from metamodel.errors import warn
from metamodel.sampling.workers import nesting
from metamodel.sampling.workers.cluster.submitting import Cluster
from metamodel.sampling.workers.contract import Workers
from metamodel.sampling.workers.cores import chosen_count, usable_cores
from metamodel.sampling.workers.inline import InLine
from metamodel.sampling.workers.processes.pool import Processes
from metamodel.sampling.workers.threads import Threads
from metamodel.sampling.workers.watching import Watching
from simulators.adapters.command.simulator import Command
from simulators.adapters.function import PythonModel
from simulators.contract import Simulator

if TYPE_CHECKING:
    from distributed import Client

# A generator that is seeded on import starts from the same state in every process.
_UNREPEATABLE = (
    "gives different values for one seed, so separate workers might repeat each other's random "
    "numbers. Start every generator from the seed."
)


def open_workers(
    simulator: Simulator,
    workers: int | Literal["auto"] = "auto",
    cluster: "str | Client | None" = None,
    *,
    timed: bool = False,
) -> Workers:
    """Workers for this simulator. None starts before a job is submitted.

    Local workers keep to time limits only if `timed`. With a `cluster`, `workers` is not used.
    """
    nesting.check()
    chosen = chosen_count(workers)
    if cluster is not None and not _is_repeatable(simulator):
        raise ArgumentError("cluster", f"{simulator.name} {_UNREPEATABLE}")
    opened = _local(simulator, chosen, timed) if cluster is None else Cluster(simulator, cluster)
    return Watching(opened, simulator) if isinstance(simulator, Command) else opened


def _local(simulator: Simulator, chosen: int | None, timed: bool) -> Workers:
    count = chosen or usable_cores()
    if not timed:
        if chosen == 1:
            return InLine(simulator)
        if _releases_the_gil(simulator):
            return Threads(simulator, count) if count > 1 else InLine(simulator)
    if count > 1 and not _is_repeatable(simulator):
        warn(f"One worker makes all the runs, because {simulator.name} {_UNREPEATABLE}")
        count = 1
    # Even for one core or a few quick runs: in line, a run that crashed would end the campaign.
    return Processes(simulator, count, in_waves=chosen is None)


def _releases_the_gil(simulator: Simulator) -> bool:
    """Nothing is assumed of a user's subclass, even of a compiled simulator."""
    is_ours = type(simulator).__module__.partition(".")[0] == "simulators"
    return is_ours and not simulator.is_plain_python


def _is_repeatable(simulator: Simulator) -> bool:
    return not isinstance(simulator, PythonModel) or simulator.is_repeatable
