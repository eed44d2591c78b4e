"""A model against fresh runs, and whether they support a target error."""

import warnings
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from metamodel.analysis.metrics import root_mean_square
from metamodel.analysis.validation import CHECKED_LEVEL, Score, score
from metamodel.data.dataset import Dataset
from metamodel.errors import MetamodelWarning
from metamodel.model import Metamodel

MARGIN = 1.25
"""A target is met when the error is under it, and its upper bound is under this multiple of it."""


@dataclass(frozen=True, eq=False)
class Check:
    """A model against fresh runs: the same number at each point, and no paired ones."""

    fresh: Dataset
    scores: dict[str, Score | None]

    @classmethod
    def of(cls, model: Metamodel, fresh: Dataset) -> "Check":
        replications = int(fresh.replication.max()) + 1
        points = fresh.X[::replications]
        shape = (len(points), len(fresh.outputs))
        # The score says how these answers fared, which is better than any warning about them.
        with warnings.catch_warnings(action="ignore", category=MetamodelWarning):
            predicted = model.predict(points).reshape(shape)
            ends = np.reshape(model.interval(points, CHECKED_LEVEL), (2, *shape))
        runs = fresh.y.reshape(len(points), replications, -1)
        scores = [score(predicted[:, k], runs[..., k], ends[..., k]) for k in range(shape[1])]
        return cls(fresh, dict(zip(fresh.outputs, scores, strict=True)))

    def as_dict(self) -> dict[str, Any]:
        replications = int(self.fresh.replication.max()) + 1
        return {
            "points": len(self.fresh) // replications,
            "replications": replications,
            "outputs": {name: found and asdict(found) for name, found in self.scores.items()},
        }

    def errors(self) -> dict[str, float | None]:
        """Each output's own error, as a share of its value or, if it nears 0, of its usual size."""
        return self._shares("model_error")

    def bounds(self) -> dict[str, float | None]:
        return self._shares("model_error_bound")

    def in_words(self, output: str) -> str:
        found, error, bound = self.scores[output], self.errors()[output], self.bounds()[output]
        if found is None or error is None or bound is None:
            return f"{output} is unknown, as too few fresh runs gave a value"
        about = f"about {percent(error)}, " if found.verdict in ("measured", "poor") else ""
        of = "" if found.relative else " of its usual size, which is far more of a small value"
        return f"{output} is {about}likely under {percent(bound)}{of}"

    def is_under(self, target: float) -> bool:
        return all(error is not None and error <= target for error in self.errors().values())

    def supports(self, target: float) -> bool:
        bounds = self.bounds().values()
        return self.is_under(target) and all((bound or 0) <= MARGIN * target for bound in bounds)

    def is_too_noisy(self, target: float) -> bool:
        """Whether more replications, rather than a better model, might show the target met."""
        unclear = False
        for name, found in self.scores.items():
            if found is None:
                return False
            allowed = (target * self._size(name, found)) ** 2
            excess = found.model_error**2 - allowed
            # Two standard errors of the squared error: in all, and from noise alone.
            doubt = found.model_error_bound**2 - found.model_error**2
            chance = 2 * np.sqrt(2 / found.points) * found.noise**2
            if excess > doubt:
                return False
            fails = excess > 0 or found.model_error_bound**2 > MARGIN**2 * allowed
            unclear |= fails and 2 * chance > (MARGIN**2 - 1) * allowed
        return unclear

    def _shares(self, figure: str) -> dict[str, float | None]:
        return {
            name: getattr(found, figure) / self._size(name, found) if found else None
            for name, found in self.scores.items()
        }

    def _size(self, output: str, found: Score) -> float:
        values = self.fresh.y[:, self.fresh.outputs.index(output)]
        return 1.0 if found.relative else root_mean_square(values[~np.isnan(values)]) or 1.0


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"
