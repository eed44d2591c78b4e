"""The Lightning module that trains one output's ensemble."""

from typing import Any

import numpy as np
import torch
from lightning.pytorch import LightningModule
from torch import Tensor
from torch.utils.data import DataLoader

from metamodel.analysis.metrics import r_squared, relative_error, rmse
from metamodel.errors import InputError
from metamodel.networks import Perceptron
from metamodel.training.labels import Labels
from metamodel.training.lbfgs import EnsembleLBFGS
from metamodel.training.loss import derivative_loss, roughness
from metamodel.training.plan import Plan
from metamodel.training.readout import Readout
from metamodel.training.weighting import Weighting

_EVALUATION_BATCH = 4096
_DIVERGED = 1e4  # standard deviations of the output


class DerivativeTraining(LightningModule):
    """An epoch descends the loss, scores the held-out points, then refines the loss's weights."""

    trains_on: Tensor
    targets: Tensor
    weights: Tensor

    def __init__(self, labels: Labels, plan: Plan) -> None:
        super().__init__()
        self.automatic_optimization = False  # L-BFGS needs a loss for each member, not their sum
        self.labels, self.plan = labels, plan
        settings, averages = plan.settings, labels.averages
        self.network = Perceptron(
            averages.x.shape[1], plan.hidden, settings.activation, len(plan.trains_on)
        ).float()
        self.network.randomise(torch.Generator().manual_seed(plan.seed))
        self.readout = Readout(averages)
        self.weighting = Weighting(labels, self.readout, settings, plan.seed)
        self.held_out = np.full_like(labels.targets, np.nan)
        """Each point's value and slopes, as predicted by members that do not train on it."""
        self.fitted = self.held_out.copy()
        """The same, as predicted by the ensemble that is kept."""
        self.epochs = 0
        self.register_buffer("trains_on", torch.tensor(plan.trains_on), persistent=False)
        self.register_buffer("targets", torch.empty(0), persistent=False)
        self.register_buffer("weights", torch.empty(0), persistent=False)

    def cross_validation(self) -> dict[str, float | None] | None:
        """Errors on the held-out points, in the user's units. They include the points' noise."""
        judged = ~np.isnan(self.held_out[:, 0])
        if not judged.any():
            return None
        pair = (
            self.labels.in_user_units(self.held_out)[judged, 0],
            self.labels.averages.mean[judged, 0],
        )
        return {
            "rmse": rmse(*pair),
            "relative_error": relative_error(*pair),
            "r2": r_squared(*pair),
        }

    def configure_optimizers(self) -> torch.optim.Optimizer:
        if self.plan.optimizer == "lbfgs":
            return EnsembleLBFGS(self.network.weights, self.plan.steps)
        descent = {"adam": torch.optim.Adam, "sgd": torch.optim.SGD}[self.plan.optimizer]
        return descent(self.parameters(), lr=self.plan.learning_rate)

    def train_dataloader(self) -> DataLoader[int]:
        return _counting(1 if self.plan.optimizer == "lbfgs" else self.plan.steps)

    def val_dataloader(self) -> DataLoader[int]:
        return _counting(-(-len(self.readout) // _EVALUATION_BATCH))

    def on_train_epoch_start(self) -> None:
        targets, weights = self.weighting.targets_and_weights()
        self.targets = torch.tensor(targets).to(self.readout.x).unsqueeze(1)
        self.weights = torch.tensor(weights).to(self.readout.x).unsqueeze(1)
        self._total_weight = float(self.weights.sum())
        self._batches = self.plan.batches(self.current_epoch)

    def training_step(self, step: int) -> None:
        rows = self._batches[step]
        targets = self.targets[rows]
        weights = (
            self.weights[rows]
            * self.trains_on[:, rows, None, None]
            * (len(self.readout) / len(targets))
        )
        # Gradient descent sees a weighted mean, so that a learning rate suits any data.
        unit = 1.0 if self.plan.optimizer == "lbfgs" else 1 / self._total_weight

        def closure() -> Tensor:
            predicted = self.readout(self.network, rows)
            value_loss, slope_loss = derivative_loss(predicted, targets, weights)
            loss = value_loss + slope_loss + self.weighting.penalty * roughness(self.network)
            self.manual_backward(loss.sum() * unit, inputs=[self.network.weights])
            return loss

        optimizer: Any = self.optimizers()
        optimizer.zero_grad()
        optimizer.step(closure=closure)

    def on_validation_epoch_start(self) -> None:
        self.fitted = np.empty_like(self.held_out)

    def validation_step(self, step: int) -> None:
        rows = slice(step * _EVALUATION_BATCH, (step + 1) * _EVALUATION_BATCH)
        predicted = self.readout.evaluate(self.network, rows).cpu().numpy()
        kept = predicted[: self.plan.settings.starts]
        self.fitted[rows] = kept.mean(axis=0)
        unseen = ~self.plan.trains_on[:, rows, None]
        judges = np.where(unseen.any(axis=0), unseen.sum(axis=0), np.nan)
        self.held_out[rows] = (predicted * unseen).sum(axis=0) / judges

    def on_validation_epoch_end(self) -> None:
        if not (np.abs(self.fitted[:, 0]) < _DIVERGED).all():
            raise InputError(
                f"Training diverged with learning_rate {self.plan.learning_rate:g}. "
                "Lower model.learning_rate, or leave model.optimizer at auto."
            )
        self.weighting.refine(self.network, self.fitted, self.current_epoch)
        self.epochs += 1

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["weighting"] = self.weighting.state()
        checkpoint["held_out"] = torch.tensor(self.held_out)
        checkpoint["fitted"] = torch.tensor(self.fitted)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.held_out, self.fitted = checkpoint["held_out"].numpy(), checkpoint["fitted"].numpy()
        self.weighting.restore(checkpoint["weighting"], self.fitted)
        self.epochs = checkpoint["epoch"] + 1


def _counting(steps: int) -> DataLoader[int]:
    """Step numbers. The module holds the data, whose targets and weights change as it learns."""
    # A generator of its own keeps the loader from drawing on the user's global one.
    return DataLoader(range(steps), batch_size=None, generator=torch.Generator())  # type: ignore[arg-type]
