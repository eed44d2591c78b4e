"""What the workers' tests share. Starting a process is dear, so each one shows several things."""

import os
import time
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import metamodel
from simulators import PythonModel, SimulationWarning

QUEUE = """
import random, statistics, simpy
from durations import service

def run(seed, arrival_rate, mean_service):
    random.seed(seed)
    env, stays = simpy.Environment(), []
    desk = simpy.Resource(env)

    def customer():
        arrived = env.now
        with desk.request() as turn:
            yield turn
            yield env.timeout(service(mean_service))
        stays.append(env.now - arrived)

    def arrivals():
        for _ in range(6):
            yield env.timeout(random.expovariate(arrival_rate))
            env.process(customer())

    env.process(arrivals())
    env.run()
    return {"stay": statistics.fmean(stays)}
"""
DURATIONS = """
import random
from math import log

def service(mean):
    return -float(mean) * log(1 - random.random())
"""


def write(folder, **modules):
    folder.mkdir(exist_ok=True)
    for name, text in modules.items():
        (folder / f"{name}.py").write_text(text)


def queue_model(folder):
    write(folder, model=QUEUE, durations=DURATIONS)
    return PythonModel(f"{folder}/model.py:run")


def queue_data(model, **where):
    inputs = {"arrival_rate": (0.3, 0.6), "mean_service": (0.5, 1.0)}
    size = {"design": "random", "points": 5, "replications": 3, "audit_runs": 100}
    with warnings.catch_warnings(action="ignore", category=SimulationWarning):
        return metamodel.simulate(model, inputs, gradients="ipa", **size, **where)


def assert_identical(data, expected):
    assert np.isfinite(expected.dydx).all()
    for part in ("X", "y", "dydx", "point", "replication"):
        assert getattr(data, part).tobytes() == getattr(expected, part).tobytes(), part


def result_of(workers, job, seconds=None):
    workers.submit(job, seconds)
    returned, result = workers.finished()
    assert returned is job
    return result


def wait_for(condition):
    """The condition's first true value. The deadline only keeps a failure from hanging."""
    deadline = time.monotonic() + 300
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def is_gone(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def pid_in(file):
    return wait_for(lambda: file.exists() and int(file.read_text() or 0))


def held(started, release=None):
    """A job that writes its process id to one file, and then waits for another to exist."""

    def job(simulator):
        Path(started).write_text(str(os.getpid()))
        while not (release and Path(release).exists()):
            time.sleep(0.02)
        return os.getpid()

    return job
