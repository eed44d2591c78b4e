"""The keys of a study file. The simulator checks `settings`, and the campaign checks `inputs`."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from metamodel.sampling.campaign import DEFAULT_REPLICATIONS
from metamodel.sampling.designs import DEFAULT_DESIGN
from metamodel.training.settings import Count, ModelSettings
from simulators.adapters.command.simulator import DEFAULT_TIMEOUT


def _allow_bare_names(names: Any) -> Any:
    return [name.strip() for name in names.split(",")] if isinstance(names, str) else names


Natural = Annotated[int, Field(ge=0)]
NameList = Annotated[list[str], BeforeValidator(_allow_bare_names)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Sampling(Section):
    design: str = DEFAULT_DESIGN
    points: Count | None = None
    replications: Count = DEFAULT_REPLICATIONS
    gradients: str = "auto"
    audit_runs: Natural | None = None
    sweep: NameList = []
    target_error: float | None = None
    max_points: Count | None = None
    workers: Literal["auto"] | Count = "auto"
    cluster: str | None = None
    timeout: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    grown_from: list[tuple[Count, Count]] = []


class Validation(Section):
    """The check on fresh runs. Zero points skips it."""

    points: Natural | None = None
    replications: Annotated[int, Field(ge=2)] | None = None


class Program(Section):
    """How `simulator: command` is run. Its own parameters are in `settings` and `inputs`."""

    args: list[Any] | str = []
    stdin: Literal["none", "json"] = "none"
    timeout: Annotated[float, Field(gt=0)] = DEFAULT_TIMEOUT
    folder: str = "."


class Training(Section):
    """The keys that still apply when the runs come from a table."""

    model: ModelSettings = ModelSettings()
    seed: Natural = 0


class StudyFile(Training):
    simulator: str
    command: Program = Program()
    settings: dict[str, Any] = {}
    inputs: dict[str, Any]
    outputs: NameList | None = None
    sampling: Sampling = Sampling()
    validation: Validation = Validation()
    versions: dict[str, Any] = {}
