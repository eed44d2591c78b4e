"""The simulated costs of several splits at once, on common random numbers."""

from collections.abc import Mapping, Sequence

import numpy as np

from metamodel.allocation.problem import Problem, spell
from metamodel.errors import InputError
from simulators.arrays import Floats, Integers
from simulators.concurrent.together import choose_method, simulate_together
from simulators.contract import Runs
from simulators.errors import SettingError
from simulators.streams import Streams


class Costs:
    """Each call takes streams that no other call has, and `runs` counts every split's runs."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem = problem
        self.runs = 0
        self.have_differed = False
        """Whether any two splits have had different costs on the same streams."""
        self._seed = seed
        self._calls = 0

    def __call__(self, splits: Integers, replications: int, purpose: str) -> Floats:
        """(splits, replications). A column shares its streams."""
        problem = self.problem
        points = [problem.as_point(split) for split in splits]
        for point in points:
            self._check(point)
        streams = Streams(self._seed, self._calls, range(replications), f"allocation {purpose}")
        self._calls += 1
        values = np.array([runs.value(problem.output) for runs in self._run(points, streams)])
        for point, blanks in zip(points, (~np.isfinite(values)).sum(axis=1), strict=True):
            # Leaving those runs out would favour the splits under which the worst runs are blank.
            if blanks:
                raise InputError(
                    f"{blanks} of {replications} runs at {spell(point)} gave no finite "
                    f"{problem.output}, so the splits cannot be compared. Make the runs longer, "
                    "narrow the inputs' ranges, or choose another output."
                )
        self.runs += values.size
        self.have_differed |= bool((values != values[0]).any())
        return problem.sign * values

    def _check(self, point: Mapping[str, int]) -> None:
        try:
            self.problem.simulator.check(point)
        except SettingError as error:
            raise InputError(
                f"The split {spell(point)} cannot be run. {error} Every split within the inputs' "
                "ranges must be one that can."
            ) from error

    def _run(self, points: Sequence[Mapping[str, int]], streams: Streams) -> list[Runs]:
        simulator, outputs = self.problem.simulator, [self.problem.output]
        try:
            method = choose_method(simulator, points, outputs=outputs)
            return simulate_together(simulator, points, streams, method, outputs=outputs)
        except SettingError as error:
            # The error does not say which split it came from.
            place, cause = f"at or near {spell(points[0])}", error
            for point in points:
                try:
                    simulator.simulate(point, streams)
                except SettingError as own:
                    place, cause = f"at {spell(point)}", own
                    break
            raise InputError(
                f"A run {place} could not finish. {cause} If only some splits fail, narrow the "
                "inputs' ranges to leave them out."
            ) from error
