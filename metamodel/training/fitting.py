"""From a Dataset to a Metamodel, one output at a time."""

import os
import re
from dataclasses import asdict, dataclass, replace
from itertools import compress, count
from pathlib import Path
from typing import Any

import numpy as np
import torch

from metamodel.arguments import whole_number
from metamodel.checking import check
from metamodel.data.dataset import Dataset
from metamodel.errors import InputError, warn
from metamodel.kinds import KINDS, network_named
from metamodel.model import Metamodel
from metamodel.networks.perceptron import Perceptron
from metamodel.progress import Progress, silent
from metamodel.response import Response
from metamodel.run_files import CHECKPOINTS
from metamodel.scaling import Encoding, InputScaling, OutputScaling
from metamodel.training import support
from metamodel.training.averages import Averages
from metamodel.training.calibration import calibrate
from metamodel.training.comparison import Comparison
from metamodel.training.consistency import SlopeCheck, check_slopes, without_tangents
from metamodel.training.hardware import find_hardware
from metamodel.training.learner import Learner, RunFiles, Task, Trained
from metamodel.training.scores import cross_validation
from metamodel.training.settings import ModelSettings
from simulators.gradients.report import NONE


@dataclass(frozen=True)
class Earlier:
    """Adaptive sampling's last model, and how many points there were after each round so far."""

    model: Metamodel | None = None
    sizes: tuple[int, ...] = ()


def fit(
    data: Dataset,
    *,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: Progress = silent,
    **settings: Any,
) -> Metamodel:
    """Train a metamodel on the runs' values, and on whichever slopes they have.

    `settings` are the keys of a study's `model` section, such as `beta=0.1` or `hidden=20`.
    With `out`, TensorBoard logs and checkpoints go into that folder, and `resume=True` goes on
    from the checkpoints.
    """
    if not isinstance(data, Dataset):
        raise InputError(
            f"fit takes a Dataset, not a {type(data).__name__}. Make one with simulate, "
            "Dataset.load, Dataset.from_frame or Dataset.from_arrays."
        )
    checked = check(ModelSettings, settings)
    seed = whole_number(seed, "seed", least=0)
    _check_folder(out, resume)
    return train(data, checked, seed, None if out is None else Path(out), progress)


@torch.inference_mode(False)  # which also turns gradients on, whatever the caller has set
def train(
    data: Dataset,
    settings: ModelSettings,
    seed: int,
    out: Path | None,
    progress: Progress,
    earlier: Earlier | None = None,
) -> Metamodel:
    """`fit`, once its arguments are checked. It goes on from any checkpoints in `out`."""
    find_hardware(settings)  # before the work on the data
    suffix = f"-round-{len(earlier.sizes) + 1}" if earlier else ""
    earlier = earlier or Earlier()
    given, data = data, _as_numbers(data)
    scaling = InputScaling(data.ranges)
    # Every output is checked before any is trained.
    tasks = [
        Task.make(name, Averages.of(data, name, scaling, earlier.sizes), settings, seed)
        for name in data.outputs
    ]
    if earlier.model:
        tasks = [replace(task, start=earlier.model._responses[task.output]) for task in tasks]
    checks = {task.output: _check_slopes(task, data, scaling) for task in tasks}
    tasks = [_without(task, checks[task.output], data.inputs) for task in tasks]
    learner_of = Comparison if settings.kind == "auto" else KINDS[settings.kind].learner_class()
    learners = [learner_of(task) for task in tasks]
    support.warn_of_constant_inputs(data, scaling)
    cautions = [found.caution for found in checks.values() if found.caution]
    for caution in cautions:
        warn(caution)

    responses, training = {}, {}
    for index, learner in enumerate(learners):
        output, averages = learner.task.output, learner.task.averages
        files = RunFiles.of(out, index, output, suffix) if out else None
        trained = _train(learner, files, progress)
        shown = support.of_output(data, index, averages)
        uncertainty = calibrate(trained, averages, seed)
        responses[output] = Response(trained.network, trained.scaling, shown, uncertainty)
        training[output] = {
            "kind": settings.kind,
            "points": len(averages),
            "slopes": list(compress(data.inputs, averages.has_tangents)),
            "differences": list(compress(data.inputs, averages.has_secants)),
            "slope_check": asdict(checks[output]),
            "transform": trained.scaling.transform,
            **trained.facts,
            "cross_validation": cross_validation(averages, trained.held_out),
        }
        if equation := trained.facts.get("equation"):
            definitions, used = scaling.definitions(data.inputs), re.findall(r"u\d+", equation)
            training[output]["where"] = {u: text for u, text in definitions.items() if u in used}
        support.warn_if_nothing_was_learnt(output, training[output])
    if data.slope_report:
        cautions += data.slope_report.cautions
    ranges = dict(zip(given.inputs, map(tuple, given.ranges.tolist()), strict=True))
    return Metamodel(ranges, responses, data.integers, training, cautions, {}, given.categories)


def _as_numbers(data: Dataset) -> Dataset:
    """The runs in the columns that a network sees, so that no learner need know of categories."""
    if not data.categories:
        return data
    encoding = Encoding(data.inputs, data.categories)
    return replace(
        data,
        inputs=encoding.columns,
        X=encoding.encode(data.X),
        dydx=data.dydx[:, :, encoding.source],
        ranges=encoding.encode_ranges(data.ranges),
        categories={},
    )


def _check_slopes(task: Task, data: Dataset, scaling: InputScaling) -> SlopeCheck:
    if not task.settings.check_slopes:
        return SlopeCheck()
    # `simulate` has judged its own slopes by better means than the values of a design.
    choices = data.slope_report.choices.get(task.output, {}) if data.slope_report else {}
    trusted = [name for name, choice in choices.items() if choice.method != NONE]
    return check_slopes(task.averages, task.output, data.inputs, scaling.half_width, trusted)


def _without(task: Task, found: SlopeCheck, inputs: tuple[str, ...]) -> Task:
    columns = [inputs.index(name) for name in found.left_out]
    return replace(task, averages=without_tangents(task.averages, columns)) if columns else task


def _train(learner: Learner, files: RunFiles | None, progress: Progress) -> Trained:
    task = learner.task
    if task.averages.is_constant:
        return _constant(task.averages)
    title, total, ticks = f"Training {task.output}", learner.steps, count()

    def tick() -> None:
        progress(title, min(next(ticks), total - 1), total)

    tick()
    trained = learner.run(files, tick)
    progress(title, total, total)
    for network in (trained.network, trained.committee):
        # A file, an export and a page go by the name, and would give another network's answers.
        if network is not None and network_named(network.name) is not type(network):
            raise TypeError(
                f"{type(network).__name__} is not the network registered as {network.name}. Give "
                "it a name of its own, and make it the network of a Kind."
            )
    return trained


def _constant(averages: Averages) -> Trained:
    network = Perceptron(averages.x.shape[1], [1], "silu", members=1)
    scaling = OutputScaling("none", centre=float(averages.mean[0, 0]), spread=0.0)
    unknown = np.full_like(averages.mean, np.nan)
    return Trained(network, scaling, {"kind": "constant"}, averages.mean, unknown)


def _check_folder(out: str | os.PathLike[str] | None, resume: bool) -> None:
    if out is None:
        if resume:
            raise InputError("resume=True needs out, the folder that holds the checkpoints.")
    elif not resume and any(Path(out, CHECKPOINTS).glob("*.ckpt")):
        raise InputError(
            f"{out} holds the checkpoints of an earlier training. Pass resume=True to go on from "
            "them, or choose another folder."
        )
