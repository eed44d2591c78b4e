"""Where to simulate. To add a design, write its function and list it in DESIGNS."""

import math
import os
from bisect import bisect_right
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

from metamodel.arguments import ArgumentError
from metamodel.errors import InputError
from metamodel.sampling.limits import (
    MOST_CCD_INPUTS,
    MOST_CCD_POINTS,
    check_design_size,
    most_rows,
)
from metamodel.sampling.space import InputSpace
from simulators.errors import suggest

if TYPE_CHECKING:
    from metamodel.data.table import Table

Points = NDArray[np.float64]
Design = Callable[[InputSpace, int, np.random.Generator], Points]
"""(space, how many points, randomness) -> at most that many points, in the user's units."""


def sobol(space: InputSpace, count: int, rng: np.random.Generator) -> Points:
    """The start of a scrambled Sobol sequence. Asking for more keeps the first points."""
    # The sequence is the same however it is drawn, but SciPy warns unless by a power of two.
    block = qmc.Sobol(len(space), rng=rng).random_base2(math.ceil(math.log2(count)))
    return space.from_unit_cube(block[:count])


def latin_hypercube(space: InputSpace, count: int, rng: np.random.Generator) -> Points:
    """One point in each of `count` slices of every input, paired up so as to spread evenly."""
    # Beyond a thousand points or a hundred inputs the pairing is slow, and a random one is as good.
    pairing = "random-cd" if count <= 1000 and len(space) <= 100 else None
    sampler = qmc.LatinHypercube(len(space), optimization=pairing, rng=rng)
    return space.from_unit_cube(sampler.random(count))


def edge_to_edge(space: InputSpace, count: int, rng: np.random.Generator) -> Points:
    """A Latin hypercube that reaches both ends of each range, and is a little denser there.

    A metamodel errs most at the edges, where it has points on one side only.
    """
    points = latin_hypercube(space, count, rng)
    even = (points.argsort(axis=0).argsort(axis=0)) / max(count - 1, 1)
    shares = 0.7 * even + 0.3 * (1 - np.cos(np.pi * even)) / 2
    stretched = np.clip((1 - shares) * space.low + shares * space.high, space.low, space.high)
    return np.where(space.integer, points, stretched)


def uniform_random(space: InputSpace, count: int, rng: np.random.Generator) -> Points:
    """Independent uniform points. Asking for more keeps the first points."""
    return space.from_unit_cube(rng.random((count, len(space))))


def grid(space: InputSpace, count: int, rng: np.random.Generator) -> Points:
    """The finest full grid of at most `count` points, the ends of each range included."""
    levels = [2] * len(space)
    if math.prod(levels) > (limit := most_rows(len(space))):
        raise ArgumentError(
            "design",
            f"a grid over {len(space)} inputs has at least 2^{len(space)} points, and the limit is "
            f"{limit:,}. Use the {DEFAULT_DESIGN} design.",
        )
    if math.prod(levels) > count:
        raise ArgumentError(
            "points",
            f"a grid needs at least {math.prod(levels)} points here, two levels for each input, "
            f"not {count}. Ask for more, or use the {DEFAULT_DESIGN} design.",
        )
    most = np.where(space.integer, space.high - space.low + 1, np.inf)

    def up_to(level: int) -> list[int]:
        return [int(min(level, one)) for one in most]

    # All inputs rise together as far as they can, and then one at a time.
    levels = up_to(bisect_right(range(1, count + 1), count, key=lambda k: math.prod(up_to(k))))
    while unfinished := [k for k in range(len(space)) if levels[k] < most[k]]:
        coarsest = min(unfinished, key=levels.__getitem__)
        if math.prod(levels) // levels[coarsest] * (levels[coarsest] + 1) > count:
            break
        levels[coarsest] += 1
    axes = map(np.linspace, space.low, space.high, levels)
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(space))
    return np.where(space.integer, np.round(points), points)


def central_composite(space: InputSpace, count: int, rng: np.random.Generator) -> Points:
    """As many face-centred layers about one centre as fit in `count` distinct points."""

    def size(layers: int) -> int:
        return len(_layered(space, layers))

    if count > MOST_CCD_POINTS:
        raise ArgumentError(
            "points",
            f"{count:,} is over the limit of {MOST_CCD_POINTS:,} for a ccd. Ask for fewer, or use "
            f"the {DEFAULT_DESIGN} design.",
        )
    if size(1) > count:
        raise ArgumentError(
            "points",
            f"a ccd needs at least {size(1)} points here, for its corners, faces and centre, "
            f"not {count}. Ask for more, or use the {DEFAULT_DESIGN} design.",
        )
    # Layers less than one apart add no level to an integer input.
    most = math.ceil((space.high - space.low).max() / 2) if space.integer.all() else count
    bound = 1
    while bound < most and size(bound) <= count:
        bound = min(2 * bound, most)
    points = _layered(space, bisect_right(range(1, bound + 1), count, key=size))
    # A run folder records the size, and asking for that size must give the same design again.
    return points if len(points) == count else central_composite(space, len(points), rng)


