"""ONNX Runtime, an independent evaluator, gives what `predict` gives.

The networks have random weights: export does not care how they were found.
"""

import json
import sys
import warnings

import numpy as np
import onnx
import onnxruntime
import pytest
import torch
import typer
from typer.testing import CliRunner

from metamodel.cli.export import export
from metamodel.errors import InputError
from metamodel.export import export_onnx
from metamodel.export.networks import FORWARDS
from metamodel.model import Metamodel
from metamodel.networks.cascade import Cascade
from metamodel.networks.perceptron import ACTIVATIONS, Perceptron
from metamodel.networks.polynomial import Polynomial
from metamodel.response import Response, Support
from metamodel.scaling import POWERS, Encoding, OutputScaling

pytestmark = pytest.mark.filterwarnings("ignore::metamodel.errors.MetamodelWarning")

RANGES = {"a": (0.3, 1.0), "b": (-7.0, 30.0)}
RULES = ("EDD", "FIFO", "größte zuerst")


def network(kind, inputs, activation="silu", size=3):
    generator = torch.Generator().manual_seed(0)
    if kind == "polynomial":
        made = Polynomial(inputs, order=size, terms=1 + 2 * size, members=2)
        made.degrees.random_(size + 1, generator=generator)
    elif kind == "cascade":
        made = Cascade(inputs, size, activation, members=2)
    else:
        made = Perceptron(inputs, (size, size) if size else (), activation, members=2)
    for weights in made.state_dict().values():
        if weights.is_floating_point():
            weights.normal_(generator=generator)
    return made


def response(made, transform="none", spread=0.7, stops_at_zero=False, seen=(-1e9, 1e9), blank=None):
    support = Support(*seen, stops_at_zero, blank or {})
    return Response(made, OutputScaling(transform, 0.1, spread), support)


def simple_model(kind="perceptron", ranges=RANGES, outputs=("y",), categories=None, **more):
    columns = len(Encoding(list(ranges), categories or {}).columns)
    responses = {name: response(network(kind, columns), **more) for name in outputs}
    return Metamodel(ranges, responses, categories=categories)


def points(model, rows=200):
    rng = np.random.default_rng(0)
    numbers = {name: rng.uniform(*ends, rows) for name, ends in model.ranges.items()}
    return numbers | {name: rng.choice(known, rows) for name, known in model.categories.items()}


@pytest.fixture
def exported(tmp_path):
    """From a model to a function from named columns to named columns."""

    def start(model):
        path = tmp_path / "model.onnx"
        export_onnx(model, path, overwrite=True)
        onnx.checker.check_model(path, full_check=True)
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        session = onnxruntime.InferenceSession(path, options)
        names = [output.name for output in session.get_outputs()]
        return lambda query: dict(zip(names, session.run(None, query), strict=True))

    return start


def assert_matches(run, model, query=None):
    query = query or points(model)
    answer = run(query)
    expected = model.predict(query).reshape(-1, len(model.outputs))
    for name, y in zip(model.outputs, expected.T, strict=True):
        np.testing.assert_allclose(answer[name], y, rtol=1e-12, atol=1e-12, strict=True)
    return answer


@pytest.mark.parametrize("kind", ["perceptron", "cascade"])
@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_every_activation_matches_near_and_far(exported, kind, activation):
    model = Metamodel(RANGES, {"y": response(network(kind, 2, activation))})
    run = exported(model)
    for stretch in (1, 10, 1000):
        assert_matches(run, model, {name: x * stretch for name, x in points(model).items()})


@pytest.mark.parametrize("kind", FORWARDS)
def test_every_transform_matches_with_floors_and_constant_outputs(exported, kind):
    responses = {
        f"{transform} {spread} {stops}": response(network(kind, 2), transform, spread, stops)
        for transform in POWERS
        for spread in (-0.7, 0, 0.7)
        for stops in (False, True)
    }
    model = Metamodel(RANGES, responses)
    answer = assert_matches(exported(model), model)
    assert any((answer[f"none {spread} True"] == 0).any() for spread in (-0.7, 0.7))


@pytest.mark.parametrize("kind", FORWARDS)
@pytest.mark.parametrize(
    "ranges",
    [
        {"a": (0.3, 1.0)},
        {"a": (1e9 - 1, 1e9 + 1), "b": (1e-60, 3e-60)},
        {"a": (0.3, 1.0), "fixed": (5.0, 5.0), "nearly": (0.3, 0.1 + 0.2)},
    ],
    ids=["one input", "beyond single precision", "constant inputs"],
)
def test_awkward_ranges_match(exported, kind, ranges):
    model = simple_model(kind, ranges)
    assert assert_matches(exported(model), model)["in_range"].all()


@pytest.mark.parametrize("kind", FORWARDS)
@pytest.mark.parametrize("size", [0, 1])
def test_the_smallest_networks_match(exported, kind, size):
    model = Metamodel({"a": (0.3, 1.0)}, {"y": response(network(kind, 1, size=size))})
    assert_matches(exported(model), model)


@pytest.mark.parametrize("kind", FORWARDS)
def test_a_batch_has_any_size(exported, kind):
    model = simple_model(kind, RANGES | {"rule": (0, 2)}, categories={"rule": RULES})
    run = exported(model)
    for rows in (0, 1, 2, 3000):
        assert assert_matches(run, model, points(model, rows))["in_range"].shape == (rows,)


def test_columns_of_different_lengths_are_refused(exported):
    with pytest.raises(Exception, match=r"(?i)concat|shape"):
        exported(simple_model())({"a": np.full(3, 0.5), "b": np.zeros(1)})


