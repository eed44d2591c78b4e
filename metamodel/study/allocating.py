"""Allocating among the inputs of a study."""

import os
from collections.abc import Iterable

from metamodel.allocation.api import DEFAULT_ITERATIONS, DEFAULT_REPLICATIONS, allocate
from metamodel.allocation.problem import Start
from metamodel.allocation.result import Allocation
from metamodel.errors import warn
from metamodel.progress import Progress, silent
from metamodel.study.study import load_study

_KEYS_USED = ("simulator", "settings", "inputs", "seed")


def allocate_study(
    study: str | os.PathLike[str],
    *,
    total: int,
    minimize: str | None = None,
    maximize: str | None = None,
    start: Start | None = None,
    iterations: int = DEFAULT_ITERATIONS,
    replications: int = DEFAULT_REPLICATIONS,
    overrides: Iterable[str] = (),
    progress: Progress = silent,
) -> Allocation:
    """`allocate` with a study's simulator, settings, inputs and seed."""
    loaded = load_study(study, overrides)
    for key in loaded.overridden:
        if key.partition(".")[0] not in _KEYS_USED:
            warn(
                f"--set {key} has no effect on allocate, which uses only the study's "
                f"{', '.join(_KEYS_USED)}. Its effort is set by --iterations and --replications."
            )
    return allocate(
        loaded.sampling.simulator,
        loaded.sampling.space.as_inputs(),
        total=total,
        minimize=minimize,
        maximize=maximize,
        start=start,
        iterations=iterations,
        replications=replications,
        seed=loaded.sampling.seed,
        progress=progress,
    )
