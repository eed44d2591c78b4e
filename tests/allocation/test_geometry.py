"""The hull, the gradient and the projection, on random regions and their awkward points."""

from itertools import product

import numpy as np
import pytest

from metamodel.allocation.hull import enclosing_splits, gradient
from metamodel.allocation.region import Region
from metamodel.allocation.steps import Stepper


def random_region(rng, most=30):
    low = rng.integers(-3, 5, rng.integers(2, most + 1))
    high = low + rng.integers(1, rng.choice([2, 4, 12]), len(low))
    tightest = [low.sum() + 1, high.sum() - 1]
    total = rng.choice([*tightest, *rng.integers(tightest[0], tightest[1] + 1, 4)])
    return Region(low, high, int(total))


def cases(count, most=30):
    """Points inside, on faces, at splits, halfway between two, and a rounding error from one."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        region = random_region(rng, most)
        inside = region.project(rng.uniform(region.low, region.high))
        on_faces = region.project(rng.normal(0, 20, len(region)))
        one, other = region.nearest_split(inside), region.nearest_split(on_faces)
        nearly = region.project(one + rng.normal(0, 1e-14, len(region)))
        for point in (inside, on_faces, one * 1.0, other * 1.0, (one + other) / 2, nearly):
            yield region, point, rng


def assert_feasible(region, points):
    assert ((region.low <= points) & (points <= region.high)).all()
    np.testing.assert_allclose(points.sum(axis=-1), region.total, atol=1e-9)


def test_the_hull_is_n_feasible_neighbours_that_hold_the_point():
    for region, point, rng in cases(300):
        splits = enclosing_splits(region, point, rng)
        assert splits.shape == (len(region),) * 2 and splits.dtype.kind == "i"
        assert_feasible(region, splits)
        assert np.abs(splits - point).max() <= 1 + 1e-9
        system = np.vstack([splits.T, np.ones(len(region))])
        weights, _, rank, _ = np.linalg.lstsq(system, np.append(point, 1))
        assert rank == len(region)
        np.testing.assert_allclose(weights @ splits, point, atol=1e-8)
        assert weights.min() > -1e-5


def test_the_hull_of_five_hundred_inputs_is_found_without_listing_its_neighbours():
    region = Region(np.zeros(500, int), np.ones(500, int), 250)
    splits = enclosing_splits(region, np.full(500, 0.5), np.random.default_rng(0))
    assert_feasible(region, splits)
    assert len(np.unique(splits, axis=0)) == 500


def test_the_gradient_of_a_linear_cost_is_its_coefficients_less_their_mean():
    for region, point, rng in cases(60):
        splits, slopes = enclosing_splits(region, point, rng), rng.normal(size=len(region))
        found = gradient(splits, 7 + splits @ slopes)
        np.testing.assert_allclose(found, slopes - slopes.mean(), atol=1e-9)


def test_the_projection_is_the_nearest_feasible_point():
    for region, other, rng in cases(100):
        outside = rng.normal(0, rng.choice([1, 1000]), len(region))
        nearest = region.project(outside)
        assert_feasible(region, nearest)
        # What characterises projection on a convex set: no feasible point lies at an acute angle.
        assert (outside - nearest) @ (other - nearest) < 1e-7
        np.testing.assert_allclose(region.project(other), other, atol=1e-9)


def test_rounding_finds_the_split_that_a_full_search_does():
    for region, point, _ in cases(20, most=4):
        box = np.array(list(product(*map(range, region.low, region.high + 1))))
        splits = box[box.sum(axis=1) == region.total]
        split = region.nearest_split(point)
        assert_feasible(region, split)
        least = np.linalg.norm(splits - point, axis=1).min()
        assert np.linalg.norm(split - point) == pytest.approx(least, abs=1e-9)


def test_a_step_stays_feasible_and_never_goes_uphill():
    for region, point, rng in cases(15):
        stepper = Stepper(region, iterations=5)
        for _ in range(5):
            slopes = rng.standard_cauchy(len(region)) * (rng.random(len(region)) < 0.7)
            moved = stepper.step(point, slopes)
            assert_feasible(region, moved)
            assert slopes @ (moved - point) <= 1e-6 * np.abs(slopes).max()
            point = moved
