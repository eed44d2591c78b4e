"""The `multi_model_control` simulator."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simulators.adapters.running import seed_of
from simulators.contract import Runs, Simulator
from simulators.devs.components import Coupled
from simulators.devs.control.adaptive import AdaptiveController
from simulators.devs.control.controller import Controller
from simulators.devs.control.equation import Coefficients, largest_pole
from simulators.devs.control.loop import ControlLoop
from simulators.devs.control.plant import Plant
from simulators.devs.control.switching import SwitchingController
from simulators.devs.running import run
from simulators.models.control.frame import Scenario, Score
from simulators.models.control.settings import CONTINUOUS, Settings, is_integer, read_all
from simulators.streams import Streams

OUTPUTS = ("tracking_error", "events", "saturated")


class MultiModelControl(Simulator):
    """A plant whose parameters jump follows a quantized reference, under event-driven control.

    >>> runs = MultiModelControl(noise=0.02).run(quantum=0.2, replications=5)

    Every slope is NaN. docs/devs.md defines the parameters and the outputs.
    """

    name = "multi_model_control"
    is_plain_python = True

    def __init__(self, /, **settings: Any) -> None:
        self._fixed = Settings(**read_all(settings))

    @property
    def settings(self) -> Mapping[str, Any]:
        return {
            name: np.array(value).tolist() if isinstance(value, tuple) else value
            for name, value in self._fixed._asdict().items()
        }

    @property
    def outputs(self) -> tuple[str, ...]:
        return OUTPUTS

    @property
    def continuous_parameters(self) -> tuple[str, ...]:
        return tuple(CONTINUOUS)

    def is_integer(self, parameter: str) -> bool:
        return is_integer(parameter)

    def check(self, point: Mapping[str, float]) -> None:
        read_all(point)

    def concerns(self, point: Mapping[str, float]) -> dict[str, str]:
        at = self._fixed._replace(**read_all(point))
        if at.controller == "adaptive":
            return {}
        visited = _plants(at)[: (at.samples - 1) // at.jump_every + 1]
        for number, plant in enumerate(visited, 1):
            if (pole := min(largest_pole(plant, model) for model in _models(at))) > 1:
                concern = (
                    f"No model of the controller's is stable on plant {number} (the best has a "
                    f"pole of {pole:.4g}), so the response can grow until it stops at the limit of "
                    f"{at.limit:g}. tracking_error then depends on that limit and on the run's "
                    "length: see the output saturated."
                )
                return {"unstable loop": concern}
        return {}

    def simulate(
        self,
        point: Mapping[str, float],
        streams: Streams,
        slopes: Sequence[str] = (),
        scores: Sequence[str] = (),
    ) -> Runs:
        at = self._fixed._replace(**read_all(point))
        for name in (*slopes, *scores):
            is_integer(name)  # Refuses a misspelt name.
        values = np.empty((len(streams.replications), len(OUTPUTS)))
        for row, replication in enumerate(streams.replications):
            seed = seed_of(streams, replication)
            results = run(_experiment(at), at.samples - 0.5, seed=seed, trace=False).results
            values[row] = [results[f"score.{name}"] for name in OUTPUTS]
        # Levels and switches make a run's outputs jump, so its derivatives are not their means'.
        return Runs(OUTPUTS, tuple(slopes), values, np.full((*values.shape, len(slopes)), np.nan))


def _plants(at: Settings) -> list[Coefficients]:
    return [(first, second, gain * at.gain) for first, second, gain in at.plants]


def _models(at: Settings) -> tuple[Coefficients, ...]:
    return at.models[:1] if at.controller == "fixed" else at.models


def _experiment(at: Settings) -> Coupled:
    controller: Controller = (
        AdaptiveController(at.estimate, at.forgetting)
        if at.controller == "adaptive"
        else SwitchingController(_models(at))
    )
    plant = Plant(_plants(at), at.limit)
    return Coupled(
        {
            "scenario": Scenario(at.period, at.random_phases, len(at.plants), at.jump_every),
            "loop": ControlLoop(plant, controller, at.quantum, at.hysteresis, at.noise),
            "score": Score(at.limit),
        },
        [
            "scenario.reference -> loop.reference",
            "scenario.state -> loop.state",
            "scenario.reference -> score.reference",
            "loop.response -> score.response",
        ],
    )
