import json
import os
import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import safetensors.numpy
import torch
from safetensors import safe_open

import metamodel
from metamodel import Dataset, ExtrapolationWarning, InputError, MetamodelWarning
from tests.support import BRIEF, hill, unit_square

pytestmark = pytest.mark.filterwarnings("ignore:The slope in staff")

POINTS = np.column_stack([np.linspace(0.1, 0.9, 9), np.arange(1, 10)])


def train(transform="log"):
    X = np.round(unit_square(10) * [1, 10], 0) * [0, 1] + unit_square(10) * [1, 0]
    y = hill(X / [1, 10])[0]
    data = Dataset.from_arrays(
        X, np.column_stack([y, 1 / y]), inputs=["load", "staff"], outputs=["wait", "größe"]
    )
    settings = BRIEF | {"transform": transform, "starts": 3, "hidden": (5, 4)}
    return metamodel.fit(replace(data, integers=("staff",)), **settings)


@pytest.fixture(scope="module")
def model():
    return train()


@pytest.fixture
def path(model, tmp_path):
    model.save(tmp_path / "model.safetensors")
    return tmp_path / "model.safetensors"


@pytest.mark.filterwarnings("ignore:staff is")
@pytest.mark.parametrize("transform", ["log", "sqrt", "none"])
def test_gradient_matches_differences_of_predict(transform):
    model = train(transform)
    steps = 1e-5 * np.eye(2)
    differences = [(model.predict(POINTS + h) - model.predict(POINTS - h)) / 2e-5 for h in steps]
    with torch.inference_mode():
        slopes = model.gradient(POINTS)
    np.testing.assert_allclose(slopes, np.stack(differences, axis=-1), atol=1e-8)


def test_columns_are_matched_by_name_and_a_single_number_serves_every_row(model):
    expected = model.predict(POINTS)
    frame = pd.DataFrame({"note": "text", "staff": POINTS[:, 1], "load": POINTS[:, 0]})
    assert np.array_equal(model.predict(frame), expected)
    np.testing.assert_allclose(model.predict(frame.iloc[2]), expected[2:3])
    np.testing.assert_allclose(model.predict({"staff": 1, "load": POINTS[:, 0]})[0], expected[0])
    assert model.predict(frame.iloc[:0]).shape == (0, 2)


def test_a_long_query_gives_what_its_rows_give_alone(model):
    long = np.tile(POINTS, (200, 1))
    np.testing.assert_allclose(model.predict(long), np.tile(model.predict(POINTS), (200, 1)))
    np.testing.assert_allclose(model.gradient(long), np.tile(model.gradient(POINTS), (200, 1, 1)))


@pytest.mark.parametrize("method", ["predict", "gradient"])
def test_a_query_outside_the_ranges_names_the_input_and_only_that_one(model, method):
    with warnings.catch_warnings(action="error", category=ExtrapolationWarning):
        getattr(model, method)([[0, 0], [1, 10]])
    with pytest.warns(
        ExtrapolationWarning, match=r"^load is 1.5 \(outside in 2 of 3 rows\)"
    ) as got:
        getattr(model, method)([[1.5, 3], [0.5, 3], [-0.1, 3]])
    assert "staff" not in str(got[0].message)
    assert got[0].filename == __file__


def test_half_a_nurse_is_pointed_out(model):
    with pytest.warns(MetamodelWarning, match="staff is 2.5, but takes whole numbers"):
        model.predict([0.5, 2.5])


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ({"laod": 0.5, "staff": 2}, "has no load. Is it laod"),
        ({"load": [1, 2], "staff": [1, 2, 3]}, "same length"),
        ({"load": "high", "staff": 2}, "load must be"),
        ([[0.5, np.nan]], "staff is nan in row 0"),
        ([[0.5, 1, 2]], "a column for each of load, staff"),
    ],
)
def test_a_bad_query_is_refused(model, query, message):
    with pytest.raises(InputError, match=message):
        model.predict(query)


def test_a_saved_model_comes_back_whole_from_its_file_or_its_folder(model, path):
    for source in (path, str(path.parent)):
        loaded = metamodel.load(source)
        assert np.array_equal(loaded.predict(POINTS), model.predict(POINTS))
        assert np.array_equal(loaded.gradient(POINTS), model.gradient(POINTS))
        for name in ("inputs", "outputs", "ranges", "integers", "training"):
            assert getattr(loaded, name) == getattr(model, name)


def test_the_documented_format_can_be_evaluated_with_numpy_alone(model, path):
    with safe_open(path, framework="np") as file:
        description, weights = json.loads(file.metadata()["model"]), file.get_tensor("0.weights")
    low, high = np.array([[one["low"], one["high"]] for one in description["inputs"]]).T
    output = description["outputs"][0]
    answers = []
    for flat in weights:
        h = 2 * (POINTS - low) / (high - low) - 1
        for units in [*output["architecture"]["hidden"], 1]:
            matrix, biases, flat = np.split(flat, np.cumsum([h.shape[1] * units, units]))
            z = h @ matrix.reshape(-1, units) + biases
            h = z / (1 + np.exp(-z))
        answers.append(z[:, 0])
    scaling = output["scaling"]
    expected = np.exp(scaling["centre"] + scaling["spread"] * np.mean(answers, axis=0))
    np.testing.assert_allclose(model.predict(POINTS)[:, 0], expected)


def test_loading_and_predicting_import_no_lightning(path):
    code = (
        "import sys, metamodel; metamodel.load(sys.argv[1]).gradient([0.5, 2]);"
        "print([name for name in sys.modules if 'lightning' in name])"
    )
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True) == "[]\n"


def test_a_failed_save_leaves_the_old_file(model, path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    path.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"model\.safetensors"):
        model.save(path)
    assert path.read_bytes() == b"old"
    assert list(path.parent.iterdir()) == [path]


def rewrite(path, change):
    with safe_open(path, framework="np") as file:
        metadata = file.metadata()
    tensors = {key: array.copy() for key, array in safetensors.numpy.load_file(path).items()}
    change(metadata, tensors)
    safetensors.numpy.save_file(tensors, path, metadata)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m, t: m.update(format_version="2"), "Upgrade"),
        (lambda m, t: m.pop("format"), "another program"),
        (lambda m, t: m.update(model="{"), "damaged"),
        (lambda m, t: m.update(model=m["model"].replace("[5, 4]", "[5, 40000000]")), "damaged"),
        (lambda m, t: m.update(model=m["model"].replace('"log"', '"cube"')), "damaged"),
        (lambda m, t: t.pop("1.weights"), "damaged"),
        (lambda m, t: t["0.weights"].fill(np.nan), "damaged"),
    ],
)
def test_a_newer_foreign_or_damaged_file_is_refused(path, change, message):
    rewrite(path, change)
    with pytest.raises(InputError, match=message):
        metamodel.load(path)


def test_a_short_or_missing_file_is_refused(path):
    for content in (path.read_bytes()[:-8], b"a,b\n1,2\n", b""):
        path.write_bytes(content)
        with pytest.raises(InputError, match="not a model file, or was cut short"):
            metamodel.load(path)
    path.unlink()
    with pytest.raises(InputError, match="There is no model"):
        metamodel.load(path.parent)
