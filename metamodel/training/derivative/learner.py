"""The `derivative` kind."""

from dataclasses import replace
from typing import Any

import torch

from metamodel.training.derivative.module import DerivativeTraining
from metamodel.training.derivative.pilot import best_pilot
from metamodel.training.derivative.plan import Plan
from metamodel.training.epochs.learner import LightningLearner
from metamodel.training.labels import Labels
from metamodel.training.learner import Task, Tick


class DerivativeLearner(LightningLearner):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._plan = Plan.make(task.settings, task.averages, task.seed)
        self.max_epochs = self._plan.max_epochs

    def begin(self, tick: Tick) -> DerivativeTraining:
        averages = self.task.averages
        pilot = best_pilot(averages, self.task.transforms, self._plan, tick)
        plan = self._plan.sized_for(averages, pilot.weighting.value_noise)
        module = DerivativeTraining(Labels(averages, pilot.labels.scaling.transform), plan)
        module.weighting.start_from(pilot.weighting)
        scaling, network = module.labels.scaling, module.network
        if (start := self.task.start) and (earlier := self.task.earlier_members(network, scaling)):
            weights = torch.cat([one.weights.detach() for one in earlier])
            network.weights.data = weights.to(network.weights)
            matrix, biases = network.layers(network.weights.data)[-1]
            matrix *= start.scaling.spread / scaling.spread
            biases *= start.scaling.spread / scaling.spread
            biases += (start.scaling.centre - scaling.centre) / scaling.spread
        return module

    def reopen(self, choices: dict[str, Any]) -> DerivativeTraining:
        plan = replace(self._plan, hidden=tuple(choices["hidden"]))
        return DerivativeTraining(Labels(self.task.averages, choices["transform"]), plan)

    def facts(self, module: DerivativeTraining) -> dict[str, Any]:
        return {
            "hidden": list(module.plan.hidden),
            "penalty": module.weighting.penalty,
            "epochs": module.epochs,
        }
