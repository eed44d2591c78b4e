"""The kinds of metamodel. A new one is a `Learner`, listed here and in `settings.KEYS_OF`."""

from metamodel.training.cascade.learner import CascadeLearner
from metamodel.training.derivative.learner import DerivativeLearner
from metamodel.training.learner import Learner
from metamodel.training.polynomial import PolynomialLearner

LEARNERS: dict[str, type[Learner]] = {
    "derivative": DerivativeLearner,
    "cascade": CascadeLearner,
    "polynomial": PolynomialLearner,
}
