"""The model, runs and metrics that a report rests on, checked to belong together."""

import json
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from metamodel import run_files
from metamodel.data.arrays import group_identical_rows
from metamodel.data.dataset import Dataset
from metamodel.errors import InputError, MetamodelWarning
from metamodel.model import Metamodel, load
from metamodel.study.findings import put_in_words
from metamodel.study.metrics import describe_data


def read_folder(folder: Path) -> tuple[Metamodel, Dataset, dict[str, Any]]:
    remedy = "Give the folder of a finished `metamodel run` or `metamodel fit`."
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. {remedy}")
    if missing := [
        n
        for n in (run_files.MODEL, run_files.DATA, run_files.METRICS)
        if not (folder / n).is_file()
    ]:
        raise InputError(f"{folder} has no {' or '.join(missing)}. {remedy}")
    # The page itself gives the model's cautions.
    with warnings.catch_warnings(action="ignore", category=MetamodelWarning):
        model = load(folder)
    data = load_aligned(folder / run_files.DATA, model, model.outputs)
    again = "Run the study or the fit again."
    try:
        metrics = json.loads((folder / run_files.METRICS).read_bytes())
        is_same_model = metrics["training"] == json.loads(json.dumps(model.training))
        runs = metrics["data"]["runs"]
        if is_same_model:
            put_in_words("", model, metrics)
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{folder / run_files.METRICS} is damaged. {again}") from error
    if not is_same_model:
        raise InputError(
            f"{folder / run_files.METRICS} describes another model than {run_files.MODEL}. {again}"
        )
    if runs != len(data):
        raise InputError(
            f"{folder / run_files.DATA} has {len(data):,} runs, but the model was trained on "
            f"{runs:,}. Put the file back as it was, or train on it with `metamodel fit`."
        )
    return model, data, metrics


def load_aligned(path: Path, model: Metamodel, outputs: Sequence[str]) -> Dataset:
    with warnings.catch_warnings(action="ignore", category=MetamodelWarning):
        data = Dataset.load(path, model.inputs, outputs, categories=list(model.categories) or None)
    return aligned(data, model, outputs)


def aligned(data: Dataset, model: Metamodel, outputs: Sequence[str] = ()) -> Dataset:
    """The runs with the model's columns and categories, in the model's order."""
    outputs = tuple(outputs or model.outputs)
    remedy = "Give the Dataset that the model was trained on."
    if odd := {*model.inputs} ^ {*data.inputs} | {*outputs} - {*data.outputs}:
        raise InputError(f"The model and the data do not both have {min(odd)}. {remedy}")
    across = [data.inputs.index(name) for name in model.inputs]
    down = [data.outputs.index(name) for name in outputs]
    X, y = data.X[:, across], data.y[:, down]
    if blank := [name for name, values in zip(outputs, y.T, strict=True) if np.isnan(values).all()]:
        raise InputError(f"No run has a value for {blank[0]}. {remedy}")
    for j, name in enumerate(model.inputs):
        given, known = data.categories.get(name, ()), model.categories.get(name, ())
        if set(given) != set(known):
            raise InputError(f"The model and the data differ in the categories of {name}. {remedy}")
        if known:
            X[:, j] = np.array([known.index(label) for label in given])[X[:, j].astype(int)]
    return replace(
        data,
        inputs=model.inputs,
        outputs=outputs,
        X=X,
        y=y,
        dydx=data.dydx[:, down][:, :, across],
        ranges=data.ranges[across],
        categories=model.categories,
    )


def metrics_of(model: Metamodel, data: Dataset) -> dict[str, Any]:
    """What `fit_table` would have recorded."""
    training = {
        output: model.training.get(output)
        or {
            "kind": response.network.name,
            "transform": response.scaling.transform,
            "slopes": [],
            "cross_validation": None,
        }
        for output, response in model._responses.items()
    }
    slopes = data.slope_report and data.slope_report.as_dict()
    described = describe_data(data)
    if not _could_have_trained(model, data, has_pairs=bool(described["paired_runs"])):
        described["concerns"] = [
            "These are not the runs that the model was trained on. The errors quoted are still "
            "those of its training, but the counts and the points marked are of these runs."
        ]
    return {"data": described, "slopes": slopes, "training": training, "validation": None}


def _could_have_trained(model: Metamodel, data: Dataset, *, has_pairs: bool) -> bool:
    """Whether the runs have as many points as training counted. It may not count a paired one."""
    place = group_identical_rows(data.X)
    for output, values in zip(data.outputs, data.y.T, strict=True):
        given = np.count_nonzero(np.bincount(place[~np.isnan(values)]))
        counted = model.training.get(output, {}).get("points", given)
        if counted > given or (counted < given and not has_pairs):
            return False
    return True
