"""Slopes that a model drops without any conversion to give it away."""

import csv
import io
import random

import numpy as np
import pandas as pd
import pytest

import metamodel
import simulators

AT_AN_END = {
    "if": lambda x: x if x > 0 else 0,
    "max": lambda x: max(0, x),
    "truth": lambda x: x or 0.0,
    "min": lambda x: min(2, x),
    "clip": lambda x: np.minimum(2, np.maximum(0, x)),
}
READERS = {
    "pandas": lambda text: pd.read_csv(text, header=None).iloc[0, 0],
    "numpy": lambda text: np.loadtxt(text, delimiter=",")[0],
    "csv": lambda text: float(next(csv.reader(text))[0]),
}


@pytest.mark.parametrize("guard", AT_AN_END)
def test_a_guard_at_the_end_of_a_range_gives_no_slope_from_outside_it(guard):
    def model(seed, travel):
        return 3 * travel + AT_AN_END[guard](travel) + random.Random(seed).random()

    data = metamodel.simulate(model, {"travel": (0, 2)}, points=8, replications=2)
    slopes = data.dydx[:, 0, 0]
    assert data.X.min() == 0 and data.X.max() == 2
    assert slopes[~np.isnan(slopes)] == pytest.approx([4] * 12)
    assert data.known_slopes() == {"value": {"travel": 1.0}}


@pytest.mark.parametrize("reader", READERS)
def test_a_log_that_is_read_back_leaves_no_partial_slope(reader):
    def model(seed, mean):
        wait = mean * random.Random(seed).random()
        return 20 * mean + READERS[reader](io.StringIO(f"{wait},1"))

    with pytest.warns(simulators.SimulationWarning, match="line .* reads a table"):
        data = metamodel.simulate(model, {"mean": (1, 2)}, points=4, replications=2)
    assert np.isnan(data.dydx).all()


def test_a_table_that_is_read_before_anything_is_printed_costs_no_slope():
    def model(seed, mean):
        factor = READERS["pandas"](io.StringIO("3,1"))
        print(mean)
        return factor * mean + random.Random(seed).random()

    data = metamodel.simulate(model, {"mean": (1, 2)}, points=4, replications=2)
    assert np.nanmax(data.dydx) == np.nanmin(data.dydx) == 3
