"""Checks on the service and arrival times that a user gives as arrays."""

import numpy as np
from numpy.typing import ArrayLike

from simulators.arrays import Floats
from simulators.errors import SettingError

_LARGEST = 1e100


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
