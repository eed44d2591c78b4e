"""An ensemble of cascade-correlation networks (Fahlman and Lebiere), evaluated together."""

from typing import Any

import torch
from torch import Tensor, nn

from metamodel.networks.base import Network
from metamodel.networks.perceptron import ACTIVATIONS


class Cascade(Network):
    """`members` networks, in which each unit sees the inputs and every unit before it.

    The *signals* are the constant 1, the inputs and the units, in that order. `hidden` is
    (members, units, signals), of which a unit uses only the earlier signals, and `output` is
    (members, outputs, signals). They are buffers: no optimiser can move a unit once it is in.
    """

    name = "cascade"
    hidden: Tensor
    output: Tensor

    def __init__(
        self, inputs: int, units: int, activation: str, members: int, outputs: int = 1
    ) -> None:
        super().__init__()
        self.inputs, self.outputs = inputs, outputs
        self.activation, self.activate = activation, ACTIVATIONS[activation]
        signals = 1 + inputs + units
        self.register_buffer("hidden", torch.zeros(members, units, signals, dtype=torch.float64))
        self.register_buffer("output", torch.zeros(members, outputs, signals, dtype=torch.float64))

    @property
    def members(self) -> int:
        return len(self.hidden)

    @property
    def units(self) -> int:
        return self.hidden.shape[1]

    def architecture(self) -> dict[str, Any]:
        return {
            "inputs": self.inputs,
            "units": self.units,
            "activation": self.activation,
            "members": self.members,
            "outputs": self.outputs,
        }

    def forward(self, x: Tensor) -> Tensor:
        """(n, inputs) to (members, n, outputs)."""
        first = 1 + self.inputs
        weights = torch.cat([self.hidden, self.output], dim=1)
        # The sums of the units still to come, and last the outputs'. Each unit adds to them all.
        sums = weights[:, :, :1] + weights[:, :, 1:first] @ x.mT
        for unit in range(self.units):
            onward = weights[:, unit + 1 :, first + unit, None]
            sums = torch.addcmul(sums[:, 1:], onward, self.activate(sums[:, :1]))
        return sums.mT

    def install(self, weights: Tensor) -> None:
        """Add a unit with these (members, signals) weights, and output weights of 0."""
        self.hidden = nn.functional.pad(torch.cat([self.hidden, weights[:, None]], dim=1), (0, 1))
        self.output = nn.functional.pad(self.output, (0, 1))

    def only(self, members: slice) -> "Cascade":
        """A copy that holds only these members."""
        copy = Cascade(**{**self.architecture(), "members": len(self.hidden[members])})
        copy.load_state_dict({key: value[members] for key, value in self.state_dict().items()})
        return copy
