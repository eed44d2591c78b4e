"""The recipe in docs/formats.md, followed with NumPy and SciPy alone, gives the stored answers."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy
from safetensors import safe_open
from scipy.special import eval_legendre, expit, stdtrit

STORED = Path(__file__).parent / "format_1"
ACTIVATIONS = {"silu": lambda z: z * expit(z), "tanh": np.tanh, "sigmoid": expit}
INVERSES = {"none": lambda t: t, "log": np.exp}


def scaled_columns(inputs, query):
    columns = []
    for one in inputs:
        given = np.array(query[one["name"]])
        if "categories" in one:
            columns += [given == known for known in one["categories"]]
        else:
            columns.append((given - one["low"]) / (one["high"] - one["low"]))
    return 2.0 * np.column_stack(columns) - 1


def perceptron(x, sizes, tensor):
    for row in tensor("weights"):
        h = x
        for units in [*sizes["hidden"], 1]:
            matrix, biases, row = np.split(row, np.cumsum([h.shape[1] * units, units]))
            z = h @ matrix.reshape(-1, units) + biases
            h = ACTIVATIONS[sizes["activation"]](z)
        yield z[:, 0]


def cascade(x, sizes, tensor):
    for units, output in zip(tensor("hidden"), tensor("output"), strict=True):
        signals = np.column_stack([np.ones(len(x)), x])
        for weights in units:
            unit = ACTIVATIONS[sizes["activation"]](signals @ weights[: signals.shape[1]])
            signals = np.column_stack([signals, unit])
        yield signals @ output[0]


def polynomial(x, sizes, tensor):
    d = tensor("degrees")
    return tensor("coefficients") @ (np.sqrt(2 * d + 1) * eval_legendre(d, x[:, None])).prod(2).T


def answers(output, tensors, k, x):
    """The prediction, and the ends of its 90% interval."""

    def members(sizes, prefix):
        network = {"perceptron": perceptron, "cascade": cascade, "polynomial": polynomial}
        return np.array([*network[output["network"]](x, sizes, lambda key: tensors[prefix + key])])

    z, doubt = members(output["architecture"], f"{k}.").mean(axis=0), output["uncertainty"]
    spread = np.square(members(doubt["committee"], f"{k}.committee.") - z).mean(axis=0)
    offsets = (x[:, None] - tensors[f"{k}.anchors"]) * tensors[f"{k}.stretch"]
    untried = np.maximum(np.linalg.norm(offsets, axis=2).min(axis=1) - doubt["reach"], 0)
    scale = np.sqrt(doubt["gain"] * spread + doubt["floor"] + untried**4)
    half, scaling = stdtrit(doubt["freedom"], 0.95) * scale, output["scaling"]
    ends = np.array([z, z - half, z + half])
    return INVERSES[scaling["transform"]](scaling["centre"] + scaling["spread"] * ends)


@pytest.mark.parametrize("kind", ["derivative", "cascade", "polynomial"])
def test_the_recipe_gives_the_digest_the_predictions_and_the_intervals(kind):
    path = STORED / f"{kind}.safetensors"
    expected = json.loads((STORED / "expected.json").read_bytes())[path.name]
    with safe_open(path, framework="np") as file:
        metadata, tensors = file.metadata(), safetensors.numpy.load_file(path)
    weights = b"".join(tensors[name].tobytes() for name in sorted(tensors))
    assert hashlib.sha256(metadata["model"].encode() + weights).hexdigest() == metadata["sha256"]
    model = json.loads(metadata["model"])
    x = scaled_columns(model["inputs"], expected["query"])
    found = np.stack([answers(one, tensors, k, x) for k, one in enumerate(model["outputs"])], 2)
    np.testing.assert_allclose(found, [expected[key] for key in ("predict", "low", "high")])
