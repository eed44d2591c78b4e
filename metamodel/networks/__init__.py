"""Plain torch modules, from scaled inputs to scaled outputs. They know nothing of training."""

from metamodel.networks.cascade import Cascade
from metamodel.networks.perceptron import Perceptron
from metamodel.networks.polynomial import Polynomial

NETWORKS = {Cascade.kind: Cascade, Perceptron.kind: Perceptron, Polynomial.kind: Polynomial}
"""The modules that a model file may name."""
