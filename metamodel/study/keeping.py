"""Writing a campaign's runs into a run folder that may hold an earlier, smaller campaign's."""

import hashlib
from pathlib import Path

from metamodel import run_files
from metamodel.data.dataset import Dataset
from metamodel.errors import InputError
from metamodel.files import remove
from metamodel.sampling.running.store import Store
from metamodel.study.metrics import write_json


def keep_data(data: Dataset, folder: Path, store: Store, round_: int | None = None) -> None:
    """Write data.csv and slopes.json, and discard whatever was trained on other runs."""
    path, scratch = folder / run_files.DATA, folder / run_files.NEXT_DATA
    data.save(scratch)
    try:
        digest, known = _digest(scratch), store.note("data", [])
        if path.exists() and (old := _digest(path)) != digest and old not in known:
            raise InputError(
                f"{path} no longer holds the runs of this study. Use --overwrite to start afresh, "
                "or `metamodel fit` to train on the table as it is."
            )
        trained_on = f"data of round {round_}" if round_ else "data of training"
        if store.note(trained_on, digest) != digest:
            _discard_training(folder, f"*-round-{round_}" if round_ else "*")
        store.set_note(trained_on, digest)
        store.set_note("data", sorted({*known, digest}))
        assert data.slope_report is not None
        write_json(folder / run_files.SLOPES, data.slope_report.as_dict())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def _discard_training(folder: Path, stem: str) -> None:
    for pattern in (stem, f"{stem}[-.]*"):
        for place in (run_files.CHECKPOINTS, run_files.TENSORBOARD):
            for path in list((folder / place).glob(pattern)):
                remove(path)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
