"""Training after a kill, on a full disk, and from checkpoints that cannot be trusted."""

import errno
import os
import pickle
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import metamodel
from metamodel import Dataset, InputError
from metamodel.training.derivative import plan
from metamodel.training.epochs import checkpoints
from tests.support import BRIEF, hill, unit_square

X = unit_square(12)
Y = hill(X)[0] + np.random.default_rng(0).normal(0, 0.1, len(X))
DATA = Dataset.from_arrays(X, Y, hill(X)[1])
TWO_EPOCHS = BRIEF | {"max_epochs": 2, "check_slopes": False}


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(plan, "LBFGS_STEPS", 5)
    monkeypatch.setattr("metamodel.training.epochs.dashboard.fit_figure", lambda *_, **__: None)
    monkeypatch.setattr(
        "metamodel.training.epochs.dashboard.to_pixels", lambda _: np.zeros((1, 1, 3))
    )


@pytest.fixture
def checkpoint(tmp_path):
    metamodel.fit(DATA, out=tmp_path, **BRIEF)
    return tmp_path / "checkpoints" / "1-y.ckpt"


@pytest.mark.filterwarnings("ignore::metamodel.MetamodelWarning")
@pytest.mark.parametrize(
    "settings",
    [TWO_EPOCHS, {"kind": "cascade", "units": 2, "starts": 1, "transform": "none"}],
    ids=["derivative", "cascade"],
)
def test_whatever_a_kill_leaves_resumes_to_the_same_model(tmp_path, settings):
    data, run, left = Dataset.from_arrays(X, np.column_stack([Y, -(Y**2)])), tmp_path / "run", []
    run.mkdir()

    def copy_folder(task, done, total):
        left.append(shutil.copytree(run, tmp_path / str(len(left))))

    whole = metamodel.fit(data, out=run, progress=copy_folder, **settings)
    assert {len(list(folder.glob("checkpoints/*"))) for folder in left} == {0, 1, 2}
    # In a pilot, within an output, between outputs, and within the second.
    for folder in left[1], left[3], left[5], left[8]:
        (folder / "checkpoints").mkdir(exist_ok=True)
        (folder / "checkpoints" / ".0123abcd.part").write_bytes(b"PK half a checkpoint")
        for log in folder.glob("tensorboard/*/*"):
            log.write_bytes(log.read_bytes() + b"\x40\0\0")
        resumed = metamodel.fit(data, out=folder, resume=True, **settings)
        assert np.array_equal(resumed.interval(X), whole.interval(X))
        assert resumed.training == whole.training
        assert not list(folder.rglob("*.part"))
        log = EventAccumulator(str(folder / "tensorboard" / "1-y1")).Reload()
        assert {event.step for event in log.Scalars("loss/value")} == {1, 2}


def test_a_full_disk_under_a_checkpoint_is_an_os_error_and_spares_the_last(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as disk, pytest.raises(OSError, match=r"No space.*1-y\.ckpt"):

        def fill(*_):
            if any(tmp_path.glob("checkpoints/*")):
                disk.setattr(os, "fsync", full)

        metamodel.fit(DATA, out=tmp_path, progress=fill, **TWO_EPOCHS)
    assert [path.name for path in tmp_path.glob("checkpoints/*")] == ["1-y.ckpt"]
    resumed = metamodel.fit(DATA, out=tmp_path, resume=True, **TWO_EPOCHS)
    assert np.array_equal(resumed.predict(X), metamodel.fit(DATA, **TWO_EPOCHS).predict(X))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_under_tensorboard_is_an_os_error(tmp_path, capfd):
    def fill(*_):
        for log in tmp_path.glob("tensorboard/*/*"):
            log.unlink()
            log.symlink_to("/dev/full")

    threads = set(threading.enumerate())
    with pytest.raises(OSError, match=r"No space.*tfevents"):
        metamodel.fit(DATA, out=tmp_path, progress=fill, **TWO_EPOCHS)
    assert set(threading.enumerate()) <= threads
    assert capfd.readouterr() == ("", "")


class Payload:
    def __init__(self, trace):
        self.trace = trace

    def __reduce__(self):
        return os.mkdir, (str(self.trace),)


@pytest.mark.parametrize("reader", ["ours", "lightning"])
@pytest.mark.parametrize("form", ["archive", "bare"])
def test_a_checkpoint_never_runs_code(checkpoint, tmp_path, monkeypatch, form, reader):
    content = torch.load(checkpoint, weights_only=True) | {"extra": Payload(tmp_path / "ran")}
    if form == "archive":
        torch.save(content, checkpoint)
    else:
        checkpoint.write_bytes(pickle.dumps(content["extra"]))
    if reader == "lightning":  # as if the file were swapped after our first look
        monkeypatch.setattr(checkpoints, "peek", lambda *_: (content["notes"]["choices"], 1))
    monkeypatch.setenv("TORCH_FORCE_NO_WEIGHTS_ONLY_LOAD", "1")
    with pytest.raises(InputError, match="Delete it"):
        metamodel.fit(DATA, out=tmp_path, resume=True, **BRIEF)
    assert not (tmp_path / "ran").exists()


def test_one_changed_bit_in_a_checkpoints_weights_is_noticed(checkpoint, tmp_path):
    weights = torch.load(checkpoint, weights_only=True)["state_dict"]["network.weights"]
    content = bytearray(checkpoint.read_bytes())
    content[content.index(weights.numpy().tobytes())] ^= 1
    checkpoint.write_bytes(content)
    with pytest.raises(InputError, match="Delete it"):
        metamodel.fit(DATA, out=tmp_path, resume=True, **BRIEF)


def test_a_slurm_job_does_not_resume_from_another_programs_checkpoint(tmp_path, monkeypatch):
    expected = metamodel.fit(DATA, **BRIEF).predict(X)
    (tmp_path / "hpc_ckpt_1.ckpt").write_bytes(b"not ours")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SLURM_NTASKS", "1")
    monkeypatch.setenv("SLURM_JOB_NAME", "campaign")
    assert np.array_equal(metamodel.fit(DATA, **BRIEF).predict(X), expected)
