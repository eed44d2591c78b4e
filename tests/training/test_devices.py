"""Accelerators, precision, and training in several processes."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
import torch
from lightning.fabric.accelerators import CUDAAccelerator, MPSAccelerator

import metamodel
from metamodel import Dataset, InputError
from metamodel.training.derivative import plan
from metamodel.training.hardware import find_hardware
from metamodel.training.settings import ModelSettings
from metamodel.training.team import Team
from tests.support import BRIEF, hill, unit_square

X, TEST = unit_square(13), unit_square(50, seed=99)
DATA = Dataset.from_arrays(X, *hill(X))
# Each point has a paired run in the first input, and a slope in the second.
_BOTH = np.vstack([X, X + np.array([0.1, 0])])
_SLOPES = np.where((np.arange(26) < 13)[:, None] & [False, True], hill(_BOTH)[1], np.nan)
PAIRED = Dataset.from_arrays(_BOTH, hill(_BOTH)[0], _SLOPES, point=np.tile(np.arange(13), 2))
SMALL = {"starts": 2, "hidden": 6, "transform": "log", "max_epochs": 3, "check_slopes": False}
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")


@pytest.fixture(autouse=True)
def short_epochs(monkeypatch):
    """Over hundreds of L-BFGS steps, a difference in the last bit grows until it shows."""
    monkeypatch.setattr(plan, "LBFGS_STEPS", 8)
    monkeypatch.setattr(plan, "_DESCENT_STEPS", 8)


@pytest.fixture
def two_gpus(monkeypatch):
    monkeypatch.setattr(CUDAAccelerator, "is_available", lambda: True)
    monkeypatch.setattr(CUDAAccelerator, "auto_device_count", lambda: 2)


@pytest.fixture
def no_gpu(monkeypatch):
    for gpu in (CUDAAccelerator, MPSAccelerator):
        monkeypatch.setattr(gpu, "is_available", lambda: False)


def followers():
    running = (one for one in psutil.Process().children() if one.status() != psutil.STATUS_ZOMBIE)
    return [one for one in running if any(word.endswith(".sharing") for word in one.cmdline())]


def test_two_processes_take_the_lbfgs_steps_of_one_and_stop_at_ctrl_c(tmp_path):
    settings, seen = SMALL | {"precision": 64}, []

    def interrupt_in_third_epoch(task, done, total):
        if seen.append(followers()) or len(seen) == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        metamodel.fit(
            PAIRED, out=tmp_path, devices=2, progress=interrupt_in_third_epoch, **settings
        )
    assert [len(some) for some in seen] == [0, 0, 1, 1, 1], "none for the pilot, and then one"
    assert not seen[-1][0].is_running()
    assert len([path for path in tmp_path.rglob("*") if path.is_file()]) == 2, "a log, a checkpoint"

    resumed = metamodel.fit(PAIRED, out=tmp_path, resume=True, **settings)
    alone = metamodel.fit(PAIRED, **settings)
    assert resumed.predict(TEST) == pytest.approx(alone.predict(TEST), rel=1e-9)


SCRIPT = """
import os, signal, numpy, psutil, metamodel
from metamodel.training.derivative import plan

def die_in_third_epoch(task, done, total, ticks=[]):
    ticks.append(done)
    if len(ticks) == 5:
        print(*(child.pid for child in psutil.Process().children()), flush=True)
        os.kill(os.getpid(), signal.SIGKILL)

