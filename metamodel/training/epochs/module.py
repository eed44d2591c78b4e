"""What the Lightning modules of all kinds share, and what their callbacks rely on."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import torch
from lightning.pytorch import LightningModule
from torch import Tensor
from torch.utils.data import DataLoader

from metamodel.networks.cascade import Cascade
from metamodel.networks.perceptron import Perceptron
from metamodel.training.hardware import Hardware
from metamodel.training.labels import Labels
from simulators.arrays import Floats


class EnsembleTraining(LightningModule, ABC):
    """Trains one output's ensemble. Each validation makes a new `fitted` and `held_out`."""

    network: Cascade | Perceptron

    def __init__(self, labels: Labels, patience: int | None) -> None:
        super().__init__()
        self.automatic_optimization = False  # L-BFGS needs a loss for each member, not their sum
        self.labels = labels
        self.hardware = Hardware()
        self.patience = patience
        """None where training is not to stop early."""
        self.held_out = np.full_like(labels.targets, np.nan)
        """Each point's value and slopes, as predicted by members that do not train on it."""
        self.fitted = self.held_out.copy()
        """The same, as predicted by the ensemble that is kept."""
        self.epochs = 0

    @property
    @abstractmethod
    def rows_per_step(self) -> int:
        """How much work a step is, which decides whether threads pay."""

    @abstractmethod
    def targets_and_weights(self) -> tuple[Floats, Floats]:
        """(points, columns) each, as the loss has them now."""

    @abstractmethod
    def learnt(self) -> dict[str, float]:
        """What TensorBoard should plot, besides the errors."""

    @abstractmethod
    def choices(self) -> dict[str, Any]:
        """The settings of this kind, as they were resolved."""

    def on_plateau(self, waited: int) -> None:
        """Called after each epoch that brought no improvement."""

    def release(self) -> None:
        """Called when training ends, however it ends, to stop any other processes."""

    def restore_network(self, state: dict[str, Tensor]) -> None:
        self.network.load_state_dict(state)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["held_out"] = torch.from_numpy(self.held_out)
        checkpoint["fitted"] = torch.from_numpy(self.fitted)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.held_out, self.fitted = checkpoint["held_out"].numpy(), checkpoint["fitted"].numpy()
        self.epochs = checkpoint["epoch"] + 1


def counting(steps: int) -> DataLoader[int]:
    """Step numbers. The module holds the data, whose targets and weights change as it learns."""
    # A generator of its own keeps the loader from drawing on the user's global one.
    return DataLoader(range(steps), batch_size=None, generator=torch.Generator())  # type: ignore[arg-type]
