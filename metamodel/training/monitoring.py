"""What TensorBoard shows of one output's training."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.loggers import TensorBoardLogger

from metamodel.report.figures import fit_figure, to_pixels
from metamodel.training.module import DerivativeTraining


def file_stem(index: int, output: str) -> str:
    """A name for an output's files. The number keeps apart names that differ in punctuation."""
    return f"{index + 1}-{re.sub(r'[^A-Za-z0-9_]+', '_', output)[:60]}"


class Dashboard(Callback):
    def __init__(self, module: DerivativeTraining, output: str, folder: Path) -> None:
        self._module, self._output = module, output
        self.logger = TensorBoardLogger(folder, name="", version="", default_hp_metric=False)

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        module = self._module
        labels = module.labels
        # Unweighted, since the weights are learnt so as to hold the weighted terms level.
        squares = np.where(labels.known, (module.fitted - labels.targets) ** 2, np.nan)
        scalars = {"loss/value": squares[:, 0].mean(), "learnt/penalty": module.weighting.penalty}
        if labels.known[:, 1:].any():
            scalars["loss/slope"] = np.nanmean(squares[:, 1:])
        self.logger.log_metrics(scalars | self._validation(), step=trainer.current_epoch + 1)

    def finish(self, epochs: int) -> None:
        """Add the settings and a figure of the fit that was kept."""
        module = self._module
        plan, labels = module.plan, module.labels
        settings: dict[str, Any] = plan.settings.model_dump() | {
            "hidden": "x".join(map(str, plan.hidden)),
            "transform": labels.scaling.transform,
            "optimizer": plan.optimizer,
            "batch_size": plan.batch_size,
            "max_epochs": plan.max_epochs,
            "seed": plan.seed,
        }
        self.logger.log_hyperparams(settings, self._validation(), step=epochs)
        rows = "".join(f"\n| {key} | {value} |" for key, value in settings.items())
        writer = self.logger.experiment
        writer.add_text("settings", f"| Setting | Value |\n|---|---|{rows}", epochs)
        figure = fit_figure(
            self._output,
            simulated=labels.averages.mean,
            fitted=labels.in_user_units(module.fitted),
            held_out=labels.in_user_units(module.held_out),
        )
        writer.add_image("fit", to_pixels(figure), epochs, dataformats="HWC")
        self.logger.finalize("success")

    def _validation(self) -> dict[str, float]:
        scores = self._module.cross_validation() or {}
        names = {"rmse": "validation/error", "relative_error": "validation/relative_error"}
        return {tag: score for key, tag in names.items() if (score := scores.get(key)) is not None}
