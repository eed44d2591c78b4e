"""A line's slopes in reverse mode, from the event tree of each replication."""

import numpy as np

from simulators.arrays import Floats
from simulators.distributions.base import tabulate
from simulators.models.tandem.line import Line
from simulators.models.tandem.measure import RULES, block_size, feed_of, form_outputs, lay_out
from simulators.models.tandem.recursion import FIRST_ENTRY, FLOW_SUM, LAST_EXIT, WARM_EXIT, Plan
from simulators.models.tandem.tree import EVENT, Tree, draw_block, grow, sweep_back
from simulators.recordable import MOST_RECORDED_BYTES, TOO_LONG
from simulators.streams import STATE_WORDS, Streams, seed_stream

_TIED = "A run has tied events, at which the duals are not unique"
_ENDS = [LAST_EXIT, WARM_EXIT, FIRST_ENTRY]


def measure_in_reverse(
    line: Line, streams: Streams, directions: Floats
) -> tuple[Floats, Floats, dict[int, str]]:
    """What `measure` gives, and by its place what kept any replication from being measured.

    The line must lose no arrivals.
    """
    sources, jobs = list(line.sources.items()), line.warmup + line.jobs
    if line.arrivals is not None:  # In a tree they come first.
        sources, directions = [sources[-1], *sources[:-1]], np.roll(directions, 1, axis=1)
    if not directions[..., 1:].any():
        directions = directions[..., :1]
    count, coordinates, nodes = len(sources), directions.shape[2], 1 + jobs * len(sources)
    ties = any(law.has_atoms for _, law in sources)
    totals = np.full((len(streams.replications), 3, 1 + len(directions)), np.nan)
    if 8 * nodes * (1 + coordinates + ties) > MOST_RECORDED_BYTES:
        return *form_outputs(totals, line.jobs), dict.fromkeys(range(len(totals)), TOO_LONG)

    stages, rows = lay_out(line)
    keys, table = streams.keys([name for name, _ in sources]), tabulate([law for _, law in sources])
    rule, feed, no_directions = RULES[line.blocking], feed_of(line), np.empty((0, 0, 0))
    plan = Plan(stages, rule, feed, line.warmup, jobs, ties, keys, no_directions)
    tree = Tree(
        parents=np.empty(nodes, np.int32),
        flows=np.empty(nodes, np.int32),
        draws=np.empty((coordinates, nodes)),
        probes=np.zeros(nodes * ties),
        weights=np.random.default_rng(0).uniform(1, 2, count),
        history=np.empty(rows, EVENT),
        kinks=np.empty(1, np.int64),
    )
    states, block = np.empty((count, STATE_WORDS), np.uint64), block_size(line)
    lifetimes, by_shape = np.empty((count, block)), np.empty((count, coordinates - 1, block))
    obstacles = {}
    for index, replication in enumerate(streams.replications):
        for key, state in zip(keys, states, strict=True):
            seed_stream(key, replication, state)
        tree.history[:], tree.kinks[0], tree.flows[0] = 0, 0, 0
        for start in range(0, jobs, block):
            draw_block(table, states, lifetimes, by_shape)
            grow(plan, tree, lifetimes, by_shape, start, min(start + block, jobs))
            if tree.kinks[0]:
                obstacles[index] = _TIED
                break
        else:
            totals[index] = _totals(tree, directions)
    return *form_outputs(totals, line.jobs), obstacles


def _totals(tree: Tree, directions: Floats) -> Floats:
    """(3, 1 + directions), as `recursion.run_blocks` gives them."""
    _, sources, coordinates = directions.shape
    sums = np.zeros((1 + len(_ENDS), coordinates, sources))
    sweep_back(tree, tree.history["node"][_ENDS], sums)
    times = tree.history["time"][[FLOW_SUM, *_ENDS]]
    flow, last, warm, first = np.column_stack([times, np.einsum("tcs,dsc->td", sums, directions)])
    return np.array([flow, last - warm, last - first])
