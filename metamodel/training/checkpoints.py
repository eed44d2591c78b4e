"""Lightning checkpoints that are written whole, run no code, and know what they were made from."""

import hashlib
import io
import pickle
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning.pytorch import LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint
from lightning.pytorch.plugins.io import TorchCheckpointIO

from metamodel.errors import InputError
from metamodel.files import write_atomically
from metamodel.training.averages import Averages
from metamodel.training.settings import LIMITS_ON_LENGTH, ModelSettings


class AtomicCheckpointIO(TorchCheckpointIO):
    def save_checkpoint(
        self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None
    ) -> None:
        content = io.BytesIO()
        torch.save(checkpoint, content)
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content.getvalue())

    def load_checkpoint(self, path: Any, *args: Any, **kwargs: Any) -> dict[str, Any]:
        try:
            return torch.load(path, map_location="cpu", weights_only=True)
        except (pickle.UnpicklingError, EOFError, LookupError, OSError, RuntimeError) as error:
            raise InputError(
                f"{path} cannot be read as a checkpoint. Delete it to train that output afresh."
            ) from error


class SaveEachEpoch(Checkpoint):
    """Keeps the last epoch in one file, with the `notes` that a resumed run needs first."""

    def __init__(self, path: Path, notes: dict[str, Any]) -> None:
        self._path, self._notes = path, notes

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        trainer.save_checkpoint(self._path, weights_only=False)

    def on_save_checkpoint(
        self, trainer: Trainer, pl_module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        checkpoint["notes"] = self._notes


def fingerprint(averages: Averages, settings: ModelSettings, seed: int) -> str:
    """Equal for runs that can continue one another. A resumed run may be given longer."""
    fixed = settings.model_dump_json(exclude=set(LIMITS_ON_LENGTH), exclude_defaults=True)
    digest = hashlib.sha256(f"{seed}{fixed}".encode())
    for array in vars(averages).values():
        digest.update(np.nan_to_num(array, nan=-1.0).tobytes())
    return digest.hexdigest()


def peek(path: Path, expected_fingerprint: str) -> tuple[dict[str, Any], int]:
    """The choices that a checkpoint's module had made, and how many epochs it has had."""
    checkpoint = AtomicCheckpointIO().load_checkpoint(path)
    notes = checkpoint.get("notes", {}) if isinstance(checkpoint, dict) else {}
    if notes.get("fingerprint") != expected_fingerprint:
        raise InputError(
            f"{path} was made from other data, settings or seed, so training cannot go on from "
            "it. Restore those, or train into another folder."
        )
    return notes["choices"], checkpoint["epoch"] + 1
