"""Files as a release wrote them, which every later release must open with the same answers.

They are never regenerated or edited, and neither is `expected.json`, which holds what each model
answered before it was saved. A failure here means that users' files have stopped working: mend the
reader. A new format gets a new folder beside the old ones.
"""

import csv
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import metamodel
from metamodel.study.study import load_study

STORED = Path(__file__).parent / "format_1"
EXPECTED = json.loads((STORED / "expected.json").read_bytes())
MODELS = ["derivative.safetensors", "cascade.safetensors", "polynomial.safetensors", "run"]

pytestmark = pytest.mark.filterwarnings("ignore:.*(About this model|was written with)")


@pytest.fixture
def folder(tmp_path):
    """A copy, as on another machine, in which a command may write."""
    return shutil.copytree(STORED, tmp_path / "moved")


def assert_close(found, expected):
    np.testing.assert_allclose(found, np.array(expected, dtype=float), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("name", MODELS)
def test_a_stored_model_gives_its_answers_and_keeps_them_when_saved_again(name, tmp_path):
    expected, stored = EXPECTED[name], metamodel.load(STORED / name)
    stored.save(tmp_path / "again")
    for model in (stored, metamodel.load(tmp_path / "again")):
        assert_close(model.predict(expected["query"]), expected["predict"])
        assert_close(model.gradient(expected["query"]), expected["gradient"])
        assert_close(model.interval(expected["query"], 0.9), [expected["low"], expected["high"]])


def test_a_stored_model_keeps_its_names_and_cautions():
    with pytest.warns(metamodel.MetamodelWarning, match="The runs were short"):
        model = metamodel.load(STORED / "cascade.safetensors")
    assert (model.inputs, model.outputs) == (("load", "servers", "rule"), ("wait", "coût"))
    assert model.categories == {"rule": ("FIFO", "SPT", "two words")}
    assert (model.integers, model.ranges["servers"]) == (("servers",), (1, 4))
    assert model.settings == {"customers": 80}


def test_the_stored_dataset_reads_as_its_cells_say():
    with pytest.warns(metamodel.MetamodelWarning, match="coût is blank in 1 of 48 rows"):
        data = metamodel.Dataset.load(STORED / "data.csv")
    rows = list(csv.DictReader(io.StringIO((STORED / "data.csv").read_text("utf-8"))))

    def column(name):
        return [float(row.get(name) or "nan") for row in rows]

    assert (data.inputs, data.outputs) == (("load", "servers", "rule"), ("wait", "coût"))
    assert [data.categories["rule"][int(k)] for k in data.X[:, 2]] == [row["rule"] for row in rows]
    assert_close(data.X[:, :2].T, [column("load"), column("servers")])
    assert_close([data.point, data.replication], [column("point"), column("replication")])
    for k, y in enumerate(data.outputs):
        assert_close(data.y[:, k], column(y))
        assert_close(data.dydx[:, k].T, [column(f"d({y})/d({x})") for x in data.inputs])


@pytest.mark.parametrize("name", ["study.yaml", "run"])
def test_a_stored_study_keeps_its_meaning(folder, name):
    study = load_study(folder / name)
    sampling = study.sampling
    assert sampling.space.as_inputs() == {
        "load": [0.4, 1.6],
        "servers": {"range": [2, 4], "integer": True},
    }
    assert (sampling.design, len(sampling.points), sampling.replications) == ("lhs", 16, 3)
    assert (sampling.outputs, sampling.gradients, sampling.seed) == (("wait", "stay"), "auto", 7)
    assert (len(study.validation.points), study.validation.replications) == (12, 3)
    assert (sampling.simulator.settings["customers"], study.model.kind) == (200, "polynomial")


def test_the_stored_run_is_optimised_and_confirmed_by_its_own_simulator(folder):
    best = metamodel.optimize(
        folder / "run", maximize="load - 0.4*servers", subject_to="wait <= 0.1"
    )
    assert best.inputs == pytest.approx(EXPECTED["optimum"], rel=1e-5)
    assert best.is_confirmed


def test_the_stored_run_gets_its_report(folder):
    page = metamodel.Report(folder / "run").save(folder / "report.html").read_text("utf-8")
    assert "Trained on 48 runs at 16 points" in page
    assert "12 fresh points" in page
