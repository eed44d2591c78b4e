"""The model file: safetensors, with everything but the weights as JSON in its metadata."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import safetensors.torch
import torch
from safetensors import SafetensorError, safe_open

from metamodel.data.categories import check_labels
from metamodel.errors import InputError
from metamodel.files import write_atomically
from metamodel.networks import NETWORKS
from metamodel.response import Response, Support
from metamodel.scaling import POWERS, Encoding, OutputScaling

FORMAT = "des-metamodel"
FORMAT_VERSION = 1
NAME_IN_RUN_FOLDER = "model.safetensors"


class Contents(NamedTuple):
    """The arguments of `Metamodel`."""

    ranges: Mapping[str, tuple[float, float]]
    outputs: Mapping[str, Response]
    integers: Sequence[str]
    training: Mapping[str, Any]
    cautions: Sequence[str]
    settings: Mapping[str, float]
    categories: Mapping[str, Sequence[str]]


def write(path: str | os.PathLike[str], contents: Contents) -> None:
    if Path(path).is_dir():
        raise InputError(
            f"{path} is a folder. Name a file, such as {Path(path, NAME_IN_RUN_FOLDER)}."
        )
    description = {
        "inputs": [
            {"name": name, "categories": list(contents.categories[name])}
            if name in contents.categories
            else {"name": name, "low": low, "high": high, "integer": name in contents.integers}
            for name, (low, high) in contents.ranges.items()
        ],
        "outputs": [
            {
                "name": name,
                "scaling": asdict(response.scaling),
                "support": asdict(response.support),
                "network": response.network.kind,
                "architecture": response.network.architecture(),
            }
            for name, response in contents.outputs.items()
        ],
        "training": contents.training,
        "cautions": list(contents.cautions),
        "settings": contents.settings,
    }
    tensors = {
        f"{index}.{key}": tensor
        for index, response in enumerate(contents.outputs.values())
        for key, tensor in response.network.state_dict().items()
    }
    metadata = {
        "format": FORMAT,
        "format_version": str(FORMAT_VERSION),
        "model": json.dumps(description, allow_nan=False),
    }
    write_atomically(path, safetensors.torch.save(tensors, metadata))


def read(path: str | os.PathLike[str]) -> Contents:
    path = Path(path, NAME_IN_RUN_FOLDER) if Path(path).is_dir() else Path(path)
    if not path.is_file():
        raise InputError(
            f"There is no model at {path}. Give a model file, or the folder of a finished "
            "`metamodel run` or `metamodel fit`."
        )
    try:
        with safe_open(path, framework="pt") as file:
            metadata = file.metadata() or {}
            _check_format(path, metadata)
            # Copies, so that the model outlives a change to the file that they are mapped from.
            tensors = {key: file.get_tensor(key).clone() for key in file.keys()}  # noqa: SIM118
    except SafetensorError as error:
        raise InputError(
            f"{path} is not a model file, or was cut short. Give the {NAME_IN_RUN_FOLDER} of a "
            "run folder, or copy it again."
        ) from error
    try:
        return _assemble(json.loads(metadata["model"]), tensors)
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RuntimeError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(
            f"{path} is damaged: its description and weights do not make a model. "
            "Copy it again, or train it again."
        ) from error


def _check_format(path: Path, metadata: Mapping[str, str]) -> None:
    if metadata.get("format") != FORMAT:
        raise InputError(
            f"{path} is a safetensors file from another program. Give one that des-metamodel saved."
        )
    if (version := metadata.get("format_version")) != str(FORMAT_VERSION):
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade des-metamodel."
        )


def _assemble(description: dict[str, Any], tensors: dict[str, torch.Tensor]) -> Contents:
    inputs = description["inputs"]
    ranges, categories = {}, {}
    for one in inputs:
        name = str(one["name"])
        if "categories" in one:
            categories[name] = tuple(one["categories"])
            check_labels(name, categories[name])
            ranges[name] = (0.0, len(categories[name]) - 1.0)
        else:
            ranges[name] = (float(one["low"]), float(one["high"]))
    columns = Encoding(list(ranges), categories).columns
    numbers = [*tensors.values(), torch.tensor(list(ranges.values()), dtype=torch.float64)]
    outputs = {}
    for index, output in enumerate(description["outputs"]):
        # The meta device allocates nothing, whatever sizes the file claims.
        with torch.device("meta"):
            network = NETWORKS[output["network"]](**output["architecture"])
        weights = {key: tensors[f"{index}.{key}"] for key in network.state_dict()}
        network.load_state_dict(weights, assign=True)
        scaling = OutputScaling(**output["scaling"])
        if network.inputs != len(columns) or scaling.transform not in POWERS:
            raise ValueError("the network does not fit the description")
        support = Support(**output["support"])
        ends = [end for name in support.ranges.keys() & columns for end in support.ranges[name]]
        scalars = [scaling.centre, scaling.spread, support.lowest, support.highest, *ends]
        numbers.append(torch.tensor(scalars, dtype=torch.float64))
        outputs[str(output["name"])] = Response(network, scaling, support)
    if not outputs or not all(tensor.isfinite().all() for tensor in numbers):
        raise ValueError("no outputs, or numbers that are not finite")
    integers = [str(one["name"]) for one in inputs if "categories" not in one and one["integer"]]
    cautions = [str(caution) for caution in description["cautions"]]
    settings = {name: float(value) for name, value in description["settings"].items()}
    training = dict(description["training"])
    return Contents(ranges, outputs, integers, training, cautions, settings, categories)
