"""What every kind of metamodel is given, and what it hands back. `kinds.py` registers each."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from metamodel.errors import InputError
from metamodel.networks.base import Network
from metamodel.response import Response
from metamodel.run_files import CHECKPOINTS, TENSORBOARD
from metamodel.scaling import OutputScaling
from metamodel.training.averages import Averages
from metamodel.training.folds import FOLDS
from metamodel.training.settings import ModelSettings
from simulators.arrays import Floats

Tick = Callable[[], None]
"""Called after each step of the work, for the progress bar."""


@dataclass(frozen=True, eq=False)
class Task:
    """One output to learn. Each has networks of its own, as each has its own noise and shape."""

    output: str
    averages: Averages
    transforms: list[str]
    """Those to choose among."""
    settings: ModelSettings
    seed: int
    start: Response | None = None
    """The output as the last round of adaptive sampling left it."""

    @classmethod
    def make(cls, output: str, averages: Averages, settings: ModelSettings, seed: int) -> Self:
        if len(averages) < 2:
            raise InputError(
                f"{output} is known at only 1 sample of the inputs, which shows nothing of how it "
                "changes. Simulate more points."
            )
        if settings.beta == 0:
            averages = averages.without_slopes()
        return cls(output, averages, _transforms(averages, output, settings), settings, seed)

    def earlier_members(self, network: Any, scaling: OutputScaling) -> list[Any]:
        """The last round's networks that `network` can start from, in its order. Maybe none."""
        start = self.start
        if not (start and start.uncertainty and start.scaling.transform == scaling.transform):
            return []
        if start.network.name != network.name:  # under `kind: auto`, another kind may have won
            return []
        ours, theirs = network.architecture(), start.network.architecture()
        if any(ours.get(key) != theirs.get(key) for key in ours.keys() - {"members", "units"}):
            return []
        committee: Any = start.uncertainty.committee
        starts = self.settings.starts
        if np.unique(self.averages.group[self.averages.round == 0]).size < FOLDS:
            return []  # the folds have changed
        if network.members > starts:
            return [start.network, committee]
        return [committee.only(slice(k % FOLDS, k % FOLDS + 1)) for k in range(starts)]


@dataclass(frozen=True)
class RunFiles:
    """Where one training may write: `stem` names its checkpoint and its TensorBoard run."""

    folder: Path
    stem: str

    @classmethod
    def of(cls, folder: Path, index: int, output: str, suffix: str) -> Self:
        """The output's number keeps apart names that differ in punctuation."""
        return cls(folder, f"{index + 1}-{re.sub(r'[^A-Za-z0-9_]+', '_', output)[:60]}{suffix}")

    @property
    def checkpoint(self) -> Path:
        return self.folder / CHECKPOINTS / f"{self.stem}.ckpt"

    @property
    def tensorboard(self) -> Path:
        return self.folder / TENSORBOARD / self.stem


@dataclass(frozen=True, eq=False)
class Trained:
    """The arrays are in the user's units, and laid out as `Averages.mean`."""

    network: Network
    scaling: OutputScaling
    facts: dict[str, Any]
    """What training chose, as JSON values."""
    fitted: Floats
    held_out: Floats
    """Each point as predicted without its fold (see `folds.py`). NaN where none did."""
    committee: Network | None = None
    """Its members were each trained without one fold. None if there were no folds."""


class Learner(ABC):
    """Trains one kind on one task. Making it checks the settings, before any output is trained."""

    def __init__(self, task: Task) -> None:
        self.task = task

    @property
    def steps(self) -> int:
        """The most times that `run` will tick."""
        return 1

    @abstractmethod
    def run(self, files: RunFiles | None, tick: Tick) -> Trained:
        """Train, going on from the checkpoint if there is one."""


def _transforms(averages: Averages, output: str, settings: ModelSettings) -> list[str]:
    asked, lowest, highest = settings.transform, averages.ends.min(), averages.ends.max()
    if asked == "auto":
        if lowest > 0:
            return ["log", "sqrt", "none"]
        # A wait that is sometimes 0 is still skewed. An exact curve may only be touching 0.
        is_noisy = (averages.variance[:, 0] > 0).any()
        rests = lowest == 0 < highest and (is_noisy or np.sum(averages.mean[:, 0] == 0) > 1)
        return ["sqrt", "none"] if rests else ["none"]
    if (asked == "log" and lowest <= 0) or (asked == "sqrt" and (lowest < 0 or highest == 0)):
        raise InputError(
            f"model.transform is {asked}, but {output} averages {lowest:g} at one point. "
            "Use auto or none."
        )
    return [asked]
