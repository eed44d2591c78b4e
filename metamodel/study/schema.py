"""The keys of a study file. The simulator checks `settings`, and the campaign checks `inputs`."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, field_validator

from metamodel.sampling.campaign import DEFAULT_REPLICATIONS
from metamodel.sampling.designs import DEFAULT_DESIGN
from metamodel.training.settings import Count, ModelSettings

Natural = Annotated[int, Field(ge=0)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Sampling(Section):
    design: str = DEFAULT_DESIGN
    points: Count | None = None
    replications: Count = DEFAULT_REPLICATIONS
    gradients: str = "auto"
    audit_runs: Natural | None = None


class Validation(Section):
    """The check on fresh runs. Zero points skips it."""

    points: Natural | None = None
    replications: Annotated[int, Field(ge=2)] | None = None


class Training(Section):
    """The keys that still apply when the runs come from a table."""

    model: ModelSettings = ModelSettings()
    seed: Natural = 0


class StudyFile(Training):
    simulator: str
    settings: dict[str, Any] = {}
    inputs: dict[str, Any]
    outputs: list[str] | None = None
    sampling: Sampling = Sampling()
    validation: Validation = Validation()
    versions: dict[str, Any] = {}

    @field_validator("outputs", mode="before")
    @classmethod
    def _allow_bare_names(cls, outputs: Any) -> Any:
        return (
            [name.strip() for name in outputs.split(",")] if isinstance(outputs, str) else outputs
        )
