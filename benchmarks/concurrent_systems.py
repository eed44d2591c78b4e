"""The five systems on which Cassandras and Panayiotou measured time warping, with their figures.

The paper gives neither buffer nor batch sizes for its tables, nor the classes' rates in system 1.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from simulators import Network, Polling, Simulator


class Case(NamedTuple):
    """A row of the paper's tables: a model, its observed point, and those to construct."""

    system: int
    label: str
    simulator: Simulator
    nominal: Mapping[str, float]
    points: Sequence[Mapping[str, float]]
    paper: float
    """The paper's speed-up."""
    markovian: bool


def line(
    rates: Sequence[float],
    speeds: Sequence[Sequence[float]],
    when_full: str = "block",
    phases: int = 1,
) -> Network:
    """Single servers in series, with `capacity_k` places. `speeds` is by class and stage."""

    def law(rate: float) -> dict:
        if phases == 1:
            return {"exponential": {"rate": rate}}
        return {"erlang": {"mean": 1 / rate, "phases": phases}}

    classes, stages = [f"class_{i + 1}" for i in range(len(rates))], len(speeds[0])
    return Network(
        arrivals={c: {"at": "stage_1", "every": law(rates[i])} for i, c in enumerate(classes)},
        stations={
            f"stage_{k + 1}": {
                "capacity": f"$capacity_{k + 1}",
                "classes": {c: {"service": law(speeds[i][k])} for i, c in enumerate(classes)},
                "next": f"stage_{k + 2}" if k + 1 < stages else "exit",
                **({"when_full": when_full} if k else {}),
            }
            for k in range(stages)
        },
        quantiles=[],
    )


def _queues() -> list[Case]:
    nominal, points = {"capacity_1": 5}, [{"capacity_1": k} for k in range(1, 12) if k != 5]
    cases = []
    for label, load, shares, paper in (
        ("load 0.25", 0.25, (1, 1, 1, 1), 2.44),
        ("load 0.5", 0.5, (1, 1, 1, 1), 2.20),
        ("load 0.5, a rare class", 0.5, (1, 1, 1, 0.01), 2.44),
        ("load 0.75", 0.75, (1, 1, 1, 1), 2.18),
    ):
        speeds = [(0.8,), (1.0,), (1.25,), (1.6,)]
        work = sum(share / speed for share, (speed,) in zip(shares, speeds, strict=True))
        model = line([load * share / work for share in shares], speeds)
        cases.append(Case(1, label, model, nominal, points, paper, True))
    for phases, paper in ((2, 3.64), (5, 7.73), (10, 16.48), (20, 27.00)):
        model = line([1, 1], [(3,), (3,)], phases=phases)
        cases.append(Case(2, f"Erlang {phases}", model, nominal, points, paper, False))
    return cases


# A class's arrival rate and service rates, the same for the other class, and the speed-up.
_TWO_STAGES = (
    ((1, 4, 4), (1, 4, 4), 2.63),
    ((1, 3, 3), (1, 3, 4), 2.58),
    ((1, 4, 4), (1, 4, 3), 2.63),
    ((1, 3, 3), (1, 3, 3), 2.25),
)
_THREE_BLOCKING = (
    ((1, 5, 7, 12), (1, 5, 7, 12), 2.70),
    ((1, 3, 3, 3), (1, 5, 7, 9), 2.67),
    ((1, 2, 6, 3), (2, 5, 4, 3), 2.62),
    ((3, 20, 4, 4), (3, 20, 4, 4), 2.41),
)
_THREE_LOSING = (
    ((1, 5, 10, 15), (1, 5, 10, 15), 2.66),
    ((1, 3, 3, 3), (1, 5, 7, 9), 2.49),
    ((1, 2, 5, 3), (3, 5, 7, 5), 2.52),
    ((2, 3, 10, 4), (5, 7, 10, 9), 2.50),
)


def _lines() -> list[Case]:
    pairs = [(k, 12 - k) for k in (6, 1, 2, 3, 4, 5, 7, 8, 9, 10, 11)]
    triples = [(4, 4, 4), (2, 5, 5), (5, 2, 5), (5, 5, 2), (6, 3, 3), (3, 6, 3), (3, 3, 6)]
    triples += [(3, 4, 5), (5, 4, 3), (4, 5, 3), (4, 3, 5)]
    cases = []
    for system, when_full, rows, splits in (
        (3, "block", _TWO_STAGES, pairs),
        (4, "block", _THREE_BLOCKING, triples),
        (4, "lose", _THREE_LOSING, triples),
    ):
        nominal, *points = ({f"capacity_{k + 1}": n for k, n in enumerate(s)} for s in splits)
        for one, other, paper in rows:
            model = line([one[0], other[0]], [one[1:], other[1:]], when_full)
            label = f"{when_full}, {one} {other}".replace(", ", " ")
            cases.append(Case(system, label, model, nominal, points, paper, True))
    return cases


def _polling() -> list[Case]:
    sizes = [(5, 5), *((a, b) for a in (4, 6, 8) for b in (4, 6, 8)), (7, 7)]
    nominal, *points = ({"batch_1": a, "batch_2": b} for a, b in sizes)
    cases = []
    for speed_1, speed_2, there, back, paper in (
        (2, 3, 0.2, 0.4, 2.51),
        (2.5, 5, 1, 0.5, 1.91),
        (2, 2, 0.5, 0, 1.74),
        (2, 2, 0, 0, 2.11),
    ):
        means = {"mean_1": 1 / speed_1, "mean_2": 1 / speed_2}
        model = Polling(rate=1, **means, switch_1=there, switch_2=back)
        label = f"rates {speed_1} {speed_2}, switches {there} {back}"
        cases.append(Case(5, label, model, nominal, points, paper, not there + back))
    return cases


def cases() -> list[Case]:
    """Every row of the paper's four tables, each with ten points to construct."""
    return [*_queues(), *_lines(), *_polling()]
