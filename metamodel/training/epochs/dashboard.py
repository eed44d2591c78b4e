"""What TensorBoard shows of one output's training."""

from pathlib import Path

import numpy as np
from lightning.pytorch import Callback, LightningModule, Trainer

from metamodel.analysis.metrics import relative_error, rmse
from metamodel.kinds import KINDS
from metamodel.report.figures import fit_figure, to_pixels
from metamodel.training.epochs.events import EventFile
from metamodel.training.epochs.module import EnsembleTraining
from metamodel.training.learner import Task


class Dashboard(Callback):
    def __init__(self, module: EnsembleTraining, task: Task, folder: Path) -> None:
        self._module, self._task = module, task
        self._events = EventFile(folder)

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        module = self._module
        labels = module.labels
        # Unweighted, since the weights are learnt so as to hold the weighted terms level.
        squares = np.where(labels.known, (module.fitted - labels.targets) ** 2, np.nan)
        scalars = {f"learnt/{name}": value for name, value in module.learnt().items()}
        scalars["loss/value"] = float(squares[:, 0].mean())
        if labels.known[:, 1:].any():
            scalars["loss/slope"] = float(np.nanmean(squares[:, 1:]))
        self._events.add_scalars(scalars | self._validation(), step=trainer.current_epoch + 1)

    def finish(self) -> None:
        """Add the settings and a figure of the fit that was kept."""
        module, task = self._module, self._task
        labels, epochs, kind = module.labels, module.epochs, task.settings.kind
        asked = task.settings.model_dump(include={"kind", "beta", *KINDS[kind].keys})
        settings = {
            key: "x".join(map(str, value)) if isinstance(value, list) else value
            for key, value in (asked | module.choices() | {"seed": task.seed}).items()
        }
        self._events.add_settings(settings, self._validation(), epochs)
        figure = fit_figure(
            task.output,
            simulated=labels.averages.mean,
            fitted=labels.in_user_units(module.fitted),
            held_out=labels.in_user_units(module.held_out),
        )
        self._events.add_image("fit", to_pixels(figure), epochs)

    def _validation(self) -> dict[str, float]:
        labels = self._module.labels
        judged = ~np.isnan(self._module.held_out[:, 0])
        if not judged.any():
            return {}
        held_out = labels.scaling.restore(self._module.held_out[judged, 0])[0]
        pairs = held_out, labels.averages.mean[judged, 0]
        scores = {"error": rmse(*pairs), "relative_error": relative_error(*pairs)}
        return {f"validation/{name}": score for name, score in scores.items() if score is not None}
