import os
import sys

import pytest

from metamodel import InputError, MetamodelWarning
from metamodel.sampling.workers.inline import InLine
from metamodel.sampling.workers.opening import open_workers
from metamodel.sampling.workers.processes.pool import Processes
from metamodel.sampling.workers.threads import Threads
from simulators import PythonModel, TandemLine


class OwnLine(TandemLine):
    pass


SIMULATORS = {
    "compiled": TandemLine(stages=2),
    "function": PythonModel(lambda seed, x=1.0: x),
    "subclass": OwnLine(stages=2),
}


@pytest.mark.parametrize(
    ("simulator", "count", "timed", "kind"),
    [
        ("compiled", 1, False, InLine),
        ("function", 1, False, InLine),
        ("compiled", 3, False, Threads),
        ("function", 3, False, Processes),
        ("subclass", 3, False, Processes),
        ("compiled", 1, True, Processes),
    ],
)
def test_the_workers_suit_the_simulator(simulator, count, timed, kind):
    with open_workers(SIMULATORS[simulator], count, timed=timed) as workers:
        assert (type(workers), workers.count) == (kind, count)


@pytest.mark.skipif(sys.platform != "linux", reason="affinity is Linux's")
def test_auto_keeps_to_the_usable_cores_and_still_isolates_a_python_model(monkeypatch):
    monkeypatch.delenv("METAMODEL_WORKERS")
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0})
    workers = open_workers(SIMULATORS["function"])
    assert (type(workers), workers.count) == (Processes, 1)


def test_the_variable_overrides_auto_but_not_a_number(monkeypatch):
    monkeypatch.setenv("METAMODEL_WORKERS", "5")
    assert open_workers(SIMULATORS["compiled"]).count == 5
    assert open_workers(SIMULATORS["compiled"], 2).count == 2
    monkeypatch.setenv("METAMODEL_WORKERS", "many")
    with pytest.raises(InputError, match="METAMODEL_WORKERS is 'many'"):
        open_workers(SIMULATORS["compiled"])


@pytest.mark.parametrize("count", [0, -1, 1.5, True, "all"])
def test_a_bad_count_is_refused(count):
    with pytest.raises(InputError, match="workers: expected auto or a whole number"):
        open_workers(SIMULATORS["compiled"], count)


def test_a_model_that_ignores_its_seed_is_not_spread_over_workers():
    draws = iter(range(99))
    model = PythonModel(lambda seed, x: next(draws)).prepared([{"x": 1.0}], 0)
    with pytest.warns(MetamodelWarning, match="repeat each other's random numbers"):
        assert open_workers(model, 4).count == 1
    with pytest.raises(InputError, match=r"cluster: .* repeat each other's random numbers"):
        open_workers(model, cluster="tcp://127.0.0.1:1")
