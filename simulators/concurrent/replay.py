"""Time warping off line: lifetimes are drawn once, and replayed at every point."""

from collections.abc import Mapping, Sequence

import numpy as np

from simulators.contract import Runs, Simulator
from simulators.distributions.tape import Tape, share_tape
from simulators.engine.allocation import BLOCK
from simulators.engine.blueprint import Blueprint
from simulators.engine.execution import Execution
from simulators.engine.results import summarise
from simulators.engine.simulator import KernelSimulator
from simulators.errors import SettingError
from simulators.models.tandem.simulator import TandemLine
from simulators.recordable import is_recordable
from simulators.streams import Streams

Point = Mapping[str, float]
_Family = list[tuple[Point, Blueprint]]
"""Points whose models are variants of the first, and so can share its memory."""


def can_replay(simulator: Simulator, points: Sequence[Point]) -> bool:
    """Whether `replay` can run these points, and is no slower than running them one by one.

    It records only the sources for which that pays, so any two points will do.
    """
    return len(points) > 1 and is_recordable(simulator)


def replay(
    simulator: Simulator,
    points: Sequence[Point],
    streams: Streams,
    slopes: Sequence[str] = (),
    scores: Sequence[str] = (),
) -> list[Runs]:
    """For each point, what `simulator.simulate` gives on the same streams, bit for bit."""
    if not is_recordable(simulator):
        raise SettingError(
            f"{type(simulator).__name__} has no lifetimes to replay. Simulate each point by itself."
        )
    if isinstance(simulator, TandemLine):
        return simulator._replay(points, streams, slopes, scores)
    assert isinstance(simulator, KernelSimulator)
    for name in (*slopes, *scores):
        simulator.is_integer(name)
    families = _families(simulator, points)
    sources = [[(s.name, s.law) for s in model.sources] for each in families for _, model in each]
    tapes = share_tape(sources, len(streams.replications), BLOCK)
    runs: list[Runs] = []
    for family in families:
        runs += _run_family(family, streams, slopes, scores, tapes[len(runs)])
    return runs


def _families(simulator: KernelSimulator, points: Sequence[Point]) -> list[_Family]:
    families: list[_Family] = []
    for point in points:
        variant = None
        if families and point.keys() == families[-1][0][0].keys():
            first, model = families[-1][0]
            variant = model.variant({k: v for k, v in point.items() if v != first[k]})
        if variant is None:
            families.append([(point, simulator.blueprint(point))])
        else:
            families[-1].append((point, variant))
    return families


def _run_family(
    family: _Family, streams: Streams, slopes: Sequence[str], scores: Sequence[str], tape: Tape
) -> list[Runs]:
    """Short runs cost less than setting them up and forming their outputs, so both are shared."""
    point, model = family[0]
    execution = Execution(model, streams, slopes, point=point, tape=tape)
    if len(family) == 1:
        execution.advance()
        return [execution.runs(scores)]
    ledger, size = execution.run.ledger, len(streams.replications)
    whole = ledger._replace(
        replications=np.tile(ledger.replications, len(family)),
        totals=np.concatenate([ledger.totals] * len(family)),
        counts=np.concatenate([ledger.counts] * len(family)),
        draws=np.concatenate([ledger.draws] * len(family)),
    )
    parts = [slice(index * size, (index + 1) * size) for index in range(len(family))]
    for part, (point, variant) in zip(parts, family, strict=True):
        execution.restart(variant, point)
        execution.advance()
        whole.totals[part], whole.counts[part] = ledger.totals, ledger.counts
        whole.draws[part] = ledger.draws
    runs = summarise(model, whole, slopes, scores)
    return [
        Runs(
            runs.outputs,
            runs.parameters,
            runs.values[part],
            runs.slopes[part],
            {name: score[part] for name, score in runs.scores.items()},
        )
        for part in parts
    ]
