"""What the programs refuse, and how they say so."""

import numpy as np
import pytest

from simulators import Arms, SettingError, SimulationWarning, TandemLine
from simulators.programs import LinearProgram, QueueProgram, TandemProgram

TIMES = [[1, 2], [3, 1], [1, 5]]


def program(**settings):
    return TandemProgram(TIMES, **settings)


def drawn(**settings):
    return TandemProgram.from_line(TandemLine(**{"jobs": 5, "warmup": 0} | settings))


def released():
    return program().with_release(job=2, time=50)


REFUSALS = {
    "is lost": lambda: drawn(arrival_rate=0.5, capacity_1=2),
    "Remove capacity_1": lambda: program(arrivals=[0, 1, 2], capacity_1=2),
    "parallel servers": lambda: TandemProgram.from_line(Arms()),
    "too many to hold": lambda: drawn(jobs=10**9),
    "has no servers": lambda: program(servers=2),
    "Did you mean capacity": lambda: program(capcity=2),
    "blocking": lambda: program(blocking="loss"),
    "belongs to general blocking": lambda: program(output_limit=1),
    "leaves none": lambda: program(warmup=3),
    "service.0..1. is nan": lambda: TandemProgram([[1, np.nan]]),
    "0 or more": lambda: TandemProgram([-1]),
    "plain numbers": lambda: TandemProgram(np.array([1], "timedelta64[s]")),
    "array of plain": lambda: TandemProgram([[1, 2], [1]]),
    "a row per job": lambda: TandemProgram([]),
    "service has 3 rows": lambda: program(arrivals=[0, 1]),
    "Job 3 arrives before job 2": lambda: program(arrivals=[0, 2, 1]),
    "Did you mean simplex": lambda: program().solve("simplx"),
    "needs no start": lambda: program().solve("longest_path", start=program().solve()),
    "same jobs, stages and limits": lambda: program(capacity=1).solve(start=program().solve()),
    "that this program lacks": lambda: program().solve(start=released().solve()),
    "choose from 1 to 3": lambda: program().with_release(job=4, time=1),
    "stage is 0": lambda: program().with_stop(stage=0, before_job=1, duration=1),
    "duration is -1": lambda: program().with_stop(stage=1, before_job=1, duration=-1),
    "no continuous parameter mean_3": lambda: program().changed(mean_3=1),
    "mean_1 is 0": lambda: program().changed(mean_1=0),
    "another program": lambda: drawn(stages=2, capacity=1).changed(capacity=2),
    "moves no time": lambda: drawn().solve().slope("makespan", "arrival_rate"),
    "no tolerance limit": lambda: drawn(service={"gamma": {"sd": 2}}).solve().tolerance("mean"),
    "Did you mean makespan": lambda: program().solve().value("make_span"),
    "has no shares": lambda: program().solve().bottlenecks("throughput"),
    "leave at once": lambda: TandemProgram([0]).solve().value("throughput"),
    "Remove the arrivals": lambda: program(arrivals=[0, 1, 2]).reversed(),
    "Set warmup to 0": lambda: program(warmup=1).reversed(),
    "before adding releases": lambda: released().reversed(),
    "use TandemProgram": lambda: QueueProgram(TIMES, [0, 1, 2]),
    "Did you mean waits": lambda: QueueProgram([1], [0], form="wait"),
    "infeasible": lambda: LinearProgram(1, [[1], [1]], [2, 0], [3, 1]).solve(),
    "unbounded": lambda: LinearProgram(-1, [[1]], 0).solve(),
    "objective must be one number or 1": lambda: LinearProgram([1, 2], [[1]]),
    "row_lower.0. is nan": lambda: LinearProgram(1, [[1]], np.nan),
    "between 1e-9": lambda: LinearProgram(1, [[1e-12]], 1).solve(),
    "as infinite": lambda: LinearProgram(1, [[1]], 1, 1e30).solve(),
    "another shape": lambda: LinearProgram(1, TIMES, 1).solve(LinearProgram(1, [[1]], 1).solve()),
    "MPS cannot hold": lambda: LinearProgram(1, [[1]], 1, row_names=["a b"]).write_mps("a.mps"),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_bad_input_is_refused_with_its_cause(message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SettingError, match=message):
        REFUSALS[message]()


DOUBTS = {
    "count from time 0": lambda: program(arrivals=[480, 481, 483]),
    "holds the jobs' numbers": lambda: TandemProgram(np.column_stack([range(6), np.ones(6)])),
    "job 2 is number 12": lambda: drawn(warmup=10).with_stop(stage=1, before_job=2, duration=5),
    "among the 10 warm-up": lambda: drawn(warmup=10).with_release(job=10, time=50),
}


@pytest.mark.parametrize("message", DOUBTS)
def test_what_can_be_solved_but_was_hardly_meant_gets_a_warning(message):
    with pytest.warns(SimulationWarning, match=message):
        DOUBTS[message]()


@pytest.mark.filterwarnings("error")
def test_their_near_neighbours_get_none():
    assert program(arrivals=[480, 481, 483], warmup=1).solve().value("cycle_time") == 3.5
    assert program(arrivals=[3, 4, 6]).solve().makespan == 10
    assert drawn(warmup=10).with_release(job=11, time=500).solve().departures[10, 0] > 500
