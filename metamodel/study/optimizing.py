"""Optimising a metamodel, and checking the answer with its run folder's simulator."""

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from metamodel.arguments import whole_number
from metamodel.data.dataset import Dataset
from metamodel.data.text import for_shell
from metamodel.errors import InputError, MetamodelWarning, warn
from metamodel.model import Metamodel, load
from metamodel.optimization.api import DEFAULT_STARTS, find_optimum, intervals_at
from metamodel.optimization.confirmation import AGREEMENT_LEVEL, judge
from metamodel.optimization.result import Optimum
from metamodel.progress import Progress, silent
from metamodel.run_files import DATA, STUDY
from metamodel.sampling.campaign import Campaign
from metamodel.study.staleness import changes_since_training
from metamodel.study.study import load_study
from simulators.errors import SettingError
from simulators.gradients.report import NONE

DEFAULT_REPLICATIONS = 32
_MOST_REPLICATIONS = 100_000


def optimize(
    model: Metamodel | str | os.PathLike[str],
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    subject_to: str | Iterable[str] = (),
    ranges: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    integers: str | Iterable[str] = (),
    replications: int = DEFAULT_REPLICATIONS,
    starts: int = DEFAULT_STARTS,
    seed: int = 0,
    progress: Progress = silent,
) -> Optimum:
    """The inputs, within the trained ranges, at which a formula is least or greatest.

    `model` is a metamodel, its file or a run folder. The objective and the constraints are text
    over inputs and outputs, such as "10*servers + 3*wait" and "wait <= 3". `ranges` narrows an
    input to a (low, high) or a list of categories, and `fixed` holds one at a value.
    `integers` names inputs to keep whole, for a model fitted to a table, which does not know.

    Given the folder of a study, its simulator makes `replications` fresh runs at the answer (0
    skips them), and each doubt that they raise is a warning. An infeasible problem raises an
    InputError with the constraints in `conflict` and the `nearest` miss.
    """
    check_replications(replications)
    path = Path(model) if isinstance(model, str | os.PathLike) else None
    loaded: Any = load(path) if path else model
    if not hasattr(loaded, "gradient"):
        raise InputError(
            f"optimize takes a metamodel, its file or a run folder, not a {type(model).__name__}. "
            "Of a study's result, give result.folder."
        )
    optimum = find_optimum(
        loaded,
        minimize=minimize,
        maximize=maximize,
        subject_to=subject_to,
        ranges=ranges,
        fixed=fixed,
        integers=integers,
        starts=starts,
        seed=seed,
        progress=progress,
    )
    if path is None:
        return optimum
    optimum = confirm(optimum, loaded, path, replications, seed, progress)
    if optimum.confirmation:
        for doubt in optimum.confirmation.cautions:
            warn(doubt)
    elif replications and (path / STUDY).is_file():
        warn(f"The optimum is unconfirmed. {optimum.why_unconfirmed}")
    return optimum


def check_replications(replications: int) -> None:
    count = whole_number(replications, "replications", least=0)
    if count == 1 or count > _MOST_REPLICATIONS:
        raise InputError(
            f"replications: a standard error takes from 2 to {_MOST_REPLICATIONS:,} runs, not "
            f"{count:,}. Ask for such a number, or for 0 to skip the simulation."
        )


def confirm(
    optimum: Optimum, model: Metamodel, path: Path, replications: int, seed: int, progress: Progress
) -> Optimum:
    """The optimum with what fresh runs make of it, or with the reason why there are none."""
    if not path.is_dir():
        return optimum
    if not (path / STUDY).is_file():
        _warn_of_fractions(optimum, model, path / DATA)
        reason = f"{path} has no {STUDY}, so no simulator. Simulate this point before you use it."
        return replace(optimum, why_unconfirmed=reason)
    if not replications:
        return replace(optimum, why_unconfirmed="No fresh runs were asked for.")
    try:
        with warnings.catch_warnings():
            # A changed model is reported below, in plainer words.
            warnings.filterwarnings(
                "ignore", r".* was written with model files \w+ \(now \w+\), so"
            )
            study = load_study(path / STUDY)
        campaign = _campaign(study.sampling, optimum, replications, seed)
        point = campaign.space.as_point(campaign.points[0])
        campaign.simulator.check(point)
        doubts = [
            *changes_since_training(study, path),
            *campaign.simulator.concerns(point).values(),
        ]
        data = campaign.run(progress)
    except (InputError, SettingError) as error:
        # Failing here would throw the answer away.
        return replace(optimum, why_unconfirmed=f"This point could not be simulated. {error}")
    with warnings.catch_warnings(action="ignore", category=MetamodelWarning):
        intervals = intervals_at(model, optimum.inputs, AGREEMENT_LEVEL)
    runs = dict(zip(data.outputs, data.y.T, strict=True))
    confirmation = judge(optimum, runs, intervals, doubts)
    return replace(optimum, confirmation=confirmation, why_unconfirmed="")


def _warn_of_fractions(optimum: Optimum, model: Metamodel, table: Path) -> None:
    """A table does not say which inputs are counts, so the answer could be 6.3 servers."""
    try:
        with warnings.catch_warnings(action="ignore"):
            data = Dataset.load(table, model.inputs, model.outputs)
    except InputError:
        return
    for name, column in zip(data.inputs, data.X.T, strict=True):
        value = optimum.inputs[name]
        if isinstance(value, float) and not value.is_integer() and not (column % 1).any():
            warn(
                f"{name} is {value:.6g}, but was a whole number in every run. If it must be one, "
                f"add --integer {for_shell(name)}: rounding can break a constraint."
            )


def _campaign(training: Campaign, optimum: Optimum, replications: int, seed: int) -> Campaign:
    """Runs at the optimum, on streams that training and validation never used."""
    names = training.space.names
    if set(names) != set(optimum.inputs) or not set(optimum.outputs) <= set(training.outputs):
        raise InputError(
            f"{STUDY} has other inputs or outputs than the model. Run the study again."
        )
    point = np.array([optimum.inputs[name] for name in names], dtype=float)
    for name, value in training.space.as_point(point).items():
        if value != optimum.inputs[name]:
            raise InputError(f"{name} takes only whole numbers. Add --integer {for_shell(name)}.")
    # Each run is a point of its own, so that progress shows and workers can share them.
    return replace(
        training,
        space=training.region,
        design="random",
        points=np.tile(point, (replications, 1)),
        replications=1,
        outputs=tuple(optimum.outputs),
        gradients=NONE,
        sweep=(),
        seed=training.seed + seed,
        purpose="confirmation",
    )
