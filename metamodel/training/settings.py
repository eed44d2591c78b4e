"""The `model` section of a study, and the keywords of `fit`. It imports no torch."""

from numbers import Integral
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from metamodel.kinds import KINDS
from simulators.errors import suggest

Count = Annotated[int, Field(ge=1)]
_Indices = Annotated[tuple[Annotated[int, Field(ge=0)], ...], Field(min_length=1)]

COMMON_KEYS = ("beta", "transform", "check_slopes")
"""The keys that every kind takes. `KINDS` lists the others of each."""
FREE_ON_RESUME = ("max_epochs", "max_units", "accelerator", "devices")
"""The keys that a resumed run may change."""
_PRECISION_ALIASES = {"32": "32-true", "64": "64-true", "bf16": "bf16-mixed"}
_TOO_COARSE = ("16", "16-mixed", "16-true", "bf16-true")


class ModelSettings(BaseModel):
    """How a metamodel is trained. Every default is found from the data, or suits any problem."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    kind: str = "derivative"
    beta: Literal["auto"] | Annotated[float, Field(ge=0, lt=1)] = "auto"
    transform: Literal["auto", "log", "sqrt", "none"] = "auto"
    check_slopes: bool = True
    hidden: Literal["auto"] | Annotated[tuple[Count, ...], Field(min_length=1)] = "auto"
    activation: Literal["auto", "silu", "tanh", "sigmoid", "softplus", "gelu"] = "auto"
    optimizer: Literal["auto", "lbfgs", "adam", "sgd"] = "auto"
    learning_rate: Literal["auto"] | Annotated[float, Field(gt=0)] = "auto"
    batch_size: Literal["auto"] | Count = "auto"
    penalty: Literal["auto"] | Annotated[float, Field(ge=0)] = "auto"
    starts: Count = 8
    max_epochs: Literal["auto"] | Count = "auto"
    patience: Literal["auto"] | Count = "auto"
    accelerator: Literal["cpu", "gpu", "cuda", "mps", "auto"] = "cpu"
    devices: Literal["auto"] | Count | _Indices = 1
    precision: Literal["auto", "32-true", "64-true", "bf16-mixed"] = "auto"
    units: Literal["auto"] | Count = "auto"
    max_units: Count = 100
    candidates: Count = 8
    order: Literal["auto"] | Annotated[int, Field(ge=0)] = "auto"
    terms: Literal["auto", "all", "reduced"] = "auto"

    def of_kind(self, kind: str) -> Self:
        """These settings for one kind, with the other kinds' keys back at their defaults."""
        kept = {key: getattr(self, key) for key in (*COMMON_KEYS, *KINDS[kind].keys)}
        return self.model_validate({"kind": kind, **kept})

    @field_validator("kind", mode="before")
    @classmethod
    def _is_registered(cls, kind: Any) -> Any:
        if kind not in (known := [*KINDS, "auto"]):
            hint = suggest(str(kind), known)
            reason = f'expected one of {", ".join(known)}, but found "{str(kind)[:60]}".'
            raise ValueError(f"{reason} {hint}" if hint.endswith("?") else reason)
        return kind

    @field_validator("hidden", mode="before")
    @classmethod
    def _one_number_is_one_layer(cls, hidden: Any) -> Any:
        return (hidden,) if isinstance(hidden, Integral) else hidden

    @field_validator("precision", mode="before")
    @classmethod
    def _as_lightning_spells_it(cls, precision: Any) -> Any:
        if str(precision) in _TOO_COARSE:
            raise ValueError(
                f"{precision} cannot hold a loss that weighs each label by its precision. "
                "Use bf16-mixed, 32-true or 64-true."
            )
        return _PRECISION_ALIASES.get(str(precision), precision)

    @field_validator("*")
    @classmethod
    def _suits_the_kind(cls, value: Any, info: ValidationInfo) -> Any:
        kind, key = info.data.get("kind", "auto"), str(info.field_name)
        owners = [name for name in KINDS if key in KINDS[name].keys]
        if owners and kind not in ("auto", *owners) and value != cls.model_fields[key].default:
            raise ValueError(
                f"it is for kind {' or '.join(owners)}, and the kind is {kind}, whose keys are "
                f"{', '.join([*KINDS[kind].keys, *COMMON_KEYS])}. Leave it out, or change the kind."
            )
        return value

    @field_validator("precision")
    @classmethod
    def _suits_the_optimizer(cls, precision: str, info: ValidationInfo) -> str:
        if precision == "bf16-mixed" and info.data.get("optimizer") == "lbfgs":
            raise ValueError(
                "optimizer lbfgs compares losses more finely than bf16-mixed can. Choose adam, or "
                "leave precision out."
            )
        return precision
