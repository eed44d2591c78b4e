import numpy as np
import pytest

from metamodel.arguments import ArgumentError
from metamodel.sampling.designs import DESIGNS, default_count, draw_points
from metamodel.sampling.limits import check_campaign_size
from metamodel.sampling.space import InputSpace
from metamodel.sampling.sweep import check_sweep


def space(inputs, high=1.0, integer=False):
    names = tuple(f"x{k}" for k in range(inputs))
    return InputSpace(names, np.zeros(inputs), np.full(inputs, high), np.full(inputs, integer))


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("power", [12, 5000])
def test_no_design_starts_on_too_many_points(design, power):
    with pytest.raises(ArgumentError, match=r"points: .* is over the limit of 10,000,000\. Ask"):
        draw_points(design, space(2), 10**power, 0, "training")


@pytest.mark.parametrize(
    ("design", "inputs", "points", "message"),
    [
        ("grid", 23, 1000, r"design: a grid over 23 inputs has at least 2\^23 points"),
        ("grid", 22, 1000, "points: a grid needs at least 4194304"),
        ("ccd", 101, 1000, "design: a ccd takes up to 100 inputs"),
        ("ccd", 2, 100_001, "points: 100,001 is over the limit of 100,000 for a ccd"),
        ("sobol", 1001, 20, "inputs: there are 1,001, and the limit is 1,000"),
        ("random", 1000, 10**6, "limit of 150,000 with 1000 inputs"),
    ],
)
def test_a_design_that_is_too_large_is_refused(design, inputs, points, message):
    with pytest.raises(ArgumentError, match=message):
        draw_points(design, space(inputs), points, 0, "training")


def test_the_default_size_of_a_ccd_over_too_many_inputs_is_not_worked_out():
    with pytest.raises(ArgumentError, match="a ccd takes up to 100 inputs"):
        default_count("ccd", space(500))


def test_a_grid_of_a_million_levels_is_drawn():
    points = draw_points("grid", space(1), 10**6, 0, "training")
    assert np.array_equal(points[:, 0], np.linspace(0, 1, 10**6))


def test_a_sweep_beyond_the_largest_float_is_refused():
    wide = space(3, 1e200, integer=True)
    with pytest.raises(ArgumentError, match=r"more than 10\^18 rows from each run"):
        check_sweep(wide.names, wide)


@pytest.mark.parametrize(
    ("within", "over", "message"),
    [
        ((10**6, 10, 1, 15), (10**6 + 1, 10, 1, 15), "points: .* make 10,000,010 rows"),
        ((10, 10**6, 1, 5), (10, 10**12, 1, 5), "replications: 10 points x 1,000,000,000,000 rep"),
        ((100, 10, 10**4, 5), (101, 10, 10**4, 5), "x 10,000 rows from each run make 10,100,000"),
        ((10**6, 1, 1, 150), (10**6, 1, 1, 151), "limit is 993,377 with 151 columns"),
        ((20, 8, 1, 20_000), (20, 8, 1, 20_001), "outputs: .* 20,001 columns"),
    ],
)
def test_a_campaign_must_fit_in_a_table(within, over, message):
    check_campaign_size(*within)
    with pytest.raises(ArgumentError, match=message):
        check_campaign_size(*over)
