"""The Lightning module that trains an ensemble of perceptrons."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import DataLoader

from metamodel.errors import InputError
from metamodel.networks.perceptron import Perceptron
from metamodel.training.derivative.loss import Loss
from metamodel.training.derivative.plan import Plan
from metamodel.training.derivative.prior import roughness
from metamodel.training.derivative.readout import Readout
from metamodel.training.derivative.sharing import Sharing
from metamodel.training.derivative.weighting import Weighting
from metamodel.training.epochs.module import EnsembleTraining, counting
from metamodel.training.folds import held_out_mean
from metamodel.training.labels import Labels
from metamodel.training.lbfgs import EnsembleLBFGS
from simulators.arrays import Floats

_EVALUATION_BATCH = 4096
_DIVERGED = 1e4  # standard deviations of the output


class DerivativeTraining(EnsembleTraining):
    """An epoch descends the loss, scores the held-out points, then refines the loss's weights."""

    network: Perceptron
    trains_on: Tensor

    def __init__(self, labels: Labels, plan: Plan) -> None:
        super().__init__(labels, plan.patience)
        self.plan, self.hardware = plan, plan.hardware
        settings, averages = plan.settings, labels.averages
        self.network = Perceptron(
            averages.x.shape[1], plan.hidden, plan.activation, len(plan.trains_on)
        ).float()
        self.network.randomise(torch.Generator().manual_seed(plan.seed))
        dtype = torch.float64 if plan.hardware.precision == "64-true" else torch.float32
        self.network.to(dtype)
        self.readout = Readout(averages, dtype)
        self.weighting = Weighting(labels, self.readout, settings, plan.seed)
        self.register_buffer("trains_on", torch.tensor(plan.trains_on), persistent=False)
        self._sharing: Sharing | None = None

    @property
    def rows_per_step(self) -> int:
        return self.plan.batch_size * len(self.plan.trains_on)

    def targets_and_weights(self) -> tuple[Floats, Floats]:
        return self.weighting.targets_and_weights()

    def learnt(self) -> dict[str, float]:
        return {"penalty": self.weighting.penalty}

    def choices(self) -> dict[str, Any]:
        plan = self.plan
        return {
            "transform": self.labels.scaling.transform,
            "hidden": list(plan.hidden),
            "activation": plan.activation,
            "optimizer": plan.optimizer,
            "batch_size": plan.batch_size,
            "max_epochs": plan.max_epochs,
            "accelerator": plan.hardware.accelerator,
            "devices": len(plan.hardware.devices),
            "precision": plan.hardware.precision,
        }

    def release(self) -> None:
        if self._sharing:
            self._sharing.close()
            self._sharing = None

    def on_plateau(self, waited: int) -> None:
        if self.plan.optimizer == "adam" and waited % 2 == 0:
            # What is left is mostly the jitter of the steps themselves.
            self.trainer.optimizers[0].param_groups[0]["lr"] /= 2

    def configure_optimizers(self) -> torch.optim.Optimizer:
        if self.plan.optimizer == "lbfgs":
            return EnsembleLBFGS(self.network.weights, self.plan.steps)
        descent = {"adam": torch.optim.Adam, "sgd": torch.optim.SGD}[self.plan.optimizer]
        return descent(self.parameters(), lr=self.plan.learning_rate)

    def train_dataloader(self) -> DataLoader[int]:
        return counting(1 if self.plan.optimizer == "lbfgs" else self.plan.steps)

    def val_dataloader(self) -> DataLoader[int]:
        return counting(-(-len(self.readout) // _EVALUATION_BATCH))

    def on_train_epoch_start(self) -> None:
        plan, devices = self.plan, self.hardware.devices
        targets, weights = (
            torch.tensor(one.T, dtype=self.readout.x.dtype).to(self.device).contiguous()
            for one in self.weighting.targets_and_weights()
        )
        batches = plan.batches(self.current_epoch)
        self._loss = Loss(self.network, self.readout, self.trains_on, targets, weights, batches)
        # Gradient descent sees a weighted mean, so that a learning rate suits any data.
        self._unit = 1.0 if plan.optimizer == "lbfgs" else 1 / float(weights.sum())
        if len(devices) > 1:
            self._sharing = self._sharing or Sharing(devices, self.network.weights)
            self._sharing.begin_epoch(self._loss, self.hardware.precision == "bf16-mixed")

    def training_step(self, step: int) -> None:
        sharing, network, penalty = self._sharing, self.network, self.weighting.penalty
        of_labels = self._loss.share(step, rank=0, processes=len(self.hardware.devices))

        @torch.inference_mode()
        def closure() -> Tensor:
            if sharing:
                sharing.ask(step)
            loss, gradient = of_labels()
            rough, curvature = roughness(network)
            if sharing:
                loss, gradient = sharing.total(loss, gradient)
            gradient.addcmul_(curvature, network.weights, value=penalty)
            network.weights.grad = gradient.mul_(self._unit)
            return loss.add_(rough, alpha=penalty)

        optimizer: Any = self.optimizers()
        optimizer.step(closure=closure)

    def on_validation_epoch_start(self) -> None:
        if self._sharing:
            self._sharing.end_epoch()
        self.fitted, self.held_out = np.empty_like(self.fitted), np.empty_like(self.fitted)

    def validation_step(self, step: int) -> None:
        rows = slice(step * _EVALUATION_BATCH, (step + 1) * _EVALUATION_BATCH)
        predicted = self.readout.evaluate(self.network, rows).numpy()
        kept = predicted[: self.plan.settings.starts]
        self.fitted[rows] = kept.mean(axis=0)
        self.held_out[rows] = held_out_mean(predicted, self.plan.trains_on[:, rows])

    def on_validation_epoch_end(self) -> None:
        if not (np.abs(self.fitted[:, 0]) < _DIVERGED).all():
            raise InputError(
                f"Training diverged with learning_rate {self.plan.learning_rate:g}. "
                "Lower model.learning_rate, or leave model.optimizer at auto."
            )
        self.weighting.refine(self.network, self.fitted, self.current_epoch)
        self.epochs += 1

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint["weighting"] = self.weighting.state()

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_load_checkpoint(checkpoint)
        self.weighting.restore(checkpoint["weighting"], self.fitted)