print("started", flush=True)
plan.LBFGS_STEPS = plan._DESCENT_STEPS = 8
data = metamodel.Dataset.from_arrays(**numpy.load("runs.npz"))
metamodel.fit(data, out="run", devices=2, progress=die_in_third_epoch, **{settings})
"""


@posix_only
def test_a_script_with_no_main_guard_runs_once_and_its_adam_steps_outlast_a_kill(tmp_path):
    settings = SMALL | {"batch_size": 5}
    np.savez(tmp_path / "runs.npz", X=DATA.X, y=DATA.y, dydx=DATA.dydx)
    (tmp_path / "script.py").write_text(SCRIPT.format(settings=settings))
    home = {"PYTHONPATH": str(Path(metamodel.__file__).parents[1])}
    ended = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=os.environ | home, capture_output=True
    )
    assert ended.returncode == -signal.SIGKILL, ended.stderr
    started, follower = ended.stdout.split()
    assert started == b"started"

    resumed = metamodel.fit(DATA, out=tmp_path / "run", resume=True, **settings)
    alone = metamodel.fit(DATA, **settings)
    assert resumed.predict(TEST) == pytest.approx(alone.predict(TEST), rel=1e-5)
    assert has_ended(int(follower))


def has_ended(pid):
    try:
        process = psutil.Process(pid)
        # An orphan stays a zombie where nothing reaps it, as in many containers.
        if process.status() != psutil.STATUS_ZOMBIE:
            process.wait(60)
    except psutil.TimeoutExpired:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        pass
    return True


def test_a_followers_error_is_shown(tmp_path, monkeypatch):
    (tmp_path / "dividing.py").write_text(
        "from metamodel.training.team import follow\nfollow(lambda one: 1 / one.receive())"
    )
    monkeypatch.syspath_prepend(tmp_path)
    team = Team("dividing", ["cpu", "cpu"])
    try:
        team.send(0)
        with pytest.raises(ChildProcessError, match=r"(?s)2 of 2 failed.*ZeroDivisionError"):
            team.total(torch.zeros(1))
    finally:
        team.close()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("import no_such_module", r"(?s)No module named 'no_such_module'.*model.devices to 1"),
        pytest.param("import os; os.kill(os.getpid(), 9)", "signal 9.*memory", marks=posix_only),
    ],
    ids=["error", "kill"],
)
def test_a_follower_that_cannot_start_is_not_waited_for(tmp_path, monkeypatch, source, message):
    (tmp_path / "broken.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ChildProcessError, match=message):
        Team("broken", ["cpu", "cpu"])


@pytest.mark.parametrize(("precision", "fits_in_32_bits"), [(32, True), (64, False)])
def test_the_saved_weights_keep_the_precision_of_training(precision, fits_in_32_bits):
    model = metamodel.DerivativeRegressor(precision=precision, starts=1, max_epochs=1, hidden=4)
    weights = model.fit(X, *hill(X)).model_._responses["y"].network.weights
    assert torch.equal(weights.float().double(), weights) == fits_in_32_bits


def test_mixed_precision_trains_by_adam_to_nearly_the_same_model():
    mixed = metamodel.fit(DATA, precision="bf16", **SMALL).predict(TEST)
    single = metamodel.fit(DATA, optimizer="adam", **SMALL).predict(TEST)
    assert mixed == pytest.approx(single, rel=0.02)
    assert not np.array_equal(mixed, single)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"accelerator": "gpu"}, "finds none on this machine. Use cpu"),
        ({"devices": 10_000}, "this machine has"),
        ({"devices": [0, 1]}, "count of processes, such as 2"),
        ({"devices": 2, "batch_size": 1}, "only 1 of the points"),
        ({"precision": 16}, "Use bf16-mixed"),
        ({"precision": "bf16", "optimizer": "lbfgs"}, "Choose adam"),
        ({"precision": "bf16"}, "paired or swept"),
        ({"kind": "cascade", "devices": 2}, "devices: it is for kind derivative"),
        ({"kind": "polynomial", "precision": 64}, "precision: it is for kind derivative"),
    ],
    ids=str,
)
def test_what_cannot_be_honoured_is_refused(no_gpu, settings, message):
    with pytest.raises(InputError, match=message):
        metamodel.fit(PAIRED, check_slopes=False, **settings)


def test_a_resumed_run_may_not_change_its_precision(tmp_path):
    metamodel.fit(DATA, out=tmp_path, **BRIEF)
    with pytest.raises(InputError, match="other data, settings or seed"):
        metamodel.fit(DATA, out=tmp_path, resume=True, precision=64, **BRIEF)


def test_kind_auto_gives_the_devices_to_the_kind_that_can_use_them():
    settings = ModelSettings(kind="auto", devices=2)
    assert [settings.of_kind(kind).devices for kind in ("derivative", "cascade")] == [2, 1]


def test_auto_falls_back_on_one_cpu_process(no_gpu):
    assert find_hardware(ModelSettings(accelerator="auto", devices="auto")).devices == ["cpu"]


def test_gpus_are_chosen_by_count_or_by_number(two_gpus):
    def devices(asked):
        return find_hardware(ModelSettings(accelerator="gpu", devices=asked)).devices

    assert devices("auto") == devices(2) == ["cuda:0", "cuda:1"]
    assert devices([1]) == ["cuda:1"]
    for asked in ([2], [0, 0]):
        with pytest.raises(InputError, match=r"devices are \[0, 1\]"):
            devices(asked)
