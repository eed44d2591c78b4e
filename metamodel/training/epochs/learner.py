"""A whole training under Lightning: stopped in time, logged, checkpointed and resumed."""

from abc import abstractmethod
from typing import Any

from lightning.pytorch import Callback
from lightning.pytorch.callbacks import LambdaCallback

from metamodel.training.epochs import checkpoints
from metamodel.training.epochs.dashboard import Dashboard
from metamodel.training.epochs.module import EnsembleTraining
from metamodel.training.epochs.stopping import StopOnPlateau
from metamodel.training.epochs.trainer import run_epochs
from metamodel.training.learner import Learner, RunFiles, Tick, Trained


class LightningLearner(Learner):
    """A kind that is trained in epochs, after a pilot under each transform."""

    max_epochs: int

    @property
    def steps(self) -> int:
        return len(self.task.transforms) + self.max_epochs

    @abstractmethod
    def begin(self, tick: Tick) -> EnsembleTraining:
        """A fresh module, set up by the pilots."""

    @abstractmethod
    def reopen(self, choices: dict[str, Any]) -> EnsembleTraining:
        """A module that made these choices, to load a checkpoint into."""

    @abstractmethod
    def facts(self, module: Any) -> dict[str, Any]:
        """What training chose, as JSON values."""

    def run(self, files: RunFiles | None, tick: Tick) -> Trained:
        task = self.task
        fingerprint = checkpoints.fingerprint(task.averages, task.settings, task.seed)
        if files:
            checkpoints.discard_unfinished(files.checkpoint.parent)
        resume_from = files.checkpoint if files and files.checkpoint.exists() else None
        if resume_from:
            choices, done = checkpoints.peek(resume_from, fingerprint)
            module = self.reopen(choices)
        else:
            module, done = self.begin(tick), 0

        stopping = StopOnPlateau(module)
        callbacks: list[Callback] = [stopping, LambdaCallback(on_train_epoch_end=lambda *_: tick())]
        dashboard = Dashboard(module, task, files.tensorboard) if files else None
        if dashboard and files:
            notes = {"fingerprint": fingerprint, "choices": module.choices()}
            callbacks += [dashboard, checkpoints.SaveEachEpoch(files.checkpoint, notes)]
        run_epochs(
            module,
            max_epochs=max(self.max_epochs, done),
            callbacks=callbacks,
            resume_from=resume_from,
        )
        stopping.undo_overfitting()
        if dashboard:
            dashboard.finish()
        labels, members, starts = module.labels, module.network, task.settings.starts
        fitted, held_out = map(labels.in_user_units, (module.fitted, module.held_out))
        # With plenty of points, the ensemble's own members each go without a fold.
        committee = members.only(slice(starts if members.members > starts else 0, None))
        network, facts = members.only(slice(starts)), self.facts(module)
        return Trained(network, labels.scaling, facts, fitted, held_out, committee)
