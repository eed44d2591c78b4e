"""One run of a tandem line as a linear program."""

import os
import re
import warnings
from copy import copy
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from simulators.arrays import Floats
from simulators.errors import SettingError, SimulationWarning, suggest
from simulators.models.tandem.line import Line
from simulators.models.tandem.resolution import Resolution
from simulators.models.tandem.simulator import TandemLine
from simulators.programs.draws import Draws, GivenTimes, LineDraws
from simulators.programs.layout import RELEASE, STOP, Layout, Limits
from simulators.programs.linear import LinearProgram
from simulators.programs.network import Added, DualNetwork, Tree
from simulators.programs.reversal import reverse
from simulators.programs.schedule import Schedule
from simulators.programs.times import doubts_about, frozen, read_arrivals, read_service
from simulators.quantities import non_negative, whole
from simulators.recordable import is_recordable
from simulators.streams import Streams

METHODS = ("longest_path", "simplex")
_LIMIT = re.compile(rf"({'|'.join(Limits._fields)})(_\d+)?")


class TandemProgram:
    """Single-server stages in series, with every service and arrival time known.

    >>> line = TandemLine(stages=3, capacity=2, mean_1=1.0, mean_2=1.3, mean_3=0.9)
    >>> schedule = TandemProgram.from_line(line, seed=1).solve()
    >>> ranking = schedule.bottlenecks()

    From arrays, `service` is (jobs, stages) and `arrivals` holds clock times; with none the line
    is saturated. `limits` are `capacity`, `input_limit` and `output_limit`, with `_k` for stage k,
    as in `TandemLine`. The first `warmup` jobs are not measured. Jobs and stages count from 1.
    A program never changes: the methods that alter one return a copy.
    """

    def __init__(
        self,
        service: ArrayLike,
        arrivals: ArrayLike | None = None,
        *,
        blocking: str = "production",
        warmup: int = 0,
        **limits: int,
    ) -> None:
        times = read_service(service)
        jobs, stages = times.shape
        for name in limits:
            if not _LIMIT.fullmatch(name):
                advice = suggest(name, [*Limits._fields, "blocking", "warmup"])
                raise SettingError(f"A program from arrays has no {name}. {advice}", name)
        if (warmup := whole(warmup, "warmup", 0)) >= jobs:
            message = f"warmup is {warmup}, which leaves none of the {jobs} jobs. Lower it."
            raise SettingError(message, "warmup")
        line = TandemLine(stages=stages, blocking=blocking, warmup=warmup, jobs=1, **limits)
        resolution = Resolution(line.settings, {})
        clock = None if arrivals is None else read_arrivals(arrivals, jobs)
        self._set_up(resolution.line, GivenTimes(times, clock))
        for remark in (*resolution.remarks().values(), *doubts_about(times, clock, warmup)):
            warnings.warn(remark, SimulationWarning, stacklevel=2)

    @classmethod
    def from_line(
        cls, line: TandemLine, /, *, seed: int = 0, replication: int = 0, **point: float
    ) -> Self:
        """The program of one replication of `line.run(seed=seed, **point)`, counted from 0."""
        if not isinstance(line, TandemLine):
            raise SettingError(
                f"from_line needs a TandemLine, not {type(line).__name__}. With parallel servers, "
                "routing or priorities jobs can overtake, which these linear programs cannot "
                "express. For slopes of other models, see docs/slopes.md.",
                "line",
            )
        if not is_recordable(line):
            raise SettingError(
                f"{type(line).__name__} has a simulate of its own, which the program would leave "
                "out. Give a plain TandemLine.",
                "line",
            )
        first = whole(replication, "replication", 0)
        draws = LineDraws(line, point, Streams(seed, 0, range(first, first + 1)))
        program = cls.__new__(cls)
        program._set_up(draws.line, draws)
        for concern in line.concerns(point).values():
            warnings.warn(concern, SimulationWarning, stacklevel=2)
        return program

    def __repr__(self) -> str:
        (jobs, stages), rule = self.service.shape, self._layout.blocking
        return f"<TandemProgram of {jobs} jobs at {stages} stages, {rule} blocking>"

    @property
    def service(self) -> Floats:
        """(jobs, stages), the warm-up jobs included."""
        return self._draws.service

    @property
    def arrivals(self) -> Floats | None:
        return self._draws.arrivals

    @property
    def limits(self) -> dict[str, int]:
        """The limits of each stage, by the names that the constructor takes."""
        fields = Limits._fields if self._layout.blocking == "general" else ("capacity",)
        return {
            f"{field}_{k}": limit
            for k, limits in enumerate(self._layout.limits, 1)
            for field in fields
            if (limit := getattr(limits, field)) is not None
        }

    def solve(self, method: str | None = None, *, start: Schedule | None = None) -> Schedule:
        """Find the event times by `longest_path`, in linear time, or by HiGHS's `simplex`.

        With `start`, the schedule of this line before a change, the method is dual simplex from
        that schedule's basis.
        """
        if method is None:
            method = "longest_path" if start is None else "simplex"
        if method not in METHODS:
            message = f"There is no method {method}. {suggest(str(method), METHODS)}"
            raise SettingError(message, "method")
        network = self._network()
        if method == "simplex":
            basis = None if start is None else _carry_over(start, network)
            return Schedule(network, self._warmup, *network.simplex(basis))
        if start is not None:
            raise SettingError("longest_path needs no start. Remove one of the two.", "start")
        return Schedule(network, self._warmup, *network.longest_paths(network.lengths))

    def changed(self, **point: float) -> Self:
        """The same run with other values of continuous parameters, such as `mean_2`."""
        program = copy(self)
        program._draws = self._draws.at(point)
        return program

    def with_release(self, *, job: int, time: float, stage: int = 1) -> Self:
        """Add that a job cannot start at a stage before `time`. The jobs behind it wait too."""
        return self._with(RELEASE, *self._task(job, stage), non_negative(time, "time"))

    def with_stop(self, *, stage: int, before_job: int, duration: float) -> Self:
        """Add a maintenance stop, which begins once the server is free of the job before."""
        job, stage = self._task(before_job, stage, "before_job")
        duration = non_negative(duration, "duration")
        stopped = self._with(STOP, job, stage, duration)
        if job:
            return stopped
        # No job comes before the first, so its stops run from time 0.
        return stopped._with(RELEASE, job, stage, stopped._added[STOP, stage][job])

    def reversed(self) -> Self:
        """The last job first through the last stage first, which takes the same makespan."""
        for present, remedy in (
            (self.arrivals is not None, "Remove the arrivals."),
            (self._warmup, "Set warmup to 0."),
            (self._added, "Reverse it before adding releases or stops."),
        ):
            if present:
                raise SettingError(
                    "Reversal keeps the makespan only of a whole batch that is at hand at time 0. "
                    + remedy
                )
        program = copy(self)
        program._layout = reverse(self._layout)
        program._draws = GivenTimes(frozen(self.service[::-1, ::-1].copy()), None)
        return program

    def linear_program(self) -> LinearProgram:
        """The program itself. Row `U_2_5` and column `F_2_5` are about stage 2 and job 5."""
        return self._network().linear_program(named=True)

    def write_mps(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        self.linear_program().write_mps(path, overwrite=overwrite)

    def _set_up(self, line: Line, draws: Draws) -> None:
        limits = tuple(Limits(s.capacity, s.input_limit, s.output_limit) for s in line.stages)
        if draws.arrivals is not None and limits[0].capacity is not None:
            raise SettingError(
                "With capacity_1, an arrival that finds stage 1 full is lost, and which jobs are "
                "lost is not linear in the times. Remove capacity_1, or the arrivals.",
                "capacity_1",
            )
        self._layout = Layout(limits, line.blocking, saturated=draws.arrivals is None)
        self._draws, self._warmup = draws, line.warmup
        self._added: Added = {}

    def _network(self) -> DualNetwork:
        return DualNetwork(self._layout, self._draws, self._added)

    def _task(self, job: int, stage: int, job_name: str = "job") -> tuple[int, int]:
        """A job and a stage, checked and counted from 0."""
        jobs, stages = self.service.shape
        for name, number, count in ((job_name, job, jobs), ("stage", stage, stages)):
            if whole(number, name) > count:
                raise SettingError(f"{name} is {number}; choose from 1 to {count}.", name)
        if job <= self._warmup:
            warnings.warn(
                f"Job {job} is among the {self._warmup:,} warm-up jobs, which are not measured. "
                f"The measured job {job} is number {self._warmup + job}; or set warmup to 0.",
                SimulationWarning,
                stacklevel=3,
            )
        return int(job) - 1, int(stage) - 1

    def _with(self, name: str, job: int, stage: int, amount: float) -> Self:
        by_job = dict(self._added.get((name, stage), {}))
        before = by_job.get(job, 0.0)
        by_job[job] = before + amount if name == STOP else max(before, amount)
        program = copy(self)
        program._added = {**self._added, (name, stage): by_job}
        return program


def _carry_over(start: Schedule, network: DualNetwork) -> Tree:
    """The tree of `start`, in the arc numbers of a network that may have more arcs."""
    if isinstance(start, Schedule):
        old = start._network
        if (old.layout, old.shape) == (network.layout, network.shape):
            numbers = {arc: at for at, arc in enumerate(network.arcs)}
            tree = np.array([numbers.get(arc, -1) for arc in old.arcs], np.int32)[start._tree]
            if tree.min() >= 0 and np.isfinite(np.take_along_axis(network.lengths, tree, 1)).all():
                return tree
    raise SettingError(
        "start must be a schedule with the same jobs, stages and limits, and rest on no release "
        "or stop that this program lacks. Solve without it.",
        "start",
    )
