"""Does the audit pass the sound IPA slopes and stop the biased ones, where the truth is known?

Each slope is classed by setting many IPA runs against the exact slope, not by its model's name.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

import metamodel
from benchmarks.audit_models import BIASED, SOUND, Case
from simulators import Streams

SEEDS = range(10)
MATERIAL = 0.1
_CHECK_POINTS = 8


@dataclass(frozen=True)
class Bias:
    """IPA's error as a share of the exact slope: the root mean square over some points."""

    share: float
    error: float

    @property
    def kind(self) -> str:
        if np.isnan(self.share):
            return "no IPA"
        if self.share > MATERIAL:
            return "biased"
        return "sound" if self.share < MATERIAL / 2 else "borderline"


def true_biases(case: Case, replications: int = 200) -> dict[str, Bias]:
    low, high = np.array(list(case.inputs.values())).T
    rows = np.random.default_rng(0).uniform(low, high, (_CHECK_POINTS, len(low)))
    names, ratios = list(case.inputs), []
    for index, row in enumerate(rows):
        point = dict(zip(names, row.tolist(), strict=True))
        streams = Streams(0, index, range(replications), "truth")
        runs = case.simulator.simulate(point, streams, names)
        # If the formula were not this model's, the rest would mean nothing.
        assert abs(runs.value(case.output).mean() / case.mean(**point) - 1) < 0.1, point
        ratios.append([runs.slope(case.output, name) / case.slope(point, name) for name in names])
    misses, noise = np.mean(ratios, axis=2) - 1, np.var(ratios, axis=2, ddof=1) / replications
    shares = np.sqrt(np.maximum(np.mean(misses**2 - noise, axis=0), 0))
    errors = np.sqrt(noise.mean(axis=0) / _CHECK_POINTS)
    return dict(zip(names, map(Bias, shares, errors), strict=True))


def audit_verdicts(
    case: Case, seeds: Iterable[int], theorems: bool
) -> tuple[dict[str, Counter[str]], float]:
    """How often each input got each verdict, and the mean number of runs."""
    reports = [
        metamodel.audit(
            case.simulator, case.inputs, outputs=case.output, theorems=theorems, seed=seed
        )
        for seed in seeds
    ]
    verdicts = {
        name: Counter(report[case.output, name].audit.verdict for report in reports)
        for name in case.inputs
    }
    return verdicts, float(np.mean([report.audit_runs for report in reports]))


def main() -> None:
    totals: Counter[tuple[bool, str]] = Counter()
    passed: Counter[tuple[bool, str]] = Counter()
    print("| Model | Input | True bias | Class | Verdicts without theorems | Runs |")
    print("|---|---|---|---|---|---|")
    for title, case in (SOUND | BIASED).items():
        audits = {theorems: audit_verdicts(case, SEEDS, theorems) for theorems in (False, True)}
        for name, bias in true_biases(case).items():
            for theorems, (verdicts, _) in audits.items():
                totals[theorems, bias.kind] += len(SEEDS)
                passed[theorems, bias.kind] += verdicts[name]["agrees"] + verdicts[name]["theorem"]
            verdicts, runs = audits[False]
            counts = ", ".join(f"{count} {verdict}" for verdict, count in verdicts[name].items())
            size = "" if np.isnan(bias.share) else f"{bias.share:.1%} ± {bias.error:.1%}"
            print(
                f"| {title} | {name} | {size} | {bias.kind} | {counts} | {runs:.0f} |", flush=True
            )
    print()
    for theorems, kind in sorted(totals):
        print(
            f"With{'' if theorems else 'out'} theorems, {kind}: "
            f"passed {passed[theorems, kind]} of {totals[theorems, kind]}."
        )


if __name__ == "__main__":
    main()
