"""The `model` section of a study, and the keywords of `fit`. It imports no torch."""

from numbers import Integral
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

Count = Annotated[int, Field(ge=1)]


class ModelSettings(BaseModel):
    """How a metamodel is trained. Every default is found from the data, or suits any problem."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    kind: Literal["derivative"] = "derivative"
    beta: Literal["auto"] | Annotated[float, Field(ge=0, lt=1)] = "auto"
    transform: Literal["auto", "log", "sqrt", "none"] = "auto"
    hidden: Literal["auto"] | Annotated[tuple[Count, ...], Field(min_length=1)] = "auto"
    activation: Literal["silu", "tanh", "sigmoid", "softplus", "gelu"] = "silu"
    optimizer: Literal["auto", "lbfgs", "adam", "sgd"] = "auto"
    learning_rate: Literal["auto"] | Annotated[float, Field(gt=0)] = "auto"
    batch_size: Literal["auto"] | Count = "auto"
    penalty: Literal["auto"] | Annotated[float, Field(ge=0)] = "auto"
    starts: Count = 8
    max_epochs: Literal["auto"] | Count = "auto"
    patience: Literal["auto"] | Count = "auto"

    @field_validator("hidden", mode="before")
    @classmethod
    def _one_number_is_one_layer(cls, hidden: Any) -> Any:
        return (hidden,) if isinstance(hidden, Integral) else hidden
