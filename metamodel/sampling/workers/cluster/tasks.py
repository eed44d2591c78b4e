"""The functions that Dask is asked to run.

They are made inside other functions, and so are pickled whole. The scheduler then needs nothing of
this package, and a worker that lacks it can say so.
"""

from collections.abc import Callable
from typing import Any


def job_task() -> Callable[..., tuple[str, str, Any]]:
    def run_job(release: str, *arguments: Any) -> tuple[str, str, Any]:
        """The worker's address, what happened, and the details."""
        from distributed import get_worker

        address = get_worker().address
        try:
            from metamodel.sampling.workers.cluster import hosting
            from metamodel.sampling.workers.cluster.release import this_release
        except ImportError as error:
            return address, "not installed", str(error)
        if this_release() != release:
            return address, "another release", this_release()
        return address, *hosting.run(*arguments)

    return run_job


def closing_task() -> Callable[[str], Any]:
    async def close_campaign(campaign: str) -> None:
        import asyncio
        import sys

        hosting = sys.modules.get("metamodel.sampling.workers.cluster.hosting")
        if close := getattr(hosting, "close", None):
            await asyncio.to_thread(close, campaign)

    return close_campaign
