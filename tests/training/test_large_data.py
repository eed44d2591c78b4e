"""The short cuts that large tables take give the answers of the plain methods."""

import numpy as np
import pytest

from metamodel import Dataset
from metamodel.data import arrays
from metamodel.scaling import InputScaling
from metamodel.training import labels
from metamodel.training.averages import Averages
from metamodel.training.derivative.plan import Plan
from metamodel.training.settings import ModelSettings
from tests.support import hill, unit_square


def averages_of(data):
    return Averages.of(data, "y", InputScaling(data.ranges))


@pytest.mark.parametrize("hashes_collide", [False, True])
def test_rows_are_grouped_as_a_dictionary_groups_them(monkeypatch, hashes_collide):
    if hashes_collide:
        monkeypatch.setattr(arrays, "_hashes", lambda rows: np.zeros(len(rows), np.uint64))
    rows = np.random.default_rng(0).choice([-0.0, 0.0, 1.0, -1.0, 1e-300], (500, 3))
    seen = {}
    expected = [seen.setdefault(tuple(row), len(seen)) for row in rows.tolist()]
    assert arrays.group_identical_rows(rows).tolist() == expected


def test_integers_too_close_for_a_float_stay_apart():
    rows = np.array([[2**60], [2**60 + 1], [2**60]])
    assert arrays.group_identical_rows(rows).tolist() == [0, 1, 0]


def test_pairs_are_found_afresh_after_an_edit_in_place():
    data = Dataset.from_arrays([[0, 0], [1, 0]], [1, 2], point=[0, 0])
    data.moved_input()[:] = 7
    assert data.moved_input().tolist() == [-1, 0]
    data.X[1] = [0, 1]
    assert data.moved_input().tolist() == [-1, 1]


def test_labels_are_the_same_in_blocks_of_any_size(monkeypatch):
    X = unit_square(20)
    logs = labels.Labels(averages_of(Dataset.from_arrays(X, *hill(X))), "log")
    fitted = logs.targets + 0.1
    whole = logs.unbiased_targets(fitted), logs.in_user_units(fitted)
    monkeypatch.setattr(labels, "_BLOCK", 7)
    assert np.array_equal(whole, (logs.unbiased_targets(fitted), logs.in_user_units(fitted)))


@pytest.mark.parametrize(("points", "batch", "steps"), [(100_000, 256, 390), (400_000, 400, 1000)])
def test_with_very_many_points_the_batches_grow_and_not_their_number(points, batch, steps):
    X = unit_square(4)
    many = averages_of(Dataset.from_arrays(X, hill(X)[0])).take(np.arange(points) % 4)
    plan = Plan.make(ModelSettings(), many, seed=0)
    assert (plan.batch_size, plan.steps) == (batch, steps)
