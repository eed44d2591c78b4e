"""Simulate, train, check, and simulate more, until the target is met or the budget is spent."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from metamodel.adaptive.checking import Check, percent
from metamodel.adaptive.choosing import Outlook
from metamodel.data.dataset import Dataset
from metamodel.errors import warn
from metamodel.model import Metamodel
from metamodel.progress import Progress, silent
from metamodel.sampling.campaign import Campaign
from metamodel.sampling.goal import Goal
from metamodel.training.fitting import Earlier, train
from metamodel.training.settings import ModelSettings

_GROWTH = (1.25, 1.6)
# Fresh runs are dear, so they wait until the model's own estimate is under this multiple.
_WORTH_CHECKING = 1.15
# Replications are added to a check until it has this many times the runs of training.
_CHECK_COST = 6
Errors = dict[str, float | None]


@dataclass(frozen=True)
class Round:
    points: int
    runs: int
    estimated_error: float | None
    """The worst output's, by the model's own intervals."""
    checked_bound: float | None
    """What fresh runs show it to be likely under, if they were compared."""


@dataclass(frozen=True, eq=False)
class Refinement:
    """The outcome of adaptive sampling. `met` is None if there was no target."""

    model: Metamodel
    data: Dataset
    target_error: float | None
    met: bool | None
    stopped: str
    """`target`, `budget`, or `exhausted` if every setting has been run and none is noisy."""
    rounds: tuple[Round, ...]
    check: Check | None

    @property
    def errors(self) -> Errors:
        """Each output's error on fresh runs, without their noise."""
        return self.check.errors() if self.check else {}

    def __str__(self) -> str:
        last = self.rounds[-1]
        spent = f"{last.runs:,} runs in {len(self.rounds)} round{'s' * (len(self.rounds) > 1)}"
        if self.target_error is None or self.check is None:
            return f"Adaptive sampling placed {spent}."
        target = percent(self.target_error)
        reached = "; ".join(map(self.check.in_words, self.check.scores))
        if self.met:
            return f"The target error of {target} was met with {spent}. The error of {reached}."
        remedy = "Raise max_points"
        if self.stopped == "exhausted":
            remedy = "More runs would show nothing new, so try another model.kind"
        elif self.check.is_under(self.target_error) or self.check.is_too_noisy(self.target_error):
            remedy = "The check is too coarse to tell: raise max_points, or validation.replications"
        return (
            f"The target error of {target} was NOT MET when the budget ran out, after {spent}. "
            f"The error of {reached}. {remedy}."
        )

    def as_dict(self) -> dict[str, Any]:
        return {
            "target_error": self.target_error,
            "met": self.met,
            "stopped": self.stopped,
            "errors": self.errors,
            "rounds": [vars(one) for one in self.rounds],
            "summary": str(self),
        }


def refine(
    campaign: Campaign,
    validation: Campaign | None,
    goal: Goal,
    settings: ModelSettings,
    out: Path | None = None,
    progress: Progress = silent,
    on_data: Callable[[Dataset, int], None] = lambda data, round_: None,
) -> Refinement:
    """`campaign` is the first round, and is `running`. A target needs `validation`."""
    target, budget = goal.target_error, goal.max_points
    validation = validation and replace(validation, runner=campaign.runner)
    report = campaign.announce_slopes(progress)
    checker = validation and _Checker(validation, campaign.replications, progress)
    rounds: list[Round] = []
    earlier = Earlier()
    while True:
        # What is wrong with an early round is for the next to mend, so only the last one warns.
        with warnings.catch_warnings(record=True, action="always") as said:
            data = campaign.collect(report, progress)
            on_data(data, len(rounds) + 1)
            model = train(data, settings, campaign.seed, out, progress, earlier)
        outlook = Outlook.of(model, campaign, data)
        count, estimate = len(campaign.points), _worst(outlook.errors)
        check = None
        if checker and target and (estimate or 0) <= _WORTH_CHECKING * target:
            check = checker.check(model, target, count)
        # Either can miss a small bad region, so both must be content.
        met = bool(check and target and check.supports(target) and (estimate or 0) <= target)
        more = np.empty((0, 0))
        if not met and count < budget:
            error = max(estimate or 0, (check and _worst(check.bounds())) or 0)
            more = outlook.next_points(_next_count(count, budget, error, target) - count)
        if checker and not len(more):
            check = check or checker.check(model, target, count)
            met = bool(target and check.supports(target))
        rounds.append(Round(count, len(data), estimate, _worst(check.bounds() if check else {})))
        if not len(more):
            for one in said:
                warn(str(one.message), one.category)
            stopped = "target" if met else "budget" if count >= budget else "exhausted"
            outcome = met if target else None
            return Refinement(model, data, target, outcome, stopped, tuple(rounds), check)
        earlier = Earlier(model, (*earlier.sizes, count))
        campaign = campaign.extended(more)


class _Checker:
    """One set of fresh points for all rounds, which grows as it must."""

    def __init__(self, campaign: Campaign, runs_a_point: int, progress: Progress) -> None:
        self._campaign, self._runs_a_point, self._progress = campaign, runs_a_point, progress

    def check(self, model: Metamodel, target: float | None, trained_on: int) -> Check:
        # The finer a model's detail, the smaller the regions in which its error lies.
        if target and len(self._campaign.points) < (wanted := trained_on // 2):
            self._campaign = self._campaign.for_validation(wanted, self._campaign.replications)
        while True:
            campaign = self._campaign
            check = Check.of(model, campaign.run(self._progress))
            affordable = _CHECK_COST * trained_on * self._runs_a_point // len(campaign.points)
            replications = min(math.ceil(1.5 * campaign.replications), affordable)
            if not (target and check.is_too_noisy(target) and replications > campaign.replications):
                return check
            self._campaign = replace(campaign, replications=replications)


def _next_count(count: int, budget: int, error: float, target: float | None) -> int:
    # Noise falls as the root of the runs. Aiming a little under the target saves a last round.
    growth = 1.1 * (error / target) ** 2 if target and error else math.inf
    wanted = math.ceil(count * np.clip(growth, *_GROWTH))
    return budget if wanted * 1.1 > budget else wanted


def _worst(errors: Errors) -> float | None:
    return max((error for error in errors.values() if error is not None), default=None)
