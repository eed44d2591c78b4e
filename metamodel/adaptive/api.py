"""Adaptive sampling from Python."""

import os
from collections.abc import Mapping
from typing import Any, Literal

from metamodel.adaptive.rounds import Refinement, refine
from metamodel.checking import check
from metamodel.data.columns import Names
from metamodel.errors import warn
from metamodel.progress import Progress, silent
from metamodel.sampling.campaign import (
    DEFAULT_REPLICATIONS,
    Campaign,
    DesignChoice,
    warn_of_concerns,
)
from metamodel.sampling.designs import DEFAULT_DESIGN
from metamodel.sampling.goal import Goal
from metamodel.sampling.running.runner import Dispatch
from metamodel.sampling.running.store import store_folder
from metamodel.sampling.space import Inputs
from metamodel.training.hardware import find_hardware
from metamodel.training.settings import ModelSettings
from simulators.adapters.function import Model
from simulators.gradients.choice import AUTO


def fit_adaptively(
    simulator: Model,
    inputs: Inputs,
    *,
    target_error: float | None = None,
    max_points: int | None = None,
    points: int | None = None,
    replications: int = DEFAULT_REPLICATIONS,
    design: DesignChoice = DEFAULT_DESIGN,
    outputs: Names | None = None,
    gradients: str = AUTO,
    sweep: Names | None = None,
    audit_runs: int | None = None,
    model: Mapping[str, Any] | None = None,
    seed: int = 0,
    workers: int | Literal["auto"] = "auto",
    cluster: Any = None,
    timeout: float | None = None,
    out: str | os.PathLike[str] | None = None,
    retry_failed: bool = False,
    progress: Progress = silent,
) -> Refinement:
    """Simulate and train in rounds, until fresh runs support `target_error` (0.02 is 2%).

    `points` and `design` give the first round, and `max_points` defaults to ten times that. With no
    target, all `max_points` are placed. `model` holds the keywords of `fit`, and the rest are those
    of `simulate`. It warns if the target is not met. Print the result, or use its `model`.
    """
    settings = check(ModelSettings, dict(model or {}))
    find_hardware(settings)
    campaign = Campaign.plan(
        simulator,
        inputs,
        points=points,
        replications=replications,
        design=design,
        outputs=outputs,
        gradients=gradients,
        sweep=sweep,
        audit_runs=audit_runs,
        seed=seed,
        dispatch=Dispatch(workers, cluster, timeout),
    )
    goal = Goal.make(target_error, max_points, campaign)
    validation = campaign.for_validation(is_target=True) if goal.target_error else None
    warn_of_concerns(campaign, validation)
    with campaign.running(store_folder(out), retry_failed) as running:
        result = refine(running, validation, goal, settings, progress=progress)
    if result.met is False:
        result.model.cautions += (str(result),)
        warn(str(result))
    return result
