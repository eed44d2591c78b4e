"""The Lightning module that grows an ensemble of cascades, one unit in each epoch."""

from functools import reduce
from operator import add
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.utils.data import DataLoader

from metamodel.networks.cascade import Cascade
from metamodel.training.averages import Averages
from metamodel.training.cascade.candidates import Pool
from metamodel.training.cascade.outputs import NormalEquations
from metamodel.training.cascade.signals import Signals, combine, probe_values
from metamodel.training.epochs.module import EnsembleTraining, counting
from metamodel.training.folds import can_stop_early, held_out_mean
from metamodel.training.labels import Labels
from metamodel.training.noise import Noise
from metamodel.training.settings import ModelSettings
from simulators.arrays import Floats

# A few labels could not outweigh the full penalty, and every candidate would shrink to nothing.
_LABELS_FOR_FULL_PENALTY = 300
# Taking the runs as noisy at first makes the early units smooth ones.
_FIRST_MISFIT = 0.2
_PATIENCE = 10
_UNITS_WITHOUT_FOLDS = 20
_MOST_POOL_LABELS = 6000
_PROBES = 256


class CascadeTraining(EnsembleTraining):
    """An epoch trains a pool of candidates, freezes the best, and refits the output weights."""

    network: Cascade

    def __init__(
        self, labels: Labels, settings: ModelSettings, trains_on: NDArray[np.bool_], seed: int
    ) -> None:
        averages = labels.averages
        stops = settings.units == "auto" and can_stop_early(averages.group)
        patience = _PATIENCE if settings.patience == "auto" else settings.patience
        super().__init__(labels, patience if stops else None)
        self._settings, self._trains_on, self._seed = settings, trains_on, seed
        activation = "silu" if settings.activation == "auto" else settings.activation
        self.network = Cascade(averages.x.shape[1], 0, activation, len(trains_on))
        self._most_units = most_units(settings, averages)
        self._signals = Signals(averages, len(trains_on), self._most_units)
        self.noise = Noise(labels, None if settings.beta == "auto" else settings.beta)
        self.noise.start_above(_FIRST_MISFIT)
        # The labels of a sweep repeat one another.
        worth = float((labels.known / averages.siblings[:, None]).sum())
        share = min(1.0, worth / _LABELS_FOR_FULL_PENALTY)
        self.penalty = share if settings.penalty == "auto" else settings.penalty
        self._targets = labels.targets

    @property
    def rows_per_step(self) -> int:
        return self._trains_on.size

    def targets_and_weights(self) -> tuple[Floats, Floats]:
        width = self._signals.columns[-1] + 1
        return self._targets[:, :width], self.noise.weights()[:, :width]

    def learnt(self) -> dict[str, float]:
        return {"units": self.network.units}

    def choices(self) -> dict[str, Any]:
        return {
            "transform": self.labels.scaling.transform,
            "activation": self.network.activation,
            "penalty": self.penalty,
        }

    def inherit(self, hidden: Tensor) -> None:
        """Start with an earlier cascade's first units. Its last fitted detail of fewer points."""
        for unit in range(min(hidden.shape[1], self._most_units) // 4):
            self.network.install(hidden[:, unit, : 1 + self.network.inputs + unit])

    def restore_network(self, state: dict[str, Tensor]) -> None:
        self.network.hidden, self.network.output = state["hidden"], state["output"]

    def configure_optimizers(self) -> None:
        """None lasts: each pool has its own, and the output weights are solved for."""

    def train_dataloader(self) -> DataLoader[int]:
        return counting(1)

    def val_dataloader(self) -> DataLoader[int]:
        return counting(1)

    def training_step(self, step: int) -> None:
        columns, network = self._signals.columns, self.network
        targets, weights = (torch.tensor(one[:, columns].T) for one in self.targets_and_weights())
        trains_on = torch.tensor(self._trains_on)[:, None]

        def labels_at(rows: slice | Tensor) -> tuple[Tensor, Tensor]:
            return targets[:, rows].flatten(), (weights[:, rows] * trains_on[..., rows]).flatten(1)

        # The draws depend on the unit's number alone, so a resumed run repeats them.
        entropy = np.random.SeedSequence([self._seed, network.units]).generate_state(1)
        generator = torch.Generator().manual_seed(int(entropy[0]))
        order = torch.randperm(targets.shape[1], generator=generator)
        rows = order[: max(_MOST_POOL_LABELS // len(columns), 2)]
        pool = Pool(
            network.activate,
            self._signals.read(network, rows),
            self._signals.steps(rows),
            *labels_at(rows),
            self.penalty,
            probe_values(network, _PROBES, generator),
        )
        network.install(pool.best(self._settings.candidates, network.inputs, generator))
        parts = (
            NormalEquations.of(self._signals.read(network, chunk).flatten(2), *labels_at(chunk))
            for chunk in self._signals.chunks()
        )
        network.output = reduce(add, parts).improve(network.output.mT, self.penalty).mT

    def validation_step(self, step: int) -> None:
        self.fitted, self.held_out = (np.full_like(self.fitted, np.nan) for _ in range(2))
        columns = self._signals.columns
        for rows in self._signals.chunks():
            readings = combine(self.network.output, self._signals.read(self.network, rows))
            predicted = readings[:, 0].mT.numpy()
            self.fitted[rows, columns] = predicted[: self._settings.starts].mean(axis=0)
            self.held_out[rows, columns] = held_out_mean(predicted, self._trains_on[:, rows])

    def on_validation_epoch_end(self) -> None:
        residuals = np.nan_to_num(self.fitted - self._targets)
        unseen = np.where(np.isnan(self.held_out), residuals, self.held_out - self._targets)
        # A fit absorbs part of each label's noise and adds as much when the label is held out.
        squares = np.abs(residuals * unseen)
        self.noise.learn(np.arange(len(squares)), squares, np.zeros_like(squares))
        self._follow()
        self.epochs += 1
        self.trainer.should_stop |= self.network.units >= self._most_units

    def on_train_start(self) -> None:
        self.trainer.should_stop |= self.network.units >= self._most_units

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint["misfit"] = torch.tensor(self.noise.misfit)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_load_checkpoint(checkpoint)
        state = checkpoint["state_dict"]
        self.restore_network({key.removeprefix("network."): state[key] for key in state})
        self.noise.misfit = checkpoint["misfit"].numpy().copy()
        self._follow()

    def _follow(self) -> None:
        fitted = np.nan_to_num(self.fitted)
        self.noise.follow(fitted)
        self._targets = self.labels.unbiased_targets(fitted)


def most_units(settings: ModelSettings, averages: Averages) -> int:
    if settings.units != "auto":
        return settings.units
    if can_stop_early(averages.group):
        return settings.max_units
    return min(settings.max_units, _UNITS_WITHOUT_FOLDS)
