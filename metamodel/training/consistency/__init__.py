"""Checking supplied slopes against the values, and finding the columns that contradict them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from metamodel.training.averages import Averages
from metamodel.training.consistency import wording
from metamodel.training.consistency.levels import brackets_its_secants, dwarfs_its_secants
from metamodel.training.consistency.sample import (
    LEAST_POINTS,
    MOST_INPUTS,
    Sample,
    independent_points,
    tangents,
)
from metamodel.training.consistency.search import find_mends
from simulators.arrays import Floats


@dataclass(frozen=True)
class SlopeCheck:
    """The outcome for one output, by the inputs' names."""

    left_out: dict[str, str] = field(default_factory=dict)
    """What is wrong with each column that contradicts the values."""
    unchecked: list[str] = field(default_factory=list)
    """The columns known at too few points to tell, or among too many inputs."""
    caution: str | None = None


def check_slopes(
    averages: Averages,
    output: str,
    inputs: Sequence[str],
    half_widths: Floats,
    trusted: Collection[str] = (),
) -> SlopeCheck:
    """`trusted` names the inputs whose slopes need no check. They help to check the others."""
    supplied = [j for j, x in enumerate(inputs) if averages.has_tangents[j] and x not in trusted]
    if not supplied or averages.is_constant:
        return SlopeCheck()
    points = independent_points(averages)
    known = (~np.isnan(tangents(points))).sum(axis=0)
    suspects = [j for j in supplied if known[j] >= LEAST_POINTS and len(inputs) <= MOST_INPUTS]
    unchecked = [inputs[j] for j in supplied if j not in suspects]
    if not suspects:
        return SlopeCheck(unchecked=unchecked)
    transforms = ["log", "none"] if points.mean[:, 0].min() > 0 else ["none"]
    samples = sorted((Sample.of(points, name) for name in transforms), key=_crookedness)
    coarse = [j for j in suspects if any(brackets_its_secants(one, j) for one in samples)]
    if coarse == suspects:
        return SlopeCheck(unchecked=unchecked)
    # They have passed, and are set aside: the process would misjudge the rises between levels.
    columns = np.arange(len(inputs))
    samples = [
        one.mended(columns, np.where(np.isin(columns, coarse), np.nan, 1)) for one in samples
    ]
    suspects = [j for j in suspects if j not in coarse]
    steep = [j for j in suspects if all(dwarfs_its_secants(one, j) for one in samples)]
    account = find_mends(samples, suspects, half_widths, steep)
    faults = {
        inputs[j]: wording.fault(account, j, output, inputs, half_widths)
        for j in sorted(account.mends)
    }
    return SlopeCheck(faults, unchecked, wording.caution(output, faults) if faults else None)


def without_tangents(averages: Averages, columns: Sequence[int]) -> Averages:
    """The averages with the tangents in these inputs unknown. Secants stay."""
    out = np.zeros(averages.mean.shape, dtype=bool)
    out[:, 1:] = np.isin(np.arange(averages.x.shape[1]), columns) & (averages.step == 0)
    return replace(
        averages,
        mean=np.where(out, np.nan, averages.mean),
        count=np.where(out, 0, averages.count),
        variance=np.where(out, np.nan, averages.variance),
        covariance=np.where(out, np.nan, averages.covariance),
    )


def _crookedness(sample: Sample) -> float:
    """How poorly the trapezoid rule links the values, with a free factor for each column."""
    slopes, centred = np.nan_to_num(sample.slopes), sample.x - sample.x.mean(axis=0)
    # The rule from each point to every other, averaged. A column that is unknown adds a plane.
    rises = np.where(sample.sizes > 0, (slopes + slopes.mean(axis=0)) / 2, 1) * centred
    if rises.shape[1] > len(rises) / 2:
        rises = rises.sum(axis=1, keepdims=True)
    design, values = np.column_stack([np.ones(len(rises)), rises]), sample.labels[:, 0]
    residuals = values - design @ np.linalg.lstsq(design, values)[0]
    return float(np.log(residuals.std() + 1e-9) - np.log(sample.gain).mean())
