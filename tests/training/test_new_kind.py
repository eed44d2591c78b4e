"""A kind that the package does not know: a class for its network, one to fit it, and an entry."""

import numpy as np
import pytest
import torch

import metamodel
from metamodel import Dataset, InputError
from metamodel.kinds import KINDS, Kind
from metamodel.networks.base import Network
from metamodel.networks.cascade import Cascade
from metamodel.study.pipeline import fit_table
from metamodel.training.folds import fold_masks, held_out_mean
from metamodel.training.labels import Labels
from metamodel.training.learner import Learner, Trained
from tests.support import unit_square

X = unit_square(24)
DATA = Dataset.from_arrays(X, X @ [2, -3] + np.random.default_rng(0).normal(0, 0.01, 24))


class Plane(Network):
    name = "plane"

    def __init__(self, inputs, members):
        super().__init__()
        self.register_buffer("weights", torch.zeros(members, 1 + inputs, 1, dtype=torch.float64))

    @property
    def members(self):
        return len(self.weights)

    def architecture(self):
        return {"inputs": self.weights.shape[1] - 1, "members": self.members}

    def forward(self, x):
        return self.weights[:, :1] + x @ self.weights[:, 1:]


class PlaneLearner(Learner):
    folds = slice(None)

    def run(self, files, tick):
        averages = self.task.averages
        labels, rows = Labels(averages, "none"), np.insert(averages.x, 0, 1, axis=1)

        def solve(masks):
            weights = np.array([np.linalg.lstsq(rows[m], labels.targets[m, 0])[0] for m in masks])
            plane = Plane(averages.x.shape[1], len(masks))
            plane.weights[..., 0] = torch.tensor(weights)
            predicted = np.repeat(weights[:, None], len(rows), axis=1)
            predicted[..., 0] = weights @ rows.T
            return plane, predicted

        folds = fold_masks(averages, self.task.seed)[self.folds]
        plane, [fitted] = solve(np.ones((1, len(rows)), dtype=bool))
        committee, predicted = solve(folds)
        fitted, held_out = map(labels.in_user_units, (fitted, held_out_mean(predicted, folds)))
        return Trained(plane, labels.scaling, {}, fitted, held_out, committee)


@pytest.fixture(autouse=True)
def kinds():
    before = dict(KINDS)
    KINDS["flat"] = Kind(PlaneLearner, Plane)
    yield
    KINDS.clear()
    KINDS.update(before)


def test_it_is_fitted_saved_loaded_and_reported_and_the_rest_decline(tmp_path):
    DATA.save(tmp_path / "runs.csv")
    result = fit_table(tmp_path / "runs.csv", tmp_path / "out", overrides=["model.kind=flat"])
    assert "kind     flat" in result.summary()
    model = metamodel.load(result.folder)
    assert model.gradient([0.5, 0.5])[0] == pytest.approx([2, -3], abs=0.03)
    low, high = model.interval([0.5, 0.5], 0.99)
    assert -0.55 < low < -0.5 < high < -0.45

    page = (result.folder / "report.html").read_text("utf-8")
    assert "responds to each input" in page and "cannot evaluate a plane network" in page
    assert "readModel" not in page and 'type="range"' not in page.partition("<body>")[2]
    with pytest.raises(InputError, match="plane network, which has no ONNX form"):
        metamodel.export_onnx(model, tmp_path / "model.onnx")

    del KINDS["flat"]
    with pytest.raises(InputError, match="needs a network called 'plane'"):
        metamodel.load(result.folder)
    with pytest.raises(InputError, match=r"kind: expected one of derivative, .* found \"flat\""):
        metamodel.fit(DATA, kind="flat")


def test_a_network_under_anothers_name_is_refused_before_it_can_be_saved_as_that(monkeypatch):
    monkeypatch.setattr(Plane, "name", Cascade.name)
    with pytest.raises(TypeError, match="Plane is not the network registered as cascade"):
        metamodel.fit(DATA, kind="flat")


def test_auto_compares_kinds_on_the_same_points_though_one_holds_fewer_out():
    class Partial(PlaneLearner):
        folds = slice(2)

    KINDS.clear()
    KINDS.update(whole=Kind(PlaneLearner, Plane), partial=Kind(Partial, Plane))
    table = metamodel.fit(DATA, kind="auto").training["y"]["comparison"]
    assert table["whole"] == pytest.approx(table["partial"])
