"""`kind: auto`: every kind is trained on the same folds, and the best held-out score wins."""

from collections.abc import Mapping
from dataclasses import replace

from metamodel.training.learner import Learner, RunFiles, Task, Tick, Trained
from metamodel.training.scores import cross_validation


class Comparison(Learner):
    def __init__(self, task: Task, kinds: Mapping[str, type[Learner]]) -> None:
        """With too few points to hold any out, the first kind is kept."""
        super().__init__(task)
        self._learners = {
            kind: learner(replace(task, settings=task.settings.of_kind(kind)))
            for kind, learner in kinds.items()
        }

    @property
    def steps(self) -> int:
        return sum(learner.steps for learner in self._learners.values())

    def run(self, files: RunFiles | None, tick: Tick) -> Trained:
        trained, table = {}, {}
        for kind, learner in self._learners.items():
            trained[kind] = learner.run(files and replace(files, stem=f"{files.stem}-{kind}"), tick)
            scores = cross_validation(self.task.averages, trained[kind].held_out)
            if scores is None:
                return replace(trained[kind], facts={"kind": kind, **trained[kind].facts})
            table[kind] = scores
        # Whether relative errors exist depends on the runs alone, so all kinds have them or none.
        by = "rmse" if scores is None or scores["relative_error"] is None else "relative_error"
        best = min(table, key=lambda kind: table[kind][by] or 0.0)
        facts = {"kind": best, **trained[best].facts, "comparison": table, "compared_by": by}
        return replace(trained[best], facts=facts)
