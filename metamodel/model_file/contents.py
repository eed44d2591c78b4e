"""What a model file holds, in memory."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from metamodel.response import Response

UNCERTAINTY_SCALARS = ("gain", "floor", "freedom", "reach")
UNCERTAINTY_ARRAYS = ("anchors", "stretch")


class Contents(NamedTuple):
    """The arguments of `Metamodel`."""

    ranges: Mapping[str, tuple[float, float]]
    outputs: Mapping[str, Response]
    integers: Sequence[str]
    training: Mapping[str, Any]
    cautions: Sequence[str]
    settings: Mapping[str, float]
    categories: Mapping[str, Sequence[str]]
