"""Where a campaign's jobs run: in line, on threads, in processes or on a Dask cluster."""

from metamodel.sampling.workers.contract import Failure, Job, Workers
from metamodel.sampling.workers.opening import open_workers

__all__ = ["Failure", "Job", "Workers", "open_workers"]
