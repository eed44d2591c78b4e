"""Whether a line has a steady state, and where it fails to.

Blocking ties stages into sections, with an unbounded queue in front of each. The line is stable
if every section can pass jobs faster than they reach it. A section with blocking has no formula
for that rate, so a pilot run of the section, saturated, estimates it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from simulators.distributions.base import Distribution
from simulators.models.tandem.line import Line, Stage
from simulators.models.tandem.measure import OUTPUTS, measure
from simulators.streams import Streams

_PILOT_JOBS = (1_500, 12_000, 96_000)
"""A longer pilot is run only when the one before it was too close to call."""

_PILOT_STREAMS = Streams(seed=0, point=0, replications=range(1), purpose="stability")
_CONSEQUENCE = "flow_time and wip then depend on the number of jobs run"


def overloads(line: Line) -> dict[str, str]:
    """Concerns, by topic, about queues that grow without bound."""
    sections = _sections(line.stages)
    # Saturation or loss makes the first section set the pace rather than fall behind it.
    pacer = sections.pop(0) if line.arrivals is None or line.loses_arrivals else None
    gap, doubt = 0.0 if line.arrivals is None else line.arrivals.mean, 0.0
    if pacer is not None:
        least_gap = max(gap, *(stage.service.mean for stage in pacer))
        if all(_one_at_a_time(section) < 0.999 * least_gap for section in sections):
            return {}
        gap, doubt = _cycle_time(line, pacer, line.arrivals, _PILOT_JOBS[-1])

    # With no randomness at all, a load of exactly 1 is stable.
    varies = any(source.variance for source in line.sources.values())
    critical = 1 - 1e-9 if varies else 1 + 1e-9
    loads = {s.number: s.service.mean / gap for section in sections for s in section}
    if overloaded := {k: load for k, load in loads.items() if load + doubt >= critical}:
        about = "about " if doubt else ""
        where = ", ".join(f"{about}{load:.3g} at stage {k}" for k, load in overloaded.items())
        verdict = "has no" if max(overloaded.values()) - doubt >= critical else "may have no"
        return {
            "overloaded stage": f"The load is {where}, so the line {verdict} steady state: "
            f"{_CONSEQUENCE}. A job comes down the line every {gap:.3g} units of time on average, "
            "so keep each stage's mean service time below that."
        }

    for section in sections:
        if _one_at_a_time(section) / gap + doubt < critical:
            continue
        for jobs in _PILOT_JOBS:
            cycle_time, error = _cycle_time(line, section, None, jobs)
            load, margin = cycle_time / gap, doubt + error
            if abs(load - critical) > margin:
                break
        if load + margin >= critical:
            verdict = "has no" if load - margin >= critical else "may have no"
            return {
                "overloaded by blocking": f"Blocking holds stages {section[0].number} to "
                f"{section[-1].number} to about {1 / cycle_time:.3g} jobs per unit of time and "
                f"{1 / gap:.3g} arrive, so the line {verdict} steady state though each stage's "
                f"load is under 1: {_CONSEQUENCE}. Add capacity, or shorten the means."
            }
    return {}


def _sections(stages: Sequence[Stage]) -> list[list[Stage]]:
    """Split the line wherever jobs can pile up without holding back the stage behind them."""
    sections = [[stages[0]]]
    for stage, ahead in pairwise(stages):
        can_fill = ahead.capacity is not None or ahead.input_limit is not None
        can_stall = stage.capacity is not None or stage.output_limit is not None
        if can_fill and can_stall:
            sections[-1].append(ahead)
        else:
            sections.append([ahead])
    return sections


def _one_at_a_time(section: Sequence[Stage]) -> float:
    """An upper bound on the section's cycle time: that of one job inside at a time."""
    return sum(stage.service.mean for stage in section)


def _cycle_time(
    line: Line, section: Sequence[Stage], arrivals: Distribution | None, jobs: int
) -> tuple[float, float]:
    """The section's mean time between jobs when run alone, and a bound on its relative error."""
    if len(section) == 1 and arrivals is None:
        return section[0].service.mean, 0.0
    pilot = replace(line, stages=tuple(section), arrivals=arrivals, jobs=jobs, warmup=jobs // 8)
    values, _ = measure(pilot, _PILOT_STREAMS)
    cycle_time = float(values[0, OUTPUTS.index("cycle_time")])
    sources = pilot.sources.values()
    spread = math.sqrt(max(source.variance for source in sources))
    # Three standard errors of the most variable source, and the bias from starting empty.
    error = (3 + math.sqrt(len(section))) * spread / math.sqrt(jobs)
    cycle_time = max(cycle_time, *(source.mean for source in sources))
    return cycle_time, error / cycle_time
