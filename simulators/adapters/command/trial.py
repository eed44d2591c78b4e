"""The few runs before a campaign that show whether a program heeds its seed and its inputs."""

from collections.abc import Callable, Mapping, Sequence

from simulators.adapters.results import Result

Point = Mapping[str, float]


def cautions_from_trial(
    title: str,
    run: Callable[[Point, int], Result],
    points: Sequence[Point],
    seed: int,
    first: Result,
    outputs: Sequence[str],
) -> tuple[str, ...]:
    """`first` is the run at the first of the points, with this seed."""

    def differ(one: Result, other: Result) -> bool:
        return any(one.differs(other, output) for output in outputs)

    if differ(first, run(points[0], seed)):
        return (
            f"{title} gave other results for the same seed and inputs, so its runs cannot be "
            "repeated and paired differences gain nothing. Pass it {seed}, and start every "
            "generator from that.",
        )
    runs = {0: first}

    def is_moved_by(changes: Callable[[int], list[tuple[Point, int]]]) -> bool:
        """An output may rest at one point, so the others are tried before giving up."""
        for index, point in enumerate(points):
            if index not in runs:
                runs[index] = run(point, seed)
            if any(differ(runs[index], run(*change)) for change in changes(index)):
                return True
        return False

    def moving(name: str) -> Callable[[int], list[tuple[Point, int]]]:
        return lambda index: [
            ({**points[index], name: value}, seed)
            for value in sorted({point[name] for point in points} - {points[index][name]})
        ]

    cautions = []
    if not is_moved_by(lambda index: [(points[index], seed ^ step << 20) for step in (1, 2)]):
        cautions.append(
            f"{title} gave the same {', '.join(outputs)} for every seed tried. If it is random, it "
            "ignores its seed, so replications are copies and the metamodel will learn one run's "
            "luck: pass it {seed} and use that. If it is not random, one replication is enough."
        )
    varied = [name for name in points[0] if len({point[name] for point in points}) > 1]
    if idle := [name for name in varied if not is_moved_by(moving(name))]:
        cautions.append(
            f"{title} gave the same {', '.join(outputs)} for every value tried of "
            f"{', '.join(idle)}. Check that it reads each input, under that very name."
        )
    return tuple(cautions)