def _layered(space: InputSpace, layers: int) -> Points:
    """The centre, then evenly spaced layers of corners and face centres from the outside in."""
    if len(space) > MOST_CCD_INPUTS:
        raise ArgumentError(
            "design",
            f"a ccd takes up to {MOST_CCD_INPUTS} inputs, not {len(space):,}. Use the "
            f"{DEFAULT_DESIGN} design.",
        )
    axes = np.eye(len(space))
    layer = np.vstack([_resolution_five_corners(len(space)), -axes, axes])
    coded = np.vstack([np.zeros(len(space)), *(layer * k / layers for k in range(layers, 0, -1))])
    shares = (coded + 1) / 2
    points = np.clip((1 - shares) * space.low + shares * space.high, space.low, space.high)
    points = np.where(space.integer, np.round(points), points)
    return points[np.sort(np.unique(points, axis=0, return_index=True)[1])]


def _resolution_five_corners(inputs: int) -> Points:
    """Corners of [-1, 1]^inputs that tell all main effects and two-input interactions apart.

    Each input is a product of the columns of a full factorial, named by the bits of a number. It
    takes the lowest that is not a product of three or fewer earlier inputs.
    """
    words: list[int] = []
    singles, pairs, triples = {0}, {0}, {0}
    for _ in range(inputs):
        word = min(set(range(len(triples) + 1)) - triples)
        words.append(word)
        triples |= {word ^ other for other in pairs}
        pairs |= {word ^ other for other in singles}
        singles.add(word)
    bits = np.arange(words[-1].bit_length())
    runs, factors = np.arange(2 ** len(bits))[:, None], np.array(words)[:, None]
    return 2.0 * ((runs >> bits & 1) @ (factors >> bits & 1).T % 2) - 1


DESIGNS: dict[str, Design] = {
    "auto": edge_to_edge,
    "sobol": sobol,
    "lhs": latin_hypercube,
    "random": uniform_random,
    "grid": grid,
    "ccd": central_composite,
}
DEFAULT_DESIGN = "auto"


def default_count(design: str, space: InputSpace) -> int:
    # An integer input has no slope, so the points alone must show its effect.
    count = max(20, 10 * len(space.continuous) + 30 * len(space.integers))
    # One layer has three levels of each input, which show nothing beyond a parabola.
    return max(count, len(_layered(space, 2))) if design == "ccd" else count


def draw_points(design: str, space: InputSpace, count: int, seed: int, purpose: str) -> Points:
    """A named design. Each `purpose` gets its own points from the same seed."""
    check_design_size(count, len(space))
    entropy = np.random.SeedSequence(seed, spawn_key=tuple(f"{purpose} design".encode()))
    return DESIGNS[design](space, count, np.random.default_rng(entropy))


def read_points(design: Any, space: InputSpace) -> Points:
    """The user's own points: a CSV file or DataFrame by column name, or an array by position."""
    try:
        table = _as_table(design, space)
        table.select(space.names)
        points = table.numbers(space.names)
        for bad, fault in [
            ((points < space.low) | (points > space.high), "is outside the range [{:g}, {:g}]"),
            (space.integer & (points != np.round(points)), "is not a whole number"),
        ]:
            if bad.any():
                row, k = np.argwhere(bad)[0]
                reason = f"{points[row, k]:.12g} {fault.format(space.low[k], space.high[k])}."
                raise table.refuse(row, space.names[k], f"{reason} Change it, or the input.")
    except InputError as error:
        # The remedies that name an option are for `fit`.
        plain = " A design takes no such option, so change the file." * (" --" in str(error))
        raise ArgumentError("design", f"{error}{plain}") from error
    table.tell()
    return points


def _as_table(design: Any, space: InputSpace) -> "Table":
    from metamodel.data.reading import array_table, frame_table, read_table  # which import Arrow

    if isinstance(design, str | os.PathLike):
        path = Path(design)
        if not path.suffix and not path.exists():
            raise InputError(
                f"there is no design called {path.name}. {suggest(path.name, DESIGNS)} "
                "The path of a CSV table of points will also do."
            )
        return read_table(path, space.names)
    if hasattr(design, "columns"):
        return frame_table(design)
    expected = f"expected a design's name, a path, or an array of shape (points, {len(space)})"
    try:
        points = np.array(design, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{expected}.") from error
    if points.ndim == 1 and len(space) == 1:
        points = points[:, None]
    if points.shape[1:] != (len(space),) or not len(points):
        raise InputError(f"{expected}, not one of shape {points.shape}.")
    return array_table(dict(zip(space.names, points.T, strict=True)))
