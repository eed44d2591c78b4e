"""Against a real scheduler and real worker processes, on loopback."""

import os
import shutil
import socket
import subprocess
import sys
import threading
import warnings
from contextlib import ExitStack, contextmanager

import dask
import psutil
import pytest
from distributed import Client, LocalCluster

from metamodel import InputError, MetamodelWarning
from metamodel.sampling.workers.cluster import submitting
from metamodel.sampling.workers.opening import open_workers
from simulators import PythonModel
from tests.sampling.workers.helpers import (
    assert_identical,
    held,
    is_gone,
    pid_in,
    queue_data,
    queue_model,
    result_of,
    wait_for,
    write,
)

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs signals")

MODEL = PythonModel(lambda seed: 1)


def scheduler():
    # Even with no dashboard it serves HTTP, which must keep to loopback and a free port too.
    http = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(n_workers=0, host="127.0.0.1", scheduler_kwargs=http)


@contextmanager
def dask_worker(address, folder, threads):
    options = f"--no-nanny --no-dashboard --host 127.0.0.1 --nthreads {threads} --memory-limit 0"
    options += " --dashboard-address 127.0.0.1:0"
    command = [sys.executable, "-m", "distributed.cli.dask_worker", address, *options.split()]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_cluster_from_its_first_worker_to_its_last_campaign(tmp_path, capsys, monkeypatch):
    queue = queue_model(tmp_path / "queue")
    expected = queue_data(queue, workers=1)
    write(tmp_path / "other", model="from durations import run", durations="run = lambda seed: 7")
    other = PythonModel(f"{tmp_path}/other/model.py:run")
    for folder in ("queue", "other"):
        shutil.rmtree(tmp_path / folder)

    with ExitStack() as stack:
        address = stack.enter_context(scheduler()).scheduler_address
        client = stack.enter_context(Client(address, set_as_default=False))
        workers = stack.enter_context(open_workers(other, cluster=client))

        # With no workers it says so, and waits for one to join.
        workers.submit(lambda model: print(model.source.function(0)))
        with (
            warnings.catch_warnings(action="error", category=MetamodelWarning),
            pytest.raises(MetamodelWarning, match="has no workers"),
        ):
            workers.finished()
        doomed = stack.enter_context(dask_worker(address, tmp_path, threads=1))
        assert workers.finished()[1] is None and capsys.readouterr().out == "7\n"

        # A killed worker's process dies with it, and its job is run on one that joined later.
        workers.submit(job := held(tmp_path / "started", tmp_path / "release"))
        orphan = pid_in(tmp_path / "started")
        survivor = stack.enter_context(dask_worker(address, tmp_path, threads=2))
        wait_for(lambda: len(client.nthreads()) == 2)
        doomed.kill()
        wait_for(lambda: is_gone(orphan))
        (tmp_path / "release").touch()
        returned, process = workers.finished()
        assert returned is job and psutil.Process(process).ppid() == survivor.pid

        # Another model.py, with dual runs on two threads, while the first campaign is open.
        assert_identical(queue_data(queue, cluster=address), expected)
        assert result_of(workers, lambda model: model.source.function(0)) == 7

        assert result_of(workers, lambda model: sum(range(10**15)), 0.05).kind == "timeout"
        assert result_of(workers, lambda model: os._exit(1)).kind == "crash"
        assert survivor.poll() is None

        workers.submit(held(tmp_path / "abandoned"))
        pid_in(tmp_path / "abandoned")
        workers.close()
        wait_for(lambda: not psutil.Process(survivor.pid).children())
        assert client.submit(abs, -1).result() == 1

        with monkeypatch.context() as patch, open_workers(MODEL, cluster=client) as workers:
            patch.setattr(submitting, "this_release", lambda: "des-metamodel 9")
            with pytest.raises(InputError, match=r"has des-metamodel .* Install des-metamodel 9"):
                result_of(workers, repr)

        hidden = "metamodel.sampling.workers.cluster.release"
        client.run(lambda: sys.modules.update({hidden: None}))
        with (
            open_workers(MODEL, cluster=client) as workers,
            pytest.raises(InputError, match="lacks des-metamodel"),
        ):
            result_of(workers, repr)


@pytest.mark.filterwarnings("ignore:.*has no workers")
def test_a_scheduler_that_is_lost_is_reported(tmp_path):
    with scheduler() as cluster, open_workers(MODEL, cluster=cluster.scheduler_address) as workers:

        def close_once_busy():
            wait_for(lambda: cluster.scheduler.tasks)
            cluster.close()

        (closer := threading.Thread(target=close_once_busy)).start()
        with pytest.raises(InputError, match=r"scheduler at tcp://127.0.0.1:\d+ was lost"):
            result_of(workers, repr)
        closer.join()


def test_a_scheduler_is_sought_only_when_there_is_work():
    with socket.socket() as unanswered, dask.config.set({"distributed.comm.timeouts.connect": 0.1}):
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        with open_workers(MODEL, cluster=address) as workers:
            workers.submit(repr)
            with pytest.raises(InputError, match=f"no Dask scheduler answers at {address}"):
                workers.finished()


def test_what_is_no_cluster_is_refused():
    with pytest.raises(InputError, match="cluster: expected a scheduler's address"):
        open_workers(MODEL, cluster=8786)


def test_without_dask_the_package_to_install_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="pip install distributed"):
        open_workers(MODEL, cluster="tcp://127.0.0.1:1")
