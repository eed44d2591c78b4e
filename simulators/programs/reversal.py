"""The line that jobs would meet if they went through it backwards."""

import math

from simulators.errors import SettingError
from simulators.programs.layout import Layout, Limits

_REMEDY = "To see what reversing it does, build the other line and compare."


def reverse(layout: Layout) -> Layout:
    """The layout whose network is this one's with every arc turned round."""
    limits = layout.limits
    if len(limits) == 1:
        return layout
    if layout.blocking == "general":
        return Layout(_reverse_general(limits), "general", True)
    # Capacity lies between two stages, so it stays between them.
    first = Limits(None, None, limits[0].output_limit)
    return Layout((first, *limits[:0:-1]), layout.blocking, True)


def _reverse_general(limits: tuple[Limits, ...]) -> tuple[Limits, ...]:
    """Each stage keeps its limits, which needs input_limit − output_limit to be the same at all.

    Stage k waits for stage j > k at a lag of b_k + (the capacities between) + a_j, and that is
    symmetric when a − b is constant. The first stage's a and the last one's b never bind, so they
    are taken to be whatever meets the condition.
    """
    inputs = [_least(each.input_limit, each.capacity) for each in limits]
    outputs = [_least(each.output_limit, each.capacity) for each in limits]
    gaps = {
        k + 1: inputs[k] - outputs[k]
        for k in range(1, len(limits) - 1)
        if min(inputs[k], outputs[k]) < math.inf
    }
    gap = next(iter(gaps.values()), int(outputs[0] == 0))
    if len(set(gaps.values())) > 1 or math.isinf(gap):
        found = ", ".join(f"{value:g} at stage {k}" for k, value in gaps.items())
        raise SettingError(
            "General blocking is known to be reversible when input_limit − output_limit is the "
            f"same finite number at every stage, and here it is {found}. {_REMEDY}",
            "blocking",
        )
    new_first, new_last = inputs[-1] - gap, outputs[0] + gap
    if new_first < 0 or new_last < 1:
        raise SettingError(
            f"input_limit − output_limit is {gap:g} at the inner stages, and the limits of the "
            f"{'last' if new_first < 0 else 'first'} stage are too low to match that, so the "
            f"line is not known to be reversible. {_REMEDY}",
            "blocking",
        )
    first, last = Limits(None, None, _limit(new_first)), Limits(None, _limit(new_last), None)
    return (first, *limits[-2:0:-1], last)


def _least(*limits: int | None) -> float:
    return min((limit for limit in limits if limit is not None), default=math.inf)


def _limit(value: float) -> int | None:
    return None if math.isinf(value) else int(value)
