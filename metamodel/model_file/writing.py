"""From a model to its file."""

import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from metamodel.errors import InputError
from metamodel.files import write_atomically
from metamodel.model_file.container import Tensors, pack
from metamodel.model_file.contents import UNCERTAINTY_ARRAYS, UNCERTAINTY_SCALARS, Contents
from metamodel.response import Response
from metamodel.run_files import MODEL


def write(path: str | os.PathLike[str], contents: Contents) -> None:
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder. Name a file, such as {Path(path, MODEL)}.")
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
        f"{index}.{key}": np.ascontiguousarray(tensor)
        for index, response in enumerate(contents.outputs.values())
        for key, tensor in _tensors(response).items()
    }
    write_atomically(path, pack(Path(path), json.dumps(description, allow_nan=False), tensors))


def _describe(name: str, response: Response) -> dict[str, Any]:
    doubt = response.uncertainty
    return {
        "name": name,
        "scaling": asdict(response.scaling),
        "support": asdict(response.support),
        "network": response.network.name,
        "architecture": response.network.architecture(),
        "uncertainty": doubt
        and {key: getattr(doubt, key) for key in UNCERTAINTY_SCALARS}
        | {"committee": doubt.committee.architecture()},
    }


def _tensors(response: Response) -> Tensors:
    weights, arrays = response.network.state_dict(), {}
    if doubt := response.uncertainty:
        weights |= doubt.committee.state_dict(prefix="committee.")
        arrays = {key: np.asarray(getattr(doubt, key), np.float64) for key in UNCERTAINTY_ARRAYS}
    return {key: tensor.numpy(force=True) for key, tensor in weights.items()} | arrays
