"""The polynomial metamodel: linear algebra on values and slopes, with no epochs."""

from metamodel.training.polynomial.learner import PolynomialLearner

__all__ = ["PolynomialLearner"]
