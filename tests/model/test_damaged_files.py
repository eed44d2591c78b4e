"""Whatever is done to a model file, it gives finite answers or an InputError."""

import copy
import json
import pickle
import random
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy
import torch
from safetensors import safe_open

import metamodel
from metamodel import InputError
from metamodel.model_file import limits

STORED = Path(__file__).parents[1] / "stored" / "format_1"
KINDS = ["derivative", "cascade", "polynomial"]
ODD_VALUES = [
    *(None, True, "", "x", "log", "cascade", "tanh", [], {}, [0], [1] * 2000, [[1, 2]], {"a": 1}),
    *(0, 1, -1, 2, 0.5, 10**9, 10**12, 10**400, 1e-320, 1e308, -1e308, float("nan"), float("inf")),
]
TENSOR_CHANGES = [
    *(lambda t, kind=kind: t.astype(kind) for kind in ("f2", "f4", "f8", "i8", "u1", "?", "c8")),
    *(lambda t, v=v: np.full(t.shape, v) for v in (0, 0.0, -1, 10**6, 1e40, 1e308, np.nan, np.inf)),
    *(lambda t: t[:0], lambda t: t[..., :0], lambda t: t[1:], lambda t: t[..., 1:]),
    *(lambda t: t[None], lambda t: t.ravel(), lambda t: t.T, lambda t: np.zeros(())),
]

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.safetensors"


def parts(kind="derivative"):
    with safe_open(STORED / f"{kind}.safetensors", framework="np") as file:
        description = json.loads(file.metadata()["model"])
    return description, safetensors.numpy.load_file(STORED / f"{kind}.safetensors")


def packed(description, tensors, **metadata):
    """With no digest, which would catch every change before the other checks saw it."""
    text = description if isinstance(description, str) else json.dumps(description)
    metadata = {"format": "des-metamodel", "format_version": "1", "model": text} | metadata
    return safetensors.numpy.save({key: t.copy() for key, t in tensors.items()}, metadata)


def with_header(content, change):
    end = 8 + int.from_bytes(content[:8], "little")
    change(header := json.loads(content[8:end]))
    text = json.dumps(header).encode()
    return len(text).to_bytes(8, "little") + text + content[end:]


def places(value):
    """Each (container, key), apart from those within the notes on training."""
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list) and key != "training":
            yield from places(value[key])


def load(path, content):
    path.write_bytes(content)
    return metamodel.load(path)


def loads_and_answers(path, content):
    try:
        model = load(path, content)
    except InputError as error:
        assert str(error).startswith(str(path))
        return False
    query = {name: low / 2 + high / 2 for name, (low, high) in model.ranges.items()}
    query |= {name: known[0] for name, known in model.categories.items()}
    shape = len(model.outputs), len(model.inputs)
    is_numeric = [name in model.ranges for name in model.inputs]
    assert np.isfinite(model.predict(query)).all()
    assert np.isfinite(model.gradient(query).reshape(shape)[:, is_numeric]).all()
    # An interval may be endless, and is blank where an output has none.
    low, high = (ends.ravel() for ends in model.interval(query))
    assert list(low <= high) == [bool(one.uncertainty) for one in model._responses.values()]
    return True


@pytest.mark.parametrize("kind", KINDS)
def test_a_changed_description_or_tensor_gives_finite_answers_or_a_refusal(path, kind):
    rng, original, outcomes = random.Random(kind), parts(kind), []
    for _ in range(150):
        description, tensors = copy.deepcopy(original)
        is_tensor = rng.random() < 0.3
        holder, key = rng.choice(
            [(tensors, key) for key in sorted(tensors)] if is_tensor else list(places(description))
        )
        if rng.random() < 0.1:
            del holder[key]
        else:
            change = rng.choice(TENSOR_CHANGES)
            holder[key] = change(holder[key]) if is_tensor else rng.choice(ODD_VALUES)
        outcomes.append(loads_and_answers(path, packed(description, tensors)))
    assert 5 < sum(outcomes) < 60


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("part", ["network", "committee"])
def test_an_ensemble_of_no_members_is_refused_though_its_tensors_agree(path, kind, part):
    description, tensors = parts(kind)
    output, prefix = description["outputs"][0], "0." if part == "network" else "0.committee."
    (output["architecture"] if part == "network" else output["uncertainty"][part])["members"] = 0
    for name in ("weights", "hidden", "output", "coefficients"):
        if prefix + name in tensors:
            tensors[prefix + name] = tensors[prefix + name][:0]
    with pytest.raises(InputError, match="its weights do not fit its description"):
        load(path, packed(description, tensors))


def test_a_file_cut_at_any_length_is_refused(path):
    content = (STORED / "cascade.safetensors").read_bytes()
    for length in [*range(20), *range(20, len(content), 149), len(content) - 1]:
        with pytest.raises(InputError, match="not a model file, or was cut short"):
            load(path, content[:length])


