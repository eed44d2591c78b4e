"""The audit: which IPA slopes can be trusted, by theorem or by a sequential pilot."""

from functools import partial
from itertools import product

import numpy as np

from simulators.arrays import Floats
from simulators.gradients.design import STEP, Design, describe
from simulators.gradients.equivalence import FLOOR, MATERIAL, Trials, plausible_jump
from simulators.gradients.pilot import Pilot, Run
from simulators.gradients.report import Finding, Verdict
from simulators.gradients.segments import MOST_RUNS, Segment, measure_segment, outlier_persists

Pair = tuple[int, int]
"""The positions of an output and an input."""

_FIRST_LOOK = 8
_LOOK_GROWTH = 1.4
# Nothing agrees on fewer sites. A larger budget asks for more, so as to find rarer jumps.
_LEAST_SITES = (16, 100)
_LEAST_SHARE_OF_BUDGET = 0.125
_LEAST_IN_TEST = 6
_MOST_LOST = 0.05
_LONG_STEP = 0.5
_OUT_OF_RUNS = "the budget ran out; more audit_runs may settle it"
_TOO_NOISY = "the runs are too noisy to settle it within audit_runs"
_ERRATIC = "IPA is far too erratic to be of use, and more audit_runs would not change that"
_BIASED = "IPA does not add up to the change in the output"
# How many times its segments a slope that cannot agree may take, to be shown biased.
_PURSUIT = 4


def audit_ipa(pilot: Pilot, limit: int, *, theorems: bool = True) -> dict[Pair, Finding]:
    """A finding for every output and input, with the pilot making `limit` runs at most."""
    design = pilot.design
    findings: dict[Pair, Finding] = {}
    pairs = list(product(range(len(design.outputs)), range(len(design.inputs))))
    for k, j in pairs:
        if design.integer[j]:
            findings[k, j] = Finding("unavailable", "the input takes whole numbers")
        # A theorem about a slope that the simulator leaves unknown is of no use.
        elif (
            theorems
            and _is_proven(design, k, j)
            and (limit < 1 or not np.isnan(pilot.first().slopes[k, j]))
        ):
            findings[k, j] = Finding("theorem", "a theorem holds at every point of the design")
    if doubtful := [pair for pair in pairs if pair not in findings]:
        findings |= _Audit(pilot, limit, doubtful).run()
    return findings


def _is_proven(design: Design, k: int, j: int) -> bool:
    output, name = design.outputs[k], design.inputs[j]
    points = map(design.as_point, design.points)
    return all(design.simulator.proves_ipa(point, output, name) for point in points)


def _is_lost_by_chance(own: Run, twin: Run, k: int, j: int) -> bool:
    have_values = ~np.isnan(own.values[:, k] + twin.values[:, k])
    differ = np.isnan(own.slopes[:, k, j]) != np.isnan(twin.slopes[:, k, j])
    return bool(np.mean(have_values & differ) > _MOST_LOST)


