"""From a study or a table to a run folder. Only training imports torch."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from metamodel import run_files
from metamodel.data.columns import Names
from metamodel.data.dataset import Dataset
from metamodel.data.text import for_shell
from metamodel.errors import warn
from metamodel.files import StrPath
from metamodel.progress import Progress, silent
from metamodel.sampling.campaign import Campaign, warn_of_concerns
from metamodel.sampling.goal import Goal
from metamodel.sampling.preparing import FailedRun
from metamodel.sampling.running.runner import Runner
from metamodel.sampling.running.store import Store
from metamodel.study.claims import study_claim, table_claim, write_study
from metamodel.study.folder import Claim, claim_folder
from metamodel.study.keeping import keep_data
from metamodel.study.metrics import describe_data, write_json
from metamodel.study.study import Study, load_study, load_training
from metamodel.study.summary import summarise
from metamodel.study.trust import poor_outputs
from metamodel.training.hardware import find_hardware
from metamodel.training.settings import ModelSettings
from simulators.errors import SimulationWarning
from simulators.gradients.choice import AUTO
from simulators.gradients.report import SlopeReport

if TYPE_CHECKING:
    from metamodel.adaptive.checking import Check
    from metamodel.adaptive.rounds import Refinement
    from metamodel.model import Metamodel


@dataclass(frozen=True, eq=False)
class Result:
    """What was made, and where it is. `metrics` is what metrics.json holds."""

    folder: Path
    data: Dataset
    model: "Metamodel | None"
    metrics: dict[str, Any]

    def __repr__(self) -> str:
        return f"<Result in {self.folder}>"

    def summary(self) -> str:
        """The few lines that the command prints."""
        return summarise(self.metrics, self.folder)


def run_study(
    study: StrPath,
    out: StrPath | None = None,
    *,
    overrides: Iterable[str] = (),
    overwrite: bool = False,
    resume: bool = False,
    retry_failed: bool = False,
    cluster: Any = None,
    progress: Progress = silent,
) -> Result:
    """Simulate, train, and check the model on fresh runs, as `metamodel run` does.

    `study` is a path or a bundled name, and each override is `key.path=value`. The folder is
    `out`, or else the first free one of runs/NAME, runs/NAME-2, ...
    `cluster` is a Dask Client or address, in place of the study's.
    """
    loaded = load_study(study, overrides)
    find_hardware(loaded.model)  # A missing GPU should not come to light after a night of runs.
    claim = study_claim(loaded, out, trains=True)
    seconds: dict[str, float] = {}
    with (
        claim_folder(out, claim, overwrite=overwrite, resume=resume) as folder,
        _running(loaded, claim, folder, cluster, retry_failed) as (loaded, runner),
    ):
        sampling, validation = loaded.sampling, loaded.validation
        concerns = warn_of_concerns(sampling, validation)
        if loaded.goal:
            with _timing(seconds, "rounds"):
                outcome = _refine(loaded, loaded.goal, folder, runner.store, progress)
            data, model, check = outcome.data, outcome.model, outcome.check
            results: dict[str, Any] = {"adaptive": outcome.as_dict()}
            missed = [str(outcome)] if outcome.met is False else []
            model.settings = _fixed_numbers(sampling)
        else:
            with _timing(seconds, "simulation"):
                data = sampling.run(progress)
                keep_data(data, folder, runner.store)
            with _timing(seconds, "training"):
                model = _train(data, loaded.model, sampling.seed, folder, progress)
            model.settings = _fixed_numbers(sampling)
            _save(model, folder, [*concerns, *_failures(runner)])
            with _timing(seconds, "validation"):
                check = _validate(model, validation, concerns, progress) if validation else None
            results, missed = {}, []
        concerns += _failures(runner)
        if check:
            check.fresh.save(folder / run_files.VALIDATION)
        checked = check and check.as_dict()
        results |= {"training": model.training, "validation": checked, "seconds": seconds}
        metrics = write_json(
            folder / run_files.METRICS, _describe(data, sampling, concerns) | results
        )
        _save(model, folder, [*concerns, *missed, *poor_outputs(metrics)])
        _report(folder, model, data, metrics)
    return Result(folder, data, model, metrics)


def simulate_study(
    study: StrPath,
    out: StrPath | None = None,
    *,
    overrides: Iterable[str] = (),
    overwrite: bool = False,
    resume: bool = False,
    retry_failed: bool = False,
    cluster: Any = None,
    progress: Progress = silent,
) -> Result:
    """Write a study's data.csv and train nothing, as `metamodel simulate` does."""
    loaded = load_study(study, overrides)
    if loaded.goal:
        warn("Adaptive sampling needs a model, so this is its first round only. Use `run` for all.")
    claim = study_claim(loaded, out, trains=False)
    with (
        claim_folder(out, claim, overwrite=overwrite, resume=resume) as folder,
        _running(loaded, claim, folder, cluster, retry_failed) as (loaded, runner),
    ):
        concerns = warn_of_concerns(loaded.sampling)
        data = loaded.sampling.run(progress)
        keep_data(data, folder, runner.store)
        concerns += _failures(runner)
    return Result(folder, data, None, _describe(data, loaded.sampling, concerns))


