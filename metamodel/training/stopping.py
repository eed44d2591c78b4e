"""Early stopping on the held-out points."""

from typing import Any

import numpy as np
import torch
from lightning.pytorch import Callback, LightningModule, Trainer

from metamodel.scaling import Floats
from metamodel.training.module import EnsembleTraining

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
            self._best = {
                "network": {key: weights.cpu().clone() for key, weights in state.items()},
                "held_out": torch.tensor(module.held_out),
                "fitted": torch.tensor(module.fitted),
            }
            return
        self._waited += 1
        trainer.should_stop |= self.stopped
        module.on_plateau(self._waited)

    def undo_overfitting(self) -> None:
        """Go back to the best epoch if the last is clearly worse, not just unluckier."""
        if not self._best:
            return
        loss = self._losses(self._module.held_out) - self._losses(self._best["held_out"].numpy())
        if loss.mean() > _CLEARLY_WORSE * loss.std() / np.sqrt(len(loss)):
            self._module.restore_network(self._best["network"])
            self._module.held_out = self._best["held_out"].numpy()
            self._module.fitted = self._best["fitted"].numpy()

    def state_dict(self) -> dict[str, Any]:
        return {"best": self._best, "waited": self._waited}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._best, self._waited = state_dict["best"], state_dict["waited"]

    def _improved(self) -> bool:
        best = self._losses(self._best["held_out"].numpy()).sum()
        return bool(self._losses(self._module.held_out).sum() < best * (1 - _LEAST_GAIN))

    def _losses(self, held_out: Floats) -> Floats:
        targets, weights = self._module.targets_and_weights()
        # A slope that no label knows may not have been predicted at all.
        losses = np.nansum(weights * (held_out[:, : targets.shape[1]] - targets) ** 2, axis=1)
        return losses[~np.isnan(held_out[:, 0])]
