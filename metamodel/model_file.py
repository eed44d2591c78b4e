"""The model file: safetensors, with everything but the weights as JSON in its metadata."""

import json
import math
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
from metamodel.uncertainty import Uncertainty

FORMAT = "des-metamodel"
FORMAT_VERSION = 1
NAME_IN_RUN_FOLDER = "model.safetensors"
_SCALARS, _ARRAYS = ("gain", "floor", "freedom", "reach"), ("anchors", "stretch")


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
        "outputs": [_describe(*output) for output in contents.outputs.items()],
        "training": contents.training,
        "cautions": list(contents.cautions),
        "settings": contents.settings,
    }
    tensors = {
        f"{index}.{key}": tensor
        for index, response in enumerate(contents.outputs.values())
        for key, tensor in _tensors(response).items()
    }
    metadata = {
        "format": FORMAT,
        "format_version": str(FORMAT_VERSION),
        "model": json.dumps(description, allow_nan=False),
    }
    write_atomically(path, safetensors.torch.save(tensors, metadata))


def _describe(name: str, response: Response) -> dict[str, Any]:
    doubt = response.uncertainty
    return {
        "name": name,
        "scaling": asdict(response.scaling),
        "support": asdict(response.support),
        "network": response.network.kind,
        "architecture": response.network.architecture(),
        "uncertainty": doubt
        and {key: getattr(doubt, key) for key in _SCALARS}
        | {"committee": doubt.committee.architecture()},
    }


def _tensors(response: Response) -> dict[str, torch.Tensor]:
    tensors = response.network.state_dict()
    if doubt := response.uncertainty:
        tensors |= doubt.committee.state_dict(prefix="committee.")
        tensors |= {key: torch.tensor(getattr(doubt, key)).contiguous() for key in _ARRAYS}
    return tensors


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
        network = _network(output["network"], output["architecture"], tensors, f"{index}.")
        doubt = _uncertainty(output, tensors, f"{index}.") if output["uncertainty"] else None
        scaling = OutputScaling(**output["scaling"])
        if network.inputs != len(columns) or scaling.transform not in POWERS:
            raise ValueError("the network does not fit the description")
        support = Support(**output["support"])
        ends = [end for name in support.ranges.keys() & columns for end in support.ranges[name]]
        scalars = [scaling.centre, scaling.spread, support.lowest, support.highest, *ends]
        numbers.append(torch.tensor(scalars, dtype=torch.float64))
        outputs[str(output["name"])] = Response(network, scaling, support, doubt)
    if not outputs or not all(tensor.isfinite().all() for tensor in numbers):
        raise ValueError("no outputs, or numbers that are not finite")
    integers = [str(one["name"]) for one in inputs if "categories" not in one and one["integer"]]
    cautions = [str(caution) for caution in description["cautions"]]
    settings = {name: float(value) for name, value in description["settings"].items()}
    training = dict(description["training"])
    return Contents(ranges, outputs, integers, training, cautions, settings, categories)


def _network(
    kind: str, architecture: dict[str, Any], tensors: dict[str, torch.Tensor], prefix: str
) -> Any:
    # The meta device allocates nothing, whatever sizes the file claims.
    with torch.device("meta"):
        network = NETWORKS[kind](**architecture)
    weights = {key: tensors[prefix + key] for key in network.state_dict()}
    network.load_state_dict(weights, assign=True)
    return network


def _uncertainty(
    output: dict[str, Any], tensors: dict[str, torch.Tensor], prefix: str
) -> Uncertainty:
    stored, inputs = output["uncertainty"], output["architecture"]["inputs"]
    committee = _network(output["network"], stored["committee"], tensors, f"{prefix}committee.")
    scalars = {key: float(stored[key]) for key in _SCALARS}
    anchors, stretch = (tensors[prefix + key].double().numpy() for key in _ARRAYS)
    fits = committee.inputs == inputs and anchors.shape[1:] == stretch.shape == (inputs,)
    is_sound = all(0 <= value < math.inf for value in scalars.values()) and scalars["freedom"] > 0
    if not (fits and is_sound and len(anchors) and committee.members):
        raise ValueError("the uncertainty does not fit the network")
    return Uncertainty(committee, anchors=anchors, stretch=stretch, **scalars)
