"""The client's side: a Dask task for each job."""

import asyncio
import pickle
import time
import uuid
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count as counter
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any

from metamodel.arguments import ArgumentError
from metamodel.errors import InputError, warn
from metamodel.sampling.workers import printing
from metamodel.sampling.workers.cluster.connecting import check_cluster, connect
from metamodel.sampling.workers.cluster.release import this_release
from metamodel.sampling.workers.cluster.tasks import closing_task, job_task
from metamodel.sampling.workers.contract import Failure, Job, NothingSubmitted, Workers
from metamodel.sampling.workers.shipping.errors import Unshippable
from metamodel.sampling.workers.shipping.parcel import pack
from metamodel.sampling.workers.shipping.pickling import dumps
from metamodel.sampling.workers.shipping.warning_filters import Relay
from simulators.contract import Simulator

if TYPE_CHECKING:
    from distributed import Client, Future

_SECONDS_BETWEEN_LOOKS = 0.1
_SECONDS_BETWEEN_COUNTS = 1.0
_SECONDS_TO_CLOSE = 5.0


@dataclass(eq=False)
class _Task:
    job: Job
    pickled: bytes
    seconds: float | None


class Cluster(Workers):
    """It connects when the first result is awaited. Until then its count is 1."""

    def __init__(self, simulator: Simulator, cluster: "str | Client") -> None:
        check_cluster(cluster)
        self.count = 1
        self._simulator, self._cluster = simulator, cluster
        self._campaign, self._numbers = uuid.uuid4().hex, counter()
        self._run_job, self._relay = job_task(), Relay()
        self._client: Client | None = None
        self._parcel: Future | None = None
        self._unsent: deque[_Task] = deque()
        self._futures: dict[_Task, Future] = {}
        self._done: SimpleQueue[tuple[_Task, Any]] = SimpleQueue()
        self._address, self._counted_at = "", 0.0
        self._is_empty = self._has_noted_emptiness = False

    def submit(self, job: Job, seconds: float | None = None) -> None:
        task = _Task(job, dumps(job), seconds)
        if self._client:
            self._send(self._client, task)
        else:
            self._unsent.append(task)

    def finished(self) -> tuple[Job, Any | Failure]:
        from distributed import KilledWorker

        if not (self._unsent or self._futures):
            raise NothingSubmitted
        client = self._client or self._connect()
        while True:
            self._keep_watch(client)
            try:
                task, answer = self._done.get(timeout=_SECONDS_BETWEEN_LOOKS)
            except Empty:
                continue
            self._futures.pop(task).release()
            if isinstance(answer, KilledWorker) and str(answer.task).startswith("run-"):
                deaths = answer.allowed_failures + 1
                return task.job, Failure(
                    "crash", f"{deaths} Dask workers died while making the run."
                )
            if isinstance(answer, BaseException):
                raise self._lost(answer) from answer
            worker, what, details = answer
            if what == "done":
                reply, printed = pickle.loads(details)
                for part in printed:
                    printing.show(*part)
                self._relay.give(reply.warnings)
                return task.job, reply.result(self._simulator)
            if what not in ("needs the parcel", "abandoned"):
                raise self._unfit(worker, what, details)
            self._send(client, task, worker if what == "needs the parcel" else None)

    def close(self) -> None:
        client, self._client = self._client, None
        if client is None:
            return
        futures = [*self._futures.values(), self._parcel]
        self._futures, self._parcel = {}, None
        try:
            # Whatever is not reached now ends when its task is dropped, or has long been idle.
            with suppress(Exception):
                if client.status == "running":
                    client.sync(self._withdraw, client, futures, callback_timeout=_SECONDS_TO_CLOSE)
        finally:
            if client is not self._cluster:
                with suppress(Exception):
                    client.close(timeout=_SECONDS_TO_CLOSE)

    def _connect(self) -> "Client":
        try:
            parcel = pack(self._simulator, is_local=False)
        except Unshippable as error:
            raise ArgumentError("cluster", f"{self._simulator.name} {error}") from error
        given = self._cluster
        self._client = client = connect(given) if isinstance(given, str) else given
        self._address = client.scheduler.address if client.scheduler else ""
        try:
            self._take_count(client.nthreads())
            # A task, and not scattered data, so that Dask makes it again if its holders die.
            self._parcel = client.submit(bytes, parcel, key=f"model-{self._campaign}", priority=1)
        except Exception as error:
            raise self._lost(error) from error
        while self._unsent:
            self._send(client, self._unsent.popleft())
        return client

    def _send(self, client: "Client", task: _Task, with_parcel_to: str | None = None) -> None:
        """Tasks that all depended on the parcel would crowd to the workers that hold it."""
        parcel = self._parcel if with_parcel_to else None
        arguments = this_release(), self._campaign, task.pickled, task.seconds, parcel
        place: dict[str, Any] = {"workers": [with_parcel_to], "allow_other_workers": True}
        key = f"run-{self._campaign}-{next(self._numbers)}"
        try:
            future = client.submit(self._run_job, *arguments, key=key, **place if parcel else {})
        except Exception as error:
            raise self._lost(error) from error
        self._futures[task] = future
        _start_on_loop(client, self._fetch, task, future)

    async def _fetch(self, task: _Task, future: "Future") -> None:
        """On the client's loop, so that a result lost with its worker holds up no other."""
        try:
            answer = await future
        except (Exception, asyncio.CancelledError) as error:
            answer = error
        self._done.put((task, answer))

    async def _recount(self, client: "Client") -> None:
        with suppress(Exception):  # A lost scheduler shows in the client's status.
            self._take_count(await client.nthreads())

    async def _withdraw(self, client: "Client", futures: "list[Future | None]") -> None:
        await client.cancel([future for future in futures if future is not None])
        await client.run(closing_task(), self._campaign, on_error="ignore")

    def _take_count(self, threads: dict[str, int]) -> None:
        self.count, self._is_empty = max(sum(threads.values()), 1), not threads

    def _keep_watch(self, client: "Client") -> None:
        if client.status != "running" and self._done.empty():
            raise self._lost(None)
        if time.monotonic() > self._counted_at + _SECONDS_BETWEEN_COUNTS:
            self._counted_at = time.monotonic()
            _start_on_loop(client, self._recount, client)
        if self._is_empty and not self._has_noted_emptiness:
            self._has_noted_emptiness = True
            warn(
                f"The cluster at {self._address} has no workers, so the campaign is waiting. Start "
                f"some with `dask worker {self._address}`."
            )

    def _lost(self, error: BaseException | None) -> InputError:
        cause = f" ({str(error).strip().splitlines()[0]})" if error and str(error).strip() else ""
        return ArgumentError(
            "cluster",
            f"the Dask scheduler at {self._address} was lost, or dropped the work{cause}. Once it "
            "is running, start the campaign again. Runs stored in a run folder are kept.",
        )

    def _unfit(self, worker: str, what: str, details: str) -> InputError:
        remedy = f"Install {this_release()} on every worker, and restart them."
        reasons = {
            "not installed": f"the worker {worker} lacks des-metamodel ({details}). {remedy}",
            "another release": f"the worker {worker} has {details}. {remedy}",
            "unfit": f"on the worker {worker}, {self._simulator.name} {details}\nOnly Python files "
            "are sent. Every worker needs the same packages, and data files at the same paths.",
        }
        return ArgumentError("cluster", reasons[what])


def _start_on_loop(client: "Client", work: Callable[..., Awaitable[None]], *arguments: Any) -> None:
    if client.loop:
        client.loop.add_callback(work, *arguments)
