"""The search for a vigilance that gives a wanted number of clusters."""

import math
from collections.abc import Callable

# The cosine of a smaller angle is too close to 1 to be told from it.
_NARROWEST = 1e-7
_BISECTIONS = 16
# The count wobbles as the angle changes, so one that bisection jumps over is often close by.
_NEARBY = tuple(sign * step for step in (0.003, 0.006, 0.012, 0.025, 0.05, 0.1) for sign in (1, -1))


def search_vigilance(count: Callable[[float], float], wanted: int) -> float:
    """The vigilance, of those tried, whose `count` is `wanted` or else the nearest below it."""
    counts: dict[float, float] = {}

    def attempt(log_angle: float) -> float:
        vigilance = math.cos(min(math.exp(log_angle), math.pi))
        if vigilance not in counts:
            counts[vigilance] = count(vigilance)
        return counts[vigilance]

    narrow, wide = math.log(_NARROWEST), math.log(math.pi)
    if wanted == 1:
        return -1.0
    for _ in range(_BISECTIONS):
        # Most answers are wide angles, so come down from there in halves before bisecting.
        middle = max((narrow + wide) / 2, wide - math.log(2) * (1 + len(counts) // 4))
        found = attempt(middle)
        if found == wanted:
            break
        narrow, wide = (middle, wide) if found > wanted else (narrow, middle)
    else:
        for shift in _NEARBY:
            if attempt(wide + shift) == wanted:
                break
    allowed = [vigilance for vigilance, found in counts.items() if found <= wanted]
    return max(allowed, key=counts.__getitem__, default=-1.0)