class _Audit:
    """Adds a segment along each doubtful input at one site after another, until all is decided."""

    def __init__(self, pilot: Pilot, limit: int, doubtful: list[Pair]) -> None:
        self.pilot, self.design, self.limit = pilot, pilot.design, limit
        self.open = np.zeros((len(self.design.outputs), len(self.design.inputs)), bool)
        self.open[tuple(np.transpose(doubtful))] = True
        self.segments: dict[int, list[Segment]] = {j: [] for j in self._open_inputs()}
        self.steps = dict.fromkeys(self.segments, STEP)
        self.sizes = np.zeros(self.open.shape)
        self.findings: dict[Pair, Finding] = {}
        self.sites = 0
        affordable = _LEAST_SHARE_OF_BUDGET * limit / (2 + len(self.segments))
        self.least_sites = int(np.clip(affordable, *_LEAST_SITES))

    def run(self) -> dict[Pair, Finding]:
        look = _FIRST_LOOK
        while self.open.any():
            self._add_sites(look)
            self._look(is_last=not self._can_afford_a_site())
            later = round(look * _LOOK_GROWTH)
            look = self.least_sites if look < self.least_sites <= later + 1 else later
        self._pursue([pair for pair, found in self.findings.items() if found.reason == _ERRATIC])
        return self.findings

    def _pursue(self, pairs: list[Pair]) -> None:
        """Go on with erratic slopes while a few more segments may show them to be biased.

        This comes last, so that it takes no runs from a slope that might agree.
        """
        most = {pair: _PURSUIT * len(self._usable(*pair)) for pair in pairs}
        last_site = _PURSUIT * self.sites
        for pair in pairs:
            self.open[pair] = True
        while self.open.any():
            own, twin = self.pilot.twins(self.sites)
            weights = self.pilot.weights(self.sites)
            can_go_on = self.sites < last_site and self._can_afford_a_site()
            for k, j in np.argwhere(self.open).tolist():
                trials = self._trials(k, j, own, twin, weights)
                self.sizes[k, j] = trials.size
                if trials.is_biased():
                    self._close((k, j), self._finding(k, j, trials, "biased", _BIASED))
                elif not (can_go_on and trials.may_show_bias(most[k, j] / len(trials))):
                    reason = _ERRATIC if trials.is_erratic(self._allowed(k, j)) else _TOO_NOISY
                    self._close((k, j), self._finding(k, j, trials, "inconclusive", reason))
            if self.open.any():
                self._add_sites(min(round(self.sites * _LOOK_GROWTH), last_site))

    def _open_inputs(self) -> list[int]:
        return np.flatnonzero(self.open.any(axis=0)).tolist()

    def _can_afford_a_site(self) -> bool:
        return self._affordable_sites() > 0

    def _affordable_sites(self) -> int:
        return (self.limit - self.pilot.runs) // (2 + MOST_RUNS * len(self._open_inputs()))

    def _add_sites(self, total: int) -> None:
        pilot, inputs = self.pilot, self._open_inputs()
        while sites := range(self.sites, min(total, self.sites + self._affordable_sites())):
            twins = [partial(Pilot.base, site=site, twin=True) for site in sites]
            segments = [partial(self._segment, site, j) for site, j in product(sites, inputs)]
            pilot.look_ahead([*twins, *segments])
            for site in sites:
                pilot.base(site, twin=True)
                for j in inputs:
                    if found := self._segment(site, j, pilot):
                        self.segments[j].append(found)
            self.sites = sites.stop

    def _segment(self, site: int, j: int, pilot: Pilot) -> Segment | None:
        watched = self.open[:, j] & ~np.isnan(pilot.base(site).slopes[:, j])
        return measure_segment(pilot, site, j, self.steps[j], watched) if watched.any() else None

    def _look(self, is_last: bool) -> None:
        pairs = [(k, j) for k, j in np.argwhere(self.open).tolist()]
        if self.sites < 2:
            for pair in pairs:
                self._close(pair, Finding("inconclusive", _OUT_OF_RUNS))
            return
        own, twin = self.pilot.twins(self.sites)
        weights = self.pilot.weights(self.sites)
        trials = {pair: self._trials(*pair, own, twin, weights) for pair in pairs}
        for (k, j), found in trials.items():
            self.sizes[k, j] = found.size if len(found) > 1 else 0.0
        for k, j in product(*map(range, self.open.shape)):
            if self._is_known_without_trial(k, j):
                slopes = np.nan_to_num(own.slopes[:, k, j]) * self.design.width[j]
                self.sizes[k, j] = abs(np.average(slopes, weights=weights[:, k]))

        wants_long_step = dict.fromkeys(self._open_inputs(), True)
        for (k, j), found in trials.items():
            if np.isnan([own.slopes[:, k, j], twin.slopes[:, k, j]]).all():
                self._close((k, j), Finding("unavailable", "the simulator gives no IPA slope"))
            elif len(found) < max(2, self.sites / 2):
                reason = "too few steps in this input gave a value and a slope"
                self._close((k, j), Finding("inconclusive", reason))
            elif np.mean([s.loses_value[k] for s in self.segments[j]]) > _MOST_LOST:
                # The mean is then over runs that the input selects, which no run's slope shows.
                reason = "whether a run has a value depends on this input"
                self._close((k, j), Finding("inconclusive", reason))
            elif _is_lost_by_chance(own, twin, k, j):
                # The runs that keep it are a selection, whose mean slope need not be the true one.
                reason = "some runs lose this slope and others at the same point keep it"
                self._close((k, j), Finding("inconclusive", reason))
            elif finding := self._judge(k, j, found, is_last):
                self._close((k, j), finding)
            elif self._is_rough(k, j, found):
                wants_long_step[j] = False
        if self.sites >= _FIRST_LOOK:
            self.steps |= {j: _LONG_STEP if long else STEP for j, long in wants_long_step.items()}

    def _is_known_without_trial(self, k: int, j: int) -> bool:
        return not (self.open[k, j] or (k, j) in self.findings or self.design.integer[j])

    def _usable(self, k: int, j: int) -> list[Segment]:
        return [s for s in self.segments[j] if not np.isnan(s.gap[k])]

    def _trials(self, k: int, j: int, own: Run, twin: Run, weights: Floats) -> Trials:
        usable = self._usable(k, j)
        sites = [segment.site for segment in usable]
        return Trials(
            secant=np.array([segment.secant[k] for segment in usable]),
            ipa=np.array([segment.ipa[k] for segment in usable]),
            length=np.array([segment.length for segment in usable]),
            weight=weights[sites, k],
            sign=np.sign(np.nan_to_num(twin.slopes[sites, k, j])),
            middle=np.array([segment.middle for segment in usable]),
            jump=plausible_jump(
                (own.values[:, k] - twin.values[:, k]) * weights[:, k],
                (own.slopes[:, k, j] - twin.slopes[:, k, j]) * weights[:, k],
                lambda site: outlier_persists(self.pilot, site, k, j),
            ),
        )

    def _allowed(self, k: int, j: int) -> float:
        return MATERIAL * max(self.sizes[k, j], FLOOR * self.sizes[k].max())

    def _judge(self, k: int, j: int, trials: Trials, is_last: bool) -> Finding | None:
        allowed, has_enough = self._allowed(k, j), self.sites >= self.least_sites
        # Slopes that are settled stop costing runs, so the rest may get more than they have had.
        growth = 1 + (self.limit - self.pilot.runs) / (3 * self.sites)
        verdict: Verdict = "inconclusive"
        if len(trials) >= _LEAST_IN_TEST and trials.is_biased():
            verdict, reason = "biased", _BIASED
        elif has_enough and trials.agrees(allowed):
            verdict, reason = self._follow_up(k, j, trials.suspects(allowed))
        elif has_enough and not self.sizes[k].any() and not trials.gap.any():
            reason = "the output never moved in the pilot"
        elif self.sites >= 2 * _FIRST_LOOK and trials.is_hopeless(allowed, growth):
            reason = _ERRATIC if trials.is_erratic(allowed) else _TOO_NOISY
        elif is_last:
            reason = _OUT_OF_RUNS
        else:
            return None
        return self._finding(k, j, trials, verdict, reason)

    def _finding(self, k: int, j: int, trials: Trials, verdict: Verdict, reason: str) -> Finding:
        width = float(self.design.width[j])
        unbiased, unbiased_error = trials.mean(trials.secant)
        bound = trials.bound()
        return Finding(
            verdict,
            reason,
            segments=len(trials),
            ipa=trials.mean(trials.ipa)[0] / width,
            unbiased=unbiased / width,
            unbiased_error=unbiased_error / width,
            bias_error=trials.mean(trials.gap)[1] / width,
            bias_bound=bound / width if np.isfinite(bound) else None,
            allowed_bias=float(self._allowed(k, j)) / width,
        )

    def _follow_up(self, k: int, j: int, suspects: list[tuple[int, float]]) -> tuple[Verdict, str]:
        """Repeat outlying segments on fresh streams. Chance does not repeat; a local bias does."""
        watched = np.arange(len(self.design.outputs)) == k
        for index, bar in suspects:
            if self.pilot.runs + MOST_RUNS > self.pilot.budget:
                return "inconclusive", _OUT_OF_RUNS
            first = self._usable(k, j)[index]
            again = measure_segment(self.pilot, first.site, j, first.length, watched, twin=True)
            if again and again.gap[k] * np.sign(first.gap[k]) > max(bar, again.roughness[k]):
                place = describe(self.design.as_point(self.pilot.row(first.site)))
                return "biased", f"{_BIASED} near {place}"
        return "agrees", "any bias was shown to be small"

    def _is_rough(self, k: int, j: int, trials: Trials) -> bool:
        """Whether the integral is what blurs the gaps. If jumps do, longer steps see through."""
        usable = self._usable(k, j)
        roughness = trials.mean(np.array([segment.roughness[k] for segment in usable]))[0]
        allowed, gap = self._allowed(k, j), trials.mean(np.abs(trials.gap))[0]
        # Gaps this small are no obstacle. Only rare jumps are left, and length rules them out.
        return gap > allowed / 3 and roughness > max(allowed / 4, gap)

    def _close(self, pair: Pair, finding: Finding) -> None:
        self.findings[pair] = finding
        self.open[pair] = False
