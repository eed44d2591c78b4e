"""What a metamodel, its file and its report need of a network."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from torch import Tensor, nn


class Network(nn.Module, ABC):
    """An ensemble. All that it has learnt is in its `state_dict`, as floats or int64."""

    name: ClassVar[str]
    """What a model file calls it."""

    @property
    @abstractmethod
    def members(self) -> int: ...

    @abstractmethod
    def architecture(self) -> dict[str, Any]:
        """The constructor's keywords, with `inputs`: counts, lists of counts, and text."""

    @abstractmethod
    def forward(self, x: Tensor) -> Tensor:
        """(n, inputs) to (members, n, 1), both scaled. Autograd takes the slopes."""
