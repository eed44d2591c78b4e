"""Checks on the service and arrival times that a user gives as arrays."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from simulators.arrays import Floats
from simulators.errors import SettingError

_LARGEST = 1e100
_FEWEST_TELLING_JOBS = 5


def read_service(given: ArrayLike) -> Floats:
    """Service times as (jobs, stages). A flat list is one stage."""
    service = _read(given, "service")
    if service.ndim not in (1, 2) or not service.size:
        message = f"service has shape {service.shape}. Give a row per job and a column per stage."
        raise SettingError(message, "service")
    return service.reshape(len(service), -1)


def read_arrivals(given: ArrayLike, jobs: int) -> Floats:
    """The clock times at which the jobs arrive."""
    arrivals = _read(given, "arrivals")
    if arrivals.shape != (jobs,):
        raise SettingError(
            f"arrivals has shape {arrivals.shape}, but service has {jobs} rows. Give one arrival "
            "time and one row of service times per job.",
            "arrivals",
        )
    if (early := np.diff(arrivals) < 0).any():
        job = int(early.argmax()) + 2
        raise SettingError(
            f"Job {job} arrives before job {job - 1}. Give clock times in order; np.cumsum makes "
            "them from the times between arrivals.",
            "arrivals",
        )
    return arrivals


def doubts_about(service: Floats, arrivals: Floats | None, warmup: int) -> Iterator[str]:
    """Times that can be solved, but are unlikely to be what was meant."""
    if len(service) >= _FEWEST_TELLING_JOBS:
        for column in np.flatnonzero((np.diff(service, axis=0) == 1).all(axis=0)):
            yield (
                f"The service times of stage {column + 1} rise by 1 from each job to the next. If "
                "that column holds the jobs' numbers, leave it out."
            )
    if arrivals is not None and arrivals.size > 1 and not warmup:
        first, gaps = arrivals[0], np.diff(arrivals)
        if first > max(10 * gaps.mean(), 10 * service.mean(), gaps.max()):
            yield (
                f"The first job arrives at {first:.6g}, but cycle_time, throughput and wip count "
                "from time 0. Subtract the log's start from the arrivals."
            )


def frozen(array: Floats) -> Floats:
    """The array, made read-only because results are worked out from it later."""
    array.flags.writeable = False
    return array


def _read(given: ArrayLike, name: str) -> Floats:
    try:
        # NumPy would turn dates into counts of a unit that the user never chose.
        if np.asarray(given).dtype.kind in "mMcb" or np.ma.is_masked(given):
            raise TypeError
        times = np.array(given, np.float64, order="C")
    except (TypeError, ValueError):
        message = f"{name} must be an array of plain numbers, all in one unit of time."
        raise SettingError(message, name) from None
    if (bad := ~((times >= 0) & (times <= _LARGEST))).any():
        where = "".join(f"[{at}]" for at in np.argwhere(bad)[0])
        message = f"{name}{where} is {times[bad][0]}; a time must be finite, and 0 or more."
        raise SettingError(message, name)
    return frozen(times)