def audit_study(
    study: StrPath, *, overrides: Iterable[str] = (), progress: Progress = silent
) -> SlopeReport:
    """What `gradients: auto` finds and chooses, as `metamodel audit` prints. It writes nothing."""
    campaign = load_study(study, overrides, gradients=AUTO).sampling
    warn_of_concerns(campaign)
    return campaign.choose_slopes(progress)


def fit_table(
    table: StrPath,
    out: StrPath | None = None,
    *,
    inputs: Names | None = None,
    outputs: Names | None = None,
    overrides: Iterable[str] = (),
    overwrite: bool = False,
    resume: bool = False,
    progress: Progress = silent,
    **options: Any,
) -> Result:
    """Train on a table, as `metamodel fit` does. Overrides set `model.KEY` and `seed`.

    `options` are those of `Dataset.load`, such as `sheet`.
    """
    training = load_training(overrides)
    data = Dataset.load(table, inputs, outputs, **options)
    _warn_of_counts(data)
    claim = table_claim(Path(table), data, training, out)
    seconds: dict[str, float] = {}
    with claim_folder(out, claim, overwrite=overwrite, resume=resume) as folder:
        if run_files.DATA in claim.writes:
            data.save(folder / run_files.DATA)
        with _timing(seconds, "training"):
            model = _train(data, training.model, training.seed, folder, progress)
        sections = {
            "data": describe_data(data),
            "training": model.training,
            "validation": None,
            "seconds": seconds,
            "settings": training.model_dump(mode="json"),
        }
        metrics = write_json(folder / run_files.METRICS, sections)
        _save(model, folder, poor_outputs(metrics))
        _report(folder, model, data, metrics)
    return Result(folder, data, model, metrics)


@contextmanager
def _running(
    study: Study, claim: Claim, folder: Path, cluster: Any, retry_failed: bool
) -> Iterator[tuple[Study, Runner]]:
    """The study as it goes on from the folder's stored runs, with its workers open."""
    campaign = study.sampling
    if cluster is not None:
        campaign = replace(campaign, dispatch=replace(campaign.dispatch, cluster=cluster))
    with campaign.running(folder, retry_failed) as sampling:
        assert sampling.runner is not None
        validation = study.validation and replace(study.validation, runner=sampling.runner)
        study = replace(study, sampling=sampling, validation=validation)
        write_study(study, claim, folder)
        yield study, sampling.runner


def _warn_of_counts(data: Dataset) -> None:
    """Whole numbers in steps of 10 may be a grid, but in steps of 1 they are likely a count."""
    for name, column in zip(data.inputs, data.X.T, strict=True):
        levels = np.unique(column)
        is_count = len(levels) > 1 and not levels[0] % 1 and (np.diff(levels) == 1).all()
        if is_count and name not in (*data.integers, *data.categories):
            warn(
                f"{name} is a whole number in every run, but the model will take fractions too. "
                f"If it is a count, add --integer {for_shell(name)}."
            )


def _failures(runner: Runner) -> list[str]:
    cautions = filter(None, (tally.caution() for tally in runner.tallies.values()))
    return [f"{caution} {run_files.FAILURES} lists them." for caution in cautions]


def _train(
    data: Dataset, model: ModelSettings, seed: int, folder: Path, progress: Progress
) -> "Metamodel":
    from metamodel.training.fitting import fit

    resume = any((folder / run_files.CHECKPOINTS).glob("*"))
    return fit(data, seed=seed, out=folder, resume=resume, progress=progress, **dict(model))


def _save(model: "Metamodel", folder: Path, cautions: list[str]) -> None:
    """The file carries its cautions, for whoever is given it without the summary."""
    model.cautions = tuple(dict.fromkeys([*model.cautions, *cautions]))
    model.save(folder / run_files.MODEL)


def _fixed_numbers(campaign: Campaign) -> dict[str, float]:
    settings = campaign.simulator.settings.items()
    return {
        name: float(value)
        for name, value in settings
        if isinstance(value, int | float) and np.isfinite(value)
        if name not in (*campaign.space.names, *campaign.outputs)
    }


def _validate(
    model: "Metamodel", campaign: Campaign, concerns: list[str], progress: Progress
) -> "Check | None":
    from metamodel.adaptive.checking import Check

    try:
        return Check.of(model, campaign.run(progress))
    except FailedRun as error:
        # Failing here would throw away a whole campaign and its model.
        concerns.append(f"The model was NOT CHECKED on fresh runs. {error}")
        warn(concerns[-1], SimulationWarning)
        return None


def _refine(
    study: Study, goal: Goal, folder: Path, store: Store, progress: Progress
) -> "Refinement":
    from metamodel.adaptive.rounds import refine

    def keep(data: Dataset, round_: int) -> None:
        keep_data(data, folder, store, round_)

    return refine(study.sampling, study.validation, goal, study.model, folder, progress, keep)


def _report(folder: Path, model: "Metamodel", data: Dataset, metrics: dict[str, Any]) -> None:
    from metamodel.study.reporting import write_report

    write_report(folder, model, data, metrics)


def _describe(data: Dataset, campaign: Campaign, concerns: list[str]) -> dict[str, Any]:
    asked = {"gradients": campaign.gradients, "sweep": list(campaign.sweep)}
    return {
        "data": describe_data(data) | asked | {"concerns": concerns},
        "slopes": data.slope_report and data.slope_report.as_dict(),
    }


@contextmanager
def _timing(seconds: dict[str, float], stage: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    seconds[stage] = round(time.perf_counter() - start, 3)
