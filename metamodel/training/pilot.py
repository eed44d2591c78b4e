"""A short training under each output transform, to choose one and to gauge the noise."""

from collections.abc import Callable

import numpy as np

from metamodel.errors import InputError
from metamodel.networks import Perceptron
from metamodel.training.averages import Averages
from metamodel.training.evidence import most_points
from metamodel.training.labels import Labels
from metamodel.training.module import DerivativeTraining
from metamodel.training.plan import Plan
from metamodel.training.settings import ModelSettings
from metamodel.training.trainer import train

EPOCHS = 4
_MOST_POINTS = 500
# Where the evidence is close, a log does better: it keeps a positive output positive, and it
# evens out relative errors. The unit is log evidence for each label.
_HEAD_START = {"log": 0.08, "sqrt": 0.02, "none": 0.0}


def possible_transforms(averages: Averages, output: str, asked: str) -> list[str]:
    lowest = averages.ends.min()
    if asked == "auto":
        return ["log", "sqrt", "none"] if lowest > 0 else ["none"]
    highest = averages.ends.max()
    if (asked == "log" and lowest <= 0) or (asked == "sqrt" and (lowest < 0 or highest == 0)):
        raise InputError(
            f"model.transform is {asked}, but {output} averages {lowest:g} at one point. "
            "Use auto or none."
        )
    return [asked]


def best_pilot(
    averages: Averages,
    transforms: list[str],
    full: Plan,
    on_each: Callable[[], None],
) -> DerivativeTraining:
    """The pilot whose transform makes the labels most probable, in the user's units."""
    settings, seed, inputs = full.settings, full.seed, averages.x.shape[1]
    columns = 1 + inputs if averages.count[:, 1:].any() else 1
    shape = Perceptron(inputs, full.hidden, settings.activation, members=1)
    # No more points than one linearisation takes, so that the evidence covers all of them.
    points = min(_MOST_POINTS, most_points(shape, columns))
    order = np.random.default_rng(seed).permutation(len(averages))
    sample = averages.take(np.sort(order[:points]))
    brief = ModelSettings(
        beta=settings.beta,
        hidden=full.hidden,
        activation=settings.activation,
        starts=min(2, settings.starts),
        max_epochs=EPOCHS if settings.max_epochs == "auto" else min(EPOCHS, settings.max_epochs),
    )
    plan = Plan.make(brief, sample, seed + 1, validate=False)
    pilots = []
    for transform in transforms:
        pilots.append(DerivativeTraining(Labels(sample, transform), plan))
        train(pilots[-1], max_epochs=plan.max_epochs, rows_per_step=plan.rows_per_step)
        on_each()
    return max(pilots, key=_merit)


def _merit(pilot: DerivativeTraining) -> float:
    """In log evidence for each label."""
    labels = pilot.labels
    head_start = _HEAD_START[labels.scaling.transform]
    return pilot.weighting.log_evidence / labels.known.sum() + head_start
