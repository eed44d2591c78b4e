"""Running Lightning quietly, and leaving the process as it was found."""

import logging
import os
import signal
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import torch
from lightning.fabric.plugins.environments import LightningEnvironment
from lightning.fabric.utilities.warnings import PossibleUserWarning
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.callbacks import Checkpoint

from metamodel.training.epochs.checkpoints import AtomicCheckpointIO
from metamodel.training.epochs.module import EnsembleTraining

# Below this many rows in a step, torch's threads spend longer meeting than working.
_ROWS_WORTH_THREADS = 2000


def run_epochs(
    module: EnsembleTraining,
    *,
    max_epochs: int,
    callbacks: Sequence[Callback] = (),
    resume_from: Path | None = None,
) -> None:
    hardware = module.hardware
    with _quietly(), _threads(module.rows_per_step, len(hardware.devices)):
        trainer = Trainer(
            accelerator=hardware.accelerator,
            # Lightning runs this process, and the module enlists the others (see `team.py`).
            devices=1 if hardware.accelerator == "cpu" else [hardware.indices[0]],
            precision=hardware.precision,
            max_epochs=max_epochs,
            callbacks=list(callbacks),
            logger=False,
            # In a SLURM job, Lightning would resume from any hpc_ckpt_*.ckpt in its root folder.
            default_root_dir=os.devnull,
            # Without a named environment, Lightning takes over inside a SLURM or MPI job.
            plugins=[LightningEnvironment(), AtomicCheckpointIO()],
            enable_checkpointing=any(isinstance(one, Checkpoint) for one in callbacks),
            enable_progress_bar=False,
            enable_model_summary=False,
            num_sanity_val_steps=0,
            inference_mode=False,  # validation takes slopes
        )
        try:
            with _ordinary_signals(trainer):
                trainer.fit(module, ckpt_path=resume_from)
        finally:
            module.release()


@contextmanager
def _quietly() -> Iterator[None]:
    """Lightning's notes on accelerators and loader workers mean nothing to a simulation analyst."""
    loggers = [logging.getLogger(name) for name in ("lightning.pytorch", "lightning.fabric")]
    levels = [logger.level for logger in loggers]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=PossibleUserWarning)
        warnings.filterwarnings("ignore", module=r"lightning\.")
        try:
            for logger in loggers:
                logger.setLevel(logging.ERROR)
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)


@contextmanager
def _threads(rows_per_step: int, processes: int) -> Iterator[None]:
    before = torch.get_num_threads()
    is_worth = rows_per_step // processes >= _ROWS_WORTH_THREADS
    torch.set_num_threads(max(before // processes, 1) if is_worth else 1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


@contextmanager
def _ordinary_signals(trainer: Trainer) -> Iterator[None]:
    """Lightning turns Ctrl-C into an exit then ignores the next, and exits with 0 on SIGTERM."""
    on_interrupt = signal.getsignal(signal.SIGINT)
    try:
        yield
    except SystemExit as stop:
        if isinstance(stop.__context__, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        if trainer.received_sigterm:
            raise SystemExit(128 + signal.SIGTERM) from None
        raise
    else:
        if trainer.received_sigterm:  # after the last epoch, when Lightning no longer looks
            raise SystemExit(128 + signal.SIGTERM)
    finally:
        if threading.current_thread() is threading.main_thread() and on_interrupt is not None:
            signal.signal(signal.SIGINT, on_interrupt)
