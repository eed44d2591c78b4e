"""Plain torch modules, from scaled inputs to scaled outputs. They know nothing of training."""

from metamodel.networks.perceptron import Perceptron

NETWORKS = {Perceptron.kind: Perceptron}
"""The modules that a model file may name."""
