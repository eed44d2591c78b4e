"""Simulating and auditing from Python."""

import os
from typing import Any, Literal

from metamodel.data.columns import Names
from metamodel.data.dataset import Dataset
from metamodel.progress import Progress, silent
from metamodel.sampling.campaign import (
    DEFAULT_REPLICATIONS,
    Campaign,
    DesignChoice,
    warn_of_concerns,
)
from metamodel.sampling.designs import DEFAULT_DESIGN
from metamodel.sampling.running.runner import Dispatch
from metamodel.sampling.running.store import store_folder
from metamodel.sampling.space import Inputs
from simulators.adapters.function import Model
from simulators.gradients.choice import AUTO
from simulators.gradients.report import SlopeReport


def simulate(
    simulator: Model,
    inputs: Inputs,
    *,
    points: int | None = None,
    replications: int = DEFAULT_REPLICATIONS,
    design: DesignChoice = DEFAULT_DESIGN,
    outputs: Names | None = None,
    gradients: str = AUTO,
    sweep: Names | None = None,
    audit_runs: int | None = None,
    seed: int = 0,
    workers: int | Literal["auto"] = "auto",
    cluster: Any = None,
    timeout: float | None = None,
    out: str | os.PathLike[str] | None = None,
    retry_failed: bool = False,
    progress: Progress = silent,
) -> Dataset:
    """Simulate a design, and return a row of values and slopes for each run.

    `simulator` may be your own function `f(seed, **parameters)`, or its name as "model.py:run".
    `inputs` gives each varied parameter `(low, high)` or `{"range": ..., "integer": True}`.
    `design` is auto, sobol, lhs, random, grid, ccd, or points as a CSV path, DataFrame or array.
    `points` defaults to 10 for each continuous input and 30 for each integer one, 20 at least.
    `outputs` defaults to all the simulator's. `gradients` is auto, ipa, difference,
    likelihood_ratio, lp or none; auto takes IPA only where it passes the `audit`, and may add
    paired runs. The dataset's `slope_report` tells what each slope took, and why. `sweep` names
    integer inputs: the design leaves them out, and each run gives a row for their every value.

    `workers` run on this machine, or `cluster` is a Dask address or Client. A run that fails, or
    passes `timeout` seconds, is left blank. In the folder `out` each run is stored as it ends, and
    a later call makes only those that are missing, or with `retry_failed` also those that failed.
    """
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
    warn_of_concerns(campaign)
    with campaign.running(store_folder(out), retry_failed) as running:
        return running.run(progress)


def audit(
    simulator: Model,
    inputs: Inputs,
    *,
    points: int | None = None,
    replications: int = DEFAULT_REPLICATIONS,
    design: DesignChoice = DEFAULT_DESIGN,
    outputs: Names | None = None,
    audit_runs: int | None = None,
    theorems: bool = True,
    seed: int = 0,
    workers: int | Literal["auto"] = "auto",
    cluster: Any = None,
    timeout: float | None = None,
    progress: Progress = silent,
) -> SlopeReport:
    """Which IPA slopes can be trusted, and what `simulate` would use with the same arguments.

    Print the report, or look up `report[output, input]`. The pilot makes `audit_runs` runs at
    most. With `theorems=False` it also tests the slopes that the simulator says are proven.
    """
    campaign = Campaign.plan(
        simulator,
        inputs,
        points=points,
        replications=replications,
        design=design,
        outputs=outputs,
        gradients=AUTO,
        audit_runs=audit_runs,
        seed=seed,
        dispatch=Dispatch(workers, cluster, timeout),
    )
    warn_of_concerns(campaign)
    return campaign.choose_slopes(progress, theorems=theorems)
