"""Run a line's replications through the compiled recursion, and form the outputs."""

from collections.abc import Mapping

import numpy as np

from simulators.arrays import Floats, Integers
from simulators.distributions.base import tabulate
from simulators.distributions.lifetimes import SHAPES
from simulators.distributions.scores import Draws, add_scores, lifetime_scores
from simulators.distributions.tape import NO_TAPE, Tape
from simulators.models.tandem import recursion
from simulators.models.tandem.arithmetic import LANES
from simulators.models.tandem.line import Line
from simulators.streams import STATE_WORDS, Streams

OUTPUTS = ("flow_time", "throughput", "cycle_time", "makespan", "wip")
RULES = {
    "production": recursion.PRODUCTION,
    "communication": recursion.COMMUNICATION,
    "general": recursion.GENERAL,
}

BLOCK_JOBS = 224
"""Lifetimes drawn at once for each source: few enough to stay in the processor's first cache."""

CHUNK_SERVICES = 4_000_000
"""Services between returns to Python, which sees Ctrl-C only then."""

_KINK_TOLERANCE = 1e-3
"""Slopes from the left and the right that differ by less than this fraction count as one."""


def measure(
    line: Line,
    streams: Streams,
    directions: Floats | None = None,
    arrivals: Integers | None = None,
    tape: Tape = NO_TAPE,
) -> tuple[Floats, Floats]:
    """Values (replications, OUTPUTS) and IPA slopes (replications, OUTPUTS, directions).

    `directions` is (directions, sources, 1 + SHAPES): how each parameter moves each source's
    coordinates. A slope is NaN where IPA does not hold. Each replication's number of arrivals is
    added to `arrivals`.
    """
    sources = line.sources.values()
    if directions is None:
        directions = np.empty((0, len(sources), 1 + SHAPES))
    if arrivals is None:
        arrivals = np.zeros(len(streams.replications), np.int64)
    count, ties = len(directions), any(source.has_atoms for source in sources)

    if line.loses_arrivals:  # A small change can lose a different job, so the outputs jump.
        values, _ = form_outputs(
            _totals(line, streams, directions[:0], ties, arrivals, tape), line.jobs
        )
        return values, np.full((*values.shape, count), np.nan)
    if not ties:
        return form_outputs(_totals(line, streams, directions, ties, arrivals, tape), line.jobs)

    # Tied events put a kink in the outputs. Step both ways, and keep the slopes that agree.
    both_ways = np.concatenate([directions, -directions])
    totals = _totals(line, streams, both_ways, ties, arrivals, tape)
    values, slopes = form_outputs(totals, line.jobs)
    right, left = slopes[..., :count], -slopes[..., count:]
    rounding = 1e-9 * values[..., None] * np.abs(directions[..., 0]).max(axis=1)
    return values, unless_kinked(right, left, rounding)


def unless_kinked(right: Floats | float, left: Floats | float, rounding: Floats | float) -> Floats:
    """The slopes that are the same from both sides, and NaN for the others."""
    agree = np.abs(right - left) <= _KINK_TOLERANCE * np.abs(right) + rounding
    return np.where(agree, (right + left) / 2, np.nan)


def block_size(line: Line) -> int:
    """The lifetimes that each of a line's sources draws at once."""
    return min(BLOCK_JOBS, line.warmup + line.jobs)


def score(
    line: Line, streams: Streams, directions: Mapping[str, Floats], arrivals: Integers
) -> dict[str, Floats]:
    """Scores by replication, for the parameters that move only densities."""
    found = {name: np.zeros(arrivals.size) for name in directions}
    keys, replications = streams.keys(list(line.sources)), np.array(streams.replications, np.int64)
    services = np.full_like(arrivals, line.warmup + line.jobs)
    for row, law in enumerate(line.sources.values()):
        moves = {name: directions[name][row] for name in found if directions[name][row].any()}
        draws = Draws(keys[row], replications, services if row < len(line.stages) else arrivals)
        add_scores(found, moves, lifetime_scores(law, draws, moves))
    return found


