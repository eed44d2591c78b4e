"""Running one job, and turning what it raises into a Failure."""

from typing import Any

from metamodel.sampling.workers.contract import Failure, Job
from simulators.adapters.function import PythonModel
from simulators.adapters.places import own_frames
from simulators.contract import Simulator


def attempt(job: Job, simulator: Simulator) -> Any | Failure:
    try:
        return job(simulator)
    except (Exception, SystemExit) as error:
        home = simulator.source.home if isinstance(simulator, PythonModel) else ""
        return failure_from(error, home)


def failure_from(error: BaseException, home: str = "") -> Failure:
    message = str(error) or type(error).__name__
    if isinstance(error, SystemExit):
        message = f"The run called sys.exit({error.code!r})."
    return Failure("error", message, own_frames(error, home))
