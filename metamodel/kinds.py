"""The kinds of metamodel. Each names its code as text, so that reading this imports no torch."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from metamodel.networks.base import Network
    from metamodel.training.learner import Learner


@dataclass(frozen=True)
class Kind:
    """A class may be given as `package.module:Class`, which is imported when first needed."""

    learner: "type[Learner] | str"
    network: "type[Network] | str"
    """What the learner makes, and a model file holds."""
    keys: tuple[str, ...] = ()
    """The keys of `ModelSettings` that it heeds, besides those that every kind does."""

    def learner_class(self) -> "type[Learner]":
        return resolve_name(self.learner) if isinstance(self.learner, str) else self.learner

    def network_class(self) -> "type[Network]":
        return resolve_name(self.network) if isinstance(self.network, str) else self.network


_NETWORK_KEYS = ("activation", "penalty", "starts", "patience")
_DESCENT_KEYS = ("optimizer", "learning_rate", "batch_size", "max_epochs")

KINDS = {
    "derivative": Kind(
        "metamodel.training.derivative.learner:DerivativeLearner",
        "metamodel.networks.perceptron:Perceptron",
        ("hidden", *_DESCENT_KEYS, "accelerator", "devices", "precision", *_NETWORK_KEYS),
    ),
    "cascade": Kind(
        "metamodel.training.cascade.learner:CascadeLearner",
        "metamodel.networks.cascade:Cascade",
        ("units", "max_units", "candidates", *_NETWORK_KEYS),
    ),
    "polynomial": Kind(
        "metamodel.training.polynomial.learner:PolynomialLearner",
        "metamodel.networks.polynomial:Polynomial",
        ("order", "terms"),
    ),
}
"""By the value of `model.kind`."""


def network_named(name: str) -> "type[Network] | None":
    """The first that a kind has registered under this name. A file can ask for no other code."""
    networks = (kind.network_class() for kind in KINDS.values())
    return next((network for network in networks if network.name == name), None)
