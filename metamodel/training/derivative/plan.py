"""The choices that follow from the settings and the size of the data."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from metamodel.errors import InputError
from metamodel.training.averages import Averages
from metamodel.training.folds import can_stop_early, member_masks
from metamodel.training.hardware import Hardware, find_hardware
from metamodel.training.settings import ModelSettings

LBFGS_STEPS = 100
_DESCENT_STEPS = 250
_MOST_FULL_BATCH_POINTS = 5000
_MINI_BATCH = 256
# With very many points the batches grow instead of their number, which is cheaper and steadier.
_MOST_BATCHES = 1000
# The larger network does better only on many labels with little noise, in scaled units.
_SMALL, _LARGE = (24, 24), (32, 32, 32)
_MANY_LABELS, _LITTLE_NOISE = 1500, 0.1

_Setting = TypeVar("_Setting", int, float, tuple[int, ...])


@dataclass(frozen=True, eq=False)
class Plan:
    settings: ModelSettings
    seed: int
    hardware: Hardware
    hidden: tuple[int, ...]
    activation: str
    optimizer: str
    learning_rate: float
    batch_size: int
    steps: int
    """Of the optimiser, in an epoch."""
    max_epochs: int
    patience: int | None
    """None where too few points can be held out to tell when to stop."""
    trains_on: NDArray[np.bool_]
    """(members, points). The first `settings.starts` members are kept; the rest only validate."""

    @classmethod
    def make(
        cls, settings: ModelSettings, averages: Averages, seed: int, *, validate: bool = True
    ) -> "Plan":
        group = averages.group
        points = len(group)
        optimizer: str = settings.optimizer
        descends = settings.batch_size != "auto" or settings.learning_rate != "auto"
        hardware = find_hardware(settings)
        if optimizer == "auto":
            coarse = hardware.precision == "bf16-mixed"
            many = points > _MOST_FULL_BATCH_POINTS
            optimizer = "adam" if descends or coarse or many else "lbfgs"
        full_batch = optimizer == "lbfgs"
        if full_batch and descends:
            raise InputError(
                "model.optimizer lbfgs takes no batch_size or learning_rate. "
                "Leave them out, or choose adam or sgd."
            )
        mini_batch = max(_MINI_BATCH, points // _MOST_BATCHES)
        batch_size = min(points, _or(settings.batch_size, points if full_batch else mini_batch))
        _check_hardware(hardware, averages, batch_size)
        patience = _or(settings.patience, 4 if full_batch else 10)
        can_stop = validate and can_stop_early(group)
        folded = averages if validate else replace(averages, group=0 * group)
        return cls(
            settings=settings,
            seed=seed,
            hardware=hardware,
            hidden=_or(settings.hidden, _SMALL),
            activation="silu" if settings.activation == "auto" else settings.activation,
            optimizer=optimizer,
            learning_rate=_or(settings.learning_rate, 0.1 if optimizer == "sgd" else 0.01),
            batch_size=batch_size,
            steps=LBFGS_STEPS if full_batch else max(_DESCENT_STEPS, points // batch_size),
            max_epochs=_or(settings.max_epochs, (25 if can_stop else 14) if full_batch else 60),
            patience=patience if can_stop else None,
            trains_on=member_masks(folded, settings.starts, seed),
        )

    def sized_for(self, averages: Averages, noise: float) -> "Plan":
        """With the larger network, if none was named and the labels can support it."""
        rich = np.count_nonzero(averages.count) >= _MANY_LABELS and noise < _LITTLE_NOISE
        return replace(self, hidden=_LARGE) if rich and self.settings.hidden == "auto" else self

    def batches(self, epoch: int) -> Tensor | None:
        """Each step's rows, or None for all. The epoch decides, so a resumed run repeats them."""
        points = self.trains_on.shape[1]
        if self.batch_size == points:
            return None
        generator = np.random.default_rng([self.seed, epoch])
        needed = self.steps * self.batch_size
        order = np.concatenate([generator.permutation(points) for _ in range(-(-needed // points))])
        return torch.tensor(order[:needed]).view(self.steps, -1)


def _check_hardware(hardware: Hardware, averages: Averages, batch_size: int) -> None:
    if (processes := len(hardware.devices)) > batch_size:
        raise InputError(
            f"model.devices asks for {processes} processes, but a step has only {batch_size} of "
            "the points to share out. Lower it, or raise model.batch_size if you set that."
        )
    if hardware.precision == "bf16-mixed" and averages.has_secants.any():
        raise InputError(
            "model.precision bf16-mixed would round away the differences between paired or swept "
            "runs. Leave it out."
        )


def _or(setting: _Setting | str, default: _Setting) -> _Setting:
    return default if isinstance(setting, str) else setting
