"""A polynomial, as a weighted sum of products of Legendre polynomials."""

from typing import Any

import torch
from torch import Tensor, nn

from metamodel.networks.base import Network

HIGHEST_ORDER = 100


class Polynomial(Network):
    """Term t is the product over inputs i of P(`degrees[t, i]`, x_i). Members differ in weights.

    P(d, x) is the Legendre polynomial of degree d, scaled to a mean square of 1 on [-1, 1].
    """

    name = "polynomial"
    degrees: Tensor

    def __init__(self, inputs: int, order: int, terms: int, members: int = 1) -> None:
        super().__init__()
        if not isinstance(order, int) or not 0 <= order <= HIGHEST_ORDER or terms < 1:
            raise ValueError(f"a polynomial has a term, and an order from 0 to {HIGHEST_ORDER}")
        self.inputs, self.order = inputs, order
        self.coefficients = nn.Parameter(torch.zeros(members, terms, dtype=torch.float64))
        self.register_buffer("degrees", torch.zeros(terms, inputs, dtype=torch.int64))
        self.register_load_state_dict_post_hook(_check_degrees)

    @property
    def members(self) -> int:
        return len(self.coefficients)

    def architecture(self) -> dict[str, Any]:
        members, terms = self.coefficients.shape
        return {"inputs": self.inputs, "order": self.order, "terms": terms, "members": members}

    def forward(self, x: Tensor) -> Tensor:
        """(n, inputs) to (members, n, 1)."""
        legendre = [torch.ones_like(x), x]
        # Up to degree 2 at least, so that autograd finds two derivatives even of a constant.
        for d in range(1, max(self.order, 2)):
            legendre.append(((2 * d + 1) * x * legendre[d] - d * legendre[d - 1]) / (d + 1))
        table = torch.stack([p * (2 * d + 1) ** 0.5 for d, p in enumerate(legendre)], dim=2)
        terms = table[:, 0].index_select(1, self.degrees[:, 0])
        for i in range(1, self.inputs):
            terms = terms * table[:, i].index_select(1, self.degrees[:, i])
        return (self.coefficients @ terms.T).unsqueeze(2)


def _check_degrees(network: Polynomial, _: object) -> None:
    degrees, order = network.degrees, network.order
    if degrees.dtype != torch.int64 or ((degrees < 0) | (degrees > order)).any():
        raise ValueError(f"the degrees are not whole numbers from 0 to {order}")