def form_outputs(totals: Floats, jobs: int) -> tuple[Floats, Floats]:
    """The outputs and their slopes, from the recursion's three totals and theirs."""
    flow_time, cycle_time, makespan = totals[:, 0] / jobs, totals[:, 1] / jobs, totals[:, 2]
    with np.errstate(divide="ignore", invalid="ignore"):  # Empirical times can all come out 0.
        rate = 1 / cycle_time[:, :1]
        throughput = -cycle_time * rate * rate
        wip = flow_time * rate + flow_time[:, :1] * throughput
        throughput[:, :1], wip[:, :1] = rate, flow_time[:, :1] * rate
    duals = np.stack([flow_time, throughput, cycle_time, makespan, wip], axis=1)
    return duals[..., 0].copy(), duals[..., 1:]


def _totals(
    line: Line, streams: Streams, directions: Floats, ties: bool, arrivals: Integers, tape: Tape
) -> Floats:
    """(replications, 3, 1 + directions): see `recursion.run_blocks`."""
    sources, total_jobs = line.sources, line.warmup + line.jobs
    stages, rows = lay_out(line)
    grouped = _group(directions)
    groups = len(grouped)
    keys, table = streams.keys(list(sources)), tabulate(list(sources.values()))
    rule, feed = RULES[line.blocking], feed_of(line)
    plan = recursion.Plan(stages, rule, feed, line.warmup, total_jobs, ties, keys, grouped)

    block = block_size(line)
    work = recursion.Workspace(
        progress=np.zeros(recursion.PROGRESS_CELLS, np.int64),
        states=np.empty((len(sources), STATE_WORDS), np.uint64),
        lifetimes=np.empty((len(sources), block)),
        by_shape=np.empty((len(sources), SHAPES if directions[..., 1:].any() else 0, block)),
        history=np.empty((groups, rows, 1 + LANES)),
        arrivals=arrivals,
    )
    asked = streams.replications
    replications = np.arange(asked.start, asked.stop, asked.step, dtype=np.int64)
    totals = np.empty((replications.size, groups, 3, 1 + LANES))
    blocks = max(1, CHUNK_SERVICES // (block * len(sources) * groups))
    while work.progress[recursion.REPLICATION] < replications.size:
        recursion.run_blocks(plan, table, tape, replications, work, totals, blocks)

    slopes = totals[..., 1:].swapaxes(1, 2).reshape(replications.size, 3, groups * LANES)
    return np.concatenate([totals[:, 0, :, :1], slopes[..., : len(directions)]], axis=2)


def feed_of(line: Line) -> int:
    """How jobs come to the first stage, as the recursion numbers the ways."""
    bounded = line.stages[0].capacity is not None
    if line.arrivals is None:
        return recursion.SATURATED_BOUNDED if bounded else recursion.SATURATED
    return recursion.LOSSY if bounded else recursion.OPEN


def _group(directions: Floats) -> Floats:
    """The directions as `Plan.directions` holds them."""
    count, sources, coordinates = directions.shape
    groups = max(1, -(-count // LANES))
    padded = np.zeros((groups * LANES, sources * coordinates))
    padded[:count] = directions.reshape(count, sources * coordinates)
    grouped = np.zeros((groups, sources * coordinates, 1 + LANES))
    grouped[:, ::coordinates, 0] = 1.0
    grouped[..., 1:] = padded.reshape(groups, LANES, -1).swapaxes(1, 2)
    return grouped


def lay_out(line: Line) -> tuple[np.ndarray, int]:
    """Give each stage its rings. Returns the STAGE records, and the rows that a history needs."""
    absent = (recursion.ZERO, 0, 0)
    records, rows = [], recursion.FIXED_ROWS
    for stage in line.stages:
        # A limit that the run has too few jobs to reach needs no memory.
        lags = [
            limit if limit and limit < line.warmup + line.jobs else 0
            for limit in (stage.capacity, stage.input_limit, stage.output_limit)
        ]
        mask = (1 << (max(1, *lags) - 1).bit_length()) - 1
        # Under the two simple rules a server is free just when its job leaves: one ring serves.
        finishes, exits = rows, rows + (mask + 1 if line.blocking == "general" else 0)
        rows = exits + mask + 1
        limits = [
            (ring, lag, mask) if lag else absent
            for ring, lag in zip((exits, finishes, exits), lags, strict=True)
        ]
        records.append((finishes, exits, mask, *limits, stage.output_limit == 0))
    records.append((recursion.ZERO, recursion.ZERO, 0, absent, absent, absent, False))
    return np.array(records, recursion.STAGE), rows
