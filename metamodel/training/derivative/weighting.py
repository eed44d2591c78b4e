"""What the loss needs besides the network: targets, residual weights and the penalty."""

from typing import Any

import numpy as np
import torch

from metamodel.networks.perceptron import Perceptron
from metamodel.training.derivative.evidence import linearise, most_points
from metamodel.training.derivative.readout import Readout
from metamodel.training.labels import Labels
from metamodel.training.noise import Noise
from metamodel.training.settings import ModelSettings
from simulators.arrays import Floats

FIRST_PENALTY = 1.0
# The evidence takes the hidden units as given, though they too are fitted. With noisy values it
# overfits, and with exact ones it writes fine detail off as noise. So its penalty is multiplied
# by the values' standard deviation over _NEUTRAL_NOISE, within these limits.
_CAUTION = (0.3, 2.5)
_NEUTRAL_NOISE = 0.04
_PENALTY_RANGE = (1e-3, 30.0)
# A linearisation costs the cube of the labels, and with many of them one member tells enough.
_MOST_LABELS_FOR_TWO_MEMBERS = 900


class Weighting:
    """Starts from the labels alone, and is refined from the fit after each epoch."""

    def __init__(
        self, labels: Labels, readout: Readout, settings: ModelSettings, seed: int
    ) -> None:
        self._labels, self._settings, self._seed = labels, settings, seed
        self._noise = Noise(labels, None if settings.beta == "auto" else settings.beta)
        self._readout = readout
        self.penalty = FIRST_PENALTY if settings.penalty == "auto" else settings.penalty
        self._fitted: Floats | None = None
        self.log_evidence = -np.inf
        """Of the labels in the user's units, at the last refinement."""

    def targets_and_weights(self) -> tuple[Floats, Floats]:
        labels = self._labels
        targets = labels.targets if self._fitted is None else labels.unbiased_targets(self._fitted)
        columns = self._readout.columns
        return targets[:, :columns], self._noise.weights()[:, :columns]

    @property
    def value_noise(self) -> float:
        """A typical value's standard deviation, in scaled units."""
        return float(np.median(self._noise.weights()[:, 0]) ** -0.5)

    def refine(self, network: Perceptron, fitted: Floats, epoch: int) -> None:
        """One step of MacKay's re-estimation. Large data is stood in for by a sample of points."""
        readout = self._readout
        generator = np.random.default_rng([self._seed, epoch])
        points = np.sort(
            generator.permutation(len(readout))[: most_points(network, readout.columns)]
        )
        stands_for = len(readout) / len(points)
        starts = self._settings.starts
        is_costly = len(points) * readout.columns > _MOST_LABELS_FOR_TWO_MEMBERS
        members = generator.permutation(starts)[: 1 if is_costly else 2].tolist()
        targets, weights = (array[points] for array in self.targets_and_weights())
        penalty = max(self.penalty, _PENALTY_RANGE[0])
        local = linearise(network, members, readout, points, weights * stands_for, penalty)
        predicted = readout.evaluate(network, points, members)[..., : readout.columns]
        squares = np.square(predicted.numpy() - targets).mean(axis=0)

        likelihood = (np.log(weights[weights > 0]).sum() - (weights * squares).sum()) / 2
        prior = -penalty * local.weight_energy / 2
        self.log_evidence = float(
            likelihood * stands_for + prior - local.complexity + self._labels.log_jacobian
        )
        noise = self.value_noise
        self._noise.learn(points, squares, local.leverage / stands_for)
        if self._settings.penalty == "auto":
            caution = np.clip(noise / _NEUTRAL_NOISE, *_CAUTION)
            best = caution * local.leverage.sum() / max(local.weight_energy, 1e-12)
            self.penalty = float(np.clip(np.clip(best, penalty / 2, penalty * 2), *_PENALTY_RANGE))
        self._follow(fitted)

    def start_from(self, pilot: "Weighting") -> None:
        """Begin with the noise a pilot found, or a noisy output is overfitted at the outset."""
        self._noise.start_from(pilot._noise)

    def state(self) -> dict[str, Any]:
        return {
            "penalty": self.penalty,
            "misfit": torch.tensor(self._noise.misfit),
        }

    def restore(self, state: dict[str, Any], fitted: Floats) -> None:
        self.penalty = state["penalty"]
        self._noise.misfit = state["misfit"].numpy().copy()
        self._follow(fitted)

    def _follow(self, fitted: Floats) -> None:
        self._fitted = fitted
        self._noise.follow(fitted)