@pytest.mark.parametrize("count", [1, 2, 3])
def test_categories_go_in_as_text_and_an_unknown_one_gives_nan(exported, count):
    ranges = {"rule": (0, count - 1)} | RANGES
    model = simple_model(ranges=ranges, categories={"rule": RULES[:count]}, stops_at_zero=True)
    run = exported(model)
    assert assert_matches(run, model)["in_range"].all()
    answer = run(points(model, 4) | {"rule": np.array(["EDD", "LIFO", "", "0"])})
    assert np.isnan(answer["y"]).tolist() == [False, True, True, True]
    assert answer["in_range"].tolist() == [True, False, False, False]


@pytest.mark.parametrize("transform", POWERS)
def test_a_number_that_is_not_finite_gives_nan(exported, transform):
    saturating = response(network("perceptron", 2, "tanh"), transform, stops_at_zero=True)
    run = exported(Metamodel(RANGES, {"y": saturating}))
    answer = run({"a": np.array([0.5, np.nan, np.inf, -np.inf]), "b": np.zeros(4)})
    assert np.isnan(answer["y"]).tolist() == [False, True, True, True]
    assert answer["in_range"].tolist() == [True, False, False, False]


def test_in_range_is_false_exactly_where_predict_warns(exported):
    ranges = {"a": (0.1, 0.3), "servers": (1, 5), "rule": (0, 2)}
    line = Cascade(5, 0, "silu", members=1)
    line.output[0, 0, 1] = 1
    responses = {
        "y": response(line, seen=(0.1, 0.5)),
        "z": response(line, blank={"servers": [1, 4], "rule=FIFO": [0, 0]}),
        "constant": response(line, spread=0, seen=(0.1, 0.1)),
    }
    model = Metamodel(ranges, responses, integers=["servers"], categories={"rule": RULES})
    usual = {"a": 0.25, "servers": 2.0, "rule": "EDD"}
    quiet = [{}, {"a": 0.1 + 0.2}, {"a": 0.15}, {"servers": 1.0}, {"servers": 4.0}]
    outside = [{"a": 0.300001}, {"servers": 0.0}, {"servers": 2.5}]
    unsupported = [{"servers": 5.0}, {"rule": "FIFO"}, {"a": 0.11}]
    run = exported(model)
    for change in quiet + outside + unsupported:
        query = {name: np.array([value]) for name, value in (usual | change).items()}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model.predict(query)
        assert run(query)["in_range"].item() == (not caught) == (change in quiet), change


def test_odd_names_and_those_of_the_graphs_own_values_are_kept(exported, tmp_path):
    inputs = ["wait (min) <b>", "größe/λ:0", "rows", "constant_0", "Unsqueeze_0", "in_range"]
    outputs = ["in_range_", "Concat_6", 'a "b"\n', "constant_0_"]
    model = simple_model(ranges=dict.fromkeys(inputs, (0, 1)), outputs=outputs)
    assert list(assert_matches(exported(model), model)) == [*outputs, "in_range__"]
    assert metadata(tmp_path / "model.onnx")["range_flag"] == "in_range__"


def test_an_output_named_as_an_input_is_refused(tmp_path):
    with pytest.raises(InputError, match="a name of its own"):
        export_onnx(simple_model(outputs=["a"]), tmp_path / "model.onnx")


def metadata(path):
    return {entry.key: json.loads(entry.value) for entry in onnx.load(path).metadata_props}


def test_the_file_describes_the_model_and_asks_only_for_old_versions(tmp_path):
    facts = {
        "integers": ["servers"],
        "cautions": ["It has few points."],
        "settings": {"jobs": 200},
        "categories": {"rule": ["EDD", "FIFO"]},
    }
    ranges = {"servers": (1, 5), "rule": (0, 1)}
    path = tmp_path / "model.onnx"
    export_onnx(Metamodel(ranges, {"y": response(network("cascade", 2))}, **facts), path)
    assert metadata(path) == facts | {"ranges": {"servers": [1, 5]}, "range_flag": "in_range"}
    file = onnx.load(path)
    assert file.ir_version == 7
    assert {one.domain: one.version for one in file.opset_import} == {"": 13, "ai.onnx.ml": 2}


def test_what_is_not_a_metamodel_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"not a str.*metamodel\.load"):
        export_onnx("runs/line", tmp_path / "model.onnx")


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simple_model().save("model.safetensors")
    simple_model().save("copy")
    app = typer.Typer()
    app.command()(export)
    return lambda line: CliRunner().invoke(app, line.split(), catch_exceptions=False)


def test_the_command_replaces_a_file_only_when_told_to(command, tmp_path):
    target = tmp_path / "out.onnx"
    target.write_text("mine")
    refused = command(". --onnx out.onnx")
    assert (refused.exit_code, target.read_text()) == (2, "mine")
    assert "--overwrite" in refused.stderr
    assert command(". --onnx out.onnx --overwrite").stdout == "Wrote out.onnx\n"
    assert metadata(target)["ranges"].keys() == RANGES.keys()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (". --onnx .", "is a folder"),
        (". --onnx nowhere/out.onnx", "There is no folder nowhere"),
        ("nothing --onnx out.onnx", "There is no model"),
        (". --onnx model.safetensors --overwrite", "named like a model file"),
        ("copy --onnx copy --overwrite", "the model itself"),
    ],
)
def test_the_command_names_what_is_wrong_and_writes_nothing(command, tmp_path, line, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = command(line)
    assert result.exit_code == 2 and message in result.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_without_onnx_the_command_says_what_to_install(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnx", None)
    result = command(". --onnx out.onnx")
    assert result.exit_code == 2 and "pip install onnx" in result.stderr
