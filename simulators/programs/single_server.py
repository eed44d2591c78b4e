"""The three linear programs of the G/G/1 queue."""

import os
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from simulators.arrays import Floats
from simulators.errors import SettingError, suggest
from simulators.programs.linear import LinearProgram
from simulators.programs.times import read_arrivals, read_service

FORMS = ("events", "starts", "waits")


@dataclass(frozen=True, eq=False)
class QueueSchedule:
    """What `QueueProgram.solve` returns, with an entry per job."""

    starts: Floats
    finishes: Floats
    waits: Floats
    busy_periods: dict[int, int]
    """By the job that opens each busy period, counted from 1, how many jobs the period serves."""


class QueueProgram:
    """One first-come-first-served server, given its service times and arrival clock times.

    `form` chooses the variables: all `events`, the `starts`, or the `waits`. In each, row U_i says
    that job i has arrived and row V_i that the server is free; the U rows come first.
    """

    def __init__(self, service: ArrayLike, arrivals: ArrayLike, *, form: str = "waits") -> None:
        times = read_service(service)
        if times.shape[1] > 1:
            message = f"service has {times.shape[1]} stages. Give one, or use TandemProgram."
            raise SettingError(message, "service")
        if form not in FORMS:
            raise SettingError(f"There is no form {form}. {suggest(str(form), FORMS)}", "form")
        self.service, self.form = times[:, 0], form
        self.arrivals = read_arrivals(arrivals, len(times))

    def __repr__(self) -> str:
        return f"<QueueProgram of {self.service.size} jobs in {self.form}>"

    def linear_program(self) -> LinearProgram:
        """The program itself, whose `dual()` is the paper's."""
        service, arrivals, jobs = self.service, self.arrivals, self.service.size
        each = sparse.eye_array(jobs, format="csr")
        later, earlier = each[1:], each[:-1]
        rows = _numbered("U", jobs) + _numbered("V", jobs)[1:]
        if self.form == "events":
            fixed = np.concatenate([np.diff(arrivals, prepend=0), service])
            blocks = [
                [-each, each, None],
                [None, later, -earlier],
                [each - sparse.eye_array(jobs, k=-1), None, None],
                [None, -each, each],
            ]
            return LinearProgram(
                1.0,
                sparse.block_array(blocks),
                np.concatenate([np.zeros(len(rows)), fixed]),
                np.concatenate([np.full(len(rows), np.inf), fixed]),
                row_names=rows + _numbered("gap", jobs) + _numbered("service", jobs),
                column_names=[name for letter in "ASF" for name in _numbered(letter, jobs)],
            )
        if self.form == "starts":
            letter, cost, lower = "S", 1.0, [arrivals, service[:-1]]
        else:
            excess = service[:-1] - np.diff(arrivals)
            excess[np.abs(excess) <= np.spacing(arrivals[1:])] = 0  # Only the clock's rounding.
            letter, cost, lower = "W", 1 / jobs, [np.zeros(jobs), excess]
        matrix, columns = sparse.vstack([each, later - earlier]), _numbered(letter, jobs)
        bounds = np.concatenate(lower)
        return LinearProgram(cost, matrix, bounds, row_names=rows, column_names=columns)

    def solve(self) -> QueueSchedule:
        """Solve by HiGHS, and read the busy periods from the duals."""
        solution, jobs = self.linear_program().solve(), self.service.size
        if self.form == "waits":
            waits, starts = solution.values, solution.values + self.arrivals
        else:
            starts = solution.values[jobs : 2 * jobs] if self.form == "events" else solution.values
            waits = np.maximum(starts - self.arrivals, 0)  # Rounding can leave a trace below 0.
        # Delaying the job that opens a busy period delays each of its jobs, and no other.
        weight = {"events": 2, "starts": 1, "waits": 1 / jobs}[self.form]
        sizes = np.rint(solution.duals[:jobs] / weight).astype(int).tolist()
        periods = {job: size for job, size in enumerate(sizes, 1) if size}
        return QueueSchedule(starts, starts + self.service, waits, periods)

    def write_mps(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        self.linear_program().write_mps(path, overwrite=overwrite)


def _numbered(stem: str, jobs: int) -> list[str]:
    return [f"{stem}_{job}" for job in range(1, jobs + 1)]
