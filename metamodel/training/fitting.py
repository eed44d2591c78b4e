"""From a Dataset to a Metamodel, one output at a time."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress, count
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch import Callback
from lightning.pytorch.callbacks import LambdaCallback

from metamodel.arguments import whole_number
from metamodel.checking import check
from metamodel.data.dataset import Dataset
from metamodel.errors import InputError, warn
from metamodel.model import Metamodel
from metamodel.networks import Perceptron
from metamodel.progress import Progress, silent
from metamodel.response import Response
from metamodel.scaling import InputScaling, OutputScaling
from metamodel.training import checkpoints, limits
from metamodel.training.averages import Averages
from metamodel.training.consistency import slopes_disagree
from metamodel.training.labels import Labels
from metamodel.training.module import DerivativeTraining
from metamodel.training.monitoring import Dashboard, file_stem
from metamodel.training.pilot import best_pilot, possible_transforms
from metamodel.training.plan import Plan
from metamodel.training.settings import ModelSettings
from metamodel.training.stopping import StopOnPlateau
from metamodel.training.trainer import train


@torch.inference_mode(False)  # which also turns gradients on, whatever the caller has set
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
    model = check(ModelSettings, settings)
    seed = whole_number(seed, "seed", least=0)
    _check_folder(out, resume)
    scaling = InputScaling(data.ranges)
    # Every output is checked before any is trained.
    jobs = [
        _Job.make(Averages.of(data, output, scaling), output, model, seed)
        for output in data.outputs
    ]
    limits.warn_of_constant_inputs(data, scaling)
    cautions = [caution for job in jobs if (caution := slopes_disagree(job.averages, job.output))]
    for caution in cautions:
        warn(caution)

    responses, training = {}, {}
    for index, job in enumerate(jobs):
        network, units, facts = job.run(index, None if out is None else Path(out), progress)
        responses[job.output] = Response(network, units, limits.support(data, index, job.averages))
        training[job.output] = {
            "points": len(job.averages),
            "slopes": list(compress(data.inputs, job.averages.has_tangents)),
            "differences": list(compress(data.inputs, job.averages.has_secants)),
            **facts,
        }
        limits.warn_if_nothing_was_learnt(job.output, training[job.output])
    if data.slope_report:
        cautions += data.slope_report.cautions
    ranges = dict(zip(data.inputs, map(tuple, data.ranges.tolist()), strict=True))
    return Metamodel(ranges, responses, data.integers, training, cautions)


@dataclass(frozen=True, eq=False)
class _Job:
    """One output's training. Each has networks of its own, as each has its own noise and shape."""

    output: str
    averages: Averages
    transforms: list[str]
    plan: Plan

    @classmethod
    def make(cls, averages: Averages, output: str, settings: ModelSettings, seed: int) -> "_Job":
        if len(averages) < 2:
            raise InputError(
                f"{output} is known at only 1 sample of the inputs, which shows nothing of how it "
                "changes. Simulate more points."
            )
        if settings.beta == 0:
            averages = averages.without_slopes()
        transforms = possible_transforms(averages, output, settings.transform)
        return cls(output, averages, transforms, Plan.make(settings, averages, seed))

    def run(
        self, index: int, out: Path | None, progress: Progress
    ) -> tuple[Perceptron, OutputScaling, dict[str, Any]]:
        if self.averages.is_constant:
            return self._constant()
        plan, stem = self.plan, file_stem(index, self.output)
        task, total, ticks = (
            f"Training {self.output}",
            len(self.transforms) + plan.max_epochs,
            count(),
        )

        def tick(*_: Any) -> None:
            progress(task, min(next(ticks), total - 1), total)

        tick()
        checkpoint = out / "checkpoints" / f"{stem}.ckpt" if out else None
        resume_from = checkpoint if checkpoint and checkpoint.exists() else None
        fingerprint = checkpoints.fingerprint(self.averages, plan.settings, plan.seed)
        module, done = self._begin(resume_from, fingerprint, tick)
        scaling = module.labels.scaling

        stopping = StopOnPlateau(module)
        callbacks: list[Callback] = [stopping, LambdaCallback(on_train_epoch_end=tick)]
        dashboard = Dashboard(module, self.output, out / "tensorboard" / stem) if out else None
        if dashboard and checkpoint:
            notes = {
                "fingerprint": fingerprint,
                "transform": scaling.transform,
                "hidden": module.plan.hidden,
            }
            callbacks += [dashboard, checkpoints.SaveEachEpoch(checkpoint, notes)]
        train(
            module,
            max_epochs=max(plan.max_epochs, done),
            rows_per_step=plan.rows_per_step,
            callbacks=callbacks,
            logger=dashboard.logger if dashboard else None,
            resume_from=resume_from,
        )
        stopping.undo_overfitting()
        if dashboard:
            dashboard.finish(module.epochs)
        progress(task, total, total)
        return (
            module.network.first_members(plan.settings.starts),
            scaling,
            {
                "transform": scaling.transform,
                "hidden": list(module.plan.hidden),
                "penalty": module.weighting.penalty,
                "epochs": module.epochs,
                "cross_validation": module.cross_validation(),
            },
        )

    def _begin(
        self, resume_from: Path | None, fingerprint: str, tick: Callable[[], None]
    ) -> tuple[DerivativeTraining, int]:
        """A module to train, and the epochs that it has had."""
        plan = self.plan
        if resume_from:
            transform, hidden, done = checkpoints.peek(resume_from, fingerprint)
            plan = replace(plan, hidden=hidden)
            return DerivativeTraining(Labels(self.averages, transform), plan), done
        pilot = best_pilot(self.averages, self.transforms, plan, tick)
        plan = plan.sized_for(self.averages, pilot.weighting.value_noise)
        module = DerivativeTraining(Labels(self.averages, pilot.labels.scaling.transform), plan)
        module.weighting.start_from(pilot.weighting)
        return module, 0

    def _constant(self) -> tuple[Perceptron, OutputScaling, dict[str, Any]]:
        network = Perceptron(self.averages.x.shape[1], [1], "silu", members=1)
        scaling = OutputScaling("none", centre=float(self.averages.mean[0, 0]), spread=0.0)
        facts = {
            "transform": "none",
            "hidden": [],
            "penalty": 0.0,
            "epochs": 0,
            "cross_validation": None,
        }
        return network, scaling, facts


def _check_folder(out: str | os.PathLike[str] | None, resume: bool) -> None:
    if out is None:
        if resume:
            raise InputError("resume=True needs out, the folder that holds the checkpoints.")
    elif not resume and any(Path(out, "checkpoints").glob("*.ckpt")):
        raise InputError(
            f"{out} holds the checkpoints of an earlier training. Pass resume=True to go on from "
            "them, or choose another folder."
        )
