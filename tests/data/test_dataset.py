from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from metamodel.data.dataset import Dataset
from metamodel.errors import InputError

X = [[3.0, 1.0], [1.0, 2.0], [3.0, 1.0]]
Y = [10.0, 20.0, 11.0]


def test_arrays_get_names_ranges_and_unknown_slopes():
    data = Dataset.from_arrays(X, Y)
    assert (len(data), data.inputs, data.outputs) == (3, ("x1", "x2"), ("y",))
    assert data.ranges.tolist() == [[1, 3], [1, 2]]
    assert data.dydx.shape == (3, 1, 2)
    assert np.isnan(data.dydx).all()
    assert repr(data) == "<Dataset: 3 runs at 2 points; x1, x2 -> y; 0% of slopes known>"


def test_rows_with_the_same_inputs_are_replications():
    data = Dataset.from_arrays(X, Y)
    assert data.point.tolist() == [0, 1, 0]
    assert data.replication.tolist() == [0, 0, 1]


def test_given_points_are_kept():
    data = Dataset.from_arrays(X, Y, point=[7, 7, 9])
    assert data.point.tolist() == [7, 7, 9]
    assert data.replication.tolist() == [0, 0, 0]


def test_each_slope_gets_the_column_of_its_output_and_input():
    dydx = np.arange(12.0).reshape(3, 2, 2)
    frame = Dataset.from_arrays(X, np.ones((3, 2)), dydx, inputs=["a", "b"]).to_frame()
    assert list(frame)[:6] == ["a", "b", "point", "replication", "y1", "y2"]
    assert frame["d(y2)/d(a)"].tolist() == dydx[:, 1, 0].tolist()


def test_slopes_can_be_counted_and_dropped():
    data = Dataset.from_arrays(X, Y, [[1, np.nan], [2, np.nan], [3, 0]])
    assert data.known_slopes() == {"y": {"x1": 1, "x2": pytest.approx(1 / 3)}}
    assert data.without_slopes().known_slopes() == {"y": {"x1": 0, "x2": 0}}


def test_a_dataset_does_not_share_the_callers_arrays():
    values = np.array(X)
    data = Dataset.from_arrays(values, Y)
    values[0, 0] = -1
    assert data.X[0, 0] == 3


def test_a_frame_is_matched_by_name_and_other_columns_are_ignored():
    frame = pd.DataFrame(
        {"note": ["p", "q"], "y": [1, 2], "b": [5, 6], "a": ["3", "4"], "d(y)/d(b)": [0.5, None]}
    )
    data = Dataset.from_frame(frame, ["a", "b"], "y")
    assert data.X.tolist() == [[3, 5], [4, 6]]
    np.testing.assert_array_equal(data.dydx[:, 0], [[np.nan, 0.5], [np.nan, np.nan]])


def test_dates_in_a_frame_are_not_taken_for_numbers():
    frame = pd.DataFrame({"day": pd.to_datetime(["2024-01-01"]), "y": [1]}, index=["first"])
    with pytest.raises(InputError, match=r"row first, column day: .* is not a number"):
        Dataset.from_frame(frame, "day", "y")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"X": [1, 2, 3]}, r"X.reshape\(-1, 1\)"),
        ({"X": [[1, 2], [3, np.nan], [5, 6]]}, r"X\[1, 1\] is nan"),
        ({"X": [["a", "b"]] * 3}, "X must be an array of real numbers"),
        ({"y": [1, 2]}, "a row for each of X's 3"),
        ({"y": [1, np.inf, 3]}, r"y\[1, 0\] is inf"),
        ({"dydx": np.ones((2, 3))}, r"\(runs, outputs, inputs\) = \(3, 1, 2\)"),
        ({"inputs": ["a", "a"]}, "a is named 2 times"),
        ({"inputs": ["a", "y"]}, "y is both an input and an output"),
        ({"point": [0, 0.5, 1]}, "point must hold whole numbers"),
    ],
)
def test_unusable_arrays_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        Dataset.from_arrays(**{"X": X, "y": Y, **change})


def test_an_integer_input_must_hold_whole_numbers():
    with pytest.raises(InputError, match="integer input x1"):
        replace(Dataset.from_arrays([[1.5], [2]], [1, 2]), integers=("x1",))


def test_paired_runs_are_told_from_replications_and_from_sweeps():
    X = [[0, 0], [1, 0], [0, 2], [1, 1], [5, 5], [6, 5], [7, 5], [0, 0]]
    dydx = [[1, np.nan]] + [[np.nan] * 2] * 2 + [[1, np.nan]] * 5
    data = Dataset.from_arrays(X, range(8), dydx, point=[0, 0, 0, 1, 1, 1, 1, 0])
    assert data.moved_input().tolist() == [-1, 0, 1, -1, -1, -1, -1, -1]
    assert data.known_slopes() == {"y": {"x1": 1, "x2": 0}}


def test_a_masked_value_is_unknown_and_not_the_number_under_the_mask():
    y, dydx = np.ma.masked_equal([10, -999, 11], -999), np.ma.masked_equal(X, 2)
    for slopes in (dydx, list(dydx)):
        data = Dataset.from_arrays(X, y, slopes)
        assert np.argwhere(np.isnan(data.y)).tolist() == [[1, 0]]
        assert np.argwhere(np.isnan(data.dydx)).tolist() == [[1, 0, 1]]
    with pytest.raises(InputError, match="must be a finite number"):
        Dataset.from_arrays(dydx, Y)
