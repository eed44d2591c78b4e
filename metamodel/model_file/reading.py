"""From a file to a model, trusting nothing that the file says."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import torch
from pydantic import ValidationError

from metamodel.data.categories import check_labels
from metamodel.data.text import quoted
from metamodel.errors import InputError
from metamodel.kinds import network_named
from metamodel.model_file import description, limits
from metamodel.model_file.container import Tensors, damaged, unpack
from metamodel.model_file.contents import UNCERTAINTY_ARRAYS, UNCERTAINTY_SCALARS, Contents
from metamodel.networks.base import Network
from metamodel.response import Response, Support
from metamodel.run_files import MODEL, RECORD
from metamodel.scaling import Encoding, InputScaling, OutputScaling
from metamodel.uncertainty import Uncertainty

_TRIAL_POINTS = 16
# Weights and anchors are in scaled units, where they are near 1.
_LARGEST_NUMBER = 1e50


class _Fault(Exception):
    """Its text completes "the file is damaged: "."""


class _UnknownNetwork(Exception):
    """Its text is the network's name."""


def read(path: str | os.PathLike[str]) -> Contents:
    path = Path(path, MODEL) if Path(path).is_dir() else Path(path)
    if path.name == MODEL and not path.exists() and path.with_name(RECORD).exists():
        raise InputError(
            f"{path.parent} has no model yet. If its command was stopped, repeat that to go on. "
            "After `metamodel simulate`, use `metamodel run` with the same folder."
        )
    if not path.is_file():
        raise InputError(
            f"There is no model at {path}. Give a model file, or the folder of a finished "
            "`metamodel run` or `metamodel fit`."
        )
    text, tensors = unpack(path)
    try:
        with np.errstate(all="ignore"):
            return _assemble(description.parse(text), tensors)
    except _Fault as fault:
        raise damaged(path, str(fault)) from None
    except _UnknownNetwork as name:
        raise InputError(
            f"{path} needs a network called {quoted(str(name))}, which no kind here has. Upgrade "
            "des-metamodel or, if the kind is your own, register it before loading."
        ) from None
    except ValidationError as error:
        place = ".".join(map(str, error.errors()[0]["loc"]))
        raise damaged(path, f"its description is wrong at {quoted(place)}") from error
    except RecursionError as error:
        cause = f"its description is nested over the limit of {limits.DEEPEST_NESTING} deep"
        raise damaged(path, cause) from error
    except (ArithmeticError, LookupError, RuntimeError, TypeError, ValueError) as error:
        raise damaged(path, "its description and weights do not make a model") from error


def _assemble(model: description.Description, tensors: Tensors) -> Contents:
    _require(
        all(len({one.name for one in part}) == len(part) for part in (model.inputs, model.outputs)),
        "it gives a name twice",
    )
    _require(
        all((np.abs(tensor) < _LARGEST_NUMBER).all() for tensor in tensors.values()),
        "some of its weights are huge or not numbers",
    )
    ranges, categories, integers = {}, {}, []
    for one in model.inputs:
        if isinstance(one, description.Choice):
            categories[one.name] = tuple(one.categories)
            check_labels(one.name, categories[one.name])
            ranges[one.name] = (0.0, len(one.categories) - 1.0)
        else:
            ranges[one.name] = (one.low, one.high)
            integers += [one.name] * one.integer
    scaling = _input_scaling(ranges, categories)
    unused = dict(tensors)
    outputs = {
        output.name: _response(output, unused, f"{index}.", scaling)
        for index, output in enumerate(model.outputs)
    }
    _require(not unused, "it has tensors that its description does not mention")
    return Contents(
        ranges, outputs, integers, model.training, model.cautions, model.settings, categories
    )


def _input_scaling(
    ranges: dict[str, tuple[float, float]], categories: dict[str, tuple[str, ...]]
) -> InputScaling:
    columns = len(ranges) + sum(len(known) - 1 for known in categories.values() if len(known) > 2)
    _require(
        columns <= limits.MOST_ENCODED_COLUMNS,
        f"its inputs and categories are over the limit of {limits.MOST_ENCODED_COLUMNS:,}",
    )
    ends = Encoding(list(ranges), categories).encode_ranges(np.array(list(ranges.values())))
    scaling = InputScaling(ends)
    is_finite = np.isfinite([scaling.half_width, *scaling.scale(ends.T)]).all()
    _require(is_finite and (scaling.half_width >= 0).all(), "an input's range is not one")
    return scaling


def _response(
    output: description.Output, unused: dict[str, Any], prefix: str, inputs: InputScaling
) -> Response:
    """Takes its tensors out of `unused`."""
    columns, doubt = len(inputs.ranges), None
    network = _network(output.network, output.architecture, unused, prefix, columns)
    if stored := output.uncertainty:
        anchors, stretch = (unused.pop(prefix + key) for key in UNCERTAINTY_ARRAYS)
        _require(
            anchors.shape[1:] == stretch.shape == (columns,)
            and len(anchors)
            and anchors.dtype == stretch.dtype == np.float64,
            "its intervals do not fit its inputs",
        )
        doubt = Uncertainty(
            _network(output.network, stored.committee, unused, f"{prefix}committee.", columns),
            anchors=anchors.copy(),
            stretch=stretch.copy(),
            **{key: getattr(stored, key) for key in UNCERTAINTY_SCALARS},
        )
    scaling, support = OutputScaling(**dict(output.scaling)), Support(**dict(output.support))
    response = Response(network, scaling, support, doubt)
    _try_out(response, inputs)
    return response


def _network(
    name: str, architecture: dict[str, Any], unused: dict[str, Any], prefix: str, columns: int
) -> Network:
    if (make := network_named(name)) is None:
        raise _UnknownNetwork(name)
    # The meta device allocates nothing, whatever sizes the file claims.
    with torch.device("meta"):
        network = make(**architecture).double()
    blanks = network.state_dict()
    weights = {key: torch.tensor(unused.pop(prefix + key), device="cpu") for key in blanks}
    _require(
        all((weights[k].shape, weights[k].dtype) == (b.shape, b.dtype) for k, b in blanks.items())
        and (architecture["inputs"], architecture.get("outputs", 1)) == (columns, 1)
        and network.members,
        "its weights do not fit its description",
    )
    network.load_state_dict(weights, assign=True)
    return network.requires_grad_(False)


def _try_out(response: Response, inputs: InputScaling) -> None:
    """Only at training points or the centre: a sound model may overflow in an empty corner."""
    doubt = response.uncertainty
    x = doubt.anchors[:_TRIAL_POINTS] if doubt else np.zeros((1, len(inputs.ranges)))
    values, slopes = response.evaluate(x, slopes=True)
    answers = [values, slopes * inputs.gain, *([doubt.scale(x, np.zeros(len(x)))] if doubt else [])]
    _require(all(np.isfinite(one).all() for one in answers), "its answers are not finite")


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise _Fault(fault)