def test_a_flipped_bit_or_a_tail_of_zeros_never_changes_an_answer(path):
    metamodel.load(STORED / "polynomial.safetensors").save(path)
    content, rng = path.read_bytes(), random.Random(0)
    with pytest.raises(InputError, match="it has changed since it was saved"):
        load(path, content[:-200] + bytes(200))
    query = {"load": 0.5, "servers": 2, "rule": "SPT"}
    expected = load(path, content).interval(query)
    for position in rng.sample(range(len(content)), 200):
        flipped = bytearray(content)
        flipped[position] ^= 1 << rng.randrange(8)
        try:
            model = load(path, flipped)
        except InputError:
            continue
        assert np.array_equal(model.interval(query), expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda h: h["0.weights"].update(shape=[10**6, 10**6]), "cut short"),
        (lambda h: h["0.weights"].update(data_offsets=[0, 10**15]), "cut short"),
        (lambda h: h["0.weights"].update(dtype="BF16"), "not all of 64-bit numbers"),
        (lambda h: h.update({"0.weights": 3}), "not all of 64-bit numbers"),
        (lambda h: h["__metadata__"].update(model=3), "not a model file"),
        (lambda h: h["__metadata__"].update(format_version="1.x"), "no format version"),
        (lambda h: h["__metadata__"].update(format_version="12"), "version 12.*Upgrade"),
        (lambda h: h["__metadata__"].update(format="pt"), "another program"),
        (lambda h: h.pop("__metadata__"), "another program"),
    ],
)
def test_a_header_that_cannot_be_believed_is_refused(path, change, message):
    with pytest.raises(InputError, match=message):
        load(path, with_header(packed(*parts()), change))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d, t: d["outputs"][0].update(offset=3), r"wrong at 'outputs\.0\.offset'"),
        (lambda d, t: d["outputs"][0]["uncertainty"].update(gain=-1), "uncertainty.gain"),
        (lambda d, t: d["outputs"][0]["scaling"].update(transform="log", centre=1e4), "not finite"),
        (lambda d, t: d["outputs"][1].update(name="wait"), "a name twice"),
        (lambda d, t: d["outputs"].pop(), "tensors that its description does not mention"),
        (lambda d, t: d["inputs"][0].update(low=5), "an input's range"),
        (lambda d, t: t.update({"0.stretch": t["0.stretch"][1:]}), "its intervals do not fit"),
    ],
)
def test_a_fault_that_would_change_the_answers_is_named(path, change, message):
    change(*(both := parts()))
    with pytest.raises(InputError, match=f"is damaged: .*{message}.*Copy it again"):
        load(path, packed(*both))


@pytest.mark.parametrize("name", ["os:system", "metamodel.networks.perceptron:Perceptron"])
def test_a_file_cannot_name_code_to_import(path, name):
    description, tensors = parts()
    description["outputs"][0]["network"] = name
    with pytest.raises(InputError, match=r"needs a network called .* register it"):
        load(path, packed(description, tensors))


@pytest.mark.parametrize("depth", [50, 100_000])
def test_deep_json_is_refused(path, depth):
    description, tensors = parts()
    description["training"]["wait"]["deep"] = "here"
    deep = "[" * depth + "]" * depth
    with pytest.raises(InputError, match="nested over the limit of 40"):
        load(path, packed(json.dumps(description).replace('"here"', deep), tensors))
    header = f'{{"a": {deep}}}'.encode()
    with pytest.raises(InputError, match=r"not a model file|another program"):
        load(path, len(header).to_bytes(8, "little") + header)


def test_what_is_over_a_limit_is_neither_read_nor_written(path, monkeypatch):
    with pytest.raises(InputError, match="has a header of 1,000 GB, and the limit is 20 MB"):
        load(path, (10**12).to_bytes(8, "little") + b"{}")
    model = load(path, packed(*parts()))
    monkeypatch.setattr(limits, "MOST_BYTES", 1000)
    for attempt in (metamodel.load, model.save):
        with pytest.raises(InputError, match="and the limit is 1 kB"):
            attempt(path)


def test_a_pickle_or_a_checkpoint_is_never_run(path, tmp_path):
    class Touch:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    torch.save({"state_dict": Touch()}, path)
    for content in (path.read_bytes(), pickle.dumps(Touch())):
        with pytest.raises(InputError, match="a checkpoint or a pickle, which are never opened"):
            load(path, content)
    assert not (tmp_path / "ran").exists()


def test_a_git_lfs_pointer_is_recognised(path):
    with pytest.raises(InputError, match="git lfs pull"):
        load(path, b"version https://git-lfs.github.com/spec/v1\nsize 9\n")


def test_a_name_that_is_not_unicode_survives(path):
    description, tensors = parts()
    description["inputs"][0]["name"] = description["outputs"][0]["name"] = "caf\udce9"
    description["training"]["caf\udce9"] = description["training"].pop("wait")
    description["settings"], description["cautions"] = {"\udce9": 1}, ["\udce9"]
    load(path, packed(description, tensors)).save(path)
    assert metamodel.load(path).outputs[0] == "caf\udce9"
