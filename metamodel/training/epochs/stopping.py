"""Early stopping on the held-out points."""

from typing import Any

import numpy as np
import torch
from lightning.pytorch import Callback, LightningModule, Trainer
from torch import Tensor

from metamodel.training.epochs.module import EnsembleTraining
from simulators.arrays import Floats

_LEAST_GAIN = 0.002  # of the squared error, to count as an improvement
_CLEARLY_WORSE = 2.0  # standard errors


class StopOnPlateau(Callback):
    """Stops when the held-out values and slopes have not improved for `patience` epochs.

    Lightning's `EarlyStopping` compares logged numbers, but the loss's weights change between
    epochs. This keeps the best epoch's predictions and scores them again under today's weights.
    """

    def __init__(self, module: EnsembleTraining) -> None:
        self._module = module
        self._best: dict[str, Any] = {}
        self._waited = 0

    @property
    def stopped(self) -> bool:
        patience = self._module.patience
        return patience is not None and self._waited >= patience

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        trainer.should_stop |= self.stopped  # a resumed run may have finished already

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        module = self._module
        if module.patience is None:
            return
        if not self._best or self._improved():
            self._waited = 0
            state = module.network.state_dict()
            network = {key: weights.cpu().clone() for key, weights in state.items()}
            self._best = {"network": network, **self._predictions()}
            return
        self._waited += 1
        trainer.should_stop |= self.stopped
        module.on_plateau(self._waited)

    def undo_overfitting(self) -> None:
        """Go back to the best epoch if the last is clearly worse, not just unluckier."""
        if not self._best:
            return
        loss = np.subtract(*self._last_and_best_losses())
        if loss.mean() > _CLEARLY_WORSE * loss.std() / np.sqrt(len(loss)):
            self._module.restore_network(self._best["network"])
            self._module.held_out = self._best["held_out"].numpy()
            self._module.fitted = self._best["fitted"].numpy()

    def state_dict(self) -> dict[str, Any]:
        # If the last epoch is the best, the checkpoint has its predictions already.
        is_last = self._best and not self._waited
        best = {"network": self._best["network"]} if is_last else self._best
        return {"best": best, "waited": self._waited}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        """Lightning restores the module before its callbacks."""
        best, self._waited = state_dict["best"], state_dict["waited"]
        self._best = best and self._predictions() | best

    def _predictions(self) -> dict[str, Tensor]:
        module = self._module
        return {
            "held_out": torch.from_numpy(module.held_out),
            "fitted": torch.from_numpy(module.fitted),
        }

    def _improved(self) -> bool:
        last, best = self._last_and_best_losses()
        return bool(last.sum() < best.sum() * (1 - _LEAST_GAIN))

    def _last_and_best_losses(self) -> tuple[Floats, Floats]:
        targets, weights = self._module.targets_and_weights()

        def losses(held_out: Floats) -> Floats:
            # A slope that no label knows may not have been predicted at all.
            each = np.nansum(weights * (held_out[:, : targets.shape[1]] - targets) ** 2, axis=1)
            return each[~np.isnan(held_out[:, 0])]

        return losses(self._module.held_out), losses(self._best["held_out"].numpy())
