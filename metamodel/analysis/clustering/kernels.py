"""All the compiled code of this package, in one file so that Numba's cache sees every change.

Prototypes are the columns of `weights`, so that the loop over them vectorises without reordering a
sum. They are the report's weights times 1 − d, which gives a learnt one unit length.
"""

import math

import numpy as np

from simulators.arrays import Floats, Integers
from simulators.compiled import kernel, subroutine

# The gains of F1 (a, b), of the reset (c) and of F2 (d), which keep c·d / (1 − d) below 1.
A, B, C, D = 10.0, 10.0, 0.1, 0.9
# The share of a small gap between input and prototype that survives in u, once F1 has settled.
_INPUT_SHARE = 1 / (1 + (1 + A) * B * D)
_SETTLED = 1e-11
_MOST_CYCLES = 200
# For each term of a sum. Rounding must not part a row from its own copy at a vigilance of 1.
_ROUNDING = 2.3e-16


@kernel
def present(
    patterns: Floats,
    labels: Integers,
    weights: Floats,
    lengths: Floats,
    counts: Integers,
    size: int,
    vigilance: float,
    threshold: float,
    rate: float,
    full: bool,
    grow: bool,
    layer: Floats,
    activity: Floats,
) -> tuple[int, int]:
    """Label each pattern in turn; return how many were done, and the number of prototypes.

    A negative `rate` keeps running means, and 0 learns nothing. It stops early when it must `grow`
    and `weights` is full. `layer` (3, width) and `activity` (capacity) are scratch space.
    """
    u, trace, spare = layer[0], layer[1], layer[2]
    width = len(u)
    least = (_reset_match(vigilance, 1.0) if full else vigilance) - _ROUNDING * (width + 40)
    for row in range(len(patterns)):
        pattern = patterns[row]
        for i in range(width):
            u[i] = _denoised(pattern[i], threshold)
            trace[i] = 0.0
        _normalise(u)
        if full:
            _settle(pattern, trace, threshold, u, spare)
        winner = _resonating(u, weights, lengths, size, least, full, activity)
        if winner < 0 and grow:
            if size == len(counts):
                return row, size
            winner, size = size, size + 1
            counts[winner] = 1
            _store(u, weights, lengths, winner)
        elif winner >= 0 and rate != 0:
            counts[winner] += 1
            step = rate if rate > 0 else 1 / counts[winner]
            for i in range(width):
                trace[i] = weights[i, winner]
            if full:
                _resonate(pattern, trace, threshold, step, u, spare)
            else:
                _blend(u, trace, threshold, step)
            _store(trace, weights, lengths, winner)
        labels[row] = winner
    return len(patterns), size


@subroutine
def _resonating(
    u: Floats,
    weights: Floats,
    lengths: Floats,
    size: int,
    least: float,
    full: bool,
    activity: Floats,
) -> int:
    """The most active prototype that is not reset, which is where a search in turn would end."""
    for j in range(size):
        activity[j] = 0.0
    for i in range(len(u)):
        signal, fan = u[i], weights[i]
        if signal != 0:
            for j in range(size):
                activity[j] += signal * fan[j]
    winner, highest = -1, -np.inf
    for j in range(size):
        if activity[j] > highest:
            match = _reset_match(activity[j], lengths[j]) if full else activity[j]
            if match >= least:
                winner, highest = j, activity[j]
    return winner


@subroutine
def _reset_match(activity: float, length: float) -> float:
    """‖u + c·p‖ / (‖u‖ + c‖p‖) with p = u + d·t, from u·t and ‖t‖ alone, as u has unit length."""
    gain = D / (1 - D)
    cross, square = gain * activity, (gain * length) ** 2
    together = math.sqrt((1 + C) ** 2 + 2 * (1 + C) * C * cross + C * C * square)
    return together / (1 + C * math.sqrt(1 + 2 * cross + square))


@subroutine
def _settle(pattern: Floats, trace: Floats, threshold: float, u: Floats, v: Floats) -> None:
    """Cycle F1 until `u` is still, with `trace` as the top-down signal."""
    gain = D / (1 - D)
    for _ in range(_MOST_CYCLES):
        w_square = p_square = 0.0
        for i in range(len(u)):
            w_square += (pattern[i] + A * u[i]) ** 2
            p_square += (u[i] + gain * trace[i]) ** 2
        to_x, to_q = 1 / math.sqrt(w_square), 1 / math.sqrt(p_square)
        for i in range(len(u)):
            x, q = (pattern[i] + A * u[i]) * to_x, (u[i] + gain * trace[i]) * to_q
            v[i] = _denoised(x, threshold) + B * _denoised(q, threshold)
        _normalise(v)
        change = 0.0
        for i in range(len(u)):
            change += (v[i] - u[i]) ** 2
            u[i] = v[i]
        if change < _SETTLED**2:
            return


@subroutine
def _resonate(
    pattern: Floats, trace: Floats, threshold: float, rate: float, u: Floats, spare: Floats
) -> None:
    """Integrate trace′ = u − trace for as long as closes the share `rate` of a small gap."""
    duration = -math.log1p(-min(rate, 0.999)) / _INPUT_SHARE
    steps = math.ceil(duration)
    for _ in range(steps):
        _settle(pattern, trace, threshold, u, spare)
        for i in range(len(u)):
            trace[i] += duration / steps * (u[i] - trace[i])


@subroutine
def _blend(u: Floats, trace: Floats, threshold: float, rate: float) -> None:
    """ART2-A's learning: a step towards the part of `u` that the prototype has not ruled out."""
    for i in range(len(u)):
        if abs(trace[i]) < threshold:
            u[i] = 0.0
    if _normalise(u) > 0:
        for i in range(len(u)):
            trace[i] += rate * (u[i] - trace[i])
        if _normalise(trace) == 0:  # Exact opposites, which only a vigilance of −1 lets meet.
            for i in range(len(u)):
                trace[i] = u[i]


@subroutine
def _store(trace: Floats, weights: Floats, lengths: Floats, winner: int) -> None:
    square = 0.0
    for i in range(len(trace)):
        weights[i, winner] = trace[i]
        square += trace[i] ** 2
    lengths[winner] = math.sqrt(square)


@subroutine
def _denoised(x: float, threshold: float) -> float:
    return x if abs(x) >= threshold else 0.0


@subroutine
def _normalise(vector: Floats) -> float:
    square = 0.0
    for i in range(len(vector)):
        square += vector[i] ** 2
    if square > 0:
        factor = 1 / math.sqrt(square)
        for i in range(len(vector)):
            vector[i] *= factor
    return square


@kernel
def grow_by_diameter(
    distances: Floats, seed: int, order: Integers, diameters: Floats, farthest: Floats
) -> None:
    """From `seed`, keep adding the row that widens the cluster least. `farthest` is scratch."""
    for i in range(len(farthest)):
        farthest[i] = 0.0
    newest, diameter = seed, 0.0
    for step in range(len(order)):
        diameter = max(diameter, farthest[newest])
        order[step], diameters[step], farthest[newest] = newest, diameter, np.inf
        row, least = distances[newest], np.inf
        for i in range(len(farthest)):
            farthest[i] = max(farthest[i], row[i])
            if farthest[i] < least:
                newest, least = i, farthest[i]
