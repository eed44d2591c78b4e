"""TensorBoard, early stopping, checkpoints and interruptions."""

import signal

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import metamodel
from metamodel import Dataset, InputError
from metamodel.training.epochs.module import EnsembleTraining
from tests.support import BRIEF, hill, unit_square

X = unit_square(12)
DATA = Dataset.from_arrays(X, *hill(X))
SMALL = {"starts": 2, "hidden": 8, "transform": "log"}


def events(folder):
    (run,) = (folder / "tensorboard").iterdir()
    return EventAccumulator(str(run)).Reload()


def interrupt_at(step):
    def progress(task, done, total):
        if done == step:
            raise KeyboardInterrupt

    return progress


def test_tensorboard_gets_both_losses_the_validation_error_the_settings_and_a_figure(
    tmp_path, capfd
):
    model = metamodel.fit(DATA, out=tmp_path, max_epochs=3, **SMALL)
    log = events(tmp_path)
    for tag in ("loss/value", "loss/slope"):
        first, _, last = (event.value for event in log.Scalars(tag))
        assert last < first
    last = log.Scalars("validation/error")[-1].value
    assert last == pytest.approx(model.training["y"]["cross_validation"]["rmse"], rel=1e-5)
    assert (
        b"| transform | log |" in log.Tensors("settings/text_summary")[0].tensor_proto.string_val[0]
    )
    assert log.PluginTagToContent("hparams")
    assert log.Images("fit")[0].width > 500
    assert capfd.readouterr() == ("", ""), "Lightning must stay quiet"


def test_an_outputs_name_stays_text_and_stays_inside_the_folder(tmp_path):
    data = Dataset.from_arrays(X, *hill(X), outputs=[r"../../$\cost{$"])
    metamodel.fit(data, out=tmp_path / "a" / "b", **BRIEF)
    assert all(tmp_path / "a" / "b" in file.parents for file in tmp_path.rglob("*.*"))
    assert events(tmp_path / "a" / "b").Images("fit")


@pytest.mark.parametrize(
    "optimizer", [{}, {"optimizer": "adam", "batch_size": 5}], ids=["lbfgs", "adam"]
)
def test_a_run_resumed_after_ctrl_c_equals_one_never_stopped(tmp_path, optimizer):
    settings = SMALL | optimizer | {"max_epochs": 4}
    whole = metamodel.fit(DATA, **settings)
    handler = signal.getsignal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        metamodel.fit(DATA, out=tmp_path, progress=interrupt_at(4), **settings)
    assert signal.getsignal(signal.SIGINT) is handler
    assert torch.load(tmp_path / "checkpoints" / "1-y.ckpt", weights_only=True)["epoch"] == 1

    for _ in range(2):  # the second time, nothing is left to do
        resumed = metamodel.fit(DATA, out=tmp_path, resume=True, **settings)
        assert np.array_equal(resumed.predict(X), whole.predict(X))
        assert resumed.training == whole.training


def test_a_sigterm_after_the_last_epoch_still_ends_the_process(monkeypatch):
    monkeypatch.setattr(
        EnsembleTraining, "on_train_end", lambda _: signal.raise_signal(signal.SIGTERM)
    )
    before = signal.signal(signal.SIGTERM, lambda *_: None)
    try:
        with pytest.raises(SystemExit, match=str(128 + signal.SIGTERM)):
            metamodel.fit(DATA, **BRIEF)
    finally:
        signal.signal(signal.SIGTERM, before)


def test_training_stops_when_validation_does_and_keeps_the_epoch_before_it_overfitted(tmp_path):
    X = unit_square(60)
    data = Dataset.from_arrays(X, X[:, 0] + np.random.default_rng(0).normal(size=60))
    settings = {"penalty": 0, "starts": 1, "patience": 3, "max_epochs": 50}
    model = metamodel.fit(data, out=tmp_path, **settings)
    errors = [event.value for event in events(tmp_path).Scalars("validation/error")]
    assert model.training["y"]["epochs"] == 4
    assert model.training["y"]["cross_validation"]["rmse"] == pytest.approx(errors[0], rel=1e-5)
    assert errors[3] > errors[0]
    assert metamodel.fit(data, out=tmp_path, resume=True, **settings).training == model.training


def test_checkpoints_are_neither_overwritten_nor_mixed_with_other_work(tmp_path):
    metamodel.fit(DATA, out=tmp_path, **BRIEF)
    with pytest.raises(InputError, match="resume=True"):
        metamodel.fit(DATA, out=tmp_path, **BRIEF)
    for data, change in [(DATA.without_slopes(), {}), (DATA, {"seed": 1}), (DATA, {"hidden": 5})]:
        with pytest.raises(InputError, match="other data, settings or seed"):
            metamodel.fit(data, out=tmp_path, resume=True, **BRIEF | change)
    longer = metamodel.fit(DATA, out=tmp_path, resume=True, **BRIEF | {"max_epochs": 2})
    assert longer.training["y"]["epochs"] == 2


@pytest.mark.parametrize("keep", [0, 0.5])
def test_a_damaged_checkpoint_gets_a_clear_message(tmp_path, keep):
    metamodel.fit(DATA, out=tmp_path, **BRIEF)
    path = tmp_path / "checkpoints" / "1-y.ckpt"
    path.write_bytes(path.read_bytes()[: int(keep * path.stat().st_size)])
    with pytest.raises(InputError, match="Delete it"):
        metamodel.fit(DATA, out=tmp_path, resume=True, **BRIEF)
