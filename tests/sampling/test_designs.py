from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

import metamodel
import simulators
from metamodel.errors import InputError
from metamodel.sampling.designs import DEFAULT_DESIGN, DESIGNS, draw_points, read_points
from metamodel.sampling.space import InputSpace
from simulators import TandemLine

pytestmark = pytest.mark.filterwarnings("error")

LINE = TandemLine(stages=4, arrival_rate=0.1)
MIXED = InputSpace.parse({"mean_1": (2, 5), "capacity_2": (1, 4)}, LINE)
CUBE = InputSpace.parse({f"mean_{k}": (1, 2) for k in (1, 2, 3, 4)}, LINE)
SPACE_FILLING = [design for design in DESIGNS if design != "ccd"]


def box(inputs):
    names = tuple(f"x{k}" for k in range(inputs))
    return InputSpace(names, -np.ones(inputs), np.ones(inputs), np.zeros(inputs, dtype=bool))


def draw(design, space, count, seed=0):
    return draw_points(design, space, count, seed, "training")


@pytest.mark.parametrize("design", SPACE_FILLING)
def test_a_design_is_reproducible_and_stays_in_its_ranges(design):
    points = draw(design, MIXED, 28)
    assert points.shape == (28, 2)
    assert ((points >= MIXED.low) & (points <= MIXED.high)).all()
    np.testing.assert_array_equal(points, draw(design, MIXED, 28))


@pytest.mark.parametrize("design", SPACE_FILLING)
def test_every_value_of_an_integer_gets_an_equal_share(design):
    values, counts = np.unique(draw(design, MIXED, 4000)[:, 1], return_counts=True)
    assert values.tolist() == [1, 2, 3, 4]
    assert counts == pytest.approx(1000, abs=3 * np.sqrt(4000 * 0.25 * 0.75))


@pytest.mark.parametrize("design", ["sobol", "lhs", "random"])
def test_another_seed_gives_other_points(design):
    assert not np.isin(draw(design, CUBE, 10), draw(design, CUBE, 10, seed=1)).any()


@pytest.mark.parametrize("design", ["sobol", "random"])
@pytest.mark.parametrize("fewer", [1, 13])
def test_asking_for_more_keeps_the_first_points(design, fewer):
    np.testing.assert_array_equal(draw(design, CUBE, 70)[:fewer], draw(design, CUBE, fewer))


def test_a_latin_hypercube_has_a_point_in_every_slice():
    slices = np.floor((draw("lhs", CUBE, 20) - 1) * 20)
    assert (np.sort(slices, axis=0) == np.arange(20)[:, None]).all()


def test_the_default_fills_space_better_than_random_points():
    def discrepancy(design):
        return np.median([qmc.discrepancy(draw(design, CUBE, 40, seed) - 1) for seed in range(5)])

    assert discrepancy(DEFAULT_DESIGN) < discrepancy("random") / 3


def test_a_grid_is_the_finest_that_fits_the_count():
    expected = [[mean, places] for mean in (2, 3, 4, 5) for places in (1, 2, 3, 4)]
    assert draw("grid", MIXED, 19).tolist() == expected
    with pytest.raises(InputError, match="at least 16 points"):
        draw("grid", CUBE, 15)


@pytest.mark.parametrize(("count", "radii"), [(25, [1]), (48, [1]), (49, [1, 0.5])])
def test_a_ccd_has_as_many_layers_of_corners_and_faces_as_fit(count, radii):
    layer = np.vstack([list(product([-1, 1], repeat=4)), np.eye(4), -np.eye(4)])
    expected = 1.5 + np.vstack([np.zeros(4), *(radius * layer for radius in radii)]) / 2
    assert sorted(draw("ccd", CUBE, count).tolist()) == sorted(expected.tolist())


def test_a_ccd_needs_one_whole_layer():
    with pytest.raises(InputError, match="points: a ccd needs at least 25 points"):
        draw("ccd", CUBE, 24)


@pytest.mark.parametrize(("inputs", "corners"), [(5, 16), (6, 32), (8, 64), (11, 128), (30, 2048)])
def test_the_corners_of_a_large_ccd_keep_interactions_orthogonal(inputs, corners):
    points = draw("ccd", box(inputs), corners + 2 * inputs + 1)
    x = points[(np.abs(points) == 1).all(axis=1)].T
    effects = np.array([np.ones(corners), *x, *(a * b for a, b in combinations(x, 2))])
    np.testing.assert_array_equal(effects @ effects.T, corners * np.eye(len(effects)))


@pytest.mark.parametrize(
    "inputs",
    [
        {"mean_1": (0.1, 0.7)},
        {"mean_1": (0.1, 0.7), "capacity_2": (1, 2)},
        {"capacity_2": (1, 4), "capacity_3": (1, 20), "capacity_4": (2, 8)},
    ],
)
@pytest.mark.parametrize("count", [15, 40, 77, 500])
def test_a_ccd_has_distinct_whole_points_and_its_own_size_gives_it_again(inputs, count):
    space = InputSpace.parse(inputs, LINE)
    points = draw("ccd", space, count)
    assert len(np.unique(points, axis=0)) == len(points) <= count
    np.testing.assert_array_equal([points.min(0), points.max(0)], [space.low, space.high])
    assert (points[:, space.integer] % 1 == 0).all()
    np.testing.assert_array_equal(draw("ccd", space, len(points)), points)


@pytest.mark.parametrize(("inputs", "points"), [(4, 49), (8, 161)])
def test_a_ccd_has_two_layers_by_default(inputs, points):
    line = TandemLine(stages=inputs, arrival_rate=0.1, jobs=5, warmup=0)
    ranges = {f"mean_{k + 1}": (1, 2) for k in range(inputs)}
    data = metamodel.simulate(line, ranges, design="ccd", replications=1, gradients="none")
    assert len(data) == points


def test_own_points_come_from_a_file_a_frame_or_an_array(tmp_path):
    frame = pd.DataFrame({"capacity_2": [1, 3], "note": ["a", "b"], "mean_1": [2.5, 5]})
    frame.to_csv(tmp_path / "points.csv")
    expected = [[2.5, 1], [5, 3]]
    for design in (tmp_path / "points.csv", frame, expected):
        assert read_points(design, MIXED).tolist() == expected


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ([[2, 1], [6, 1]], r"row 1, column mean_1: 6 is outside the range \[2, 5\]"),
        ([[2, 1.5]], "column capacity_2: 1.5 is not a whole number"),
        ([2, 1], r"shape \(points, 2\)"),
        ("sobel", r"no design called sobel. Did you mean sobol\?"),
    ],
)
def test_unusable_points_are_refused(design, message):
    with pytest.raises(InputError, match=message):
        read_points(design, MIXED)


def test_the_default_design_reaches_both_ends_and_shares_out_whole_numbers_equally():
    line = simulators.TandemLine(stages=2, mean_2=1, jobs=5, warmup=0)
    X = metamodel.simulate(
        line,
        {"mean_1": (0.4, 1.3), "capacity_2": (1, 4)},
        points=12,
        replications=1,
        gradients="none",
    ).X
    assert (X[:, 0].min(), X[:, 0].max(), len(set(X[:, 0]))) == (0.4, 1.3, 12)
    assert np.bincount(X[:, 1].astype(int)).tolist() == [0, 3, 3, 3, 3]
