"""Choosing an estimator for each output and input. No choice depends on a clock."""

import time
from collections import ChainMap, defaultdict
from collections.abc import Callable, Collection
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from simulators.arrays import Floats
from simulators.errors import SettingError, name_slopes
from simulators.gradients.audit import Pair, audit_ipa
from simulators.gradients.design import Design
from simulators.gradients.estimator import Estimator
from simulators.gradients.ipa import Ipa
from simulators.gradients.pilot import Pilot
from simulators.gradients.registry import ESTIMATORS
from simulators.gradients.report import NONE, Choice, Finding, SlopeReport

AUTO = "auto"
GRADIENTS: Collection[str] = ChainMap[str, Any]({NONE: None}, ESTIMATORS, {AUTO: None})
"""The values of `sampling.gradients`, with auto first. It is a view, so it follows the registry."""

# The sites at which the unbiased estimators' noise is measured: the fewest that will do, and all.
_WORTH_SITES = (6, 16)
# What a label must be worth, in runs' values, if it takes no run, and for each run that it takes.
# In fits at equal numbers of runs, differences worth 2 to 3 only matched having more points.
_PRICE_OF_FREE_LABEL = 0.3
_PRICE_OF_RUN = 4.0


def default_budget(design: Design) -> int:
    """The most runs that an audit may make. It seldom needs them all."""
    campaign = len(design.points) * design.replications
    # One weak slope that will not settle takes all that it is allowed, so it is allowed little.
    return max(min(campaign // 4, 5000), 150 * (len(design.inputs) + 1))


def choose_slopes(
    design: Design,
    gradients: str,
    budget: int,
    *,
    theorems: bool = True,
    on_run: Callable[[int], None] = lambda runs: None,
) -> SlopeReport:
    """Make the pilot runs that `gradients` needs, `budget` at most, and report the choices."""
    start = time.perf_counter()
    if forced := ESTIMATORS.get(gradients):
        if refusal := forced.refusal(design.simulator):
            raise SettingError(refusal, "gradients")
        design = replace(design, reverse=forced.reverse)
    pilot = auditor = Pilot(design, budget, on_run)
    if (synchronised := design.simulator.synchronised()) is not design.simulator:
        auditor = Pilot(replace(design, simulator=synchronised), budget, on_run)
    everything = list(product(range(len(design.outputs)), range(len(design.inputs))))
    pairs = [(k, j) for k, j in everything if j not in design.swept]
    cautions: list[str] = []
    if gradients == NONE:
        chosen = dict.fromkeys(pairs, Choice(NONE, "no slopes were asked for"))
    elif gradients == AUTO:
        findings = _audit(auditor, theorems)
        if auditor is not pilot:
            # The other estimators are priced on runs like those that they would be given.
            pilot = Pilot(design, budget - auditor.runs, lambda runs: on_run(auditor.runs + runs))
        chosen = _choose_freely(pilot, {pair: findings[pair] for pair in pairs})
    else:
        estimator = ESTIMATORS[gradients]
        findings = _audit(auditor, theorems) if estimator.needs_audit else {}
        obstacles = [estimator.obstacle(pilot, j) for j in range(len(design.inputs))]
        chosen = {(k, j): _force(estimator, obstacles[j], findings.get((k, j))) for k, j in pairs}
        cautions = _cautions(design, estimator, chosen)
    if gradients == AUTO or (forced and forced.needs_audit):
        cautions += [*design.simulator.slope_notes, *auditor.notes.values()]
    chosen = dict.fromkeys(everything, Choice(NONE, "the sweep gives its every value")) | chosen
    extra = [0] * len(design.inputs)
    for (_, j), choice in chosen.items():
        extra[j] = max(extra[j], _extra_runs(design, choice))
    return SlopeReport(
        gradients,
        {
            output: {
                name: replace(chosen[k, j], extra_runs=_extra_runs(design, chosen[k, j]))
                for j, name in enumerate(design.inputs)
            }
            for k, output in enumerate(design.outputs)
        },
        audit_budget=budget,
        audit_runs=sum(one.runs for one in {pilot, auditor}),
        audit_seconds=round(time.perf_counter() - start, 3),
        paired_runs=sum(extra),
        cautions=tuple(cautions),
    )


def _audit(pilot: Pilot, theorems: bool) -> dict[Pair, Finding]:
    # Some runs are held back, to price the other estimators where IPA fails.
    design = pilot.design
    pricing = _WORTH_SITES[1] * (len(design.inputs) + int(design.integer.sum()))
    return audit_ipa(pilot, pilot.budget - min(pricing, pilot.budget // 4), theorems=theorems)


def _extra_runs(design: Design, choice: Choice) -> int:
    each = 0 if choice.method == NONE else ESTIMATORS[choice.method].extra_runs
    return each * len(design.points) * design.replications


def _choose_freely(pilot: Pilot, findings: dict[Pair, Finding]) -> dict[Pair, Choice]:
    chosen = {pair: Choice(Ipa.name, f.reason, f) for pair, f in findings.items() if f.is_trusted}
    lacking: defaultdict[int, list[int]] = defaultdict(list)
    for k, j in sorted(findings.keys() - chosen.keys()):
        lacking[j].append(k)
    if not lacking:
        return chosen
    sites = _affordable_sites(pilot, list(lacking))
    if sites < _WORTH_SITES[0]:
        reason = "the audit has too few runs to try the other estimators"
        return {pair: chosen.get(pair, Choice(NONE, reason, f)) for pair, f in findings.items()}

    simulator = pilot.design.simulator
    run_worth = _worth_of_a_run(pilot, sites, list(chosen))
    others = [e for e in ESTIMATORS.values() if not (e.needs_audit or e.refusal(simulator))]
    for j, outputs in lacking.items():
        tried: dict[str, Floats] = {}
        taken: dict[int, Estimator] = {}
        for estimator in others:
            rest = [k for k in outputs if k not in taken]
            if rest and not estimator.obstacle(pilot, j):
                worth = tried[estimator.name] = estimator.worth(pilot, sites, j)
                taken |= dict.fromkeys(_paying(estimator, worth, run_worth, rest), estimator)
        for k in outputs:
            worths = {name: float(f"{worth[k]:.3g}") for name, worth in tried.items()}
            if k in taken:
                method, reason = taken[k].name, "the cheapest valid estimator that pays for itself"
            else:
                method, reason = NONE, f"no other estimator {'pays' if tried else 'is valid'}"
            chosen[k, j] = Choice(method, reason, findings[k, j], worths)
    return chosen


def _affordable_sites(pilot: Pilot, inputs: list[int]) -> int:
    """How many sites can have their own and their twin's step in each input."""
    left = pilot.budget - pilot.runs
    for site in range(_WORTH_SITES[1]):
        rows = [pilot.row(site), *(pilot.step(site, j) for j in inputs)]
        left -= sum(pilot.cost(site, row) for row in rows if row is not None)
        if left < 0:
            return site
    return _WORTH_SITES[1]


def _worth_of_a_run(pilot: Pilot, sites: int, trusted: list[Pair]) -> Floats:
    """By output, what a paired run displaces: a plain run's value, and its IPA slopes."""
    design = pilot.design
    slopes = np.zeros((len(design.outputs), len(design.inputs)))
    for k, j in trusted:
        slopes[k, j] = ESTIMATORS[Ipa.name].worth(pilot, sites, j)[k]
    return np.sqrt(1 + slopes.mean(axis=1))


def _paying(estimator: Estimator, worth: Floats, run_worth: Floats, rest: list[int]) -> list[int]:
    """Those of the outputs for which the estimator's labels are worth their cost."""
    if not estimator.extra_runs:
        return [k for k in rest if worth[k] > _PRICE_OF_FREE_LABEL]
    # Every output pays for extra runs, and one that has this slope already gains little from
    # them. An output without noise has no say.
    gains = np.where(np.isin(np.arange(len(worth)), rest), worth, 1) / run_worth
    gains = gains[worth > 0]
    pays = len(gains) and np.exp(np.log(gains).mean()) > _PRICE_OF_RUN * estimator.extra_runs
    return rest if pays else []


def _force(estimator: Estimator, obstacle: str | None, finding: Finding | None) -> Choice:
    if finding and finding.verdict == "unavailable":
        obstacle = finding.reason
    if obstacle:
        return Choice(NONE, obstacle, finding)
    return Choice(estimator.name, "it was asked for", finding)


def _cautions(design: Design, estimator: Estimator, chosen: dict[Pair, Choice]) -> list[str]:
    def slopes(pairs: list[Pair]) -> str:
        return name_slopes((design.outputs[k], design.inputs[j]) for k, j in pairs)

    doubted: defaultdict[str, list[Pair]] = defaultdict(list)
    unknown: defaultdict[str, list[Pair]] = defaultdict(list)
    for pair, choice in chosen.items():
        if choice.method == NONE:
            unknown[choice.reason].append(pair)
        elif choice.audit and not choice.audit.is_trusted:
            doubted[choice.audit.verdict].append(pair)

    asked, cautions = f"gradients: {estimator.name} was asked for", []
    if biased := doubted["biased"]:
        first = chosen[biased[0]].audit
        which = "In the pilot it" if len(biased) == 1 else "In the pilot the first"
        assert first is not None
        cautions.append(
            f"{estimator.title} IS BIASED for the slope of {slopes(biased)}. {which} "
            f"averages {first.ipa:.4g}, where the "
            f"runs themselves show {first.unbiased:.4g}. These slopes are kept because {asked}, "
            "and a metamodel trained on them may be far off. Use gradients: auto."
        )
    if unsure := doubted["inconclusive"]:
        cautions.append(
            f"{estimator.title} MAY BE BIASED for the slope of {slopes(unsure)}: the audit was "
            f"inconclusive. These slopes are kept because {asked}. Use gradients: auto, or raise "
            "audit_runs."
        )
    return cautions + [
        f"The slope of {slopes(pairs)} is left unknown: {asked}, but {reason}."
        for reason, pairs in unknown.items()
    ]
