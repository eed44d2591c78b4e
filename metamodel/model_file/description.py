"""The JSON that describes a model, with the type and range of each value."""

import json
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from metamodel.model_file import limits

Ends = Annotated[list[float], Field(min_length=2, max_length=2)]
NotNegative = Annotated[float, Field(ge=0)]
Size = Annotated[int, Field(ge=0, lt=2**31)]
Layers = Annotated[list[Annotated[Size, Field(ge=1)]], Field(max_length=limits.MOST_LAYERS)]
Architecture = dict[str, Size | str | Layers]


class Part(BaseModel):
    # A key that this release passed over might have changed the answers.
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class Number(Part):
    name: str
    low: float
    high: float
    integer: bool


class Choice(Part):
    name: str
    categories: list[str]


class Scaling(Part):
    transform: Literal["none", "sqrt", "log"]
    centre: float
    spread: NotNegative


class Support(Part):
    lowest: float
    highest: float
    stops_at_zero: bool
    ranges: dict[str, Ends]


class Uncertainty(Part):
    gain: NotNegative
    floor: NotNegative
    freedom: Annotated[float, Field(ge=1)]
    reach: NotNegative
    committee: Architecture


class Output(Part):
    name: str
    scaling: Scaling
    support: Support
    network: str
    architecture: Architecture
    uncertainty: Uncertainty | None


class Description(Part):
    inputs: Annotated[list[Number | Choice], Field(min_length=1, fail_fast=True)]
    outputs: Annotated[list[Output], Field(min_length=1, fail_fast=True)]
    training: dict[str, dict[str, Any]]
    cautions: Annotated[list[str], Field(fail_fast=True)]
    settings: dict[str, float]


def parse(text: str) -> Description:
    """Raises ValueError or RecursionError."""
    values = json.loads(text)
    level: list[Any] = [values] if isinstance(values, dict) else []
    for _ in range(limits.DEEPEST_NESTING):
        groups = (one.values() if isinstance(one, dict) else one for one in level)
        level = [one for group in groups for one in group if isinstance(one, dict | list)]
    if level:
        raise RecursionError
    json.dumps(values, allow_nan=False)  # so that it can be saved again
    return Description.model_validate(values)
