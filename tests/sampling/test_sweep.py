"""Rows for every value of an integer input, from each run."""

import numpy as np
import pytest

import metamodel
import simulators
from metamodel import Dataset, InputError
from simulators.streams import Streams
from tests.support import assert_within_standard_errors

QUEUE = simulators.TandemLine(stages=1, mean=1.0, jobs=2000, warmup=200)
QUEUE_INPUTS = {"arrival_rate": (0.5, 0.9), "capacity_1": (1, 6)}
LINE = simulators.TandemLine(stages=2, jobs=300, service={"gamma": {"cv": 0.5}})
LINE_INPUTS = {"mean_1": (0.5, 1.5), "capacity_2": (1, 4)}


def sweep_line(**keywords):
    return metamodel.simulate(
        LINE, LINE_INPUTS, sweep="capacity_2", outputs="cycle_time", replications=2, **keywords
    )


def test_each_point_of_a_markovian_model_gives_every_buffer_size_its_own_cycle_time():
    rates = [0.5, 0.9]
    data = metamodel.simulate(
        QUEUE,
        QUEUE_INPUTS,
        design=rates,
        sweep=["capacity_1"],
        replications=40,
        outputs="cycle_time",
        gradients="none",
    )
    assert data.slope_report.sweep_methods == ("standard_clock",)
    assert len(data) == 2 * 6 * 40 and data.is_swept().all()
    assert data.ranges.tolist() == [[0.5, 0.9], [1, 6]]
    for point, load in enumerate(rates):
        for size in range(1, 7):
            rows = (data.point == point) & (data.X[:, 1] == size)
            full = (1 - load) * load**size / (1 - load ** (size + 1))
            assert (data.X[rows, 0] == load).all()
            assert_within_standard_errors(data.y[rows, 0], 1 / (load * (1 - full)))


def test_swept_rows_have_the_values_and_slopes_of_plain_runs_on_their_streams():
    data = sweep_line(points=3, gradients="ipa")
    assert data.slope_report.sweep_methods == ("time_warping",)
    assert not data.slope_report.cautions
    for row, (mean, capacity) in enumerate(data.X):
        streams = Streams(0, int(data.point[row]), range(2))
        runs = LINE.simulate({"mean_1": mean, "capacity_2": int(capacity)}, streams, ["mean_1"])
        assert data.y[row, 0] == runs.value("cycle_time")[data.replication[row]]
        assert data.dydx[row, 0, 0] == runs.slope("cycle_time", "mean_1")[data.replication[row]]


def test_paired_runs_are_swept_too_and_the_swept_input_needs_none():
    data = sweep_line(points=3, gradients="difference")
    assert len(data) == 3 * 2 * 4 * 2
    assert data.slope_report["cycle_time", "capacity_2"].extra_runs == 0
    facts = metamodel.fit(data, kind="polynomial").training["cycle_time"]
    assert facts["differences"] == ["mean_1", "capacity_2"]


def test_likelihood_ratio_slopes_stay_unbiased_though_neighbouring_rows_share_a_run():
    # With one job the time in system is its service time, whatever the buffer.
    one_job = simulators.TandemLine(stages=1, arrival_rate=0.5, jobs=1, warmup=0)
    data = metamodel.simulate(
        one_job,
        {"mean_1": (0.9, 1.1), "capacity_1": (1, 8)},
        sweep="capacity_1",
        points=1100,
        replications=1,
        outputs="flow_time",
        gradients="likelihood_ratio",
    )
    assert_within_standard_errors(data.dydx[data.X[:, 1] == 4, 0, 0], 1.0)


def test_a_study_with_every_input_swept_runs_resumes_and_reads_back(tmp_path):
    overrides = [
        "inputs={capacity_1: [2, 6], capacity_2: [1, 4]}",
        "settings.capacity_3=3",
        "sampling={sweep: [capacity_2, capacity_1], replications: 4}",
        "validation={points: 10, replications: 4}",
        "model.kind=polynomial",
    ]
    result = metamodel.run_study("kanban", tmp_path, overrides=overrides)
    assert len(result.data) == 5 * 4 * 4
    assert "built from 4 sets of random streams" in result.summary()
    assert result.metrics["validation"]["outputs"]["cycle_time"]["error"] < 0.01
    again = metamodel.run_study(tmp_path / "study.yaml", tmp_path, resume=True)
    assert np.array_equal(again.data.y, result.data.y)
    assert Dataset.load(tmp_path / "data.csv").is_swept().all()


@pytest.mark.parametrize(
    ("sweep", "inputs", "message"),
    [
        ("capacity_3", LINE_INPUTS, "not one of the inputs. Did you mean capacity_2"),
        ("mean_1", LINE_INPUTS, "mean_1 is continuous"),
        ("capacity_2", {"capacity_2": (1, 20_000)}, "20,000 rows from each run"),
    ],
)
def test_a_sweep_that_cannot_be_made_is_refused(sweep, inputs, message):
    with pytest.raises(InputError, match=message):
        metamodel.simulate(LINE, inputs, sweep=sweep)
