"""The `cascade` kind."""

from typing import Any

import numpy as np
import torch

from metamodel.training.averages import Averages
from metamodel.training.cascade.module import CascadeTraining, most_units
from metamodel.training.epochs.learner import LightningLearner
from metamodel.training.epochs.trainer import run_epochs
from metamodel.training.folds import member_masks
from metamodel.training.labels import HEAD_START, Labels
from metamodel.training.learner import Task, Tick
from metamodel.training.settings import ModelSettings

_PILOT_UNITS, _PILOT_CANDIDATES, _PILOT_POINTS = 10, 3, 500


class CascadeLearner(LightningLearner):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.max_epochs = most_units(task.settings, task.averages)

    def begin(self, tick: Tick) -> CascadeTraining:
        transforms = self.task.transforms
        merits = []
        for transform in transforms:
            merits.append(self._merit(transform) if len(transforms) > 1 else 0.0)
            tick()
        module = self.reopen({"transform": transforms[int(np.argmax(merits))]})
        if earlier := self.task.earlier_members(module.network, module.labels.scaling):
            module.inherit(torch.cat([one.hidden for one in earlier]))
        return module

    def reopen(self, choices: dict[str, Any]) -> CascadeTraining:
        return self._module(self.task.averages, choices["transform"], self.task.settings)

    def facts(self, module: CascadeTraining) -> dict[str, Any]:
        settings, network = self.task.settings, module.network
        return {
            "units": network.units,
            "at_max_units": settings.units == "auto" and network.units >= settings.max_units,
            "penalty": module.penalty,
        }

    def _module(
        self, averages: Averages, transform: str, settings: ModelSettings
    ) -> CascadeTraining:
        trains_on = member_masks(averages, settings.starts, self.task.seed)
        return CascadeTraining(Labels(averages, transform), settings, trains_on, self.task.seed)

    def _merit(self, transform: str) -> float:
        """How probable a small cascade finds the held-out labels: a log, for each label."""
        task, units = self.task, min(_PILOT_UNITS, self.max_epochs)
        brief = {"units": units, "candidates": _PILOT_CANDIDATES, "starts": 1}
        sample = task.averages.sample(_PILOT_POINTS, task.seed)
        pilot = self._module(sample, transform, task.settings.model_copy(update=brief))
        run_epochs(pilot, max_epochs=units)
        labels, precision = pilot.labels, np.sqrt(pilot.noise.weights())
        predicted = np.where(np.isnan(pilot.held_out), pilot.fitted, pilot.held_out)
        surprise = precision * np.abs(predicted - labels.targets)
        # Laplace's density, each column's at its likeliest scale. Under a normal one, a few wild
        # runs would decide.
        likelihood = sum(
            np.log(precision[known, column] / (surprise[known, column].mean() + 1e-6)).sum()
            for column, known in enumerate(labels.known.T)
            if known.any()
        )
        # So small a pilot judges less surely than the evidence does, and gives way sooner.
        return (likelihood + labels.log_jacobian) / labels.known.sum() + 2 * HEAD_START[transform]
