"""From a study or a table to a run folder. Only training imports torch."""

import hashlib
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from metamodel.data.columns import Names
from metamodel.data.dataset import Dataset
from metamodel.data.writing import format_csv
from metamodel.errors import warn
from metamodel.files import write_atomically
from metamodel.progress import Progress, silent
from metamodel.sampling.campaign import Campaign, warn_of_concerns
from metamodel.sampling.goal import Goal
from metamodel.sampling.preparing import FailedRun
from metamodel.sampling.running.runner import Runner
from metamodel.sampling.running.store import Store
from metamodel.study import folder as run
from metamodel.study.document import format_yaml
from metamodel.study.folder import Job, claim_folder, is_same_file
from metamodel.study.metrics import describe_data, write_json
from metamodel.study.record import TABLE_DIGEST
from metamodel.study.results import keep_data
from metamodel.study.study import Study, load_study, load_training
from metamodel.study.summary import poor_outputs, summarise
from metamodel.training.hardware import find_hardware
from metamodel.training.settings import ModelSettings
from simulators.errors import SimulationWarning
from simulators.gradients.choice import AUTO
from simulators.gradients.report import SlopeReport

if TYPE_CHECKING:
    from metamodel.adaptive.checking import Check
    from metamodel.adaptive.rounds import Refinement
    from metamodel.model import Metamodel

StrPath = str | os.PathLike[str]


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
    job = _study_job(loaded, out, trains=True)
    seconds: dict[str, float] = {}
    with (
        claim_folder(out, job, overwrite=overwrite, resume=resume) as folder,
        _running(loaded, job, folder, cluster, retry_failed) as (loaded, runner),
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
            check.fresh.save(folder / run.VALIDATION)
        checked = check and check.as_dict()
        results |= {"training": model.training, "validation": checked, "seconds": seconds}
        metrics = write_json(folder / run.METRICS, _describe(data, sampling, concerns) | results)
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
    job = _study_job(loaded, out, trains=False)
    with (
        claim_folder(out, job, overwrite=overwrite, resume=resume) as folder,
        _running(loaded, job, folder, cluster, retry_failed) as (loaded, runner),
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
    path = Path(table)
    # A table that is already the folder's data.csv stays, and so does the study that made it.
    in_place = out is not None and is_same_file(path, Path(out, run.DATA))
    job = Job(
        name=f"{path.resolve().parent.name}-fit" if path.name == run.DATA else path.stem,
        identity={
            "columns": {"inputs": data.inputs, "outputs": data.outputs},
            "categories": data.categories,
            **training.model_dump(mode="json"),
            "digests": {"the table's rows": _digest(data.X, data.y, data.dydx, data.point)},
        },
        writes=run.TRAINING_FILES if in_place else (run.DATA, *run.TRAINING_FILES),
        reads=[path],
        keeps=(run.DATA, run.STUDY, run.DESIGN, *run.SIMULATION_FILES) if in_place else (),
    )
    seconds: dict[str, float] = {}
    with claim_folder(out, job, overwrite=overwrite, resume=resume) as folder:
        if not in_place:
            data.save(folder / run.DATA)
        with _timing(seconds, "training"):
            model = _train(data, training.model, training.seed, folder, progress)
        sections = {
            "data": describe_data(data),
            "training": model.training,
            "validation": None,
            "seconds": seconds,
            "settings": training.model_dump(mode="json"),
        }
        metrics = write_json(folder / run.METRICS, sections)
        _save(model, folder, poor_outputs(metrics))
        _report(folder, model, data, metrics)
    return Result(folder, data, model, metrics)


def _study_job(study: Study, out: StrPath | None, *, trains: bool) -> Job:
    identity = study.resolved()
    is_table = study.sampling.design is None
    identity["digests"] = {TABLE_DIGEST: _digest(study.sampling.points)} if is_table else {}
    if study.source:
        # By content, not by place, so that a project may be moved.
        identity["simulator"] = study.source.name
    if study.model_digest:
        identity.get("command", {}).pop("folder", None)
        identity["digests"]["the model's files"] = study.model_digest
    writes = [run.DATA, *run.SIMULATION_FILES]
    if trains:
        writes += [*run.TRAINING_FILES, *([run.VALIDATION] if study.validation else [])]
    else:
        del identity["model"], identity["validation"]

    # A folder's own study.yaml and design.csv may be what is being run. They are then left as
    # they are, provided that they still describe the run.
    keeps = []
    sources = {run.STUDY: study.path, run.DESIGN: study.design_path}
    for name, source in sources.items():
        in_place = source and out is not None and is_same_file(source, Path(out, name))
        if in_place and (name == run.DESIGN or not study.overridden):
            keeps.append(name)
        elif source:
            writes.append(name)
    return Job(study.name, identity, writes, [path for path in sources.values() if path], keeps)


def _write_study(study: Study, job: Job, folder: Path) -> None:
    campaign = study.sampling
    if run.STUDY in job.writes:
        text = format_yaml(study.resolved(folder) | {"versions": study.versions()})
        heading = "# The study as it was run, with its defaults filled in. It can be run again.\n"
        write_atomically(folder / run.STUDY, (heading + text).encode())
    if run.DESIGN in job.writes:
        columns = dict(zip(campaign.space.names, campaign.points.T, strict=True))
        write_atomically(folder / run.DESIGN, format_csv(columns).encode())


@contextmanager
def _running(
    study: Study, job: Job, folder: Path, cluster: Any, retry_failed: bool
) -> Iterator[tuple[Study, Runner]]:
    """The study as it goes on from the folder's stored runs, with its workers open."""
    campaign = study.sampling
    if cluster is not None:
        campaign = replace(campaign, execution=replace(campaign.execution, cluster=cluster))
    with campaign.running(folder, retry_failed) as sampling:
        assert sampling.runner is not None
        validation = study.validation and replace(study.validation, runner=sampling.runner)
        study = replace(study, sampling=sampling, validation=validation)
        _write_study(study, job, folder)
        yield study, sampling.runner


def _failures(runner: Runner) -> list[str]:
    cautions = filter(None, (tally.caution() for tally in runner.tallies.values()))
    return [f"{caution} {run.FAILURES} lists them." for caution in cautions]


def _train(
    data: Dataset, model: ModelSettings, seed: int, folder: Path, progress: Progress
) -> "Metamodel":
    from metamodel.training.fitting import fit

    resume = any((folder / run.CHECKPOINTS).glob("*"))
    return fit(data, seed=seed, out=folder, resume=resume, progress=progress, **dict(model))


def _save(model: "Metamodel", folder: Path, cautions: list[str]) -> None:
    """The file carries its cautions, for whoever is given it without the summary."""
    model.cautions = tuple(dict.fromkeys([*model.cautions, *cautions]))
    model.save(folder / run.MODEL)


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


def _digest(*arrays: NDArray[Any]) -> str:
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()


@contextmanager
def _timing(seconds: dict[str, float], stage: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    seconds[stage] = round(time.perf_counter() - start, 3)
