"""A short training under each output transform, to choose one and to gauge the noise."""

from collections.abc import Callable

from metamodel.networks.perceptron import Perceptron
from metamodel.training.averages import Averages
from metamodel.training.derivative.evidence import most_points
from metamodel.training.derivative.module import DerivativeTraining
from metamodel.training.derivative.plan import Plan
from metamodel.training.epochs.trainer import run_epochs
from metamodel.training.labels import HEAD_START, Labels
from metamodel.training.settings import ModelSettings

EPOCHS = 4
_MOST_POINTS = 500


def best_pilot(
    averages: Averages,
    transforms: list[str],
    full: Plan,
    on_each: Callable[[], None],
) -> DerivativeTraining:
    """The pilot whose transform makes the labels most probable, in the user's units."""
    settings, seed, inputs = full.settings, full.seed, averages.x.shape[1]
    columns = 1 + inputs if averages.count[:, 1:].any() else 1
    shape = Perceptron(inputs, full.hidden, full.activation, members=1)
    # No more points than one linearisation takes, so that the evidence covers all of them.
    points = min(_MOST_POINTS, most_points(shape, columns))
    sample = averages.sample(points, seed)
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
        run_epochs(pilots[-1], max_epochs=plan.max_epochs)
        on_each()
    return max(pilots, key=_merit)


def _merit(pilot: DerivativeTraining) -> float:
    """In log evidence for each label."""
    labels = pilot.labels
    head_start = HEAD_START[labels.scaling.transform]
    return pilot.weighting.log_evidence / labels.known.sum() + head_start
