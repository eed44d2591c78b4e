"""One trial of IPA: on fixed streams, does it add up to the change in the output?

Along a segment of one input, a run's output changes by the integral of its IPA slope plus its
jumps. The mean change is the true one, so the mean of the gap is exactly IPA's bias.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats
from simulators.gradients.pilot import Pilot

MOST_RUNS = 4
"""What one segment can cost, beyond the run at its site."""

# Shares of the slope: a gap that needs no closer look, and a bend that Simpson's rule can miss.
_CLOSED_GAP = 0.02
_SHARP_BEND = 0.25
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Segment:
    """Slopes by output, in the output's units per whole range of the input."""

    site: int
    length: float
    """As a share of the range."""
    middle: Floats
    """In the unit cube."""
    secant: Floats
    ipa: Floats
    """Its mean along the segment."""
    roughness: Floats
    """How much that mean changed with the last runs added: the integral's own uncertainty."""
    loses_value: NDArray[np.bool_]
    """Whether the output has a value at one end only."""

    @property
    def gap(self) -> Floats:
        return self.ipa - self.secant


def measure_segment(
    pilot: Pilot, site: int, j: int, share: float, watched: NDArray[np.bool_], twin: bool = False
) -> Segment | None:
    """Step from the site along input j, adding runs between while a watched output needs them."""
    design, start, end = pilot.design, pilot.row(site), pilot.step(site, j, share)
    if end is None:
        return None
    width = design.width[j]
    first, last = pilot.base(site, twin), pilot.moved(site, end, j, twin)
    secant = (last.values - first.values) * width / (end[j] - start[j])
    rounding = _ROUNDING * np.abs(first.values)

    def slope_at(part: float) -> Floats:
        row = start + part * (end - start)
        if not design.takes(row):
            return np.full_like(secant, np.nan)
        return pilot.moved(site, row, j, twin).slopes[:, j] * width

    def exceeds(amount: Floats, part: float) -> NDArray[np.bool_]:
        return watched & (np.abs(amount) > part * np.abs(secant) + rounding)

    ends = (first.slopes[:, j] + last.slopes[:, j]) * width
    ipa = coarser = ends / 2
    if exceeds(ipa - secant, _CLOSED_GAP).any():
        centre = slope_at(0.5)
        ipa = (ends + 4 * centre) / 6
        # An IPA slope many times the secant is not a matter of too few nodes.
        is_near = ~exceeds(ipa, 5)
        if (
            exceeds(ipa - secant, _CLOSED_GAP) & exceeds(ipa - coarser, _SHARP_BEND) & is_near
        ).any():
            coarser, ipa = ipa, (ends + 2 * centre + 4 * (slope_at(0.25) + slope_at(0.75))) / 12
    # Only segments with a gap get more runs, so dropping those that fail would flatter IPA.
    ipa = np.where(np.isnan(ipa), ends / 2, ipa)
    return Segment(
        site=site,
        length=share,
        middle=design.in_unit_cube((start + end) / 2),
        secant=secant,
        ipa=np.where(np.abs(ipa - secant) <= rounding, secant, ipa),
        roughness=np.nan_to_num(np.abs(ipa - coarser)),
        loses_value=np.isnan(first.values) != np.isnan(last.values),
    )


def outlier_persists(pilot: Pilot, site: int, k: int, j: int) -> bool:
    """Whether the site's two runs, which lie far apart, have no such jump along input j."""
    design, start = pilot.design, pilot.row(site)
    ends = [np.where(np.arange(len(start)) == j, end, start) for end in (design.low, design.high)]
    ends = [end for end in ends if end[j] != start[j]]
    cost = sum(pilot.cost(site, end) for end in ends)
    if pilot.runs + cost > pilot.budget or not all(map(design.takes, ends)):
        return False
    apart = abs(pilot.base(site).values[k] - pilot.base(site, twin=True).values[k])
    for end, twin in product(ends, (False, True)):
        first, last = pilot.base(site, twin), pilot.moved(site, end, j, twin)
        by_ipa = (first.slopes[k, j] + last.slopes[k, j]) / 2 * (end[j] - start[j])
        if not abs(last.values[k] - first.values[k] - by_ipa) < _SHARP_BEND * apart:
            return False
    return True
