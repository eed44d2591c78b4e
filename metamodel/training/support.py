"""What the runs cannot teach, noted at training so that no answer pretends otherwise."""

from itertools import compress
from typing import Any

import numpy as np

from metamodel.data.dataset import Dataset
from metamodel.errors import warn
from metamodel.response import Support
from metamodel.scaling import InputScaling
from metamodel.training.averages import Averages
from metamodel.training.folds import FOLDS

_LEAST_SKILL = 0.2  # R² on held-out points


def of_output(data: Dataset, column: int, averages: Averages) -> Support:
    known = data.X[~np.isnan(data.y[:, column])]
    lost_low, lost_high = known.min(0) > data.X.min(0), known.max(0) < data.X.max(0)
    low = np.where(lost_low, known.min(0), data.ranges[:, 0]).tolist()
    high = np.where(lost_high, known.max(0), data.ranges[:, 1]).tolist()
    ranges = {name: [a, b] for name, a, b in zip(data.inputs, low, high, strict=True)}
    # A zero with a slope is a crossing, not a resting place.
    tangents = np.nan_to_num(averages.mean[:, 1:]) * (averages.step == 0)
    crosses = (averages.mean[:, 0] == 0) & tangents.any(axis=1)
    zeros = np.count_nonzero((averages.ends == 0).any(axis=1) & ~crosses)
    return Support(
        lowest=float(averages.ends.min()),
        highest=float(averages.ends.max()),
        stops_at_zero=bool(np.nanmin(data.y[:, column]) == 0 and zeros >= 2),
        ranges=dict(compress(ranges.items(), lost_low | lost_high)),
    )


def warn_of_constant_inputs(data: Dataset, scaling: InputScaling) -> None:
    if constant := list(compress(data.inputs, ~scaling.varies)):
        warn(
            f"The runs never vary {', '.join(constant)}, so the model cannot tell the effect and "
            "predicts none."
        )


def warn_if_nothing_was_learnt(output: str, facts: dict[str, Any]) -> None:
    r2 = (facts["cross_validation"] or {}).get("r2")
    if r2 is not None and r2 < _LEAST_SKILL and facts["points"] >= FOLDS:
        warn(
            f"On held-out points the model explains little of {output} (R-squared {r2:.2f}). "
            "Either the inputs hardly move it, or the runs are too few or too noisy to show how."
        )
