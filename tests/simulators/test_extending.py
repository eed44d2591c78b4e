"""A new simulator, and a new slope estimator, are each one class and one registration."""

from unittest.mock import patch

import numpy as np
import pytest

import metamodel
from metamodel.study.pipeline import simulate_study
from simulators import Runs, Simulator
from simulators.gradients.estimator import Estimator
from simulators.gradients.registry import ESTIMATORS
from simulators.registry import BUILT_IN
from tests.simulators.gradients.toys import Toy, threshold

PLAN = {"design": "lhs", "points": 8, "workers": 1}


class Parabola(Simulator):
    name, outputs, continuous_parameters = "parabola", ("y",), ("x",)

    def __init__(self, height=1.0):
        self._height = height

    @property
    def settings(self):
        return {"height": self._height}

    def is_integer(self, parameter):
        return False

    def check(self, point):
        pass

    def simulate(self, point, streams, slopes=(), scores=()):
        noise = np.array(
            [[streams.generator("y", r).normal(0, 1e-3)] for r in streams.replications]
        )
        found = np.full((*noise.shape, len(slopes)), 2 * self._height * point["x"])
        return Runs(self.outputs, tuple(slopes), self._height * point["x"] ** 2 + noise, found)


class RawScore(Estimator):
    name, title, asks_for = "raw_score", "value times score", "scores"

    def labels(self, design, runs, j):
        return np.array([run.values * run.scores[design.inputs[j]][:, None] for run in runs])

    def noise(self, pilot, sites, j):
        own, twin = (run.values * run.scores[:, [j]] for run in pilot.twins(sites))
        return (own - twin) / np.sqrt(2)


def toy():
    return Toy(lambda rng, a: threshold(rng, a, 0))


def test_a_registered_simulator_runs_in_a_study(tmp_path, monkeypatch):
    monkeypatch.setitem(BUILT_IN, Parabola.name, Parabola)
    (tmp_path / "study.yaml").write_text(
        "simulator: parabola\nsettings: {height: 3}\ninputs: {x: [1, 2]}\n"
        "sampling: {design: lhs, points: 8, workers: 1}"
    )
    simulate_study(tmp_path / "study.yaml", tmp_path / "out")
    rows = np.genfromtxt(tmp_path / "out" / "data.csv", delimiter=",", names=True)
    assert rows["y"] == pytest.approx(3 * rows["x"] ** 2, abs=0.01)
    assert rows["dydx"] == pytest.approx(6 * rows["x"])


def test_a_registered_estimator_can_be_asked_for_by_name():
    with patch.dict(ESTIMATORS, raw_score=RawScore()):
        data = metamodel.simulate(
            toy(), {"a": (0, 1)}, replications=250, gradients="raw_score", **PLAN
        )
        assert "value times score" in repr(data.slope_report)
    mean = 1 + data.X[:, 0]
    errors = data.dydx[:, 0, 0] - np.exp(-1 / mean) / mean**2
    assert abs(errors.mean()) < 3 * errors.std() / np.sqrt(errors.size) < 0.05


@pytest.mark.parametrize(("refusal", "priced"), [(None, True), ("It does not hold here.", False)])
def test_auto_prices_a_registered_estimator_unless_it_refuses(refusal, priced, monkeypatch):
    monkeypatch.setattr(RawScore, "refusal", lambda self, simulator: refusal)
    with patch.dict(ESTIMATORS, {"ipa": ESTIMATORS["ipa"], "raw_score": RawScore()}, clear=True):
        report = metamodel.audit(toy(), {"a": (0, 1)}, **PLAN)
    assert ("raw_score" in report["y", "a"].worth) == priced
