"""The bundled SimPy call centre as a compiled recursion, with its slopes worked out by hand.

On the same seed it gives the same run, some fifty times as fast. The benchmark checks that.
"""

import numpy as np
from numba import njit

INPUTS = ("calls_per_hour", "talk_mean", "talk_sd", "wrap_up_mean", "specialist_mean")
OUTPUT = "time_on_hold"
OPERATORS, SPECIALISTS, CALLS, WARM_UP = 10, 4, 1000, 100


def run(seed: int, slopes: bool = True, **point: float) -> dict[str, float]:
    rngs = list(map(np.random.default_rng, np.random.SeedSequence(seed).spawn(5)))
    value, *found = time_on_hold(rngs, slopes, **point)
    return {OUTPUT: value} | {f"d({OUTPUT})/d({x})": s for x, s in zip(INPUTS, found, strict=False)}


def time_on_hold(
    rngs: list[np.random.Generator],
    slopes: bool,
    calls_per_hour: float,
    talk_mean: float,
    talk_sd: float,
    wrap_up_mean: float,
    specialist_mean: float,
) -> np.ndarray:
    """Here and below, a row is a time, followed by its slope in each input if those are wanted."""
    count = WARM_UP + CALLS
    arrive, talk, wrap_up, advice = np.zeros((4, count, 1 + slopes * len(INPUTS)))
    arrive[:, 0] = rngs[0].exponential(60 / calls_per_hour, count).cumsum()
    talking, *talk_slopes = _lognormal(rngs[1], talk_mean, talk_sd, count, slopes)
    talk[:, 0] = 0.25 + talking
    wrap_up[:, 0] = wrap_up_mean * rngs[2].triangular(0, 1, 2, count)
    referred = rngs[4].random(count) < 0.3
    advised = referred.sum()
    advice[:advised, 0], *advice_slopes = _lognormal(rngs[3], specialist_mean, 4, advised, slopes)
    if slopes:
        arrive[:, 1] = -arrive[:, 0] / calls_per_hour
        talk[:, 2], talk[:, 3] = talk_slopes
        wrap_up[:, 4] = wrap_up[:, 0] / wrap_up_mean
        advice[:advised, 5] = advice_slopes[0]
    waits = _waits(arrive, talk, wrap_up, advice, referred, OPERATORS, SPECIALISTS)
    return waits[WARM_UP:].mean(axis=0)


def _lognormal(
    rng: np.random.Generator, mean: float, sd: float, count: int, slopes: bool
) -> list[np.ndarray]:
    """The draws, and their slopes in the mean and in the standard deviation."""
    variance = np.log1p((sd / mean) ** 2)
    sigma, z = np.sqrt(variance), rng.standard_normal(count)
    draws = mean * np.exp(sigma * z - variance / 2)
    if not slopes:
        return [draws]
    by_log_sd = draws * (z / sigma - 1) * sd**2 / (mean**2 + sd**2)
    return [draws, (draws - by_log_sd) / mean, by_log_sd / sd]


@njit(cache=True)
def _waits(arrive, talk, wrap_up, advice, referred, operators, specialists):
    count, width = arrive.shape
    waits = np.zeros((count, width))
    # When each operator's talk ends or, with no caller, when the operator is free.
    until, caller = np.zeros((operators, width)), np.full(operators, -1)
    specialist_free = np.zeros((specialists, width))
    started = ended = advised = 0
    while ended < count:
        ending = free = -1
        for k in range(operators):
            if caller[k] >= 0:
                ending = k if ending < 0 or until[k, 0] < until[ending, 0] else ending
            elif free < 0 or until[k, 0] < until[free, 0]:
                free = k
        can_start = started < count and free >= 0
        if can_start and (ending < 0 or max(until[free, 0], arrive[started, 0]) < until[ending, 0]):
            _serve(until[free], arrive[started], talk[started], waits[started])
            caller[free] = started
            started += 1
            continue
        if referred[ended]:
            first = specialist_free[np.argmin(specialist_free[:, 0])]
            _serve(first, until[ending], advice[advised], waits[caller[ending]])
            advised += 1
        for j in range(width):
            until[ending, j] += wrap_up[ended, j]
        caller[ending] = -1
        ended += 1
    return waits


@njit(cache=True, inline="always")
def _serve(free, asked, service, wait):
    is_busy = free[0] > asked[0]
    for j in range(len(free)):
        start = free[j] if is_busy else asked[j]
        wait[j] += start - asked[j]
        free[j] = start + service[j]
