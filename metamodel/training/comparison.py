"""`kind: auto`: every kind is trained on the same folds, and the best held-out score wins."""

from dataclasses import replace

import numpy as np

from metamodel.kinds import KINDS
from metamodel.training.learner import Learner, RunFiles, Task, Tick, Trained
from metamodel.training.scores import cross_validation


class Comparison(Learner):
    """A kind that holds no point out cannot win. With too few points for any to, the first does."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._learners = {
            name: kind.learner_class()(replace(task, settings=task.settings.of_kind(name)))
            for name, kind in KINDS.items()
        }

    @property
    def steps(self) -> int:
        return sum(learner.steps for learner in self._learners.values())

    def run(self, files: RunFiles | None, tick: Tick) -> Trained:
        trained = {}
        for kind, learner in self._learners.items():
            one = learner.run(files and replace(files, stem=f"{files.stem}-{kind}"), tick)
            if not np.isnan(one.held_out[:, 0]).all():
                trained[kind] = one
            elif not trained:
                return replace(one, facts={"kind": kind, **one.facts})
        # On many points, a few starts hold out only a few folds. Scores on different points would
        # differ by their noise more than by the kinds.
        unjudged = np.isnan([one.held_out[:, :1] for one in trained.values()]).any(axis=0)
        table = {}
        for kind, one in trained.items():
            held_out = np.where(unjudged, np.nan, one.held_out)
            table[kind] = cross_validation(self.task.averages, held_out) or {}
        is_relative = all(scores["relative_error"] is not None for scores in table.values())
        by = "relative_error" if is_relative else "rmse"
        best = min(table, key=lambda kind: table[kind][by] or 0.0)
        facts = {"kind": best, **trained[best].facts, "comparison": table, "compared_by": by}
        return replace(trained[best], facts=facts)
