"""Lightning checkpoints that are written whole, run no code, and know what they were made from."""

import hashlib
import io
import zipfile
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
from metamodel.training.settings import FREE_ON_RESUME, ModelSettings


class AtomicCheckpointIO(TorchCheckpointIO):
    def save_checkpoint(
        self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None
    ) -> None:
        content = io.BytesIO()
        torch.save(checkpoint, content)
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content.getvalue())

    def load_checkpoint(self, path: Any, *args: Any, **kwargs: Any) -> dict[str, Any]:
        """Lightning loads through this too, and its `weights_only` is not heeded."""
        with Path(path).open("rb") as file:
            try:
                # torch does not look at the checksums, and would train on from damaged numbers.
                if damaged := zipfile.ZipFile(file).testzip():
                    raise zipfile.BadZipFile(f"{damaged} fails its checksum")
                file.seek(0)
                return torch.load(file, map_location="cpu", weights_only=True)
            except MemoryError:
                raise
            except Exception as error:  # a damaged archive can raise nearly anything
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


def discard_unfinished(folder: Path) -> None:
    """Remove what a kill left of checkpoints that were being written."""
    for scratch in folder.glob(".*.part"):
        scratch.unlink(missing_ok=True)


def fingerprint(averages: Averages, settings: ModelSettings, seed: int) -> str:
    """Equal for runs that can continue one another. One may be given longer, or other devices."""
    fixed = settings.model_dump_json(exclude=set(FREE_ON_RESUME), exclude_defaults=True)
    digest = hashlib.sha256(f"{seed}{fixed}".encode())
    for array in vars(averages).values():
        digest.update(np.ascontiguousarray(np.nan_to_num(array, nan=-1.0)).data)
    return digest.hexdigest()


def peek(path: Path, expected_fingerprint: str) -> tuple[dict[str, Any], int]:
    """The choices that a checkpoint's module had made, and how many epochs it has had."""
    checkpoint = AtomicCheckpointIO().load_checkpoint(path)
    notes = checkpoint.get("notes", {}) if isinstance(checkpoint, dict) else {}
    if not isinstance(notes, dict) or notes.get("fingerprint") != expected_fingerprint:
        raise InputError(
            f"{path} was made from other data, settings or seed, so training cannot go on from "
            "it. Restore those, or train into another folder."
        )
    return notes["choices"], checkpoint["epoch"] + 1
