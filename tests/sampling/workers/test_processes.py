import os
import signal
import subprocess
import sys
import threading
import warnings

import psutil
import pytest

from metamodel.sampling.workers.opening import open_workers
from simulators import PythonModel, SimulationWarning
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


def test_two_workers_give_the_dataset_that_one_does(tmp_path):
    model = queue_model(tmp_path)
    assert_identical(queue_data(model, workers=2), queue_data(model, workers=1))


def test_only_the_guilty_job_fails_and_replacements_run_the_model_as_it_was(tmp_path, capsys):
    late = "def run(seed):\n    import late\n    return late.value()"
    write(tmp_path, model=f"print('imported')\n{late}", late="def value(): return 1")
    model = PythonModel(f"{tmp_path}/model.py:run")
    before = set(psutil.Process().children())

    def noisy(model):
        print("from the run")
        warnings.warn("mind the gap", SimulationWarning, stacklevel=1)
        return os.environ["OPENBLAS_NUM_THREADS"], "torch" in sys.modules

    with pytest.warns(SimulationWarning) as caught, open_workers(model, 2) as workers:
        # Neither the wait for a start nor another job's fate counts against a job.
        workers.submit(bystander := held(tmp_path / "started", tmp_path / "release"))
        first = pid_in(tmp_path / "started")
        write(tmp_path, model="def run(seed): return 2", late="def value(): return 3")

        crash = result_of(workers, lambda model: os._exit(7))
        assert (crash.kind, crash.message) == ("crash", "The run's process exited with status 7.")
        # This holds the GIL, so no thread or signal handler could end it.
        assert result_of(workers, lambda model: sum(range(10**15)), 0.05).kind == "timeout"
        (tmp_path / "release").touch()
        assert workers.finished() == (bystander, first)

        os.kill(first, signal.SIGKILL)  # while it is idle
        workers.submit(held(tmp_path / "again"))
        hung = pid_in(tmp_path / "again")
        assert result_of(workers, lambda model: model.source.function(0)) == 1

        assert "1 / 0" in result_of(workers, lambda model: 1 / 0).traceback
        assert "sys.exit(0)" in result_of(workers, lambda model: sys.exit(0)).message
        assert "cannot pickle" in result_of(workers, lambda model: threading.Lock()).message
        assert [result_of(workers, noisy) for _ in range(2)] == [("1", False)] * 2

    assert [str(one.message) for one in caught] == ["mind the gap"]
    assert capsys.readouterr().out == "imported\n" + "from the run\n" * 2
    assert is_gone(hung) and set(psutil.Process().children()) <= before


SCRIPT = """
import dataclasses, multiprocessing, os, pathlib
from math import exp
import metamodel, simulators
from metamodel.sampling.workers.opening import open_workers
import shop

multiprocessing.set_start_method("spawn")
print("once")
shop.Settings.staff, shop.config.scale = 3, 5
shop.PRICES["tea"] = 7
shop.RULES["shifts"] = 2

@dataclasses.dataclass
class Growth:
    rate: float
    def __call__(self, x):
        return exp(self.rate * float(x))

model = simulators.PythonModel(shop.run, curve=Growth(2.0)).prepared([{"x": 1.0}], 0, (), ["x"])

def hang(model):
    print(os.getpid())
    os.kill(os.getppid(), 9)
    sum(range(10**15))

with open_workers(model, 1, timed=True) as workers:
    workers.submit(lambda model: model.run(x=0.0))
    runs = workers.finished()[1]
    print(runs.values.item(), runs.slopes.item(), flush=True)
    workers.submit(hang)
    workers.finished()
"""
SHOP = """
import types

class Settings:
    staff = 1

config = types.SimpleNamespace(scale=1)
PRICES = {"tea": 1}
RULES = {"order": min, "shifts": 1}

def run(seed, x, curve, prices=PRICES):
    return RULES["shifts"] * Settings.staff * config.scale * prices["tea"] * curve(x)
"""


def test_an_unguarded_scripts_classes_and_settings_reach_a_worker_that_dies_with_it(tmp_path):
    write(tmp_path, script=SCRIPT, shop=SHOP)
    with (tmp_path / "printed").open("w") as printed:
        script = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, stdout=printed)
    *lines, worker = (tmp_path / "printed").read_text().splitlines()
    assert (script.returncode, lines) == (-9, ["once", "210.0 420.0"])
    assert wait_for(lambda: is_gone(int(worker)))
